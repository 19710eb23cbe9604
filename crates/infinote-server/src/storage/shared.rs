//! What a store needs beside [`Storage`], so that several servers can share it.
//!
//! Only infinote-postgres implements this. It may change with any version.

use std::pin::Pin;
use std::sync::Arc;

use infinote_common::Timestamp;

pub use super::log::{
    Batch, LogId, LogSnapshot, News, Position, Record, RecordKind, Stamp, push_record,
};
use super::{NodeKey, Storage, StorageError};
pub use crate::folding::fold;

/// An offset that no log reaches, to read nothing but the head.
pub const BEYOND_THE_END: u64 = 1 << 62;

/// A call that is under way.
pub type Pending<'a, T> = Pin<Box<dyn Future<Output = Result<T, StorageError>> + Send + 'a>>;

/// Names one run of one server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ServerId(pub u64);

/// Whether a turn may share its transaction with the turns of other notes, which then wait for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Company {
    /// It takes milliseconds at most.
    Any,
    /// It may take long.
    Alone,
}

/// One of the texts that a change of the directory replaces as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextKind {
    /// In the form of [`formats`](super::formats).
    Accounts,
    /// See [`Storage::tokens`].
    Tokens,
    /// See [`Trash::trail`](super::Trash::trail).
    Trail,
}

/// The latest version of such a text.
#[derive(Clone, Debug)]
pub struct StoredText {
    /// Which it is.
    pub kind: TextKind,
    /// Where the batch begins, in the directory's log, with which it was written.
    pub offset: u64,
    /// What it says.
    pub text: String,
}

/// The right to append to a log. Dropping it gives that up.
pub trait LogLock: Send {
    /// Appends, and gives the right up. After a failure the batch may be there or not.
    fn commit(self: Box<Self>, batch: Arc<Batch>) -> Pending<'static, ()>;
}

/// The right to change the directory. Dropping it takes back what has been written.
pub trait DirectoryLock: Send + Sync {
    /// Where the directory's log ends.
    fn head(&self) -> Position;

    /// The storage, within the lock's transaction.
    fn storage(&self) -> Arc<dyn Storage>;

    /// The log of a note and its end, within that too.
    fn locate<'a>(&'a self, note: &'a NodeKey) -> Pending<'a, (LogId, Position)>;

    /// Makes all of it hold, with `batch` for the other servers. After a failure it may hold or not.
    fn commit(self: Box<Self>, batch: Batch) -> Pending<'static, ()>;
}

/// Looks out for batches that others append to a log, until it is dropped.
pub trait Watch: Send + Sync {
    /// Says how far the log has been read.
    fn reached(&self, position: Position);

    /// Whether the log should be read. Each cause is told once.
    fn take_news(&self) -> bool;
}

/// One server's way to a store that it shares with others.
///
/// A call on a log that has been removed fails with [`StorageError::NotFound`].
pub trait SharedStore: Send + Sync {
    /// This server.
    fn server(&self) -> ServerId;

    /// Whether the store has taken a write just now.
    fn is_reachable(&self) -> bool;

    /// Since when the store has neither been restored nor failed over.
    fn unbroken_since(&self) -> Timestamp;

    /// Whether a server still gives signs of life. It may be wrong, so nothing may be lost by that.
    fn is_alive(&self, server: ServerId) -> Pending<'_, bool>;

    /// Tells the others that this server has stopped.
    fn leave(&self) -> Pending<'_, ()>;

    /// The log of the note that has this path now.
    fn locate<'a>(&'a self, note: &'a NodeKey) -> Pending<'a, LogId>;

    /// A storage in which every key stands for the note of this log.
    fn storage_of(&self, log: LogId) -> Arc<dyn Storage>;

    /// The latest snapshot.
    fn snapshot(&self, log: LogId) -> Pending<'_, LogSnapshot>;

    /// Stores a snapshot, unless a later one is there or its position is not in the log.
    fn save(&self, log: LogId, snapshot: LogSnapshot) -> Pending<'_, ()>;

    /// What the log has from an offset on.
    fn read(&self, log: LogId, from: u64) -> Pending<'_, News>;

    /// Waits for the right to append, and only then reads.
    fn lock(
        &self,
        log: LogId,
        from: u64,
        company: Company,
    ) -> Pending<'_, (News, Box<dyn LogLock>)>;

    /// Has `wake` called when the log may have moved on from `position`.
    fn watch(
        &self,
        log: LogId,
        position: Position,
        wake: Box<dyn Fn() + Send + Sync>,
    ) -> Box<dyn Watch>;

    /// Waits for the right to change the directory.
    fn lock_directory(&self) -> Pending<'_, Box<dyn DirectoryLock>>;

    /// The texts that have been written from this offset of the directory's log on.
    fn texts(&self, from: u64) -> Pending<'_, Vec<StoredText>>;
}
