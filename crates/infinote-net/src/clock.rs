//! The time that drives the sessions.

use std::time::{Duration, SystemTime};

use infinote_common::Timestamp;
use tokio::time::Instant;

/// Wall-clock time that never jumps: it runs on from where it was started, on tokio's clock.
#[derive(Clone, Copy, Debug)]

///
/// Sessions read no clock, so whoever drives one passes it the time of a clock such as this.
///
/// ```
/// let clock = infinote_net::Clock::start();
/// let earlier = clock.now();
/// assert!(clock.now() >= earlier);
/// ```
pub struct Clock {
    started: Instant,
    wall: Timestamp,
}

impl Clock {
    /// A clock that is set to the system's.
    pub fn start() -> Self {
        Self { started: Instant::now(), wall: SystemTime::now().into() }
    }

    /// The system's time at the start, plus the time that has passed since.
    pub fn now(&self) -> Timestamp {
        self.wall + self.started.elapsed()
    }

    /// Waits until `deadline`, but no longer than a year. With `None` it waits for ever.
    ///
    /// # Cancel safety
    ///
    /// Cancelling has no effect on the clock.
    pub async fn sleep_until(self, deadline: Option<Timestamp>) {
        const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
        match deadline {
            Some(deadline) => tokio::time::sleep(deadline.since(self.now()).min(YEAR)).await,
            None => std::future::pending().await,
        }
    }
}
