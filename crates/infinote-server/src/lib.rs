#![doc = include_str!("../README.md")]

mod access;
mod budget;
mod builder;
mod chat;
mod connection;
mod directory;
mod events;
mod hooks;
mod hosted_type;
mod identity;
mod lanes;
mod limits;
mod log_brake;
mod note;
mod pace;
mod peer;
pub mod proxy;
mod quota;
mod recovery;
mod server;
mod shared;
pub mod storage;
mod system;

pub use access::{Access, Authenticator, LoginAttempt, Verdict};
pub use builder::ServerBuilder;
pub use events::{NoteEvent, ServerEvent, Stats};
pub use hooks::{Hooks, JoinAttempt, RequestAttempt, Traffic};
pub use hosted_type::{HostedType, NotePlugin};
pub use limits::{Limits, Saving};
pub use note::{LocalUser, Note, NoteHandle, WeakNoteHandle};
pub use peer::Peer;
pub use server::{Listening, Server};
#[doc(hidden)]
pub use system::memory_ceiling;

// What nearly every embedding program needs.
#[doc(no_inline)]
pub use infinote_common::browser::{Browser, BrowserEvent, NewNode};
#[doc(no_inline)]
pub use infinote_common::directory::TrashEntry;
#[doc(no_inline)]
pub use infinote_common::{Error, ErrorCode, NodeId, NodePath, TrashId, UserId};
#[doc(no_inline)]
pub use infinote_text::{Chars, Edit, Rope, TextEvent};

// Their types are in this crate's signatures, so one dependency is enough.
pub use infinote_adopted as adopted;
pub use infinote_common as common;
pub use infinote_net as net;
pub use infinote_text as text;
pub use tokio;

// Programs rely on this, and a private field could take it away unnoticed.
const _: () = {
    const fn is_shareable<T: Send + Sync>() {}
    is_shareable::<(Server, ServerBuilder, NoteHandle, WeakNoteHandle, LocalUser, HostedType)>();
};
