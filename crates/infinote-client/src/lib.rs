#![doc = include_str!("../README.md")]

mod builder;
mod client;
mod dial;
mod document;
pub mod merge;
pub mod replica;
mod session;
mod subscription;
mod url;

pub use builder::ClientBuilder;
pub use client::{Client, TextHistory};
pub use document::Document;
pub use infinote_common::browser::{Browser, BrowserEvent, NewNode};
pub use infinote_common::session::JoinRequest;
pub use infinote_common::{Error, ErrorCode, NodeId, UserId};
pub use infinote_net::tls::{Certificate, Identity, Trust};
pub use infinote_net::{NetError, TlsMode};
pub use infinote_text::{Chars, Chunk, Edit, Hue, Rope, Selection, TextBuffer};
pub use replica::{DocumentEvent, DocumentStatus, Replica};
pub use session::{Chat, RemoteSession};
pub use subscription::Subscription;
pub use url::Url;

// Their types are in this crate's signatures, so one dependency is enough.
pub use infinote_adopted as adopted;
pub use infinote_common as common;
pub use infinote_net as net;
pub use infinote_text as text;
pub use tokio;
