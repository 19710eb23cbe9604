//! What a session tells its owner.

use crate::{Error, PeerId, Progress, UserId, UserStatus};

/// The stages of a session, in order.
#[doc(alias = "InfSessionStatus")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SessionStatus {
    /// It will be synchronised, but not yet.
    Presync,
    /// Its content is arriving.
    Synchronizing,
    /// It can be edited.
    Running,
    /// It is over; its content can still be read.
    Closed,
}

/// How a synchronisation stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SyncStatus {
    /// Elements are being sent or received.
    InProgress(Progress),
    /// Everything is sent, and the receiver has not answered yet.
    AwaitingAck,
}

/// Something that happened to a session of any type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SessionEvent {
    /// A synchronisation with this peer began or went on.
    SyncProgress(PeerId, Progress),
    /// The synchronisation with this peer succeeded.
    SyncComplete(PeerId),
    /// The synchronisation with this peer failed or was cancelled.
    SyncFailed(PeerId, Error),
    /// A user joined, or came back.
    UserJoined(UserId),
    /// A user's status changed.
    UserStatusChanged(UserId, UserStatus),
    /// The host answered the request to join that has this number.
    JoinAnswered(u32, Result<UserId, Error>),
    /// The session is over.
    Closed,
}
