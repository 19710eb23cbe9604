//! What a session wants sent.

use crate::PeerId;
use crate::xml::Writer;

/// Whom messages are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recipient {
    /// All subscribers; for a client, the host.
    All,
    /// One peer.
    Peer(PeerId),
}

/// Messages to send in the session's group.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit {
    /// Whom they are for.
    pub to: Recipient,
    /// One or more messages.
    pub messages: Writer,
}
