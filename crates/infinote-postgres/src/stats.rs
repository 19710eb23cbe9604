//! Figures for monitoring.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// How a server gets on with its database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DatabaseStats {
    /// The transactions that have appended to notes, since the start.
    pub commits: u64,
    /// The time that they have taken in all, from asking for their locks to the commit's answer.
    pub commit_time: Duration,
    /// The turns on notes that were in them.
    pub turns: u64,
    /// The commits that have failed, or whose answer was lost.
    pub failed_commits: u64,
    /// For how long something that another server has written has not been followed here. While the
    /// database is away, that is the time since it last answered.
    pub behind: Duration,
    /// The servers on the database, with this one.
    pub servers: u64,
}

#[derive(Debug, Default)]
pub(crate) struct Counters {
    commits: AtomicU64,
    commit_micros: AtomicU64,
    turns: AtomicU64,
    failed_commits: AtomicU64,
    behind_micros: AtomicU64,
    servers: AtomicU64,
}

impl Counters {
    pub fn count_commit(&self, turns: usize, time: Duration) {
        self.commits.fetch_add(1, Ordering::Relaxed);
        self.turns.fetch_add(turns as u64, Ordering::Relaxed);
        self.commit_micros.fetch_add(time.as_micros() as u64, Ordering::Relaxed);
    }

    pub fn count_failed_commit(&self) {
        self.failed_commits.fetch_add(1, Ordering::Relaxed);
    }

    pub fn set_behind(&self, behind: Duration) {
        self.behind_micros.store(behind.as_micros() as u64, Ordering::Relaxed);
    }

    pub fn set_servers(&self, servers: usize) {
        self.servers.store(servers as u64, Ordering::Relaxed);
    }

    pub fn stats(&self) -> DatabaseStats {
        DatabaseStats {
            commits: self.commits.load(Ordering::Relaxed),
            commit_time: Duration::from_micros(self.commit_micros.load(Ordering::Relaxed)),
            turns: self.turns.load(Ordering::Relaxed),
            failed_commits: self.failed_commits.load(Ordering::Relaxed),
            behind: Duration::from_micros(self.behind_micros.load(Ordering::Relaxed)),
            servers: self.servers.load(Ordering::Relaxed),
        }
    }
}
