//! What a document shows.

use infinote_common::{Error, NodePath, Revision, User, UserId, UserTable};
use infinote_text::{Hue, Selection, TextBuffer, TextSession};

use crate::{Document, DocumentStatus};

impl<B: TextBuffer> Document<B> {
    /// The path of the note, which follows renames.
    pub fn path(&self) -> &NodePath {
        &self.driver.path
    }

    /// The text. A [`Rope`](infinote_text::Rope) also has its authors, and converts positions.
    pub fn buffer(&self) -> &B {
        self.replica.buffer()
    }

    /// Closes the document, and gives back its buffer.
    pub fn into_buffer(self) -> B {
        self.replica.into_buffer()
    }

    /// Everybody who is or was in the document.
    pub fn users(&self) -> &UserTable {
        self.replica.users()
    }

    /// The local user; `None` until one has joined.
    pub fn user(&self) -> Option<&User> {
        self.replica.user()
    }

    /// The selection of a user; `None` if the user is not available.
    pub fn selection(&self, user: UserId) -> Option<Selection> {
        self.replica.selection(user)
    }

    /// The colour of a user; `None` if the document does not know the user.
    pub fn hue(&self, user: UserId) -> Option<Hue> {
        self.replica.hue(user)
    }

    /// The latest revision that the server has told of; `None` on infinoted, which has none.
    pub fn revision(&self) -> Option<Revision> {
        self.replica.revision()
    }

    /// Whether the local edits are safe.
    pub fn status(&self) -> DocumentStatus {
        self.replica.status()
    }

    /// Why the document has closed; `None` while it is open.
    pub fn closed_by(&self) -> Option<&Error> {
        self.replica.closed_by()
    }

    /// Whether the text has arrived.
    pub fn is_synchronized(&self) -> bool {
        self.replica.is_synchronized()
    }

    /// Whether there are local edits that the server has not acknowledged.
    pub fn has_unsaved_edits(&self) -> bool {
        self.replica.has_unsaved_edits()
    }

    /// The session beneath. Each reconnection brings another, with its own user ids and undo history.
    pub fn session(&self) -> &TextSession<B> {
        self.replica.session()
    }
}
