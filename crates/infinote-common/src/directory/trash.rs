//! What a server's trash holds.

use crate::xml::{Element, Writer};
use crate::{Error, NodePath, NodeType, Timestamp, TrashId};

/// A removed node, with everything that was below it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrashEntry {
    /// Names the entry. It stays the same when the server restarts.
    pub id: TrashId,
    /// Where the node was.
    pub path: NodePath,
    /// Whether it is a folder, or what type of note.
    pub node_type: NodeType,
    /// When it was removed.
    pub removed_at: Timestamp,
    /// The name of the account that removed it; `None` for a guest, and for the server itself.
    pub removed_by: Option<String>,
}

impl TrashEntry {
    /// An entry that does not say who removed it.
    pub fn new(id: TrashId, path: NodePath, node_type: NodeType, removed_at: Timestamp) -> Self {
        Self { id, path, node_type, removed_at, removed_by: None }
    }

    /// Reads the attributes that [`write`](Self::write) gives an element.
    ///
    /// # Errors
    ///
    /// If one is missing or malformed.
    pub fn read(element: &Element) -> Result<Self, Error> {
        Ok(Self {
            id: element.get("id")?,
            path: element.get::<String>("path")?.parse()?,
            node_type: element.get("type")?,
            removed_at: element.get("time")?,
            removed_by: element.optional("by")?,
        })
    }

    /// Writes the entry as attributes of the element that was just opened.
    pub fn write(&self, out: &mut Writer) {
        out.attr("id", self.id);
        out.attr("path", self.path.as_str());
        out.attr("type", &self.node_type);
        out.attr("time", self.removed_at);
        out.attr_if_some("by", self.removed_by.as_deref());
    }
}
