//! Locks whose content stays usable after a panic.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

/// Locks a mutex whose content stays usable after a panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A setting that can be replaced while the server runs.
pub(crate) struct Setting<T: ?Sized>(RwLock<Arc<T>>);

impl<T: ?Sized> Setting<T> {
    pub fn new(value: impl Into<Arc<T>>) -> Self {
        Self(RwLock::new(value.into()))
    }

    pub fn get(&self) -> Arc<T> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn set(&self, value: impl Into<Arc<T>>) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = value.into();
    }
}
