//! The task that owns one note, and the ways to reach it.
//!
//! Everybody else has a [`NoteHandle`], through which they send a [`Command`]. The task begins in
//! `start` and runs in `task`. It passes each message to its `SessionProxy`, has `store` journal
//! the changes, and only then lets `subscribers` send them. If other servers share the store,
//! `opening` loads the note, and `task/turns` takes the place of the journal.
//!
//! A note knows nothing of the directory. What it has to tell or ask that, it does through the
//! functions in its [`NoteContext`] and its [`Start`].

mod borrowed;
pub(crate) mod chat;
mod command;
mod gathering;
mod handle;
mod history;
mod hooks;
mod inbox;
mod local_user;
mod location;
mod opening;
mod start;
mod store;
mod subscribers;
mod task;

pub use borrowed::Note;
pub(crate) use command::{Command, Done, Message, Route, Subscribe};
pub use handle::{NoteHandle, WeakNoteHandle};
pub(crate) use hooks::HookList;
pub use hooks::{Hooks, JoinAttempt, RequestAttempt, Traffic};
pub use local_user::LocalUser;
pub(crate) use location::Location;
pub(crate) use opening::Loader;
pub(crate) use start::{Start, StoreUpload, run};
pub(crate) use task::NoteContext;
