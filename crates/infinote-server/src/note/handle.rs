//! An open note, for the embedding program.

use std::sync::Arc;

use infinote_common::{Error, ErrorCode, NodeId, NodePath, NodeType};
use infinote_net::Events;
use infinote_text::Rope;
use tokio::sync::{mpsc, oneshot};

use super::{Command, Done, Location, Note};
use crate::NoteEvent;
use crate::budget::Meter;
use crate::proxy::TextSample;

/// An open note. It stays in memory while a clone of this lives.
///
/// ```
/// # use infinote_server::storage::MemoryStorage;
/// # use infinote_server::{Browser, Chars, NewNode, NodeId, Server, tokio};
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), infinote_server::Error> {
/// # let server = Server::builder(MemoryStorage::default()).start().await?;
/// let (_, note) = server.add_and_subscribe(NodeId::ROOT, NewNode::text("log")).await?;
/// // Nobody can type between reading the length and inserting there.
/// note.call(|note| {
///     let user = note.join("bot")?;
///     let end = Chars::of(&note.text()?.to_string());
///     note.insert(user, end, "done")
/// })
/// .await?;
/// assert_eq!(note.text().await?.to_string(), "done");
/// # server.shutdown().await
/// # }
/// ```
///
/// # Cancel safety
///
/// An async call sends its command when it is first polled. Dropping it after that loses only the
/// answer.
#[doc(alias = "InfdSessionProxy")]
#[derive(Clone, Debug)]
pub struct NoteHandle {
    pub(crate) commands: mpsc::UnboundedSender<Command>,
    pub(crate) weak: WeakNoteHandle,
}

/// A handle that does not keep its note in memory.
#[derive(Clone, Debug)]
pub struct WeakNoteHandle {
    pub(crate) commands: mpsc::WeakUnboundedSender<Command>,
    pub(crate) location: Location,
    pub(crate) id: Option<NodeId>,
    pub(crate) node_type: NodeType,
    pub(crate) meter: Arc<Meter>,
}

// Callers rely on these. Its locks and counters are never left half changed by a caller's panic.
impl std::panic::UnwindSafe for WeakNoteHandle {}
impl std::panic::RefUnwindSafe for WeakNoteHandle {}

impl WeakNoteHandle {
    /// A handle that keeps the note in memory, or `None` if it has been closed.
    pub fn upgrade(&self) -> Option<NoteHandle> {
        let commands = self.commands.upgrade().filter(|commands| !commands.is_closed())?;
        Some(NoteHandle { commands, weak: self.clone() })
    }

    /// The note's path now. `None` for the server's chat and for a note that has been removed.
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
        meter: Arc<Meter>,
    ) -> (Self, mpsc::UnboundedReceiver<Command>) {
        let (commands, receiver) = mpsc::unbounded_channel();
        let weak =
            WeakNoteHandle { commands: commands.downgrade(), location, id, node_type, meter };
        (Self { commands, weak }, receiver)
    }

    pub(crate) fn send(&self, command: Command) {
        if let Err(unsent) = self.commands.send(command) {
            unsent.0.refuse(&closed());
        }
    }

    /// Sends at once, and gives the future of the answer.
    pub(crate) fn ask<C: FnOnce(Done) -> Command>(
        &self,
        command: C,
    ) -> impl Future<Output = Result<(), Error>> + use<C> {
        let (sender, answer) = oneshot::channel();
        self.send(command(Box::new(|result| _ = sender.send(result))));
        async { answer.await.map_err(|_| closed())? }
    }

    /// See [`Command::Watch`].
    pub(crate) async fn watch(&self) -> Result<TextSample, Error> {
        let (sender, answer) = oneshot::channel();
        self.send(Command::Watch(sender));
        answer.await.map_err(|_| closed())?
    }

    /// The note's node. `None` for the server's chat.
    pub fn id(&self) -> Option<NodeId> {
        self.weak.id
    }

    /// The note's type.
    pub fn node_type(&self) -> &NodeType {
        &self.weak.node_type
    }

    /// The note's path now. `None` for the server's chat and for a note that has been removed.
    pub fn path(&self) -> Option<NodePath> {
        self.weak.path()
    }

    /// A handle that does not keep the note in memory.
    pub fn downgrade(&self) -> WeakNoteHandle {
        self.weak.clone()
    }

    /// Runs `call` in the note's task, with nothing else in between, so that it can read and then
    /// edit. It must be quick. Its edits stand even if it then fails, and are in the journal when
    /// this returns.
    ///
    /// # Errors
    ///
    /// That of `call`, or `STORAGE_FAILED` if the note cannot be written now. `SESSION_CLOSED` if the note
    /// has been closed, which a panic in `call` also does.
    pub async fn call<T: Send + 'static>(
        &self,
        call: impl FnOnce(&mut Note<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (sender, answer) = oneshot::channel();
        self.send(Command::Call(Box::new(|note| {
            let result = call(note);
            // A failure to store the edits comes before the call's own result.
            Box::new(|stored| _ = sender.send(stored.and(result)))
        })));
        answer.await.map_err(|_| closed())?
    }

    /// The events from now on. To have the text that they start from, take both in one
    /// [`call`](Self::call).
    ///
    /// # Errors
    ///
    /// If the note has been closed, or cannot be written now.
    pub async fn events(&self) -> Result<Events<NoteEvent>, Error> {
        self.call(|note| Ok(note.events())).await
    }

    /// The note's text now, with its authors.
    ///
    /// # Errors
    ///
    /// `UNKNOWN_TYPE` if the note is no text. It also fails as [`call`](Self::call) does.
    pub async fn text(&self) -> Result<Rope, Error> {
        self.call(|note| note.text().cloned()).await
    }

    /// Writes the note to its file.
    ///
    /// # Errors
    ///
    /// If the note has been closed, or the storage fails.
    pub async fn save(&self) -> Result<(), Error> {
        self.ask(|done| Command::Save(None, done)).await
    }
}
