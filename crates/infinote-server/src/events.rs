//! What a server tells the embedding program.

use infinote_common::chat::ChatMessage;
use infinote_common::{Error, NodePath, PeerId, User, UserId, UserStatus};
use infinote_text::TextEvent;

use crate::Peer;

/// Something that happened in a note.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum NoteEvent {
    /// A connection subscribed.
    Subscribed(PeerId),
    /// A subscription ended.
    Unsubscribed(PeerId),
    /// The note has no subscriber and no local user now (`true`), or has one again.
    IdleChanged(bool),
    /// A user joined, or came back.
    UserJoined(User),
    /// A user's status changed.
    UserStatusChanged(UserId, UserStatus),
    /// A text, a selection or a colour changed.
    Text(TextEvent),
    /// A line was added to a chat.
    Chat(ChatMessage),
    /// A note of another type changed.
    Changed,
    /// A message was refused.
    #[non_exhaustive]
    Refused {
        /// Who sent it.
        peer: PeerId,
        /// Why.
        error: Error,
        /// The start of its XML.
        xml: String,
    },
    /// The note was written to its file.
    Saved,
    /// The note was removed. No event follows.
    Removed,
}

/// Something that happened to a server. Changes to its directory are the events of its `Browser`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ServerEvent {
    /// A client has logged in.
    #[non_exhaustive]
    Connected {
        /// Who.
        peer: Peer,
    },
    /// Its connection has ended.
    #[non_exhaustive]
    Disconnected {
        /// Who, as at the login.
        peer: Peer,
        /// Why. `None` if the client just left.
        cause: Option<String>,
    },
    /// A connection ended before it had logged in.
    #[non_exhaustive]
    Rejected {
        /// Who.
        peer: Peer,
        /// Why.
        cause: String,
    },
    /// A message in a note, or in the server's chat, was refused.
    #[non_exhaustive]
    Refused {
        /// Who sent it.
        peer: Peer,
        /// The note. `None` for the server's chat, and for a note that has been removed.
        note: Option<NodePath>,
        /// Why.
        error: Error,
        /// The start of its XML.
        xml: String,
    },
}

/// Figures for monitoring.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Connections now, logged in or not.
    pub connections: u64,
    /// Notes in memory now.
    pub open_notes: u64,
    /// Notes that cannot be written now.
    pub failing_notes: u64,
    /// Logins since the start.
    pub logins: u64,
    /// Failed logins since the start.
    pub failed_logins: u64,
    /// Edits of texts since the start.
    pub edits: u64,
    /// Refused session messages since the start.
    pub refusals: u64,
    /// Bytes of the memory budget that are in use now.
    pub memory_used: u64,
    /// The memory budget in bytes.
    pub memory_budget: u64,
    /// Connections that were dropped to keep within it, since the start.
    pub evictions: u64,
    /// Bytes that the storage takes now, roughly. It is 0 unless that is limited.
    pub storage_used: u64,
    /// Whether a database that several servers share does not answer now.
    pub is_storage_away: bool,
    /// Whether [`Server::begin_draining`](crate::Server::begin_draining) has been called.
    pub is_draining: bool,
}
