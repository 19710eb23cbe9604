//! What other tasks tell a note's task.

use std::sync::Arc;

use infinote_common::directory::Since;
use infinote_common::xml::Element;
use infinote_common::{Error, PeerId};
use infinote_net::Channel;
use tokio::sync::{OwnedSemaphorePermit, mpsc, oneshot};

use super::Note;
use crate::Peer;
use crate::budget::{Charge, Share, Usage};
use crate::lanes::Turn;
use crate::proxy::{SubscribeOptions, TextSample};

/// Takes the result of a command.
pub(crate) type Done = Box<dyn FnOnce(Result<(), Error>) + Send>;

/// Runs in the note's task, and gives what to do once its changes are in the journal.
pub(crate) type Call = Box<dyn FnOnce(&mut Note<'_>) -> Done + Send>;

/// A client's message. It counts against its connection's credit and memory until it is dropped.
pub(crate) struct Message {
    pub peer: PeerId,
    pub element: Element,
    pub usage: Arc<Usage>,
    charge: Charge,
    _credit: OwnedSemaphorePermit,
}

impl Message {
    pub fn new(
        peer: PeerId,
        element: Element,
        usage: Arc<Usage>,
        charge: Charge,
        credit: OwnedSemaphorePermit,
    ) -> Self {
        Self { peer, element, usage, charge, _credit: credit }
    }

    pub fn bytes(&self) -> usize {
        self.charge.bytes()
    }
}

pub(crate) struct Subscribe {
    pub peer: Arc<Peer>,
    pub channel: Channel,
    pub share: Share,
    pub subscription: SubscribeOptions,
    pub since: Option<Since>,
    /// Keeps the note in memory until it has its subscriber.
    pub keep_alive: mpsc::UnboundedSender<Command>,
}

/// How a message that had to wait goes on.
#[derive(Debug)]
pub(crate) enum Clearance {
    /// Its work is paid for. If that is large, it runs on another thread in this turn.
    Granted(Option<Turn>),
    /// Its connection has ended while it was being slowed down.
    Refused,
}

pub(crate) enum Command {
    Message(Message),
    /// A message that had to wait may go on.
    Clear(PeerId, Clearance),
    Subscribe(Box<Subscribe>),
    /// The peer's channel is closed already. What it has sent before still counts.
    Disconnect(PeerId),
    /// Ends the peer's subscription at once if its channel is closed, ahead of its waiting messages.
    Expel(PeerId),
    /// This too goes ahead of waiting messages.
    SetMayJoin(PeerId, bool),
    /// A subscriber acts as another account now.
    UpdatePeer(Arc<Peer>),
    Call(Call),
    /// Asks whether the note has been loaded and can be written.
    Check(Done),
    /// With a peer, it comes after what that has sent.
    Save(Option<PeerId>, Done),
    PurgeHistory(Done),
    /// Asks for the text as it is now, and that the directory be told of its next change.
    Watch(oneshot::Sender<Result<TextSample, Error>>),
    SetExecutable(bool, Done),
    /// The note has been removed.
    Discard,
    /// Saves, closes all subscriptions, and ends the task.
    Stop(Done),
}

impl Command {
    /// The peer among whose commands it has to keep its place.
    pub(super) fn peer(&self) -> Option<PeerId> {
        match self {
            Self::Message(message) => Some(message.peer),
            Self::Subscribe(subscribe) => Some(subscribe.peer.id),
            Self::Disconnect(peer) => Some(*peer),
            Self::UpdatePeer(peer) => Some(peer.id),
            Self::Save(peer, _) => *peer,
            _ => None,
        }
    }

    /// Answers for a note that cannot do what is asked.
    pub(super) fn refuse(self, error: &Error) {
        match self {
            Self::Subscribe(subscribe) => subscribe.channel.close(),
            Self::Check(done)
            | Self::Save(_, done)
            | Self::PurgeHistory(done)
            | Self::SetExecutable(_, done) => done(Err(error.clone())),
            Self::Watch(reply) => _ = reply.send(Err(error.clone())),
            Self::Stop(done) => done(Ok(())),
            _ => {}
        }
    }
}

/// Where the messages of one group go.
#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub channel: Channel,
    pub note: mpsc::WeakUnboundedSender<Command>,
    /// Whether the subscriber has opted in to the extension `history`, and so knows `<closing>`.
    pub takes_reasons: bool,
}

impl Route {
    pub fn send(&self, command: Command) {
        if let Some(note) = self.note.upgrade() {
            _ = note.send(command);
        }
    }
}
