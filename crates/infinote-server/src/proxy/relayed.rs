//! A note whose messages are checked by the server's own session, and then passed on as they are.

use std::any::Any;
use std::sync::Arc;

use infinote_common::chat::ChatSession;
use infinote_common::session::{
    Recipient, Session, SessionCore, SessionEvent, SessionType, Snapshot,
};
use infinote_common::xml::{Element, Writer};
use infinote_common::{
    Error, ErrorCode, Origin, PeerId, Seq, Timestamp, UserId, UserStatus, UserTable,
};

use super::hosted::{Context, Factory, Fault, Hosted, Image, Incoming};
use super::{NoteEvent, SubscribeOptions};
use crate::storage::StoredNote;
use crate::{Limits, NotePlugin};

pub(crate) struct RelayedFactory<S>(pub Arc<dyn NotePlugin<Session = S>>);

pub(super) struct Relayed<S> {
    plugin: Arc<dyn NotePlugin<Session = S>>,
    session: S,
}

impl<S: SessionType + Send + 'static> RelayedFactory<S> {
    fn relay(&self, session: S) -> Box<Relayed<S>> {
        Box::new(Relayed { plugin: self.0.clone(), session })
    }
}

impl<S: SessionType + Send + 'static> Factory for RelayedFactory<S> {
    fn empty(&self, _: &Limits) -> Box<dyn Hosted> {
        self.relay(self.0.session(SessionCore::running()))
    }

    fn load(&self, stored: &StoredNote, _: &Limits) -> Result<Box<dyn Hosted>, Error> {
        Ok(self.relay(self.0.load(&stored.content)?))
    }

    fn incoming(&self, from: PeerId, _: &Limits) -> Box<dyn Incoming> {
        self.relay(self.0.session(SessionCore::synchronizing_from(from)))
    }
}

impl<S: SessionType + Send + 'static> Incoming for Relayed<S> {
    fn session(&mut self) -> &mut dyn SessionType {
        &mut self.session
    }

    fn finish(self: Box<Self>, _: Option<PeerId>, _: &Limits) -> Result<Box<dyn Hosted>, Error> {
        Ok(self)
    }
}

impl<S: SessionType + Send + 'static> Relayed<S> {
    pub fn session(&self) -> &S {
        &self.session
    }

    pub fn lend<T>(&mut self, call: impl FnOnce(&mut S) -> T, context: &mut Context) -> T {
        let result = call(&mut self.session);
        self.drain(true, context);
        result
    }

    fn drain(&mut self, changed: bool, context: &mut Context) {
        while let Some(transmit) = self.session.poll_transmit() {
            match transmit.to {
                Recipient::All => context.outputs.broadcast(None, &transmit.messages),
                Recipient::Peer(peer) => {
                    context.outputs.write(peer, |out| _ = out.raw(transmit.messages.as_str()))
                }
            }
        }
        while let Some(event) = self.session.poll_session_event() {
            context.events.extend(match event {
                SessionEvent::UserJoined(user) => {
                    self.session.users().get(user).cloned().map(NoteEvent::UserJoined)
                }
                SessionEvent::UserStatusChanged(user, status) => {
                    Some(NoteEvent::UserStatusChanged(user, status))
                }
                _ => None,
            });
        }
        match (&mut self.session as &mut dyn Any).downcast_mut::<ChatSession>() {
            Some(chat) => context
                .events
                .extend(std::iter::from_fn(|| chat.poll_message()).map(NoteEvent::Chat)),
            None => context.events.extend(changed.then_some(NoteEvent::Changed)),
        }
    }
}

impl<S: SessionType + Send + 'static> Hosted for Relayed<S> {
    fn users(&self) -> &UserTable {
        self.session.users()
    }

    fn subscribe(&mut self, _: PeerId, _: SubscribeOptions) -> Snapshot {
        self.session.snapshot()
    }

    fn unsubscribe(&mut self, peer: PeerId, context: &mut Context) {
        self.session.disconnect(peer, context.now);
        self.drain(false, context);
    }

    fn complete_join(&self, request: &mut Element) {
        self.session.complete_join(request);
    }

    fn join(
        &mut self,
        origin: Origin,
        request: &Element,
        seq: Option<Seq>,
        context: &mut Context,
    ) -> Result<UserId, Error> {
        let (user, announcement) = self.session.admit(request, origin, seq, context.now)?;
        context.outputs.broadcast(None, &announcement);
        self.drain(false, context);
        Ok(user)
    }

    fn set_local_status(
        &mut self,
        user: UserId,
        status: UserStatus,
        context: &mut Context,
    ) -> Result<(), Error> {
        self.session
            .set_user_status(user, status, context.now)
            .inspect(|()| self.drain(false, context))
    }

    fn receive(
        &mut self,
        peer: PeerId,
        message: &Element,
        context: &mut Context,
    ) -> Result<(), Fault> {
        let result = match message.name() {
            // Only a host says these.
            "user-rejoin" | "request-failed" | "session-close" => {
                Err(ErrorCode::UNEXPECTED_MESSAGE.into())
            }
            _ => self.session.receive(peer, message, context.now),
        };
        if result.is_ok() {
            let mut copy = Writer::new();
            message.write(&mut copy);
            context.outputs.broadcast(Some(peer), &copy);
        }
        self.drain(result.is_ok() && !message.name().starts_with("user-"), context);
        result.map_err(if message.name() == "request" { Fault::Fatal } else { Fault::Harmless })
    }

    fn deadline(&self) -> Option<Timestamp> {
        self.session.deadline()
    }

    fn handle_timeout(&mut self, context: &mut Context) {
        self.session.handle_timeout(context.now);
        self.drain(false, context);
    }

    fn image(&self) -> Image {
        let content = self.plugin.store(&self.session);
        Image { content: Arc::new(move || content.clone()), state: None }
    }
}
