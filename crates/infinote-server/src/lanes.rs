//! How much of each kind of work runs at once. The rest waits in line, so everybody gets a turn.
//!
//! Each kind has a lane of its own, so that none can hold up another: a keystroke never waits
//! behind a paste, nor a journal behind a removal. The widths also bound the threads, the open
//! files, and the memory that work takes while it runs.

mod background;
mod polling;

use std::sync::Arc;

use infinote_common::{Error, ErrorCode};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub(crate) use self::background::in_background_if;
use self::polling::{BusyTasks, Handshakes};

/// Work on fewer bytes is done on the spot.
pub(crate) const MEDIUM_BYTES: usize = 64 << 10;
pub(crate) const LARGE_BYTES: usize = 1 << 20;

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
}

#[derive(Debug)]
pub(crate) struct Lanes {
    /// Connections and notes that have much to do.
    pub busy: BusyTasks,
    /// Connections that are logging in, with TLS's signatures.
    pub handshakes: Handshakes,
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
            busy: BusyTasks::new(workers),
            handshakes: Handshakes::new(workers / 2),
            hashes: Lane::new(2),
            medium_messages: Lane::new(workers.min(8)),
            large_messages: Lane::new(1),
            large_notes: Lane::new(1),
            large_uploads: Lane::new(1),
            large_changes: Lane::new(1),
            history_readers: Lane::new((workers / 2).min(4)),
            appends: Lane::new(8),
            syncs: Lane::new(48),
            notes: Lane::new(16),
            listings: Lane::new(4),
            changes: Lane::new(8),
            past: Lane::new(4),
        }
    }

    /// Does work on a message that moves so many bytes, in its lane.
    pub async fn work_on_message<T: Send + 'static>(
        &self,
        bytes: usize,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.messages(bytes).run(move || in_background_if(bytes >= LARGE_BYTES, work)).await
    }

    /// The lane for a message whose handling moves so many bytes, which are too many for the spot.
    pub fn messages(&self, bytes: usize) -> &Lane {
        if bytes >= LARGE_BYTES { &self.large_messages } else { &self.medium_messages }
    }
}

/// Runs something that blocks, and turns its panic into an error.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let failed =
        |cause: tokio::task::JoinError| Error::new(ErrorCode::REQUEST_FAILED, cause.to_string());
    tokio::task::spawn_blocking(work).await.map_err(failed)?
}
