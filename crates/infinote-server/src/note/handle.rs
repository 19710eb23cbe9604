//! An open note, for the embedding program.

use std::ops::Range;

use infinote_common::session::JoinRequest;
use infinote_common::{
    Error, ErrorCode, NodeId, NodePath, NodeType, Timestamp, UserId, UserStatus,
};
use infinote_net::{EventHub, Events};
use infinote_text::{Chars, Chunk, Edit, Rope};
use tokio::sync::{mpsc, oneshot};

use super::{Command, Done, Location};
use crate::proxy::{NoteEvent, SessionProxy};

/// An open note. It stays in memory while a clone of this lives.
#[derive(Clone, Debug)]
pub struct NoteHandle {
    pub(crate) commands: mpsc::UnboundedSender<Command>,
    pub(crate) weak: WeakNoteHandle,
}

/// A note that may be dropped from memory.
#[derive(Clone, Debug)]
pub struct WeakNoteHandle {
    pub(crate) commands: mpsc::WeakUnboundedSender<Command>,
    pub(crate) location: Location,
    pub(crate) id: Option<NodeId>,
    pub(crate) node_type: NodeType,
}

impl WeakNoteHandle {
    /// The note, if it is still open.
    pub fn upgrade(&self) -> Option<NoteHandle> {
        let commands = self.commands.upgrade().filter(|commands| !commands.is_closed())?;
        Some(NoteHandle { commands, weak: self.clone() })
    }

    /// Its path now; nothing for the server's chat and for a note that has been removed.
    pub fn path(&self) -> Option<NodePath> {
        self.location.key().map(|key| key.path)
    }
}

fn closed() -> Error {
    Error::new(ErrorCode::SESSION_CLOSED, "the note has been closed")
}

impl NoteHandle {
    pub(crate) fn new(
        id: Option<NodeId>,
        node_type: NodeType,
        location: Location,
    ) -> (Self, mpsc::UnboundedReceiver<Command>) {
        let (commands, receiver) = mpsc::unbounded_channel();
        (
            Self {
                weak: WeakNoteHandle { commands: commands.downgrade(), location, id, node_type },
                commands,
            },
            receiver,
        )
    }

    pub(crate) fn send(&self, command: Command) {
        self.commands.send(command).unwrap_or_else(|unsent| unsent.0.refuse(&closed()));
    }

    /// Sends at once, and gives the future of the answer.
    pub(crate) fn ask(
        &self,
        command: fn(Done) -> Command,
    ) -> impl Future<Output = Result<(), Error>> + use<> {
        let (sender, answer) = oneshot::channel();
        self.send(command(Box::new(|result| _ = sender.send(result))));
        async { answer.await.map_err(|_| closed())? }
    }

    /// Its node; nothing for the server's chat.
    pub fn id(&self) -> Option<NodeId> {
        self.weak.id
    }

    /// Its type.
    pub fn node_type(&self) -> &NodeType {
        &self.weak.node_type
    }

    /// Its path now; nothing for the server's chat and for a note that has been removed.
    pub fn path(&self) -> Option<NodePath> {
        self.weak.path()
    }

    /// A handle that does not keep the note in memory.
    pub fn downgrade(&self) -> WeakNoteHandle {
        self.weak.clone()
    }

    async fn run<T: Send + 'static>(
        &self,
        call: impl FnOnce(&mut SessionProxy, &EventHub<NoteEvent>, Timestamp) -> Result<T, Error>
        + Send
        + 'static,
    ) -> Result<T, Error> {
        let (sender, answer) = oneshot::channel();
        self.send(Command::Call(Box::new(|proxy, events, now| {
            let result = call(proxy, events, now);
            Box::new(|stored| _ = sender.send(stored.and(result)))
        })));
        answer.await.map_err(|_| closed())?
    }

    /// Runs `call` in the note's task, with nothing else in between, so that it can read and then
    /// edit. It returns when the edits are in the journal. It must be quick.
    pub async fn call<T: Send + 'static>(
        &self,
        call: impl FnOnce(&mut SessionProxy, Timestamp) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.run(|proxy, _, now| call(proxy, now)).await
    }

    /// What `look` sees of the note now, and all events from exactly then on.
    pub async fn watch<T: Send + 'static>(
        &self,
        look: impl FnOnce(&mut SessionProxy) -> T + Send + 'static,
    ) -> Result<(T, Events<NoteEvent>), Error> {
        self.run(|proxy, events, _| Ok((look(proxy), events.listen()))).await
    }

    /// The text, if the note is one.
    pub async fn text(&self) -> Result<Rope, Error> {
        self.call(|proxy, _| Ok(proxy.text()?.buffer().clone())).await
    }

    /// Writes the note to its file.
    pub async fn save(&self) -> Result<(), Error> {
        self.ask(Command::Save).await
    }

    /// Joins a user of the server itself.
    pub async fn join(&self, request: impl Into<JoinRequest>) -> Result<LocalUser, Error> {
        let (request, note) = (request.into(), self.clone());
        self.call(|proxy, now| Ok(LocalUser { id: proxy.join_local(request, now)?, note })).await
    }
}

/// A user of the server itself, who leaves when this is dropped.
///
/// Others may type between two calls. To edit by what the text says, use [`NoteHandle::call`].
#[derive(Debug)]
pub struct LocalUser {
    id: UserId,
    note: NoteHandle,
}

impl LocalUser {
    /// The user's id.
    pub fn id(&self) -> UserId {
        self.id
    }

    /// Inserts into a text.
    pub async fn insert(&self, at: Chars, text: &str) -> Result<(), Error> {
        let (user, text) = (self.id, Chunk::new(text, self.id));
        self.note.call(move |proxy, now| proxy.edit(user, Edit::Insert { at, text }, now)).await
    }

    /// Deletes from a text.
    pub async fn delete(&self, range: Range<Chars>) -> Result<(), Error> {
        let user = self.id;
        let delete = move |proxy: &mut SessionProxy, now| {
            let (at, text) = (range.start, proxy.text()?.buffer().slice(range)?);
            proxy.edit(user, Edit::Delete { at, text }, now)
        };
        self.note.call(delete).await
    }
}

impl Drop for LocalUser {
    fn drop(&mut self) {
        let user = self.id;
        self.note.send(Command::Call(Box::new(move |proxy, _, now| {
            _ = proxy.set_user_status(user, UserStatus::Unavailable, now);
            Box::new(drop)
        })));
    }
}
