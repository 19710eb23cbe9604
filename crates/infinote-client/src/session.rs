//! A session of any type on a server.

use std::future::poll_fn;
use std::task::{Context, Poll, ready};

use infinote_common::session::{
    JoinRequest, Session, SessionCore, SessionEvent, SessionStatus, SessionType,
};
use infinote_common::{Error, ErrorCode, PeerId, Timestamp, UserId, UserTable};

use crate::Subscription;
use crate::client::Incoming;
use crate::job::Timer;
use crate::joining::{MAX_ATTEMPTS, numbered};

/// A chat, or a note of one's own type. Unlike a [`Document`](crate::Document), it ends with its
/// connection: open it again after [`Client::connected`](crate::Client::connected).
///
/// Others' changes reach it only inside calls that wait or poll, and only [`step`](Self::step) and
/// [`poll_step`](Self::poll_step) pass on the session's events.
///
/// ```no_run
/// # async fn example(client: infinote_client::Client) -> Result<(), infinote_client::Error> {
/// let mut chat = client.chat().await?;
/// chat.join("user-a").await?;
/// chat.say("Hello!")?;
/// println!("{:?}", chat.next_message().await?);
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct RemoteSession<S> {
    pub(crate) session: S,
    subscription: Subscription,
    timer: Timer,
}

impl Subscription {
    /// Reads the content into the session that `new` makes, such as `ChatSession::new`.
    ///
    /// # Errors
    ///
    /// If the content does not suit the session, stalls, or the subscription is lost.
    ///
    /// # Cancel safety
    ///
    /// Cancelling it closes the note.
    pub async fn into_session<S: SessionType>(
        self,
        new: impl FnOnce(SessionCore) -> S,
    ) -> Result<RemoteSession<S>, Error> {
        let mut core = SessionCore::synchronizing_from(PeerId::HOST);
        core.set_sequence_id(self.own_id());
        let client = self.client().clone();
        let mut remote =
            RemoteSession { session: new(core), subscription: self, timer: Timer::default() };
        while remote.session.status() != SessionStatus::Running {
            client.with_timeout(remote.step()).await?;
        }
        Ok(remote)
    }
}

impl<S: SessionType> RemoteSession<S> {
    /// The session, for reading. [`update`](Self::update) changes it.
    pub fn session(&self) -> &S {
        &self.session
    }

    /// Everybody who is or was in the session.
    pub fn users(&self) -> &UserTable {
        self.session.users()
    }

    /// Passes the session and the time to `call`, and then sends what the session has to send.
    ///
    /// # Errors
    ///
    /// What `call` returns, or [`ErrorCode::SESSION_CLOSED`] without a call if the subscription is
    /// known to have ended.
    pub fn update<T>(
        &mut self,
        call: impl FnOnce(&mut S, Timestamp) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !self.subscription.is_open() {
            return Err(ErrorCode::SESSION_CLOSED.into());
        }
        self.run(call)
    }

    fn run<T>(&mut self, call: impl FnOnce(&mut S, Timestamp) -> T) -> T {
        let result = call(&mut self.session, self.subscription.client().now());
        while let Some(transmit) = self.session.poll_transmit() {
            self.subscription.send(&transmit.messages);
        }
        result
    }

    /// Handles one message or timer, and gives what that did to the session and its users. It works
    /// on any thread and with any waker.
    ///
    /// # Errors
    ///
    /// Once the session has closed.
    pub fn poll_step(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Result<Vec<SessionEvent>, Error>> {
        if self.session.status() == SessionStatus::Closed {
            return Poll::Ready(Err(ErrorCode::SESSION_CLOSED.into()));
        }
        let runtime = self.subscription.client().runtime();
        if self.timer.is_due(self.session.deadline(), runtime, context) {
            self.run(|session, now| session.handle_timeout(now));
        } else {
            let incoming = ready!(self.subscription.poll_next(context));
            self.run(|session, now| handle_incoming(session, incoming, now))?;
        }
        let events = std::iter::from_fn(|| self.session.poll_session_event());
        Poll::Ready(Ok(events.collect()))
    }

    /// Waits for one message or timer, and gives what that did to the session and its users.
    ///
    /// # Errors
    ///
    /// Once the session has closed.
    ///
    /// # Cancel safety
    ///
    /// It is safe to cancel: no event is lost.
    pub async fn step(&mut self) -> Result<Vec<SessionEvent>, Error> {
        poll_fn(|context| self.poll_step(context)).await
    }

    /// Joins a user. If the name is in use it tries `name 2`, `name 3` and so on.
    ///
    /// # Errors
    ///
    /// If the server refuses or does not answer in time, or the session has closed.
    ///
    /// # Cancel safety
    ///
    /// After cancelling, the user may still join.
    pub async fn join(&mut self, request: impl Into<JoinRequest>) -> Result<UserId, Error> {
        let request = request.into();
        let client = self.subscription.client().clone();
        client.with_timeout(self.join_under_free_name(&request)).await
    }

    async fn join_under_free_name(&mut self, request: &JoinRequest) -> Result<UserId, Error> {
        for attempt in 1..MAX_ATTEMPTS {
            self.run(|session, _| session.request_join(numbered(request, attempt)))?;
            let answer = loop {
                let mut events = self.step().await?;
                if let Some(SessionEvent::JoinAnswered(_, answer)) = events.pop() {
                    break answer;
                }
            };
            match answer {
                Err(error) if error.is(ErrorCode::USER_NAME_IN_USE) => {}
                answer => return answer,
            }
        }
        Err(ErrorCode::USER_NAME_IN_USE.into())
    }
}

/// An error means that the session has closed.
fn handle_incoming(
    session: &mut impl SessionType,
    incoming: Incoming,
    now: Timestamp,
) -> Result<(), Error> {
    match incoming {
        Incoming::Message(message) => {
            if let Err(error) = session.receive(PeerId::HOST, &message, now) {
                if session.status() == SessionStatus::Closed {
                    return Err(error);
                }
                tracing::warn!(%error, "the server sent something wrong");
            }
        }
        Incoming::Lost(error) => {
            session.disconnect(PeerId::HOST, now);
            return Err(error);
        }
        Incoming::Moved(_) => session.handle_timeout(now),
    }
    Ok(())
}
