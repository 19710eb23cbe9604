//! What the local user does.

use std::ops::Range;

use infinote_common::session::Session;
use infinote_common::{Error, ErrorCode, Timestamp, UserId, UserStatus};
use infinote_text::{Chars, Chunk, Edit, Hue, Selection, TextBuffer, TextSession};

use super::Replica;

/// A longer paste goes in several requests, so that each fits into a message.
const REQUEST_CHARS: u32 = 1 << 20;

/// The edit as requests of `user`.
pub(super) fn requests(edit: Edit, user: UserId) -> Vec<Edit> {
    let Edit::Insert { at, text } = edit else { return vec![edit] };
    let starts = (0..text.len().0).step_by(REQUEST_CHARS as usize).map(Chars);
    starts
        .map(|start| Edit::Insert {
            at: at + start,
            text: text.slice(start..start + Chars(REQUEST_CHARS)).by(user),
        })
        .collect()
}

impl<B: TextBuffer> Replica<B> {
    /// The local user, if they can edit.
    fn writer(&self) -> Result<UserId, Error> {
        self.closed_by().cloned().map_or(Ok(()), Err)?;
        self.user.ok_or_else(|| {
            Error::new(ErrorCode::USER_NOT_JOINED, "join the document before editing it")
        })
    }

    fn as_user<T>(
        &mut self,
        call: impl FnOnce(&mut TextSession<B>, UserId) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let user = self.writer()?;
        let result = call(self.session_mut(), user);
        self.settle();
        result
    }

    /// Inserts text.
    pub fn insert(&mut self, at: Chars, text: &str, now: Timestamp) -> Result<(), Error> {
        self.as_user(|session, user| {
            if text.len() <= REQUEST_CHARS as usize {
                return session.insert(user, at, text, now);
            }
            let parts = requests(Edit::Insert { at, text: Chunk::new(text, user) }, user);
            grouped(session, user, |session| {
                parts.iter().try_for_each(|part| {
                    session.insert(user, part.at(), &part.text().to_string(), now)
                })
            })
        })
    }

    /// Deletes a range.
    pub fn delete(&mut self, range: Range<Chars>, now: Timestamp) -> Result<(), Error> {
        self.as_user(|session, user| session.delete(user, range, now))
    }

    /// The buffer, for an editor that changes it and then calls [`edited`](Self::edited).
    pub fn buffer_mut(&mut self) -> &mut B {
        self.session_mut().buffer_mut()
    }

    /// Sends an edit that the editor has just made in the buffer. If it cannot be sent, it is
    /// taken back there.
    pub fn edited(&mut self, edit: Edit, now: Timestamp) -> Result<(), Error> {
        if let Err(error) = self.writer() {
            edit.inverse().apply(self.buffer_mut(), UserId::NOBODY)?;
            return Err(error);
        }
        self.as_user(|session, user| match &requests(edit, user)[..] {
            [only] => session.edited(user, only.clone(), now),
            parts => grouped(session, user, |session| {
                parts.iter().try_for_each(|part| session.edited(user, part.clone(), now))
            }),
        })
    }

    /// Moves the caret, or selects.
    pub fn select(&mut self, selection: Selection, now: Timestamp) -> Result<(), Error> {
        self.as_user(|session, user| session.select(user, selection, now))
    }

    /// Changes the user's colour.
    pub fn set_hue(&mut self, hue: Hue) -> Result<(), Error> {
        self.as_user(|session, user| session.set_hue(user, hue))
    }

    /// Says whether the user is looking at this document.
    pub fn set_active(&mut self, active: bool, now: Timestamp) -> Result<(), Error> {
        let status = if active { UserStatus::Active } else { UserStatus::Inactive };
        self.as_user(|session, user| session.set_user_status(user, status, now))
    }

    /// Undoes the user's latest word or group, and tells whether there was one.
    pub fn undo(&mut self, now: Timestamp) -> Result<bool, Error> {
        self.as_user(|session, user| session.undo(user, now))
    }

    /// Redoes what was undone last, and tells whether there was anything.
    pub fn redo(&mut self, now: Timestamp) -> Result<bool, Error> {
        self.as_user(|session, user| session.redo(user, now))
    }

    /// Starts a group of edits that are undone together. Groups nest.
    pub fn start_group(&mut self) -> Result<(), Error> {
        self.as_user(TextSession::start_group)
    }

    /// Ends that group.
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
    edit(session).and(session.end_group(user))
}
