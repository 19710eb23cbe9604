//! When an idle connection sends its next heartbeat.

use std::sync::LazyLock;
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep, sleep_until};

use crate::Role;

/// A server's heartbeats fall on so many moments in each interval.
const MOMENTS: u32 = 32;

/// Ends after `interval`, or on a server a little sooner.
///
/// Waking a thread costs more than a heartbeat does, so a server sends many at each waking.
pub(super) fn timer(interval: Duration, role: Role) -> Sleep {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    let spacing = (interval / MOMENTS).as_nanos();
    let latest = match Instant::now().checked_add(interval) {
        Some(latest) if role == Role::Server && spacing > 0 => latest,
        _ => return sleep(interval),
    };
    let past_moment = latest.saturating_duration_since(*ORIGIN).as_nanos() % spacing;
    sleep_until(latest - Duration::from_nanos_u128(past_moment))
}
