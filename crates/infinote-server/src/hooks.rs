//! How an embedding program watches and steers a server.

use std::fmt;
use std::net::SocketAddr;

use infinote_common::{Error, NodePath, PeerId};
use infinote_net::tls::Certificate;

use crate::NoteHandle;

/// A connection.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Peer {
    /// Its id, which no other connection of this server gets.
    pub id: PeerId,
    /// Where it comes from, if it is a socket.
    pub address: Option<SocketAddr>,
    /// The name that it logged in under. Without a password this proves nothing.
    pub login_name: String,
    /// Its certificate, which has been verified.
    pub certificate: Option<Certificate>,
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.address {
            Some(address) => address.fmt(f),
            None => write!(f, "connection {}", self.id),
        }
    }
}

/// Which way bytes go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Traffic {
    /// From the client.
    Received,
    /// To the client.
    Sent,
}

/// Calls that a server makes in the midst of its work, so they must be quick. A panic in one takes
/// down only the note or connection that it was called for.
pub trait Hooks: Send + Sync + 'static {
    /// Whether a user may join a note. The peer is nothing for a local user, and the path for the
    /// server's chat.
    fn allow_join(
        &self,
        _note: Option<&NodePath>,
        _peer: Option<&Peer>,
        _name: &str,
    ) -> Result<(), Error> {
        Ok(())
    }

    /// Whether to execute a request on a text from a peer who had missed `lag` edits. A refusal ends
    /// that subscription.
    fn allow_request(&self, _peer: &Peer, _lag: u64) -> Result<(), Error> {
        Ok(())
    }

    /// A note has been loaded or created. It stays in memory while a clone of `note` lives.
    fn note_opened(&self, _note: &NoteHandle) {}

    /// Asked twice for each connection that has logged in: whether to see its decrypted bytes. The
    /// tap is dropped when the connection ends.
    fn tap(&self, _peer: &Peer, _direction: Traffic) -> Option<infinote_net::Tap> {
        None
    }
}

/// Something that happened to a server. Changes to its directory are the events of its `Browser`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ServerEvent {
    /// A client has logged in.
    Connected(Peer),
    /// Its connection has ended; with the cause, unless it just left.
    Disconnected(Peer, Option<String>),
    /// A connection ended before it had logged in, for this cause.
    Rejected(Peer, String),
    /// A message in a note, or in the server's chat, was refused.
    #[non_exhaustive]
    Refused {
        /// Who sent it.
        peer: Peer,
        /// The note.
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
}
