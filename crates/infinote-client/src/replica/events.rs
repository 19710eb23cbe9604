//! What a document tells its editor.

use infinote_adopted::UndoState;
use infinote_common::Progress;
use infinote_common::{Error, NodePath, UserId};
use infinote_text::{Edit, Rope, Selection};

/// Whether the local edits are safe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DocumentStatus {
    /// All are on the server's disk.
    Saved,
    /// Some are on their way there.
    Saving,
    /// There is no subscription. Edits are kept in memory, and merged when there is one again.
    Offline,
    /// It is over for good. The text can still be read.
    Closed,
}

impl DocumentStatus {
    /// `saved`, `saving`, `offline` or `closed`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Saved => "saved",
            Self::Saving => "saving",
            Self::Offline => "offline",
            Self::Closed => "closed",
        }
    }
}

impl std::fmt::Display for DocumentStatus {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.as_str())
    }
}

/// Something that happened to a document.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum DocumentEvent {
    /// This user changed the text; the local one too, and nobody when it is first loaded. Selections
    /// have shifted with it.
    Edited(UserId, Edit),
    /// This user moved their caret or selected something.
    SelectionChanged(UserId, Selection),
    /// This user came or went, or has another status or colour.
    UserChanged(UserId),
    /// The local user has joined.
    Joined(UserId),
    /// The local user cannot join.
    JoinRefused(Error),
    /// What the local user can undo or redo has changed.
    UndoChanged(UndoState),
    /// The status has changed.
    StatusChanged(DocumentStatus),
    /// So much of the text has arrived.
    Progress(Progress),
    /// The text is the server's, with the local edits merged in. Read all users again.
    #[non_exhaustive]
    Synchronized {
        /// Whether each edit was placed by the server's history, and not by comparing texts.
        exact: bool,
    },
    /// The copy was found to differ from the server's, or the server refused an edit. The document
    /// synchronises again, and keeps its unsent edits.
    Mismatch(Error),
    /// The document has another path.
    Moved(NodePath),
    /// The document is closing with edits that may never have reached the server. This is the whole
    /// text with them; keep it somewhere.
    Unplaced(Rope),
    /// The document's [draft](crate::Drafts) cannot be written, so unsent edits are only in memory.
    DraftFailed(Error),
}
