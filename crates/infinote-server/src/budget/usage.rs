//! What one connection costs the server.

use std::net::IpAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use infinote_net::Outbox;
use slab::Slab;
use tokio::sync::watch;

use super::{Budget, Charge, Meter};
use crate::locks::lock;
use crate::pace::Pace;

/// An IPv4 address or an IPv6 /64; `None` for streams that are no sockets.
pub(crate) type Source = Option<IpAddr>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ConnectionState {
    Connected,
    /// The connection has ended. Its last messages may still be waiting.
    Gone,
    /// The server has dropped it to make room.
    Evicted,
}

/// What one connection costs. It outlives the connection while any of its messages wait.
#[derive(Debug)]
pub(crate) struct Usage {
    pub pace: Pace,
    pub(super) source: Source,
    meter: Arc<Meter>,
    /// Text in its outbox that is charged elsewhere, as other outboxes hold it too.
    borrowed: AtomicUsize,
    /// The notes that it keeps in memory.
    notes: Mutex<Slab<Arc<Meter>>>,
    state: watch::Sender<ConnectionState>,
}

impl Usage {
    pub fn new(budget: &Arc<Budget>, source: Source, pace: Pace) -> Arc<Self> {
        let usage = Arc::new(Self {
            pace,
            source,
            meter: budget.meter(),
            borrowed: AtomicUsize::new(0),
            notes: Mutex::default(),
            state: watch::Sender::new(ConnectionState::Connected),
        });
        budget.connections.add(&usage);
        usage
    }

    pub fn charge(&self, bytes: usize) -> Charge {
        self.meter.charge(bytes)
    }

    /// Charges the connection for what waits in its outbox, from now on.
    pub fn watch_outbox(self: &Arc<Self>, outbox: &Outbox) {
        let usage = self.clone();
        let mut charge = self.charge(0);
        outbox.set_gauge(move |backlog| {
            charge.set(backlog.own);
            usage.borrowed.store(backlog.shared, Ordering::Relaxed);
        });
    }

    /// Makes the connection answer for its part of a note's memory.
    pub fn share(self: &Arc<Self>, note: &Arc<Meter>) -> Share {
        note.sharers.fetch_add(1, Ordering::Relaxed);
        let key = lock(&self.notes).insert(note.clone());
        Share { usage: self.clone(), key }
    }

    /// What is charged to it, and what dropping it would free in the end.
    pub(super) fn own_bytes(&self) -> usize {
        self.meter.used()
    }

    /// All the memory that it answers for.
    pub(super) fn weight(&self) -> usize {
        let mut weight = self.own_bytes() + self.borrowed.load(Ordering::Relaxed);
        for (_, note) in lock(&self.notes).iter() {
            weight += note.used() / note.sharers.load(Ordering::Relaxed).max(1);
        }
        weight
    }

    pub fn evict(&self) {
        self.state.send_replace(ConnectionState::Evicted);
    }

    pub fn is_evicted(&self) -> bool {
        *self.state.borrow() == ConnectionState::Evicted
    }

    pub async fn evicted(&self) {
        _ = self.state.subscribe().wait_for(|state| *state == ConnectionState::Evicted).await;
    }

    /// Records that the connection has ended.
    pub fn leave(&self) {
        self.borrowed.store(0, Ordering::Relaxed);
        self.state.send_modify(|state| {
            if *state == ConnectionState::Connected {
                *state = ConnectionState::Gone;
            }
        });
    }

    /// Waits for the pace to allow `bytes`. It gives `false` if the connection ends first, so that
    /// nobody can leave work behind and come back with more.
    pub async fn keep_pace(&self, bytes: u64) -> bool {
        let mut state = self.state.subscribe();
        while let Err(pause) = self.pace.try_spend(bytes) {
            let ended = state.wait_for(|state| *state != ConnectionState::Connected);
            if tokio::time::timeout(pause, ended).await.is_ok() {
                return false;
            }
        }
        true
    }
}

/// One connection's hold on one note.
#[derive(Debug)]
pub(crate) struct Share {
    usage: Arc<Usage>,
    key: usize,
}

impl Share {
    pub fn usage(&self) -> &Arc<Usage> {
        &self.usage
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let note = lock(&self.usage.notes).remove(self.key);
        note.sharers.fetch_sub(1, Ordering::Relaxed);
    }
}
