//! A note as the embedding program sees it inside the note's task.

use std::ops::Range;

use infinote_common::session::{JoinRequest, SessionType};
use infinote_common::{Error, PeerId, Revision, Timestamp, UserId, UserStatus, UserTable};
use infinote_net::{EventHub, Events};
use infinote_text::{Chars, Chunk, Edit, Hue, Rope, Selection};

use crate::NoteEvent;
use crate::proxy::SessionProxy;

/// An open note for the length of one [`NoteHandle::call`](crate::NoteHandle::call), during which
/// nobody else changes it. Calls about a text fail on a note of another type.
#[derive(Debug)]
pub struct Note<'a> {
    pub(super) proxy: &'a mut SessionProxy,
    pub(super) events: &'a EventHub<NoteEvent>,
    pub(super) now: Timestamp,
}

impl Note<'_> {
    /// All that happens from the start of this call on. The stream does not keep the note in memory,
    /// and ends when it leaves.
    pub fn events(&self) -> Events<NoteEvent> {
        self.events.listen()
    }
    /// Everybody who is or was in the note.
    pub fn users(&self) -> &UserTable {
        self.proxy.users()
    }

    /// The subscribed connections.
    pub fn subscribers(&self) -> impl ExactSizeIterator<Item = PeerId> {
        self.proxy.subscribers()
    }

    /// Whether there is no subscriber and no local user.
    pub fn is_idle(&self) -> bool {
        self.proxy.is_idle()
    }

    /// The text with its authors. A clone of it costs next to nothing.
    ///
    /// # Errors
    ///
    /// `UNKNOWN_TYPE` if the note is no text.
    pub fn text(&self) -> Result<&Rope, Error> {
        Ok(self.proxy.text()?.buffer())
    }

    /// How many edits the text has had. `None` if the note is no text.
    pub fn revision(&self) -> Option<Revision> {
        self.proxy.revision()
    }

    /// A user's selection. `None` if the note is no text, or the user is not available.
    pub fn selection(&self, user: UserId) -> Option<Selection> {
        self.proxy.text().ok()?.selection(user)
    }

    /// A user's colour. `None` if the note is no text, or the user is unknown.
    pub fn hue(&self, user: UserId) -> Option<Hue> {
        self.proxy.text().ok()?.hue(user)
    }

    /// Joins a user of the server itself, who stays until [`set_user_status`](Self::set_user_status)
    /// makes them unavailable.
    ///
    /// # Errors
    ///
    /// If the name is in use or too long, the note has too many users, or a hook refuses.
    pub fn join(&mut self, request: impl Into<JoinRequest>) -> Result<UserId, Error> {
        self.proxy.join_local(request, self.now)
    }

    /// Changes the status of the local `user`.
    ///
    /// # Errors
    ///
    /// If `user` has not joined from the server itself.
    pub fn set_user_status(&mut self, user: UserId, status: UserStatus) -> Result<(), Error> {
        self.proxy.set_user_status(user, status, self.now)
    }

    /// Inserts into a text as the local `user`.
    ///
    /// # Errors
    ///
    /// If the note is no text, `user` is not local, `at` is past the end, or the text gets too long.
    pub fn insert(&mut self, user: UserId, at: Chars, text: &str) -> Result<(), Error> {
        self.proxy.edit(user, Edit::Insert { at, text: Chunk::new(text, user) }, self.now)
    }

    /// Deletes from a text as the local `user`.
    ///
    /// # Errors
    ///
    /// If the note is no text, `user` is not local, or the range is not within the text.
    pub fn delete(&mut self, user: UserId, range: Range<Chars>) -> Result<(), Error> {
        let at = range.start;
        let text = self.text()?.slice(range)?;
        self.proxy.edit(user, Edit::Delete { at, text }, self.now)
    }

    /// Ends the subscription of a connection. That does not keep it out, as a sheet or a hook does:
    /// our client's documents subscribe again, unless `why` is `NO_SUCH_NODE`.
    pub fn unsubscribe(&mut self, peer: PeerId, why: &Error) {
        self.proxy.unsubscribe(peer, why, self.now);
    }

    /// The session of a chat, a `ChatSession`, or of a note of one's own type.
    ///
    /// # Errors
    ///
    /// `UNKNOWN_TYPE` if the note's session is no `S`.
    pub fn session<S: SessionType + Send + 'static>(&self) -> Result<&S, Error> {
        self.proxy.session()
    }

    /// Lets `call` change the session of a chat or of a note of one's own type, and passes on what
    /// that sends. `call` also gets the time.
    ///
    /// # Errors
    ///
    /// That of `call`, or `UNKNOWN_TYPE` if the note's session is no `S`.
    pub fn update_session<S: SessionType + Send + 'static, T>(
        &mut self,
        call: impl FnOnce(&mut S, Timestamp) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.proxy.update_session(call, self.now)
    }
}
