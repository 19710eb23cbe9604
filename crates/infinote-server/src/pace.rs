//! Slows down whoever makes the server write far more than they send.
//!
//! Undoing a large paste takes a few bytes to ask for, and as much work as the paste. Such work
//! draws on an allowance that all connections of an address share, so that more connections, or
//! new ones, bring no more.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use crate::locks::lock;
use crate::system::thread_time;

/// Fills at a steady rate, up to a limit. It can be overdrawn.
#[derive(Debug)]
pub(crate) struct Allowance {
    per_second: f64,
    most: f64,
    left: f64,
    filled_at: Instant,
}

impl Allowance {
    pub fn full(per_second: f64, most: f64) -> Self {
        Self { per_second, most, left: most, filled_at: Instant::now() }
    }

    pub fn of_address(bytes_per_second: u64) -> Arc<Mutex<Self>> {
        let per_second = bytes_per_second.max(1) as f64;
        Arc::new(Mutex::new(Self::full(per_second, per_second * 32.0)))
    }

    fn fill(&mut self) {
        let now = Instant::now();
        let earned = (now - self.filled_at).as_secs_f64() * self.per_second;
        self.left = (self.left + earned).min(self.most);
        self.filled_at = now;
    }

    pub fn is_full(&mut self) -> bool {
        self.fill();
        self.left >= self.most
    }

    /// Takes `amount`, or else tells how long until that much is there.
    pub fn take(&mut self, amount: f64) -> Result<(), Duration> {
        self.fill();
        if self.left >= amount {
            self.left -= amount;
            return Ok(());
        }
        let pause = Duration::try_from_secs_f64((amount - self.left) / self.per_second);
        Err(pause.unwrap_or(Duration::MAX))
    }
}

/// A message that was taken for cheap should not keep its thread for so long.
const SUSPECT_TIME: Duration = Duration::from_millis(15);
/// How long a slow message counts against its sender.
const PROBATION: Duration = Duration::from_secs(5);

/// The allowances of one connection.
#[derive(Debug)]
pub(crate) struct Pace {
    address: Arc<Mutex<Allowance>>,
    /// A little of its own, so that it can delete a page while a neighbour is being slowed down.
    own: Mutex<Allowance>,
    /// Until when its messages count as costly, whatever their size.
    suspect_until: Mutex<Option<Instant>>,
    /// Until when the processor time of each of its messages is measured.
    watched_until: Mutex<Option<Instant>>,
}

impl Pace {
    pub fn new(address: Arc<Mutex<Allowance>>) -> Self {
        let own = Allowance { left: 0.0, ..Allowance::full(16e3, 1e6) };
        Self {
            address,
            own: Mutex::new(own),
            suspect_until: Mutex::new(None),
            watched_until: Mutex::new(None),
        }
    }

    /// Allows any amount unless the address has overdrawn, and else tells when to ask again.
    pub fn try_spend(&self, bytes: u64) -> Result<(), Duration> {
        let Err(own_pause) = lock(&self.own).take(bytes as f64) else { return Ok(()) };
        let mut address = lock(&self.address);
        match address.take(0.0) {
            Ok(()) => {
                address.left -= bytes as f64;
                Ok(())
            }
            Err(pause) => Err(pause.min(own_pause) + Duration::from_millis(1)),
        }
    }

    /// Counts work that has been done already.
    pub fn spend(&self, bytes: u64) {
        let mut address = lock(&self.address);
        address.fill();
        address.left -= bytes as f64;
    }

    /// Runs the work of a message that looks cheap, and takes note if it is not.
    pub fn time(&self, work: impl FnOnce()) {
        let start = std::time::Instant::now();
        let is_watched = lock(&self.watched_until).is_some_and(|until| Instant::now() < until);
        let thread_start = if is_watched { thread_time() } else { None };
        work();
        if start.elapsed() <= SUSPECT_TIME {
            return;
        }
        // On a busy machine any message can be slow. Only the thread's own time tells, and asking for
        // that costs a system call.
        let until = Some(Instant::now() + PROBATION);
        *lock(&self.watched_until) = until;
        let was_kept_waiting = match (thread_start, thread_time()) {
            (Some(start), Some(end)) => end.saturating_sub(start) <= SUSPECT_TIME,
            _ => !is_watched,
        };
        if !was_kept_waiting {
            *lock(&self.suspect_until) = until;
        }
    }

    pub fn is_suspect(&self) -> bool {
        lock(&self.suspect_until).is_some_and(|until| Instant::now() < until)
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_message_that_was_kept_waiting_is_not_held_against_its_sender() {
        let pace = Pace::new(Allowance::of_address(1));
        for _ in 0..3 {
            pace.time(|| std::thread::sleep(2 * SUSPECT_TIME));
        }
        assert!(!pace.is_suspect());
        pace.time(|| {
            let end = thread_time().unwrap() + 2 * SUSPECT_TIME;
            while thread_time().unwrap() < end {}
        });
        assert!(pace.is_suspect());
    }
}
