//! Who is at the other end of a connection.

use std::fmt;
use std::net::SocketAddr;

use infinote_common::PeerId;
use infinote_common::acl::Account;
use infinote_net::tls::Certificate;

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
    /// The account that it acts as. A guest has the default one.
    pub account: Account,
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.address {
            Some(address) => address.fmt(f),
            None => write!(f, "connection {}", self.id),
        }
    }
}
