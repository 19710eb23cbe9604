//! How long a busy server gathers notes for its next statement.
//!
//! A round trip to the database costs about as much as twenty more notes in it. So after serving
//! several notes at once a task pauses. One note alone is served without delay.

use std::time::Duration;

use tokio::time::Instant;

const PAUSE_PER_NOTE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(6);

/// Waits until the next statement may follow one that served so many notes, and began then.
pub(super) async fn pause_after(notes: usize, began: Instant) {
    if notes > 1 {
        let pause = LONGEST_PAUSE.min(PAUSE_PER_NOTE * notes as u32);
        tokio::time::sleep_until(began + pause).await;
    }
}
