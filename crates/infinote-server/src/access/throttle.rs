//! Slows down the guessing of passwords.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::{Instant, sleep_until};

/// How long failed logins count against an address.
const MEMORY: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, Debug)]
struct Failures {
    count: u32,
    /// When the next attempt may begin.
    held_until: Instant,
}

impl Failures {
    fn are_recent(&self) -> bool {
        self.held_until.elapsed() < MEMORY
    }

    /// A quarter of a second, doubling to four.
    fn pause(&self) -> Duration {
        Duration::from_millis(250 << self.count.saturating_sub(1).min(4))
    }
}

/// The failed logins of one address. It is locked for the length of an attempt, so that more
/// connections do not make more guesses.
#[derive(Clone, Debug, Default)]
pub(crate) struct LoginThrottle(Arc<Mutex<Option<Failures>>>);

/// Counts as a failure from its start, so that cancelling it gains nothing.
pub(crate) struct Attempt {
    failures: OwnedMutexGuard<Option<Failures>>,
    before: Option<Failures>,
}

impl LoginThrottle {
    /// Whether an attempt is under way, or one has failed of late.
    pub fn is_on(&self) -> bool {
        match self.0.try_lock() {
            Ok(failures) => failures.as_ref().is_some_and(Failures::are_recent),
            Err(_) => true,
        }
    }

    pub async fn begin_attempt(&self) -> Attempt {
        let mut failures = self.0.clone().lock_owned().await;
        let before = failures.filter(Failures::are_recent);
        if let Some(before) = before {
            sleep_until(before.held_until).await;
        }
        let count = before.map_or(1, |before| before.count.saturating_add(1));
        let mut assumed = Failures { count, held_until: Instant::now() };
        assumed.held_until += assumed.pause();
        *failures = Some(assumed);
        Attempt { failures, before }
    }
}

impl Attempt {
    pub fn succeed(mut self) {
        *self.failures = self.before;
    }

    /// Holds up the answer as long as the address's next attempt.
    pub async fn fail(mut self) {
        if let Some(failures) = &mut *self.failures {
            failures.held_until = Instant::now() + failures.pause();
            sleep_until(failures.held_until).await;
        }
    }
}
