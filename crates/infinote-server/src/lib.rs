#![doc = include_str!("../README.md")]

mod access;
mod builder;
mod connection;
mod directory;
mod hooks;
mod limits;
mod note;
mod note_type;
pub mod proxy;
mod recovery;
mod server;
mod shared;
pub mod storage;

pub use access::{Access, Authenticator};
pub use builder::ServerBuilder;
pub use hooks::{Hooks, Peer, ServerEvent, Stats, Traffic};
pub use limits::{Limits, Saving};
pub use note::{LocalUser, NoteHandle, WeakNoteHandle};
pub use note_type::{NotePlugin, NoteType};
pub use server::Server;

// Their types are in this crate's signatures, so one dependency is enough.
pub use infinote_adopted as adopted;
pub use infinote_common as common;
pub use infinote_net as net;
pub use infinote_text as text;
pub use tokio;
