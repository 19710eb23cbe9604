//! What all tasks of one server have in common.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use infinote_common::browser::BrowserEvent;
use infinote_common::{Error, ErrorCode, Timestamp};
use infinote_net::{Clock, EventHub};
use tokio::sync::watch;

use crate::budget::{Budget, Meter};
use crate::connection::Admission;
use crate::directory::DirectoryHandle;
use crate::lanes::Lanes;
use crate::log_brake::LogBrake;
use crate::quota::Quota;
use crate::storage::Storage;
use crate::{Access, Hooks, Limits, Saving, ServerEvent};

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

#[derive(Debug, Default)]
pub(crate) struct Counter(Arc<AtomicU64>);

/// Counts for one while it lives.
#[derive(Debug)]
pub(crate) struct Counted(Arc<AtomicU64>);

impl Counter {
    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    /// Gives the new value.
    pub fn increment(&self) -> u64 {
        self.0.fetch_add(1, Ordering::Relaxed) + 1
    }

    pub fn hold(&self) -> Counted {
        self.increment();
        Counted(self.0.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

#[derive(Debug, Default)]
pub(crate) struct Counters {
    pub peers: Counter,
    pub open_notes: Counter,
    pub failing_notes: Counter,
    pub logins: Counter,
    pub failed_logins: Counter,
    pub edits: Counter,
    pub refusals: Counter,
    pub evictions: Counter,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Running,
    Stopping,
    Stopped(Result<(), Error>),
}

pub(crate) struct Shared {
    pub storage: Box<dyn Storage>,
    pub limits: Limits,
    pub saving: Saving,
    pub clock: Clock,
    pub access: Setting<Access>,
    pub hooks: Setting<[Arc<dyn Hooks>]>,
    pub has_password_accounts: AtomicBool,
    /// Whether the server's chat is written. It is not if what is stored cannot be read.
    pub stores_chat: AtomicBool,
    pub admission: Admission,
    pub budget: Arc<Budget>,
    /// For text that several outboxes hold.
    pub outbox_texts: Arc<Meter>,
    pub quota: Quota,
    pub lanes: Lanes,
    /// Each has its own, so that a flood of one kind hides no line of the other.
    pub refusal_log: LogBrake,
    pub login_log: LogBrake,
    pub directory: DirectoryHandle,
    pub events: EventHub<ServerEvent>,
    pub browser_events: EventHub<BrowserEvent>,
    pub counters: Counters,
    pub phase: watch::Sender<Phase>,
}

impl Shared {
    pub async fn stopping(&self) {
        _ = self.phase.subscribe().wait_for(|phase| *phase != Phase::Running).await;
    }

    pub fn is_running(&self) -> bool {
        *self.phase.borrow() == Phase::Running
    }

    /// Changes, removed nodes and chat lines from before this time are no longer served.
    pub fn oldest_retained(&self) -> Timestamp {
        let Some(retention) = self.saving.history_retention else { return Timestamp::default() };
        let micros = u64::try_from(retention.as_micros()).unwrap_or(u64::MAX);
        Timestamp::from_micros(self.clock.now().as_micros().saturating_sub(micros))
    }
}

/// Locks a mutex whose content stays usable after a panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn stopped() -> Error {
    Error::new(ErrorCode::DISCONNECTED, "the server is shutting down")
}

/// Runs something that blocks, and turns its panic into an error.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let failed =
        |cause: tokio::task::JoinError| Error::new(ErrorCode::REQUEST_FAILED, cause.to_string());
    tokio::task::spawn_blocking(work).await.map_err(failed)?
}
