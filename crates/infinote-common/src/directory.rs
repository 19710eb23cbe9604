//! The tree of folders and notes, and the messages about it.
//!
//! A client sends a [`Request`], and the server's [`Notice`]s in answer carry its sequence number.
//! Each type has a `read` and a `write`, and a new message needs an arm in both.

mod extension;
mod link;
mod mirror;
mod node;
mod notice;
mod request;
mod trash;
mod tree;
mod welcome;

pub use extension::{Extension, Extensions, Resume, Since, Token};
pub use link::{Link, LinkAccess, Secret};
pub use mirror::{RootInfo, TextDigest, TextState};
pub use node::Node;
pub use notice::Notice;
pub use request::{Credentials, Request};
pub use trash::TrashEntry;
pub use tree::NodeTree;
pub use welcome::Welcome;

/// The name of the group in which the directory's messages travel.
pub const GROUP: &str = "InfDirectory";
