//! A note whose messages are checked by the server's own session, and then passed on as they are.

use std::any::Any;
use std::cell::Cell;
use std::sync::Arc;

use infinote_common::chat::ChatSession;
use infinote_common::session::{
    Recipient, Session, SessionCore, SessionEvent, SessionType, Snapshot, write_status_change,
};
use infinote_common::xml::{Element, Writer};
use infinote_common::{
    Error, ErrorCode, Origin, PeerId, Seq, Timestamp, User, UserId, UserStatus, UserTable,
};

use super::hosted::{Context, Factory, Fault, Hosted, Image, Incoming};
use super::{NoteEvent, SubscribeOptions};
use crate::storage::StoredNote;
use crate::{Limits, NotePlugin};

pub(crate) struct RelayedFactory<S>(pub Arc<dyn NotePlugin<Session = S>>);

pub(super) struct Relayed<S> {
    plugin: Arc<dyn NotePlugin<Session = S>>,
    session: S,
    /// The size of its file, and of all messages since: all that is known of another's session.
    bytes: Cell<usize>,
}

impl<S: SessionType + Send + 'static> RelayedFactory<S> {
    fn relay(&self, session: S, bytes: usize) -> Box<Relayed<S>> {
        Box::new(Relayed { plugin: self.0.clone(), session, bytes: Cell::new(bytes) })
    }
}

impl<S: SessionType + Send + 'static> Factory for RelayedFactory<S> {
    fn empty(&self, _: &Limits) -> Box<dyn Hosted> {
        self.relay(self.0.session(SessionCore::running()), 0)
    }

    fn load(&self, stored: &StoredNote, _: &Limits) -> Result<Box<dyn Hosted>, Error> {
        Ok(self.relay(self.0.load(&stored.content)?, stored.content.len()))
    }

    fn incoming(&self, from: PeerId, _: &Limits) -> Box<dyn Incoming> {
        self.relay(self.0.session(SessionCore::synchronizing_from(from)), 0)
    }
}

impl<S: SessionType + Send + 'static> Incoming for Relayed<S> {
    fn session(&mut self) -> &mut dyn SessionType {
        &mut self.session
    }

    fn finish(
        self: Box<Self>,
        _: Option<PeerId>,
        bytes: usize,
        _: &Limits,
    ) -> Result<Box<dyn Hosted>, Error> {
        self.bytes.set(bytes);
        Ok(self)
    }
}

impl<S: SessionType + Send + 'static> Relayed<S> {
    pub fn session(&self) -> &S {
        &self.session
    }

    pub fn update<T>(&mut self, call: impl FnOnce(&mut S) -> T, context: &mut Context) -> T {
        let result = call(&mut self.session);
        self.drain(true, context);
        result
    }

    fn chat(&self) -> Option<&ChatSession> {
        (&self.session as &dyn Any).downcast_ref()
    }

    /// A message that the session has just taken, for the other subscribers. One that the server
    /// knows is written anew, as an attribute that nothing has checked could be too long for Gobby.
    fn checked_copy(&self, message: &Element) -> Result<Writer, Error> {
        let mut copy = Writer::new();
        if message.name() == "user-status-change" {
            write_status_change(message.get("id")?, message.get("status")?, &mut copy);
        } else if let Some(chat) = self.chat() {
            if message.name() == "message"
                && let Some(line) = chat.messages().next_back()
            {
                line.write(false, &mut copy);
            }
        } else {
            message.write(&mut copy);
        }
        Ok(copy)
    }

    /// Passes on the session's messages and events. `changed` is whether its content may have changed.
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
            match event {
                SessionEvent::UserJoined(id) => {
                    if let Some(user) = self.session.users().get(id) {
                        context.events.push_back(NoteEvent::UserJoined(user.clone()));
                    }
                }
                SessionEvent::UserStatusChanged(user, status) => {
                    context.events.push_back(NoteEvent::UserStatusChanged(user, status));
                }
                _ => {}
            }
        }
        if let Some(chat) = (&mut self.session as &mut dyn Any).downcast_mut::<ChatSession>() {
            while let Some(line) = chat.poll_message() {
                context.events.push_back(NoteEvent::Chat(line));
            }
        } else if changed {
            context.events.push_back(NoteEvent::Changed);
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

    fn add_remote_user(
        &mut self,
        user: User,
        _: &Element,
        context: &mut Context,
    ) -> Result<(), Error> {
        let is_known = self.session.users().get(user.id()).is_some();
        let mut announcement = Writer::new();
        user.write(announcement.open(if is_known { "user-rejoin" } else { "user-join" }));
        announcement.close();
        // Only a chat has such users, and they have no attributes.
        self.session.add_user(user, &Element::new("user-join"), context.now)?;
        context.outputs.broadcast(None, &announcement);
        self.drain(false, context);
        Ok(())
    }

    fn set_local_status(
        &mut self,
        user: UserId,
        status: UserStatus,
        context: &mut Context,
    ) -> Result<(), Error> {
        self.session.set_user_status(user, status, context.now)?;
        self.drain(false, context);
        Ok(())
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
        let result = result.and_then(|()| self.checked_copy(message));
        if let Ok(copy) = &result {
            context.outputs.broadcast(Some(peer), copy);
            self.bytes.set(self.bytes.get() + copy.as_str().len());
        }
        let changed = result.is_ok() && !message.name().starts_with("user-");
        self.drain(changed, context);
        match result {
            Ok(_) => Ok(()),
            // The sender has applied its request already.
            Err(error) if message.name() == "request" => Err(Fault::Fatal(error)),
            Err(error) => Err(Fault::Harmless(error)),
        }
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
        self.bytes.set(content.len());
        Image { content: Arc::new(move || content.clone()), state: None }
    }

    fn content_bytes(&self) -> usize {
        match self.chat() {
            Some(chat) => chat.messages().map(|line| size_of_val(line) + line.text().len()).sum(),
            None => self.bytes.get(),
        }
    }
}
