#![doc = include_str!("../README.md")]

pub mod acl;
pub mod browser;
pub mod chat;
pub mod directory;
pub mod encoding;
mod error;
mod error_xml;
mod ids;
mod path;
mod progress;
pub mod session;
mod time;
mod user;
pub mod xml;

pub use error::{Error, ErrorCode};
pub use ids::{LinkId, NodeId, NodeType, PeerId, Revision, Seq, TrashId, UserId};
pub use path::NodePath;
// For infinote-server and the program, which turn names of nodes into names of files.
#[doc(hidden)]
pub use path::is_file_name;
pub use progress::Progress;
pub use time::Timestamp;
pub use user::{Origin, User, UserStatus, UserTable};
