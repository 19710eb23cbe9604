//! The chat of a server, and chat notes.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::session::{SessionCore, SessionStatus, SessionType, Snapshot};
use crate::xml::{Element, FromAttribute, Writer};
use crate::{Error, ErrorCode, NodeType, Origin, PeerId, Timestamp, User, UserId, UserStatus};

/// How many messages a chat remembers.
const BACKLOG: usize = 256;
/// The longest message, so that the backlog stays small.
const MAX_MESSAGE_BYTES: usize = 64 << 10;

/// What a line of the chat says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChatKind {
    /// Something said.
    Normal,
    /// Something done: `/me`.
    Emote,
    /// The user came.
    Join,
    /// The user left.
    Part,
}

impl ChatKind {
    /// The name on the wire.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Normal => "normal",
            Self::Emote => "emote",
            Self::Join => "userjoin",
            Self::Part => "userpart",
        }
    }
}

impl FromAttribute for ChatKind {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        let all = [Self::Normal, Self::Emote, Self::Join, Self::Part];
        all.into_iter().find(|kind| kind.as_str() == value).ok_or(ErrorCode::BAD_CHAT_TYPE)
    }
}

/// A line of the chat.
#[doc(alias = "InfChatBufferMessage")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChatMessage {
    kind: ChatKind,
    user: UserId,
    /// Shared with the snapshots that are on their way.
    text: Arc<str>,
    time: Timestamp,
}

impl ChatMessage {
    /// What kind of line it is.
    pub fn kind(&self) -> ChatKind {
        self.kind
    }

    /// Whose line it is.
    pub fn user(&self) -> UserId {
        self.user
    }

    /// The text, which is empty for joins and parts.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// When it arrived.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    fn read(element: &Element, time: Timestamp) -> Result<Self, Error> {
        let kind = element.optional("type")?.unwrap_or(ChatKind::Normal);
        Ok(Self { kind, user: element.get("user")?, text: element.text()?.into(), time })
    }

    /// Writes the line: with its time as in a snapshot, or without as it is passed on.
    // For infinote-server, which stores and relays lines.
    #[doc(hidden)]
    pub fn write(&self, with_time: bool, out: &mut Writer) {
        out.open("message");
        if self.kind != ChatKind::Normal {
            out.attr("type", self.kind.as_str());
        }
        out.attr("user", self.user);
        if with_time {
            out.attr("time", self.time.as_secs());
        }
        out.text(&self.text).close();
    }

    /// Checks a line that is said now, as opposed to one of a snapshot.
    fn check_live(&self) -> Result<(), Error> {
        // Each peer makes the lines for joins and parts by itself.
        if !matches!(self.kind, ChatKind::Normal | ChatKind::Emote) {
            return Err(ErrorCode::BAD_CHAT_TYPE.into());
        }
        if self.text.len() > MAX_MESSAGE_BYTES {
            let message = format!("a chat message is limited to {MAX_MESSAGE_BYTES} bytes");
            return Err(Error::new(ErrorCode::LIMIT_EXCEEDED, message));
        }
        if self.text.contains('\0') {
            return Err(Error::new(ErrorCode::BAD_ATTRIBUTE, "a chat message cannot hold U+0000"));
        }
        Ok(())
    }
}

/// A chat with a backlog of 256 lines.
///
/// ```
/// use infinote_common::Timestamp;
/// use infinote_common::chat::{ChatKind, ChatSession};
/// use infinote_common::session::{Session, SessionCore};
///
/// let now = Timestamp::from_secs(1_700_000_000);
/// let mut chat = ChatSession::new(SessionCore::running());
/// let user = chat.join_local("user-a", now)?;
/// chat.say(user, ChatKind::Normal, "hello", now)?;
/// let kinds: Vec<_> = chat.messages().map(|line| line.kind()).collect();
/// assert_eq!(kinds, [ChatKind::Join, ChatKind::Normal]);
/// # Ok::<(), infinote_common::Error>(())
/// ```
#[doc(alias = "InfChatSession")]
#[derive(Debug)]
pub struct ChatSession {
    core: SessionCore,
    backlog: VecDeque<ChatMessage>,
    /// How many lines at the end of the backlog have not been polled.
    unread: usize,
}

