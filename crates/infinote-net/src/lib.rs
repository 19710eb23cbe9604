#![doc = include_str!("../README.md")]

mod accept;
mod clock;
mod connect;
mod crypto;
mod error;
mod events;
mod messages;
mod opening;
mod outbox;
mod stream;
pub mod tls;
mod transport;
// For infinote-web, which accepts WebSockets.
#[doc(hidden)]
pub mod websocket;

pub use accept::{AcceptOptions, Anonymous, Gatekeeper, Login, accept};
pub use clock::Clock;
pub use connect::{ConnectOptions, TlsMode, WebSocketAddress, connect};
pub use crypto::random_token;
// For infinote-server, which digests names and files.
#[doc(hidden)]
pub use crypto::sha256;
pub use crypto::text_digest;
pub use error::{Incompatibility, NetError};
pub use events::{EventHub, Events};
pub use messages::{Connection, MessageReader, MessageWriter, Role, Tap};
// For infinote-server, which counts what waits for a peer and shares output among peers.
#[doc(hidden)]
pub use outbox::{Backlog, SharedText};
pub use outbox::{Channel, Outbox};
pub use transport::{Transport, memory_pair, tune_socket, tune_socket_with_patience};
// For infinote-client, which goes through HTTP proxies.
#[doc(hidden)]
pub use websocket::handshake::tunnel;

/// The port that servers listen on unless told otherwise.
pub const DEFAULT_PORT: u16 = 6523;

// Their types are in this crate's signatures, so one dependency is enough.
pub use infinote_common as common;
pub use tokio;
