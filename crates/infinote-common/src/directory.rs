//! The tree of folders and notes, and the messages about it.

mod extension;
mod mirror;
mod node;
mod notice;
mod request;
mod trash;
mod tree;

pub use extension::{Extension, Extensions, Resume, Since, Token};
pub use mirror::{RootInfo, TextDigest, TextState};
pub use node::Node;
pub use notice::{Notice, Welcome};
pub use request::{Credentials, Request};
pub use trash::TrashEntry;
pub use tree::NodeTree;

/// The name of the group in which the directory's messages travel.
pub const GROUP: &str = "InfDirectory";
