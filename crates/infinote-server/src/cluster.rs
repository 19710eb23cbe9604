//! What a server that shares its store with others knows of them: how far it has followed the directory.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::time::Instant;

use crate::locks::lock;
use crate::storage::shared::{Position, SharedStore};

/// Notes stand still while the directory's log has not been read for so long, as a right may have
/// been taken away meanwhile.
const FRESH_TIME: Duration = Duration::from_secs(1);
/// A login or a question waits no longer for the log, and then goes by what is in memory.
const CATCH_UP_TIME: Duration = Duration::from_millis(500);

pub(crate) struct Cluster {
    pub store: Arc<dyn SharedStore>,
    /// Held by the one change of this server that waits for the store's lock, or has it.
    pub changing: Arc<tokio::sync::Mutex<()>>,
    /// Held by whoever takes the tree further along the log.
    pub applying: Arc<tokio::sync::Mutex<()>>,
    /// Wakes the task that follows the log.
    pub wanted: Notify,
    /// Whether memory has a change of links or accounts that the store may have refused.
    pub has_doubtful_texts: AtomicBool,
    applied: Mutex<Position>,
    /// All that had been committed by this time has been applied.
    caught_up: watch::Sender<Instant>,
}

impl Cluster {
    pub fn new(store: Arc<dyn SharedStore>, applied: Position) -> Self {
        Self {
            store,
            changing: Arc::default(),
            applying: Arc::default(),
            wanted: Notify::new(),
            has_doubtful_texts: AtomicBool::new(false),
            applied: Mutex::new(applied),
            caught_up: watch::Sender::new(Instant::now()),
        }
    }

    pub fn applied(&self) -> Position {
        *lock(&self.applied)
    }

    pub fn set_applied(&self, position: Position) {
        *lock(&self.applied) = position;
    }

    pub fn set_caught_up(&self, at: Instant) {
        self.caught_up.send_modify(|latest| *latest = at.max(*latest));
    }

    /// Waits until what other servers have changed up to now holds here too, but not for long.
    pub async fn catch_up(&self) {
        if self.store.is_reachable() {
            _ = tokio::time::timeout(CATCH_UP_TIME, self.caught_up_with_now()).await;
        }
    }

    /// The same, however long it takes.
    pub async fn caught_up_with_now(&self) {
        let now = Instant::now();
        self.wanted.notify_one();
        _ = self.caught_up.subscribe().wait_for(|at| *at >= now).await;
    }

    /// Waits until every right that was taken away a second ago is gone here too.
    pub async fn fresh(&self) {
        if self.caught_up.borrow().elapsed() < FRESH_TIME {
            return;
        }
        _ = self.caught_up.subscribe().wait_for(|at| at.elapsed() < FRESH_TIME).await;
    }
}
