//! The time that drives the sessions.

use std::time::{Duration, SystemTime};

use infinote_common::Timestamp;
use tokio::time::Instant;

/// Wall-clock time that never jumps: it runs on from where it was started, on tokio's clock.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Clock {
    started: Instant,
    wall: Timestamp,
}

impl Clock {
    /// A clock that is set to the system's.
    pub fn start() -> Self {
        Self { started: Instant::now(), wall: SystemTime::now().into() }
    }

    /// The time.
    pub fn now(&self) -> Timestamp {
        self.wall + self.started.elapsed()
    }

    /// Waits until `deadline`, or for ever if there is none.
    pub async fn sleep_until(self, deadline: Option<Timestamp>) {
        const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
        match deadline {
            Some(deadline) => tokio::time::sleep(deadline.since(self.now()).min(YEAR)).await,
            None => std::future::pending().await,
        }
    }
}
