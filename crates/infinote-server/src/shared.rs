//! What all tasks of one server have in common: its storage, limits, budget, lanes and counters.
//!
//! This knows nothing of notes, of the directory or of connections. They are built on it, in that
//! order, and each imports only from those before it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use infinote_common::browser::BrowserEvent;
use infinote_common::{Error, ErrorCode, Timestamp};
use infinote_net::{Clock, EventHub};
use tokio::sync::watch;

use crate::budget::{Budget, Meter};
use crate::cluster::Cluster;
use crate::lanes::Lanes;
use crate::locks::Setting;
use crate::log_limiter::LogLimiter;
use crate::quota::Quota;
use crate::storage::Storage;
use crate::{Access, Limits, Saving, ServerEvent};

#[derive(Debug, Default)]
pub(crate) struct Counter(Arc<AtomicU64>);

/// Counts for one while it lives.
#[derive(Debug)]
pub(crate) struct Counted(Arc<AtomicU64>);

impl Counter {
    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    /// Adds one, and returns the new value.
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
    pub storage: Arc<dyn Storage>,
    /// `None` if the server has its storage to itself.
    pub cluster: Option<Arc<Cluster>>,
    pub limits: Limits,
    pub saving: Saving,
    pub clock: Clock,
    pub started: Timestamp,
    pub access: Setting<Access>,
    /// The directory keeps this up to date, so that a login need not ask it.
    pub has_password_accounts: AtomicBool,
    /// Whether the server's chat is written. It is not if what is stored cannot be read.
    pub stores_chat: AtomicBool,
    pub budget: Arc<Budget>,
    /// For text that several outboxes hold.
    pub outbox_texts: Arc<Meter>,
    pub quota: Quota,
    pub lanes: Lanes,
    /// Each has its own, so that a flood of one kind hides no line of the other.
    pub refusal_log: LogLimiter,
    pub login_log: LogLimiter,
    pub events: EventHub<ServerEvent>,
    pub browser_events: EventHub<BrowserEvent>,
    pub counters: Counters,
    pub is_draining: AtomicBool,
    pub phase: watch::Sender<Phase>,
}

impl Shared {
    pub async fn stopping(&self) {
        _ = self.phase.subscribe().wait_for(|phase| *phase != Phase::Running).await;
    }

    pub fn is_running(&self) -> bool {
        *self.phase.borrow() == Phase::Running
    }

    /// See [`Cluster::catch_up`]. A server that is alone has nothing to wait for.
    pub async fn catch_up(&self) {
        if let Some(cluster) = &self.cluster {
            Box::pin(cluster.catch_up()).await;
        }
    }

    /// Changes, removed nodes and chat lines from before this time are no longer served.
    pub fn oldest_retained(&self) -> Timestamp {
        let Some(retention) = self.saving.history_retention else { return Timestamp::default() };
        let micros = u64::try_from(retention.as_micros()).unwrap_or(u64::MAX);
        Timestamp::from_micros(self.clock.now().as_micros().saturating_sub(micros))
    }
}

pub(crate) fn stopped() -> Error {
    Error::new(ErrorCode::DISCONNECTED, "the server is shutting down")
}
