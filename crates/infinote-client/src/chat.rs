//! The chat.

use std::future::poll_fn;
use std::task::{Context, Poll, ready};

use infinote_common::chat::{ChatKind, ChatMessage, ChatSession};
use infinote_common::{Error, ErrorCode, User};

use crate::{Client, RemoteSession};

/// The server's chat, or a chat note.
pub type Chat = RemoteSession<ChatSession>;

impl Client {
    /// Opens the server's chat.
    ///
    /// # Errors
    ///
    /// If the server refuses or does not answer in time, or the chat is open already.
    ///
    /// # Cancel safety
    ///
    /// Cancelling it leaves the chat again.
    pub async fn chat(&self) -> Result<Chat, Error> {
        let subscription = self.subscribe_to(None, None).await?;
        subscription.into_session(ChatSession::new).await
    }
}

impl Chat {
    /// Says something as the user that has joined. `/me ` at the start makes it an emote. Nothing
    /// acknowledges it, so a line is lost if the link has died unnoticed.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::USER_NOT_JOINED`] before a user has joined, and [`ErrorCode::SESSION_CLOSED`]
    /// if the subscription is known to have ended.
    pub fn say(&mut self, text: &str) -> Result<(), Error> {
        let user = self.users().iter().find(|user| user.is_local()).map(User::id);
        let (kind, text) = match text.strip_prefix("/me ") {
            Some(rest) => (ChatKind::Emote, rest),
            None => (ChatKind::Normal, text),
        };
        self.update(|chat, now| chat.say(user.ok_or(ErrorCode::USER_NOT_JOINED)?, kind, text, now))
    }

    /// Polls for the next line, one's own included. The backlog is in the session.
    ///
    /// It works on any thread and with any waker, but [`say`](Self::say) does not wake that.
    ///
    /// # Errors
    ///
    /// Once the session has closed.
    pub fn poll_message(&mut self, context: &mut Context<'_>) -> Poll<Result<ChatMessage, Error>> {
        loop {
            if let Some(message) = self.session.poll_message() {
                return Poll::Ready(Ok(message));
            }
            ready!(self.poll_step(context))?;
        }
    }

    /// Waits for the next line, one's own included.
    ///
    /// # Errors
    ///
    /// Once the session has closed.
    ///
    /// # Cancel safety
    ///
    /// It is safe to cancel: no line is lost.
    pub async fn next_message(&mut self) -> Result<ChatMessage, Error> {
        poll_fn(|context| self.poll_message(context)).await
    }
}
