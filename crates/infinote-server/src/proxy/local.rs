//! What the server's own users see and do in a note.

use std::any::Any;

use infinote_common::session::{JoinRequest, SessionType};
use infinote_common::{Error, ErrorCode, Origin, Revision, Timestamp, UserId, UserStatus};
use infinote_text::{Edit, TextModel};

use super::SessionProxy;
use super::relayed::Relayed;
use super::text::{Sequenced, TextSample};

impl SessionProxy {
    /// Joins a user of the server itself.
    pub fn join_local(
        &mut self,
        request: impl Into<JoinRequest>,
        now: Timestamp,
    ) -> Result<UserId, Error> {
        let mut request = request.into().into_element();
        self.hosted.complete_join(&mut request);
        self.context.now = now;
        self.join(Origin::Local, &request, None).inspect(|_| self.settle(now))
    }

    /// Changes the status of a local user. [`UserStatus::Unavailable`] leaves.
    pub fn set_user_status(
        &mut self,
        user: UserId,
        status: UserStatus,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.users().joined_from(user, Origin::Local)?;
        self.context.now = now;
        self.hosted.set_local_status(user, status, &mut self.context).inspect(|()| self.settle(now))
    }

    pub(crate) fn text_sample(&self) -> Result<TextSample, Error> {
        Ok(self.sequenced().ok_or_else(wrong_type)?.sample())
    }

    /// Tells whether that changes anything.
    pub(crate) fn set_executable(&mut self, is_executable: bool) -> Result<bool, Error> {
        let text = (&mut *self.hosted as &mut dyn Any).downcast_mut::<Sequenced>();
        Ok(text.ok_or_else(wrong_type)?.set_executable(is_executable))
    }

    fn sequenced(&self) -> Option<&Sequenced> {
        (&*self.hosted as &dyn Any).downcast_ref()
    }

    /// The text with its selections and colours, if the note is a text.
    pub fn text(&self) -> Result<&TextModel, Error> {
        self.sequenced().map(Sequenced::model).ok_or_else(wrong_type)
    }

    /// The revision of the text, if the note is one.
    pub fn revision(&self) -> Option<Revision> {
        self.sequenced().map(Sequenced::revision)
    }

    /// Changes a text as the local `user`.
    pub fn edit(&mut self, user: UserId, edit: Edit, now: Timestamp) -> Result<(), Error> {
        self.users().joined_from(user, Origin::Local)?;
        self.context.now = now;
        let text: &mut Sequenced =
            (&mut *self.hosted as &mut dyn Any).downcast_mut().ok_or_else(wrong_type)?;
        text.edit_locally(user, edit, &mut self.context).inspect(|()| self.settle(now))
    }

    /// The session of a chat or of a note of one's own type.
    pub fn session<S: SessionType + Send + 'static>(&self) -> Result<&S, Error> {
        (&*self.hosted as &dyn Any).downcast_ref().map(Relayed::session).ok_or_else(wrong_type)
    }

    /// Lends out the session of a chat or of a note of one's own type, and passes on what it sends.
    pub fn update_session<S, T>(
        &mut self,
        call: impl FnOnce(&mut S, Timestamp) -> Result<T, Error>,
        now: Timestamp,
    ) -> Result<T, Error>
    where
        S: SessionType + Send + 'static,
    {
        self.context.now = now;
        let relayed: &mut Relayed<S> =
            (&mut *self.hosted as &mut dyn Any).downcast_mut().ok_or_else(wrong_type)?;
        let result = relayed.update(|session| call(session, now), &mut self.context);
        self.settle(now);
        result
    }
}

fn wrong_type() -> Error {
    Error::new(ErrorCode::UNKNOWN_TYPE, "the note is of another type")
}
