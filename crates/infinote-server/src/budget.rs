//! The one budget for the memory that peers make a server hold.
//!
//! Whatever is held has a [`Charge`] on the [`Meter`] of a connection or of a note. Charging never
//! fails or waits. Instead, once three quarters are used, idle notes are unloaded and the heaviest
//! connections dropped. The last quarter is room for what arrives meanwhile.

mod eviction;
mod usage;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::Notify;

pub(crate) use self::eviction::evict_under_pressure;
pub(crate) use self::usage::{Share, Source, Usage};
use crate::locks::lock;

/// The budget when none is set.
pub(crate) fn default_limit() -> usize {
    const USUAL: u64 = 1 << 30;
    let half = crate::system::memory_ceiling().map_or(USUAL, |ceiling| ceiling / 2);
    half.min(USUAL) as usize
}

#[derive(Debug)]
pub(crate) struct Budget {
    limit: usize,
    used: AtomicUsize,
    /// Wakes [`evict_under_pressure`].
    pressure: Notify,
    /// Wakes idle notes.
    shortage: Notify,
    connections: Registry<Usage>,
    notes: Registry<Meter>,
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self {
            limit,
            used: AtomicUsize::new(0),
            pressure: Notify::new(),
            shortage: Notify::new(),
            connections: Registry(Mutex::default()),
            notes: Registry(Mutex::default()),
        })
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn used(&self) -> usize {
        self.used.load(Ordering::Relaxed)
    }

    fn high_water(&self) -> usize {
        self.limit / 4 * 3
    }

    /// A meter for what belongs to no connection and no note.
    pub fn meter(self: &Arc<Self>) -> Arc<Meter> {
        let budget = self.clone();
        Arc::new(Meter { budget, used: AtomicUsize::new(0), sharers: AtomicUsize::new(0) })
    }

    pub fn note_meter(self: &Arc<Self>) -> Arc<Meter> {
        let meter = self.meter();
        self.notes.add(&meter);
        meter
    }

    /// Waits until memory is short, for a note that could leave it.
    pub async fn shortage(&self) {
        self.shortage.notified().await;
    }

    /// Waits while the budget is overdrawn, before something large is begun. It gives up after a
    /// while, since what the embedding program holds cannot be dropped.
    pub async fn room(&self) {
        for _ in 0..200 {
            if self.used() <= self.limit {
                return;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }
}

#[derive(Debug)]
struct Registry<T>(Mutex<Vec<Weak<T>>>);

impl<T> Registry<T> {
    fn add(&self, member: &Arc<T>) {
        let mut members = lock(&self.0);
        if members.len() == members.capacity() {
            members.retain(|member| member.strong_count() > 0);
            // Or else one that is nearly full would be swept at each call.
            let living = members.len();
            members.reserve(living);
        }
        members.push(Arc::downgrade(member));
    }

    fn living(&self) -> Vec<Arc<T>> {
        lock(&self.0).iter().filter_map(Weak::upgrade).collect()
    }
}

/// Adds up the charges of one connection or note.
#[derive(Debug)]
pub(crate) struct Meter {
    budget: Arc<Budget>,
    used: AtomicUsize,
    /// For a note: how many connections keep it in memory.
    sharers: AtomicUsize,
}

impl Meter {
    pub fn charge(self: &Arc<Self>, bytes: usize) -> Charge {
        let mut charge = Charge { meter: self.clone(), bytes: 0 };
        charge.set(bytes);
        charge
    }

    pub fn used(&self) -> usize {
        self.used.load(Ordering::Relaxed)
    }
}

/// Counts against the budget for as long as it lives.
#[derive(Debug)]
pub(crate) struct Charge {
    meter: Arc<Meter>,
    bytes: usize,
}

impl Charge {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn set(&mut self, bytes: usize) {
        let budget = &self.meter.budget;
        if bytes > self.bytes {
            let more = bytes - self.bytes;
            self.meter.used.fetch_add(more, Ordering::Relaxed);
            let before = budget.used.fetch_add(more, Ordering::Relaxed);
            if before + more > budget.high_water() {
                budget.pressure.notify_one();
            }
        } else if bytes < self.bytes {
            let less = self.bytes - bytes;
            self.meter.used.fetch_sub(less, Ordering::Relaxed);
            budget.used.fetch_sub(less, Ordering::Relaxed);
        }
        self.bytes = bytes;
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}
