//! A session of any type on a server.

use std::future::poll_fn;

use infinote_common::chat::{ChatKind, ChatMessage, ChatSession};
use infinote_common::session::{JoinRequest, Session, SessionEvent, SessionStatus, SessionType};
use infinote_common::{Error, ErrorCode, PeerId, Timestamp, User, UserId};

use crate::Subscription;
use crate::replica::numbered;
use crate::subscription::Incoming;

/// A chat, or a note of one's own type. Unlike a [`Document`](crate::Document), it ends with its
/// connection. Others' changes reach it only inside calls that wait, and only
/// [`step`](Self::step) passes on the session's events.
#[derive(Debug)]
pub struct RemoteSession<S> {
    session: S,
    subscription: Subscription,
}

/// The server's chat, or a chat note.
pub type Chat = RemoteSession<ChatSession>;

impl<S: SessionType> RemoteSession<S> {
    pub(crate) async fn synchronize(subscription: Subscription, session: S) -> Result<Self, Error> {
        let (client, mut this) = (subscription.client().clone(), Self { session, subscription });
        while this.session.status() != SessionStatus::Running {
            client.within(client.timeout(), this.step()).await?;
        }
        Ok(this)
    }

    /// The session.
    pub fn session(&self) -> &S {
        &self.session
    }

    /// Lends out the session with the time, and sends what it has to send then.
    pub fn update<T>(&mut self, call: impl FnOnce(&mut S, Timestamp) -> T) -> T {
        let result = call(&mut self.session, self.subscription.client().shared.clock.now());
        while let Some(transmit) = self.session.poll_transmit() {
            self.subscription.send(&transmit.messages);
        }
        result
    }

    /// Waits for one message or timer, handles it, and gives what that did to the session and its
    /// users. It fails once the session has closed. It is safe to cancel.
    pub async fn step(&mut self) -> Result<Vec<SessionEvent>, Error> {
        if self.session.status() == SessionStatus::Closed {
            return Err(ErrorCode::SESSION_CLOSED.into());
        }
        let timer = self.subscription.client().shared.clock.sleep_until(self.session.deadline());
        let incoming = tokio::select! {
            incoming = poll_fn(|context| self.subscription.poll_next(context)) => Some(incoming),
            () = timer => None,
        };
        self.update(|session, now| {
            match incoming {
                Some(Incoming::Message(message)) => {
                    match session.receive(PeerId::HOST, &message, now) {
                        Err(error) if session.status() == SessionStatus::Closed => {
                            return Err(error);
                        }
                        Err(error) => tracing::warn!(%error, "the server sent something wrong"),
                        Ok(()) => {}
                    }
                }
                Some(Incoming::Lost(error)) => {
                    session.disconnect(PeerId::HOST, now);
                    return Err(error);
                }
                Some(Incoming::Moved(_)) | None => session.handle_timeout(now),
            }
            Ok(std::iter::from_fn(|| session.poll_session_event()).collect())
        })
    }

    /// Joins a user. If the name is in use it tries `name 2`, `name 3` and so on.
    pub async fn join(&mut self, request: impl Into<JoinRequest>) -> Result<UserId, Error> {
        let (request, client) = (request.into(), self.subscription.client().clone());
        let attempts = async {
            for attempt in 1..1000 {
                self.update(|session, _| session.request_join(numbered(&request, attempt)))?;
                let answer = loop {
                    let mut events = self.step().await?;
                    if let Some(SessionEvent::JoinAnswered(_, answer)) = events.pop() {
                        break answer;
                    }
                };
                if !answer.as_ref().is_err_and(|error| error.is(ErrorCode::USER_NAME_IN_USE)) {
                    return answer;
                }
            }
            Err(ErrorCode::USER_NAME_IN_USE.into())
        };
        client.within(client.timeout(), attempts).await
    }
}

impl Chat {
    /// Says something as the user that has joined. `/me ` at the start makes it an emote.
    pub fn say(&mut self, text: &str) -> Result<(), Error> {
        let user = self
            .session
            .users()
            .iter()
            .find(|user| user.is_local())
            .map(User::id)
            .ok_or(ErrorCode::USER_NOT_JOINED)?;
        let (kind, text) = text
            .strip_prefix("/me ")
            .map_or((ChatKind::Normal, text), |rest| (ChatKind::Emote, rest));
        self.update(|chat, now| chat.say(user, kind, text, now))
    }

    /// The next line, one's own included. The backlog is in the session. It is safe to cancel.
    pub async fn next_message(&mut self) -> Result<ChatMessage, Error> {
        loop {
            if let Some(message) = self.session.poll_message() {
                return Ok(message);
            }
            self.step().await?;
        }
    }
}
