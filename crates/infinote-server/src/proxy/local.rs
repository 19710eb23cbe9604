//! What the server's own users see and do in a note.

use std::any::Any;

use infinote_common::directory::Token;
use infinote_common::session::{JoinRequest, SessionType};
use infinote_common::{Error, ErrorCode, Origin, Revision, Timestamp, UserId, UserStatus};
use infinote_text::{Edit, TextModel};

use super::SessionProxy;
use super::hosted::Context;
use super::relayed::Relayed;
use super::text::{Sequenced, TextSample};

impl SessionProxy {
    /// Joins a user of the server itself.
    ///
    /// # Errors
    ///
    /// If the name is in use or too long, the note has too many users, or the gate refuses.
    pub fn join_local(
        &mut self,
        request: impl Into<JoinRequest>,
        now: Timestamp,
    ) -> Result<UserId, Error> {
        let mut request = request.into().into_element();
        self.hosted.complete_join(&mut request);
        self.context.now = now;
        let user = self.join(Origin::Local, &request, None)?;
        self.settle(now);
        Ok(user)
    }

    /// Changes the status of a local user. [`UserStatus::Unavailable`] leaves.
    ///
    /// # Errors
    ///
    /// If `user` has not joined by [`join_local`](Self::join_local), or has left.
    pub fn set_user_status(
        &mut self,
        user: UserId,
        status: UserStatus,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.users().joined_from(user, Origin::Local)?;
        self.context.now = now;
        self.hosted.set_local_status(user, status, &mut self.context)?;
        self.settle(now);
        Ok(())
    }

    pub(crate) fn text_sample(&self) -> Result<TextSample, Error> {
        Ok(self.sequenced().ok_or_else(wrong_type)?.sample())
    }

    /// Marks a text as executable or not, and returns whether that changes anything.
    pub(crate) fn set_executable(&mut self, is_executable: bool) -> Result<bool, Error> {
        let text: &mut Sequenced = downcast_mut(&mut *self.hosted)?;
        let has_changed = text.set_executable(is_executable);
        if has_changed {
            self.record_executable(is_executable);
        }
        Ok(has_changed)
    }

    pub(super) fn sequenced_mut(&mut self) -> Result<(&mut Sequenced, &mut Context), Error> {
        Ok((downcast_mut(&mut *self.hosted)?, &mut self.context))
    }

    fn sequenced(&self) -> Option<&Sequenced> {
        (&*self.hosted as &dyn Any).downcast_ref()
    }

    /// The text with its selections and colours.
    ///
    /// # Errors
    ///
    /// `UNKNOWN_TYPE` if the note is no text.
    pub fn text(&self) -> Result<&TextModel, Error> {
        self.sequenced().map(Sequenced::model).ok_or_else(wrong_type)
    }

    /// How many edits the text has had. `None` if the note is no text.
    pub fn revision(&self) -> Option<Revision> {
        self.sequenced().map(Sequenced::revision)
    }

    pub(crate) fn is_executable(&self) -> bool {
        self.sequenced().is_some_and(Sequenced::is_executable)
    }

    pub(crate) fn epoch(&self) -> Option<Token> {
        self.sequenced().map(Sequenced::epoch)
    }

    /// Changes a text as the local `user`.
    ///
    /// # Errors
    ///
    /// If the note is no text, `user` is not local, or the edit does not fit the text or names an
    /// unknown author.
    pub fn edit(&mut self, user: UserId, edit: Edit, now: Timestamp) -> Result<(), Error> {
        self.users().joined_from(user, Origin::Local)?;
        self.context.now = now;
        let text: &mut Sequenced = downcast_mut(&mut *self.hosted)?;
        text.edit_locally(user, edit, &mut self.context)?;
        self.settle(now);
        Ok(())
    }

    /// The session of a chat or of a note of one's own type.
    ///
    /// # Errors
    ///
    /// `UNKNOWN_TYPE` if the note's session is no `S`.
    pub fn session<S: SessionType + Send + 'static>(&self) -> Result<&S, Error> {
        (&*self.hosted as &dyn Any).downcast_ref().map(Relayed::session).ok_or_else(wrong_type)
    }

    /// Lets `call` change the session of a chat or of a note of one's own type, and passes on what
    /// that sends.
    ///
    /// # Errors
    ///
    /// That of `call`, or `UNKNOWN_TYPE` if the note's session is no `S`.
    pub fn update_session<S, T>(
        &mut self,
        call: impl FnOnce(&mut S, Timestamp) -> Result<T, Error>,
        now: Timestamp,
    ) -> Result<T, Error>
    where
        S: SessionType + Send + 'static,
    {
        self.context.now = now;
        let relayed: &mut Relayed<S> = downcast_mut(&mut *self.hosted)?;
        let result = relayed.update(|session| call(session, now), &mut self.context);
        self.settle(now);
        result
    }
}

fn downcast_mut<T: Any>(hosted: &mut dyn Any) -> Result<&mut T, Error> {
    hosted.downcast_mut().ok_or_else(wrong_type)
}

fn wrong_type() -> Error {
    Error::new(ErrorCode::UNKNOWN_TYPE, "the note is of another type")
}
