//! Which logs this server follows, and whether each has moved on.
//!
//! Hints tell of that at once, but can be lost. So the heads are also polled.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use infinote_server::storage::shared::{LogId, Position, Watch};
use tokio::sync::Notify;

use crate::database::Database;
use crate::error::Failure;
use crate::logs;

const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// With thousands of logs, polls are further apart, by this much for each.
const POLL_COST: Duration = Duration::from_micros(250);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Progress {
    reached: Position,
    /// The furthest offset that the log is known to have, until that has been told.
    hinted: u64,
    /// Whether the log seems to be another one than was read.
    is_doubtful: bool,
    /// An offset that has not been reached, and since when it has been known.
    awaited: Option<(u64, Instant)>,
}

struct Watcher {
    progress: Mutex<Progress>,
    wake: Box<dyn Fn() + Send + Sync>,
}

impl Watcher {
    fn hint(&self, offset: u64) {
        let mut progress = lock(&self.progress);
        if offset <= progress.reached.offset {
            return;
        }
        progress.hinted = progress.hinted.max(offset);
        progress.awaited.get_or_insert_with(|| (offset, Instant::now()));
        drop(progress);
        (self.wake)();
    }

    fn doubt(&self) {
        let mut progress = lock(&self.progress);
        progress.is_doubtful = true;
        progress.awaited = None;
        drop(progress);
        (self.wake)();
    }
}

#[derive(Default)]
pub(super) struct Watches {
    by_log: Mutex<HashMap<LogId, Vec<Arc<Watcher>>>>,
    /// Brings the next poll forward.
    pub missed_hints: Notify,
}

struct Registration {
    watches: Arc<Watches>,
    log: LogId,
    watcher: Arc<Watcher>,
}

impl Watch for Registration {
    fn reached(&self, position: Position) {
        let mut progress = lock(&self.watcher.progress);
        progress.reached = position;
        progress.awaited.take_if(|(offset, _)| *offset <= position.offset);
    }

    fn take_news(&self) -> bool {
        let progress = &mut *lock(&self.watcher.progress);
        let is_behind = std::mem::take(&mut progress.hinted) > progress.reached.offset;
        std::mem::take(&mut progress.is_doubtful) || is_behind
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let mut by_log = lock(&self.watches.by_log);
        let Some(watchers) = by_log.get_mut(&self.log) else { return };
        watchers.retain(|other| !Arc::ptr_eq(other, &self.watcher));
        if watchers.is_empty() {
            by_log.remove(&self.log);
        }
    }
}

impl Watches {
    pub fn add(
        self: &Arc<Self>,
        log: LogId,
        reached: Position,
        wake: Box<dyn Fn() + Send + Sync>,
    ) -> Box<dyn Watch> {
        let progress =
            Mutex::new(Progress { reached, hinted: 0, is_doubtful: false, awaited: None });
        let watcher = Arc::new(Watcher { progress, wake });
        lock(&self.by_log).entry(log).or_default().push(watcher.clone());
        Box::new(Registration { watches: self.clone(), log, watcher })
    }

    fn all(&self) -> Vec<(LogId, Arc<Watcher>)> {
        let mut all = Vec::new();
        for (log, watchers) in lock(&self.by_log).iter() {
            all.extend(watchers.iter().map(|watcher| (*log, watcher.clone())));
        }
        all
    }

    /// Says that a log has reached an offset.
    pub fn hint(&self, log: LogId, offset: u64) {
        // Not under the lock, as waking may drop a watch.
        let watchers = lock(&self.by_log).get(&log).cloned();
        for watcher in watchers.unwrap_or_default() {
            watcher.hint(offset);
        }
    }

    pub fn wake_all(&self) {
        for (_, watcher) in self.all() {
            watcher.doubt();
        }
    }

    /// For how long the oldest news has not been followed.
    pub fn behind(&self) -> Duration {
        let awaited =
            self.all().into_iter().filter_map(|(_, watcher)| lock(&watcher.progress).awaited);
        awaited.map(|(_, since)| since.elapsed()).max().unwrap_or_default()
    }

    pub async fn keep_polling(self: Arc<Self>, database: Arc<Database>) {
        loop {
            // The heartbeat logs that the database is away.
            let count = self.poll(&database).await.unwrap_or(0);
            let pause = POLL_INTERVAL.max(POLL_COST * count as u32);
            _ = tokio::time::timeout(pause, self.missed_hints.notified()).await;
        }
    }

    /// Gives the number of logs.
    async fn poll(&self, database: &Database) -> Result<usize, Failure> {
        let all = self.all();
        // From before the query, so that the heads cannot be older unless they have gone back.
        let reached: Vec<Position> =
            all.iter().map(|(_, watcher)| lock(&watcher.progress).reached).collect();
        let logs: Vec<i64> = all.iter().map(|(log, _)| log.0).collect();
        let heads = logs::heads(&database.connection().await?, &logs).await?;
        let heads: HashMap<LogId, Position> = heads.into_iter().collect();
        for ((log, watcher), reached) in all.iter().zip(reached) {
            match heads.get(log) {
                Some(head) if *head == reached => {}
                Some(head) if head.offset > reached.offset => watcher.hint(head.offset),
                _ => watcher.doubt(),
            }
        }
        Ok(all.len())
    }
}
