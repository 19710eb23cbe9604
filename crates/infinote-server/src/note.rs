//! The task that owns one note, and the ways to reach it.

mod command;
mod handle;
mod history;
mod inbox;
mod keeper;
mod lent;
mod local_user;
mod location;
mod start;
mod subscribers;
mod task;

pub(crate) use command::{Command, Done, Message, Route, Subscribe};
pub use handle::{NoteHandle, WeakNoteHandle};
pub use lent::Note;
pub use local_user::LocalUser;
pub(crate) use location::Location;
pub(crate) use start::{Start, run};
