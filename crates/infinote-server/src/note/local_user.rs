//! A user of the server itself.

use std::ops::Range;

use infinote_common::session::JoinRequest;
use infinote_common::{Error, UserId, UserStatus};
use infinote_text::Chars;

use super::Command;
use crate::NoteHandle;

/// A user of the server itself, who leaves when this is dropped.
///
/// Others may type between two calls. To edit by what the text says, use [`NoteHandle::call`].
///
/// # Cancel safety
///
/// An edit is sent when its call is first polled, and is made even if that is then dropped.
#[derive(Debug)]
pub struct LocalUser {
    id: UserId,
    note: NoteHandle,
}

impl NoteHandle {
    /// Joins a user of the server itself.
    ///
    /// # Errors
    ///
    /// As [`Note::join`](crate::Note::join) and [`call`](Self::call).
    ///
    /// # Cancel safety
    ///
    /// If it is dropped early, a user who has joined leaves again.
    pub async fn join(&self, request: impl Into<JoinRequest>) -> Result<LocalUser, Error> {
        let request = request.into();
        let handle = self.clone();
        self.call(|note| Ok(LocalUser { id: note.join(request)?, note: handle })).await
    }
}

impl LocalUser {
    /// The user's id.
    pub fn id(&self) -> UserId {
        self.id
    }

    /// The note that the user has joined.
    pub fn note(&self) -> &NoteHandle {
        &self.note
    }

    /// Inserts into a text.
    ///
    /// # Errors
    ///
    /// As [`Note::insert`](crate::Note::insert) and [`NoteHandle::call`].
    pub async fn insert(&self, at: Chars, text: &str) -> Result<(), Error> {
        let user = self.id;
        let text = text.to_owned();
        self.note.call(move |note| note.insert(user, at, &text)).await
    }

    /// Deletes from a text.
    ///
    /// # Errors
    ///
    /// As [`Note::delete`](crate::Note::delete) and [`NoteHandle::call`].
    pub async fn delete(&self, range: Range<Chars>) -> Result<(), Error> {
        let user = self.id;
        self.note.call(move |note| note.delete(user, range)).await
    }
}

impl Drop for LocalUser {
    fn drop(&mut self) {
        let user = self.id;
        self.note.send(Command::Call(Box::new(move |note| {
            _ = note.set_user_status(user, UserStatus::Unavailable);
            Box::new(drop)
        })));
    }
}
