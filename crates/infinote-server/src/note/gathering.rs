//! How long a busy note gathers its deliveries.
//!
//! A write to a socket costs much the same for one key as for a hundred. So after writing to many
//! sockets a note pauses, and what is typed meanwhile leaves together. A key that comes after the
//! pause leaves at once, so a calm note adds no delay.

use std::time::Duration;

/// The pause for each write, up to [`USUAL_PAUSE`]: 4,000 writes a second.
const SMALL_CROWD_COST: Duration = Duration::from_micros(250);
/// Less than two frames, so nobody sees it.
const USUAL_PAUSE: Duration = Duration::from_millis(24);
/// The pause for each write where that gives a longer one: 20,000 writes a second.
const LARGE_CROWD_COST: Duration = Duration::from_micros(50);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// So few writes are not worth a timer.
const FREE_WRITES: usize = 8;

/// How long to send nothing after writing to so many sockets.
pub(super) fn pause_after(writes: usize) -> Duration {
    if writes <= FREE_WRITES {
        return Duration::ZERO;
    }
    let writes = u32::try_from(writes).unwrap_or(u32::MAX);
    let in_small_crowd = (SMALL_CROWD_COST * writes).min(USUAL_PAUSE);
    let in_large_crowd = (LARGE_CROWD_COST * writes).min(LONGEST_PAUSE);
    in_small_crowd.max(in_large_crowd)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pauses_are_the_documented_ones() {
        let pauses = [8, 20, 100, 480, 1000, 5000, usize::MAX].map(pause_after);
        assert_eq!(pauses.map(|pause| pause.as_millis()), [0, 5, 24, 24, 50, 250, 250]);
    }
}
