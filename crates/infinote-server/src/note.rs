//! The task that owns one note, and the ways to reach it.

mod handle;
mod keeper;
mod lent;
mod local_user;
mod location;
mod start;
mod subscribers;
mod task;

use std::sync::Arc;

pub use handle::{NoteHandle, WeakNoteHandle};
use infinote_common::directory::Since;
use infinote_common::xml::Element;
use infinote_common::{Error, PeerId};
use infinote_net::Channel;
pub use lent::Note;
pub use local_user::LocalUser;
pub(crate) use location::Location;
pub(crate) use start::{Start, run};
use tokio::sync::OwnedSemaphorePermit;

use crate::Peer;
use crate::proxy::SubscribeOptions;

/// Hears how something ended.
pub(crate) type Done = Box<dyn FnOnce(Result<(), Error>) + Send>;

/// Runs in the note's task, and gives what to do once its changes are in the journal.
pub(crate) type Call = Box<dyn FnOnce(&mut Note<'_>) -> Done + Send>;

pub(crate) struct Subscribe {
    pub peer: Arc<Peer>,
    pub channel: Channel,
    pub subscription: SubscribeOptions,
    pub since: Option<Since>,
    /// Keeps the note in memory until it has its subscriber.
    pub note: NoteHandle,
}

pub(crate) enum Command {
    /// The permit returns the connection's credit when it is dropped.
    Message(PeerId, Element, OwnedSemaphorePermit),
    Subscribe(Box<Subscribe>),
    /// The peer's channel is closed already.
    Disconnect(PeerId),
    SetMayJoin(PeerId, bool),
    /// A subscriber acts as another account now.
    UpdatePeer(Arc<Peer>),
    Call(Call),
    /// Asks whether the note has been loaded and can be written.
    Check(Done),
    Save(Done),
    /// The note has been removed.
    Discard,
    /// Saves, closes all subscriptions, and ends the task.
    Stop(Done),
}

impl Command {
    /// Answers for a note that cannot do what is asked.
    fn refuse(self, error: &Error) {
        match self {
            Self::Subscribe(subscribe) => subscribe.channel.close(),
            Self::Check(done) | Self::Save(done) => done(Err(error.clone())),
            Self::Stop(done) => done(Ok(())),
            _ => {}
        }
    }
}
