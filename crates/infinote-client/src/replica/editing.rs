//! What the local user does.

use std::ops::Range;

use infinote_common::session::Session;
use infinote_common::{Error, ErrorCode, Timestamp, UserId, UserStatus};
use infinote_text::{Chars, Chunk, Edit, Hue, Selection, TextBuffer, TextSession};

use super::Replica;

/// A longer paste goes in several requests, so that each fits into a message.
const REQUEST_CHARS: u32 = 1 << 20;

/// The edit as requests of `user`.
pub(super) fn split_into_requests(edit: Edit, user: UserId) -> Vec<Edit> {
    let Edit::Insert { at, text } = edit else { return vec![edit] };
    let mut parts = Vec::new();
    for start in (0..text.len().0).step_by(REQUEST_CHARS as usize).map(Chars) {
        let part = text.slice(start..start + Chars(REQUEST_CHARS));
        parts.push(Edit::Insert { at: at + start, text: part.by(user) });
    }
    parts
}

impl<B: TextBuffer> Replica<B> {
    /// The local user, if they can edit.
    fn editing_user(&self) -> Result<UserId, Error> {
        self.check_open()?;
        self.local.id.ok_or_else(|| {
            Error::new(ErrorCode::USER_NOT_JOINED, "join the document before editing it")
        })
    }

    fn as_user<T>(
        &mut self,
        call: impl FnOnce(&mut TextSession<B>, UserId) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let user = self.editing_user()?;
        let result = call(self.session_mut(), user);
        self.collect_output();
        result
    }

    /// Inserts text.
    ///
    /// # Errors
    ///
    /// If no user has joined, the replica has closed, the position is outside the text, the text
    /// would grow too long, or an observer vetoes the edit.
    pub fn insert(&mut self, at: Chars, text: &str, now: Timestamp) -> Result<(), Error> {
        self.as_user(|session, user| {
            if text.len() <= REQUEST_CHARS as usize {
                return session.insert(user, at, text, now);
            }
            let parts =
                split_into_requests(Edit::Insert { at, text: Chunk::new(text, user) }, user);
            grouped(session, user, |session| {
                for part in &parts {
                    session.insert(user, part.at(), &part.text().to_string(), now)?;
                }
                Ok(())
            })
        })
    }

    /// Deletes a range.
    ///
    /// # Errors
    ///
    /// As for [`insert`](Self::insert).
    pub fn delete(&mut self, range: Range<Chars>, now: Timestamp) -> Result<(), Error> {
        self.as_user(|session, user| session.delete(user, range, now))
    }

    /// The buffer, for an editor that changes it and then calls [`edited`](Self::edited).
    pub fn buffer_mut(&mut self) -> &mut B {
        self.session_mut().buffer_mut()
    }

    /// Sends an edit that the editor has just made in the buffer.
    ///
    /// # Errors
    ///
    /// If no user has joined, the replica has closed, or an observer vetoes the edit; it is then
    /// taken back in the buffer. It also fails if the edit does not fit the buffer.
    pub fn edited(&mut self, edit: Edit, now: Timestamp) -> Result<(), Error> {
        if let Err(error) = self.editing_user() {
            edit.inverse().apply(self.buffer_mut(), UserId::NOBODY)?;
            return Err(error);
        }
        self.as_user(|session, user| match &split_into_requests(edit, user)[..] {
            [only] => session.edited(user, only.clone(), now),
            parts => grouped(session, user, |session| {
                for part in parts {
                    session.edited(user, part.clone(), now)?;
                }
                Ok(())
            }),
        })
    }

    /// Moves the caret, or selects.
    ///
    /// # Errors
    ///
    /// If no user has joined, the replica has closed, or the selection is outside the text.
    pub fn select(&mut self, selection: Selection, now: Timestamp) -> Result<(), Error> {
        self.as_user(|session, user| session.select(user, selection, now))
    }

    /// Changes the user's colour.
    ///
    /// # Errors
    ///
    /// If no user has joined, or the replica has closed.
    pub fn set_hue(&mut self, hue: Hue) -> Result<(), Error> {
        self.as_user(|session, user| session.set_hue(user, hue))
    }

    /// Says whether the user is looking at this document.
    ///
    /// # Errors
    ///
    /// If no user has joined, or the replica has closed.
    pub fn set_active(&mut self, active: bool, now: Timestamp) -> Result<(), Error> {
        let status = if active { UserStatus::Active } else { UserStatus::Inactive };
        self.as_user(|session, user| session.set_user_status(user, status, now))
    }

    /// Undoes the user's latest word or group, and tells whether there was one.
    ///
    /// # Errors
    ///
    /// If no user has joined, the replica has closed, or an observer vetoes it.
    pub fn undo(&mut self, now: Timestamp) -> Result<bool, Error> {
        self.as_user(|session, user| session.undo(user, now))
    }

    /// Redoes what was undone last, and tells whether there was anything.
    ///
    /// # Errors
    ///
    /// As for [`undo`](Self::undo).
    pub fn redo(&mut self, now: Timestamp) -> Result<bool, Error> {
        self.as_user(|session, user| session.redo(user, now))
    }

    /// Starts a group of edits that are undone together. Groups nest.
    ///
    /// # Errors
    ///
    /// If no user has joined, or the replica has closed.
    pub fn start_group(&mut self) -> Result<(), Error> {
        self.as_user(TextSession::start_group)
    }

    /// Ends the group that [`start_group`](Self::start_group) began last.
    ///
    /// # Errors
    ///
    /// If no user has joined, or the replica has closed.
    pub fn end_group(&mut self) -> Result<(), Error> {
        self.as_user(TextSession::end_group)
    }
}

fn grouped<B: TextBuffer>(
    session: &mut TextSession<B>,
    user: UserId,
    edit: impl FnOnce(&mut TextSession<B>) -> Result<(), Error>,
) -> Result<(), Error> {
    session.start_group(user)?;
    let edited = edit(session);
    // The group has to end even after a failure.
    let ended = session.end_group(user);
    edited.and(ended)
}
