#![doc = include_str!("../README.md")]

mod builder;
mod chat;
mod client;
mod dial;
mod document;
mod draft_file;
mod drafts;
mod history;
mod job;
mod joining;
pub mod merge;
mod proxy;
pub mod replica;
mod session;
mod settings;
mod url;

pub use builder::ClientBuilder;
pub use chat::Chat;
pub use client::{Client, Subscription};
pub use document::Document;
pub use drafts::{DraftInfo, Drafts};
pub use history::TextHistory;
pub use replica::events::{DocumentEvent, DocumentStatus};
pub use session::RemoteSession;
pub use url::Url;

// What the calls above take and give.
#[doc(no_inline)]
pub use {
    infinote_adopted::UndoState,
    infinote_common::browser::{Browser, BrowserEvent, BrowserStatus, NewNode},
    infinote_common::chat::{ChatKind, ChatMessage},
    infinote_common::directory::{
        Extension, Extensions, Link, LinkAccess, Node, RootInfo, Secret, Since, TextDigest,
        TextState, TrashEntry,
    },
    infinote_common::session::JoinRequest,
    infinote_common::{
        Error, ErrorCode, LinkId, NodeId, NodePath, NodeType, Progress, Revision, Timestamp,
        TrashId,
    },
    infinote_common::{User, UserId, UserStatus, UserTable},
    infinote_net::tls::{Certificate, Fingerprint, Identity, Trust},
    infinote_net::{NetError, TlsMode},
    infinote_text::{Chars, Chunk, Edit, Hue, LineColumn, Rope, Selection, TextBuffer, Unit},
};

// Their types are in this crate's signatures, so one dependency is enough.
pub use infinote_adopted as adopted;
pub use infinote_common as common;
pub use infinote_net as net;
pub use infinote_text as text;
pub use tokio;

// Programs rely on this, and a private field could take it away unnoticed.
const _: () = {
    const fn is_shareable<T: Send + Sync>() {}
    is_shareable::<(Client, ClientBuilder, Document, Chat, Subscription, NewNode)>();
};
