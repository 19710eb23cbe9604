//! Where a server keeps its notes, sheets and accounts.

mod account;
pub mod conformance;
mod files;
pub mod formats;
mod log;
mod memory;
// For infinote-postgres.
#[doc(hidden)]
pub mod shared;
mod trash;

use std::cell::Cell;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

pub use account::StoredAccount;
pub use files::FileStorage;
use infinote_common::acl::Acl;
use infinote_common::{Error, ErrorCode, NodePath, NodeType};
pub use memory::MemoryStorage;
pub use trash::Trash;

/// Why storage failed. Each names the file, or whatever else the back end has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StorageError {
    /// There is no such node.
    #[error("{0:?} does not exist")]
    NotFound(String),
    /// There is such a node already.
    #[error("{0:?} exists already")]
    Exists(String),
    /// The back end cannot have a node of this name.
    #[error("the name {0:?} cannot be stored")]
    BadName(String),
    /// What is stored cannot be understood. It has been left as it is.
    #[error("{place:?} is damaged: {cause}")]
    Damaged {
        /// Where.
        place: String,
        /// What is wrong.
        cause: String,
    },
    /// Another server is using the storage.
    #[error("another server is using {0:?}")]
    Locked(String),
    /// Reading or writing failed.
    #[error("cannot use {place:?}: {cause}")]
    Failed {
        /// Where.
        place: String,
        /// What the system said.
        cause: String,
    },
}

impl From<StorageError> for Error {
    fn from(error: StorageError) -> Self {
        let code = match error {
            StorageError::NotFound(_) => ErrorCode::NO_SUCH_NODE,
            StorageError::Exists(_) => ErrorCode::NAME_TAKEN,
            StorageError::BadName(_) => ErrorCode::INVALID_NAME,
            StorageError::Damaged { .. } => ErrorCode::BAD_FILE,
            _ => ErrorCode::STORAGE_FAILED,
        };
        Error::new(code, error.to_string())
    }
}

/// Names a stored node. infinoted lets nodes of different types share a path.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeKey {
    /// Its path.
    pub path: NodePath,
    /// Its type.
    pub node_type: NodeType,
}

impl fmt::Display for NodeKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.fmt(f)
    }
}

/// A child of a folder.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// Its name.
    pub name: String,
    /// Its type.
    pub node_type: NodeType,
    /// Its sheets. If they cannot be read, the server denies everything on the node.
    pub acl: Result<Acl, StorageError>,
}

impl Entry {
    /// A child with these sheets.
    pub fn new(name: &str, node_type: NodeType, acl: Result<Acl, StorageError>) -> Self {
        Self { name: name.into(), node_type, acl }
    }
}

/// A note as it is stored.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoredNote {
    /// The content at the last snapshot.
    pub content: Vec<u8>,
    /// The state that was given with it. `None` for content that came by another way.
    pub state: Option<String>,
    /// The records that were appended since, oldest first.
    pub journal: Vec<String>,
    /// What had to be repaired or set aside, for the log.
    pub warnings: Vec<String>,
}

impl StoredNote {
    /// A note without warnings.
    pub fn new(content: Vec<u8>, state: Option<String>, journal: Vec<String>) -> Self {
        Self { content, state, journal, warnings: Vec::new() }
    }
}

/// Where a record stands in a note's history. A later record has a higher one. The back end picks
/// the numbers, and keeps them while records are appended and snapshots are taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RecordPosition(pub u64);

impl<S: Storage> From<S> for Box<dyn Storage> {
    fn from(storage: S) -> Self {
        Box::new(storage)
    }
}

