//! Where an open note is stored, which a rename can change at any time.

use std::sync::{Arc, Mutex, OnceLock};

use infinote_common::Error;
use tokio::sync::{OwnedRwLockWriteGuard, RwLock};

use crate::lanes::Lane;
use crate::locks::lock;
use crate::shared::Shared;
use crate::storage::shared::LogId;
use crate::storage::{NodeKey, Storage, StorageError};

/// The key of an open note. It is `None` while the note is being uploaded, once it is removed, and
/// for the server's chat.
#[derive(Clone, Debug, Default)]
pub(crate) struct Location {
    key: Arc<Mutex<Option<NodeKey>>>,
    /// In a shared store, where another server can give the key to another note.
    log: Arc<OnceLock<LogId>>,
    /// Read-locked for the length of each call of the storage.
    in_use: Arc<RwLock<()>>,
    /// Locked for each of them but a sync, as [`Storage`] is promised.
    exclusive: Arc<tokio::sync::Mutex<()>>,
}

impl Location {
    pub fn key(&self) -> Option<NodeKey> {
        lock(&self.key).clone()
    }

    pub fn set(&self, key: Option<NodeKey>) {
        *lock(&self.key) = key;
    }

    pub fn log(&self) -> Option<LogId> {
        self.log.get().copied()
    }

    pub fn set_log(&self, log: LogId) {
        _ = self.log.set(log);
    }

    /// Calls the storage in a turn of `lane`, while the note stays where it is. It gives `None` if
    /// the note is not stored.
    pub async fn call<T: Send + 'static>(
        &self,
        shared: &Arc<Shared>,
        lane: &Lane,
        work: impl FnOnce(&dyn Storage, &NodeKey) -> Result<T, StorageError> + Send + 'static,
    ) -> Result<Option<T>, Error> {
        let exclusive = self.exclusive.clone().lock_owned().await;
        self.call_beside_others(shared, lane, move |storage, key| {
            let _exclusive = exclusive;
            work(storage, key)
        })
        .await
    }

    pub async fn sync(&self, shared: &Arc<Shared>) -> Result<(), Error> {
        self.call_beside_others(shared, &shared.lanes.syncs, |storage, key| storage.sync(key))
            .await?;
        Ok(())
    }

    async fn call_beside_others<T: Send + 'static>(
        &self,
        shared: &Arc<Shared>,
        lane: &Lane,
        work: impl FnOnce(&dyn Storage, &NodeKey) -> Result<T, StorageError> + Send + 'static,
    ) -> Result<Option<T>, Error> {
        let in_use = self.in_use.clone().read_owned().await;
        let Some(key) = self.key() else { return Ok(None) };
        let storage = match (&shared.cluster, self.log()) {
            (Some(cluster), Some(log)) => cluster.store.storage_of(log),
            _ => shared.storage.clone(),
        };
        lane.run(move || {
            let _in_use = in_use;
            Ok(Some(work(&*storage, &key)?))
        })
        .await
    }

    /// Keeps the note's task away from the storage.
    pub async fn freeze(&self) -> OwnedRwLockWriteGuard<()> {
        self.in_use.clone().write_owned().await
    }
}
