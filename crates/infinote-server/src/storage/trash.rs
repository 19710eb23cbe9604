//! What a back end needs in order to keep removed nodes.

use infinote_common::TrashId;
use infinote_common::acl::Acl;

use super::{NodeKey, StorageError};

/// The trash of a [`Storage`](super::Storage), under the same rules.
///
/// A label is opaque text, in which the server notes where a node was and who may see it. A call on
/// an entry that is missing fails with [`StorageError::NotFound`]. A crash may leave a node both in
/// its place and in the trash, but never in neither.
pub trait Trash: Send + Sync {
    /// Moves a node here, with its history and everything below it. It gives the number of bytes
    /// that it had to copy.
    fn put(&self, node: &NodeKey, id: TrashId, label: &str) -> Result<u64, StorageError>;

    /// All entries, in any order.
    fn ids(&self) -> Result<Vec<TrashId>, StorageError>;

    /// The label of an entry.
    fn label(&self, id: TrashId) -> Result<String, StorageError>;

    /// Moves an entry to a path that is free. The node has the type that it had, and gets these
    /// sheets; those below it keep theirs. It gives the number of bytes that it had to copy.
    fn restore(&self, id: TrashId, node: &NodeKey, acl: &Acl) -> Result<u64, StorageError>;

    /// Removes an entry for good.
    fn purge(&self, id: TrashId) -> Result<(), StorageError>;

    /// What [`set_trail`](Self::set_trail) was last given, or `None` if it was never called.
    fn trail(&self) -> Result<Option<String>, StorageError>;

    /// Replaces the opaque text, of about 1 MiB at most, in which the server notes what has become of
    /// the entries' folders.
    fn set_trail(&self, trail: &str) -> Result<(), StorageError>;
}
