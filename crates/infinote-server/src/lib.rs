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
