//! Where an open note is stored, which a rename can change at any time.

use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockWriteGuard};

use crate::storage::NodeKey;

/// Nothing while the note is being uploaded, once it is removed, and for the server's chat.
#[derive(Clone, Debug, Default)]
pub(crate) struct Location(Arc<Inner>);

#[derive(Debug, Default)]
struct Inner {
    key: Mutex<Option<NodeKey>>,
    /// Read-locked for the length of each call of the storage.
    in_use: RwLock<()>,
}

impl Location {
    pub fn key(&self) -> Option<NodeKey> {
        self.0.key.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn set(&self, key: Option<NodeKey>) {
        *self.0.key.lock().unwrap_or_else(PoisonError::into_inner) = key;
    }

    /// Runs `work` while the note stays where it is. This blocks.
    pub fn with<T>(&self, work: impl FnOnce(&NodeKey) -> T) -> Option<T> {
        let _in_use = self.0.in_use.read().unwrap_or_else(PoisonError::into_inner);
        self.key().as_ref().map(work)
    }

    /// Keeps the note's task away from the storage. This blocks.
    pub fn freeze(&self) -> RwLockWriteGuard<'_, ()> {
        self.0.in_use.write().unwrap_or_else(PoisonError::into_inner)
    }
}