impl ChatSession {
    /// An empty chat.
    pub fn new(core: SessionCore) -> Self {
        Self { core, backlog: VecDeque::new(), unread: 0 }
    }

    /// The backlog, oldest first.
    pub fn messages(&self) -> impl DoubleEndedIterator<Item = &ChatMessage> {
        self.backlog.iter()
    }

    /// The next line that was added since the session began to run, or `None` if all have been
    /// polled.
    pub fn poll_message(&mut self) -> Option<ChatMessage> {
        let message = self.backlog.get(self.backlog.len() - self.unread)?.clone();
        self.unread -= 1;
        Some(message)
    }

    /// Says something as the local `user`.
    ///
    /// # Errors
    ///
    /// If the session is not running, `user` has not joined from this process, `kind` is a join or
    /// a part, or `text` is longer than 64 KiB or holds U+0000.
    pub fn say(
        &mut self,
        user: UserId,
        kind: ChatKind,
        text: &str,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.core.check_running()?;
        self.core.users().joined_from(user, Origin::Local)?;
        let message = ChatMessage { kind, user, text: text.into(), time: now };
        message.check_live()?;
        message.write(false, self.core.broadcast());
        self.push(message);
        Ok(())
    }

    fn push(&mut self, message: ChatMessage) {
        if self.backlog.len() == BACKLOG {
            self.backlog.pop_front();
        }
        self.backlog.push_back(message);
        if self.core.status() == SessionStatus::Running {
            self.unread = (self.unread + 1).min(self.backlog.len());
        }
    }

    fn push_presence(&mut self, kind: ChatKind, user: UserId, time: Timestamp) {
        if self.core.status() == SessionStatus::Running {
            self.push(ChatMessage { kind, user, text: Arc::default(), time });
        }
    }
}

impl SessionType for ChatSession {
    fn core(&self) -> &SessionCore {
        &self.core
    }

    fn core_mut(&mut self) -> &mut SessionCore {
        &mut self.core
    }

    fn node_type(&self) -> NodeType {
        NodeType::CHAT
    }

    fn write_content(&self, snapshot: &mut Snapshot) {
        let mut lines = self.backlog.clone();
        snapshot.push_lazy(lines.len(), move |out| {
            if let Some(line) = lines.pop_front() {
                line.write(true, out);
            }
        });
    }

    fn read_content(&mut self, element: &Element) -> Result<(), Error> {
        if element.name() != "message" {
            return Err(ErrorCode::SYNC_UNEXPECTED_ELEMENT.into());
        }
        let mut message = ChatMessage::read(element, element.get("time")?)?;
        if self.core.users().get(message.user).is_none() {
            return Err(ErrorCode::NO_SUCH_USER.into());
        }
        // What a live line is refused for is mended here, or one line would spoil the whole chat.
        let kept = &message.text[..message.text.floor_char_boundary(MAX_MESSAGE_BYTES)];
        message.text = kept.replace('\0', "\u{fffd}").into();
        self.push(message);
        Ok(())
    }

    fn handle_message(
        &mut self,
        from: PeerId,
        element: &Element,
        now: Timestamp,
    ) -> Result<(), Error> {
        if element.name() != "message" {
            return Err(ErrorCode::UNEXPECTED_MESSAGE.into());
        }
        let message = ChatMessage::read(element, now)?;
        self.core.users().joined_from(message.user, Origin::Peer(from))?;
        message.check_live()?;
        self.push(message);
        Ok(())
    }

    fn read_user(&mut self, user: &User, _: &Element, now: Timestamp) -> Result<(), Error> {
        self.push_presence(ChatKind::Join, user.id(), now);
        Ok(())
    }

    fn change_status(&mut self, user: UserId, status: UserStatus, now: Timestamp) {
        if status == UserStatus::Unavailable {
            self.push_presence(ChatKind::Part, user, now);
        }
    }
}
