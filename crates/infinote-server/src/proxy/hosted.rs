//! What a proxy needs of a note, whatever its type.

use std::any::Any;
use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use infinote_common::session::{SessionType, Snapshot};
use infinote_common::xml::Element;
use infinote_common::{Error, Origin, PeerId, Seq, Timestamp, User, UserId, UserStatus, UserTable};

use super::output::Outputs;
use super::{Gate, NoteEvent, RequestGate, SubscribeOptions};
use crate::Limits;
use crate::storage::StoredNote;

/// Where the users of other servers have joined from. No connection has this id.
pub(super) const REMOTE: PeerId = PeerId::HOST;

/// What a note of any type may use and produce during one call of its proxy.
pub(crate) struct Context {
    pub outputs: Outputs,
    pub events: VecDeque<NoteEvent>,
    /// Subscriptions to end for something other than the message at hand.
    pub expelled: Vec<(PeerId, Error)>,
    pub gate: Option<Box<dyn Gate>>,
    pub request_gate: Option<Box<dyn RequestGate>>,
    pub limits: Limits,
    pub now: Timestamp,
}

/// Why a message was refused, by what that means for its sender.
pub(crate) enum Fault {
    /// The message can be dropped without anybody's copy going wrong.
    Harmless(Error),
    /// The sender's copy is no longer the server's.
    Fatal(Error),
    /// Fatal too, but by a race that the sender reckons with, so it is not reported.
    Outdated(Error),
}

/// A note at one moment. Encoding it may take long, and can be done on another thread.
#[derive(Clone)]
pub struct Image {
    pub(crate) content: Arc<dyn Fn() -> Vec<u8> + Send + Sync>,
    pub(crate) state: Option<String>,
}

impl Image {
    /// The note with an empty journal, for [`Storage::snapshot`](crate::storage::Storage::snapshot).
    pub fn encode(&self) -> StoredNote {
        StoredNote::new((self.content)(), self.state.clone(), Vec::new())
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Image").finish_non_exhaustive()
    }
}

/// See the methods of the same names on [`SessionProxy`](super::SessionProxy).
pub(crate) trait Hosted: Any + Send {
    fn users(&self) -> &UserTable;
    fn subscribe(&mut self, peer: PeerId, subscription: SubscribeOptions) -> Snapshot;
    /// The peer's users leave.
    fn unsubscribe(&mut self, peer: PeerId, context: &mut Context);
    fn complete_join(&self, request: &mut Element);
    fn join(
        &mut self,
        origin: Origin,
        request: &Element,
        seq: Option<Seq>,
        context: &mut Context,
    ) -> Result<UserId, Error>;
    /// Adds a user who has joined on another server, which has answered them.
    fn add_remote_user(
        &mut self,
        user: User,
        attributes: &Element,
        context: &mut Context,
    ) -> Result<(), Error>;
    fn set_local_status(
        &mut self,
        user: UserId,
        status: UserStatus,
        context: &mut Context,
    ) -> Result<(), Error>;
    fn receive(
        &mut self,
        peer: PeerId,
        message: &Element,
        context: &mut Context,
    ) -> Result<(), Fault>;
    fn deadline(&self) -> Option<Timestamp>;
    fn handle_timeout(&mut self, context: &mut Context);
    fn image(&self) -> Image;
    fn content_bytes(&self) -> usize;

    fn memory_bytes(&self) -> usize {
        self.content_bytes()
    }

    fn subscriber_bytes(&self, _peer: PeerId) -> usize {
        0
    }

    fn estimate(&self, _peer: PeerId, _message: &Element) -> usize {
        0
    }

    fn recorded_bytes(&self) -> usize {
        0
    }

    fn take_records(&mut self) -> Vec<String> {
        Vec::new()
    }

    fn begin_flush(&mut self) {}

    fn end_flush(&mut self, _context: &mut Context) {}
}

/// A session that is being uploaded.
pub(crate) trait Incoming: Send {
    fn session(&mut self) -> &mut dyn SessionType;
    /// The uploader, if it stays subscribed, keeps its joined users. `bytes` is the size of the upload.
    fn finish(
        self: Box<Self>,
        uploader: Option<PeerId>,
        bytes: usize,
        limits: &Limits,
    ) -> Result<Box<dyn Hosted>, Error>;
}

pub(crate) trait Factory: Send + Sync {
    fn empty(&self, limits: &Limits) -> Box<dyn Hosted>;
    fn load(&self, stored: &StoredNote, limits: &Limits) -> Result<Box<dyn Hosted>, Error>;
    fn incoming(&self, from: PeerId, limits: &Limits) -> Box<dyn Incoming>;
}