/// A back end, in whole operations. Check one with [`conformance::run`].
///
/// The calls may block; the server makes them on tokio's blocking pool. Apart from
/// [`append`](Self::append), a change is atomic, and durable when its call returns. Calls for one
/// note do not overlap, but for [`sync`](Self::sync) beside `append` or `history`. Calls for
/// different nodes do overlap, unless one moves or removes a folder above the other.
///
/// Contents, states and records are opaque, and can hold any character, line ends and NUL too.
/// [`formats`] turns sheets and accounts into text and back. A call on a node or folder that is
/// missing fails with [`StorageError::NotFound`], and one that would replace a node with
/// [`StorageError::Exists`].
///
/// # Errors
///
/// Beyond those two, any call fails with [`StorageError::Failed`] if the back end does, and with
/// [`StorageError::Damaged`] if it cannot understand what it has stored.
#[doc(alias = "InfdStorage", alias = "InfdAccountStorage")]
pub trait Storage: Send + Sync + 'static {
    /// The children of a folder, in any order.
    fn list(&self, folder: &NodePath) -> Result<Vec<Entry>, StorageError>;

    /// Creates a note with `content`, or a folder. It has its sheets from the first moment.
    fn create(&self, node: &NodeKey, acl: &Acl, content: &[u8]) -> Result<(), StorageError>;

    /// Removes a node with its sheets, its history and everything below it.
    fn remove(&self, node: &NodeKey) -> Result<(), StorageError>;

    /// Moves all that to a path that is free.
    fn rename(&self, node: &NodeKey, to: &NodePath) -> Result<(), StorageError>;

    /// Reads a note. The cost must not grow with the history before its last snapshot.
    fn load(&self, note: &NodeKey) -> Result<StoredNote, StorageError>;

    /// Replaces the content. With a `state` the note has a journal, whose records now become history.
    /// Without one it is a note that never has a journal.
    fn snapshot(
        &self,
        note: &NodeKey,
        content: &[u8],
        state: Option<&str>,
    ) -> Result<(), StorageError>;

    /// Adds records to the journal. They survive the death of this process, and after
    /// [`sync`](Self::sync) that of the machine. A crash may keep just the first ones.
    fn append(&self, note: &NodeKey, records: &[String]) -> Result<(), StorageError>;

    /// Makes what has been appended durable.
    fn sync(&self, note: &NodeKey) -> Result<(), StorageError>;

    /// Shows `visit` all records of the journal and the history, newest first, until it breaks.
    fn history(
        &self,
        note: &NodeKey,
        visit: &mut dyn FnMut(&str) -> ControlFlow<()>,
    ) -> Result<(), StorageError>;

    /// Drops records from the start of the history, up to the first that `keep` wants.
    fn trim_history(&self, note: &NodeKey, keep: &dyn Fn(&str) -> bool)
    -> Result<(), StorageError>;

    /// The sheets of the root.
    fn root_acl(&self) -> Result<Acl, StorageError>;

    /// Replaces all sheets of a node, or of the root. The server never creates two nodes with one
    /// path; if infinoted has, they share their sheets.
    fn set_acl(&self, path: &NodePath, acl: &Acl) -> Result<(), StorageError>;

    /// All accounts.
    fn accounts(&self) -> Result<Vec<StoredAccount>, StorageError>;

    /// Replaces all accounts.
    fn set_accounts(&self, accounts: &[StoredAccount]) -> Result<(), StorageError>;

    /// Like [`history`](Self::history), but it starts with the record at `last`, if that is given.
    ///
    /// The server reads a long history in many such calls. The default goes through all of the
    /// history each time, so a back end that can seek should do that.
    fn history_from(
        &self,
        note: &NodeKey,
        last: Option<RecordPosition>,
        visit: &mut dyn FnMut(RecordPosition, &str) -> ControlFlow<()>,
    ) -> Result<(), StorageError> {
        let mut count = 0;
        self.history(note, &mut |_| {
            count += 1;
            ControlFlow::Continue(())
        })?;
        self.history(note, &mut |record| {
            let position = RecordPosition(count);
            count = count.saturating_sub(1);
            if last.is_some_and(|last| position > last) {
                return ControlFlow::Continue(());
            }
            visit(position, record)
        })
    }

    /// If the history takes more than `bytes`, drops its oldest records until it takes no more. To
    /// save work the next time, it may drop up to a quarter more.
    fn shorten_history(&self, note: &NodeKey, bytes: u64) -> Result<(), StorageError> {
        let mut total = 0;
        self.history(note, &mut |record| {
            total += record.len() as u64;
            ControlFlow::Continue(())
        })?;
        let left = Cell::new(total);
        self.trim_history(note, &|record| {
            let fits = left.get() <= bytes;
            left.set(left.get().saturating_sub(record.len() as u64));
            fits
        })
    }

    /// Drops the whole history, and every other copy of the note's past. The journal stays.
    fn purge_history(&self, note: &NodeKey) -> Result<(), StorageError> {
        self.trim_history(note, &|_| false)
    }

    /// Roughly how many bytes [`load`](Self::load) would read, so that large notes can take turns.
    /// The default does not know, and says 0.
    fn note_bytes(&self, _note: &NodeKey) -> u64 {
        0
    }

    /// The space that everything takes, for [`Limits::root_bytes`](crate::Limits::root_bytes). It
    /// may take long. The default is `None`, and a server with that limit then does not start.
    fn used_bytes(&self) -> Result<Option<u64>, StorageError> {
        Ok(None)
    }

    /// Where removed nodes go. The default is `None`, so they are removed for good.
    fn trash(&self) -> Option<&dyn Trash> {
        None
    }

    /// What [`set_chat`](Self::set_chat) was last given. The default keeps nothing.
    fn chat(&self) -> Result<Option<Vec<u8>>, StorageError> {
        Ok(None)
    }

    /// Replaces the latest lines of the server's chat, or with `None` deletes them.
    fn set_chat(&self, _content: Option<&[u8]>) -> Result<(), StorageError> {
        Ok(())
    }

    /// What [`set_identity`](Self::set_identity) was last given. The default keeps nothing, and
    /// synced folders then know the server only by its URL.
    fn identity(&self) -> Result<Option<String>, StorageError> {
        Ok(None)
    }

    /// Replaces the text that tells this root from others. A backup has to include it.
    fn set_identity(&self, _identity: &str) -> Result<(), StorageError> {
        Ok(())
    }

    /// What [`set_tokens`](Self::set_tokens) was last given. The default keeps nothing, so share
    /// links and browsers' logins end with the process.
    fn tokens(&self) -> Result<Option<String>, StorageError> {
        Ok(None)
    }

    /// Replaces the text that lists the share links and login tokens, with digests of their secrets.
    fn set_tokens(&self, _tokens: &str) -> Result<(), StorageError> {
        Ok(())
    }

    /// Whether the last server ended without [`close`](Self::close). The next one then takes a
    /// snapshot of each note that has records in its journal.
    fn was_interrupted(&self) -> bool {
        false
    }

    /// Called when the server has stopped, to let another one in.
    fn close(&self) {}

    /// Makes a server one of several that share this storage. The default is `None`: it is alone.
    // For infinote-postgres.
    #[doc(hidden)]
    fn join(&self) -> Result<Option<Arc<dyn shared::SharedStore>>, StorageError> {
        Ok(None)
    }
}
