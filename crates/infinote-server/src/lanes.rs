//! How much of each kind of work runs at once. The rest waits in line, so everybody gets a turn.
//!
//! Each kind has a lane of its own, so that none can hold up another: a keystroke never waits
//! behind a paste, nor a journal behind a removal. The widths also bound the threads, the open
//! files, and the memory that work takes while it runs.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::ready;
use std::time::{Duration, Instant};

use infinote_common::Error;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::shared::blocking;

/// Work on fewer bytes is done on the spot.
pub(crate) const MEDIUM_BYTES: usize = 64 << 10;
pub(crate) const LARGE_BYTES: usize = 1 << 20;
/// A task that keeps its thread for longer has to take turns with the others that do.
const BUSY_TIME: Duration = Duration::from_micros(300);

/// A place in a lane, which is given back when this is dropped.
#[derive(Debug)]
pub(crate) struct Turn {
    _permit: Option<OwnedSemaphorePermit>,
}

#[derive(Clone, Debug)]
pub(crate) struct Lane(Arc<Semaphore>);

impl Lane {
    pub fn new(width: usize) -> Self {
        Self(Arc::new(Semaphore::new(width.clamp(1, Semaphore::MAX_PERMITS))))
    }

    pub async fn turn(&self) -> Turn {
        Turn { _permit: self.0.clone().acquire_owned().await.ok() }
    }

    /// Runs something that blocks. It keeps its turn to the end, even if the caller gives up.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let turn = self.turn().await;
        blocking(move || {
            let _turn = turn;
            work()
        })
        .await
    }

    /// Polls `work` only in a turn.
    pub fn always<F: Future + Unpin>(&self, work: F) -> impl Future<Output = F::Output> {
        self.poll_in_turns(work, None)
    }

    /// Polls `work` at once while it is quick, and in a turn after it has kept its thread for long.
    /// However many tasks are busy, a quick one then has only a few of them ahead of it.
    pub fn when_busy<F: Future + Unpin>(&self, work: F) -> impl Future<Output = F::Output> {
        self.poll_in_turns(work, Some(BUSY_TIME))
    }

    fn poll_in_turns<F: Future + Unpin>(
        &self,
        mut work: F,
        free_below: Option<Duration>,
    ) -> impl Future<Output = F::Output> {
        let mut needs_turn = free_below.is_none();
        let mut waiting = None;
        poll_fn(move |context| {
            let mut _turn = None;
            if needs_turn {
                let turn = waiting.get_or_insert_with(|| Box::pin(self.turn()));
                _turn = Some(ready!(turn.as_mut().poll(context)));
                waiting = None;
            }
            let start = Instant::now();
            let polled = Pin::new(&mut work).poll(context);
            needs_turn = free_below.is_none_or(|time| start.elapsed() > time);
            polled
        })
    }
}

#[derive(Debug)]
pub(crate) struct Lanes {
    /// Connections and notes that have much to do.
    pub busy: Lane,
    /// Connections that are logging in, with TLS's signatures.
    pub handshakes: Lane,
    /// Each hash of a password takes 19 MiB and a core.
    pub hashes: Lane,
    medium_messages: Lane,
    large_messages: Lane,
    /// Loading and writing large notes.
    pub large_notes: Lane,
    /// Encoding and storing them.
    pub large_uploads: Lane,
    /// Removing and restoring many nodes. It is waited for under a claim, so no turn in it may wait for one.
    pub large_changes: Lane,
    pub history_readers: Lane,

    // The calls of the storage.
    pub appends: Lane,
    pub syncs: Lane,
    pub notes: Lane,
    pub listings: Lane,
    pub changes: Lane,
    /// Reading histories and the trash.
    pub past: Lane,
}

impl Lanes {
    pub fn new() -> Self {
        let workers = tokio::runtime::Handle::current().metrics().num_workers();
        Self {
            busy: Lane::new(workers),
            handshakes: Lane::new(workers / 2),
            hashes: Lane::new(2),
            medium_messages: Lane::new(workers.min(8)),
            large_messages: Lane::new(1),
            large_notes: Lane::new(1),
            large_uploads: Lane::new(1),
            large_changes: Lane::new(1),
            history_readers: Lane::new(2),
            appends: Lane::new(8),
            syncs: Lane::new(48),
            notes: Lane::new(16),
            listings: Lane::new(4),
            changes: Lane::new(8),
            past: Lane::new(4),
        }
    }

    /// The lane for a message whose handling moves so many bytes, which are too many for the spot.
    pub fn messages(&self, bytes: usize) -> &Lane {
        if bytes >= LARGE_BYTES { &self.large_messages } else { &self.medium_messages }
    }
}
