//! The chat.

use std::future::poll_fn;
use std::task::{Context, Poll, ready};

use infinote_common::chat::{ChatKind, ChatMessage, ChatSession};
use infinote_common::{Error, ErrorCode, User};

use crate::RemoteSession;

/// The server's chat, or a chat note.
pub type Chat = RemoteSession<ChatSession>;

impl Chat {
    /// Says something as the user that has joined. `/me ` at the start makes it an emote. Nothing
    /// acknowledges it, so a line is lost if the link has died unnoticed.
    pub fn say(&mut self, text: &str) -> Result<(), Error> {
        let user = self.users().iter().find(|user| user.is_local()).map(User::id);
        let (kind, text) = text
            .strip_prefix("/me ")
            .map_or((ChatKind::Normal, text), |rest| (ChatKind::Emote, rest));
        self.update(|chat, now| chat.say(user.ok_or(ErrorCode::USER_NOT_JOINED)?, kind, text, now))
    }

    /// The next line, one's own included; the backlog is in the session. It works on any thread and
    /// with any waker, but [`say`](Self::say) does not wake that.
    pub fn poll_message(&mut self, context: &mut Context<'_>) -> Poll<Result<ChatMessage, Error>> {
        loop {
            if let Some(message) = self.session.poll_message() {
                return Poll::Ready(Ok(message));
            }
            ready!(self.poll_step(context))?;
        }
    }

    /// Waits for [`poll_message`](Self::poll_message). It is safe to cancel.
    pub async fn next_message(&mut self) -> Result<ChatMessage, Error> {
        poll_fn(|context| self.poll_message(context)).await
    }
}
