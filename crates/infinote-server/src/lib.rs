#![doc = include_str!("../README.md")]

mod access;
mod budget;
mod builder;
mod cluster;
mod connection;
mod directory;
mod events;
mod folding;
mod identity;
mod lanes;
mod limits;
mod locks;
mod log_limiter;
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

pub use access::{Access, Arrival, Authenticator, LoginAttempt, Verdict};
pub use builder::ServerBuilder;
pub use events::{NoteEvent, ServerEvent, Stats};

pub use limits::{Limits, Saving};
pub use note::{
    Hooks, JoinAttempt, LocalUser, Note, NoteHandle, RequestAttempt, Traffic, WeakNoteHandle,
};
pub use peer::Peer;
pub use proxy::hosted_type::HostedType;
pub use proxy::plugin::NotePlugin;
pub use server::{Listening, Server};
// For infinote-web.
#[doc(hidden)]
pub use server::front;
// The program `infinote` needs it to set up its allocator.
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
