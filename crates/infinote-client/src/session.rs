//! A session of any type on a server.

use std::future::poll_fn;
use std::task::{Context, Poll};

use infinote_common::session::{JoinRequest, Session, SessionEvent, SessionStatus, SessionType};
use infinote_common::{Error, ErrorCode, PeerId, Timestamp, UserId, UserTable};

use crate::Subscription;
use crate::job::Timer;
use crate::replica::numbered;
use crate::subscription::Incoming;

/// A chat, or a note of one's own type. Unlike a [`Document`](crate::Document), it ends with its
/// connection: open it again after [`Client::connected`](crate::Client::connected).
///
/// Others' changes reach it only inside calls that wait or poll, and only [`step`](Self::step) and
/// [`poll_step`](Self::poll_step) pass on the session's events.
#[derive(Debug)]
pub struct RemoteSession<S> {
    pub(crate) session: S,
    subscription: Subscription,
    timer: Timer,
}

impl<S: SessionType> RemoteSession<S> {
    pub(crate) async fn synchronize(subscription: Subscription, session: S) -> Result<Self, Error> {
        let client = subscription.client().clone();
        let mut this = Self { session, subscription, timer: Timer::default() };
        while this.session.status() != SessionStatus::Running {
            client.within(client.timeout(), this.step()).await?;
        }
        Ok(this)
    }

    /// The session.
    pub fn session(&self) -> &S {
        &self.session
    }

    /// Everybody who is or was in it.
    pub fn users(&self) -> &UserTable {
        self.session.users()
    }

    /// Lends out the session with the time, and sends what it has to send then. It fails at once if
    /// the subscription is known to have ended.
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
        let result = call(&mut self.session, self.subscription.client().shared.clock.now());
        while let Some(transmit) = self.session.poll_transmit() {
            self.subscription.send(&transmit.messages);
        }
        result
    }

    /// Handles one message or timer, and gives what that did to the session and its users. It fails
    /// once the session has closed. It works on any thread and with any waker.
    pub fn poll_step(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Result<Vec<SessionEvent>, Error>> {
        if self.session.status() == SessionStatus::Closed {
            return Poll::Ready(Err(ErrorCode::SESSION_CLOSED.into()));
        }
        let incoming =
            match self.timer.is_due(self.session.deadline(), self.subscription.client(), context) {
                true => None,
                false => Some(std::task::ready!(self.subscription.poll_next(context))),
            };
        Poll::Ready(self.run(|session, now| {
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
        }))
    }

    /// Waits for [`poll_step`](Self::poll_step). It is safe to cancel.
    pub async fn step(&mut self) -> Result<Vec<SessionEvent>, Error> {
        poll_fn(|context| self.poll_step(context)).await
    }

    /// Joins a user. If the name is in use it tries `name 2`, `name 3` and so on.
    pub async fn join(&mut self, request: impl Into<JoinRequest>) -> Result<UserId, Error> {
        let (request, client) = (request.into(), self.subscription.client().clone());
        let attempts = async {
            for attempt in 1..1000 {
                self.run(|session, _| session.request_join(numbered(&request, attempt)))?;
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
