//! The notes that are in memory: starting their tasks, and finding them again.

use std::collections::HashMap;

use infinote_common::directory::{Node, NodeTree};
use infinote_common::{NodeId, PeerId};
use tokio::sync::OwnedRwLockWriteGuard;
use tokio::task::JoinHandle;

use super::actor::Actor;
use super::task::DirectoryHandle;
use crate::note::{self, HookList, Location, NoteContext, Start, chat};
use crate::storage::NodeKey;
use crate::storage::shared::LogId;
use crate::{HostedType, NoteHandle, WeakNoteHandle};

struct OpenNote {
    note: WeakNoteHandle,
    task: JoinHandle<()>,
}

/// A note whose content is arriving. Its name is reserved.
pub(super) struct PendingUpload {
    pub peer: PeerId,
    /// Whose rights count once the peer has gone.
    pub actor: Actor,
    pub node: Node,
}

/// How a stored note is to be opened.
#[derive(Clone, Copy, Debug)]
pub(super) enum Opening {
    /// From a storage that this server has to itself.
    Alone,
    /// From this log of a shared store.
    Shared(LogId),
    /// The same, as it was created just now.
    New(LogId),
}

/// The notes at or below a node that have a task. No other gets one while the node is claimed.
pub(super) type NotesBelow = Vec<WeakNoteHandle>;

/// Keeps their tasks away from the storage, so that they can be moved or removed.
pub(super) async fn freeze(notes: &NotesBelow) -> Vec<OwnedRwLockWriteGuard<()>> {
    let mut frozen = Vec::new();
    for note in notes {
        frozen.push(note.location.freeze().await);
    }
    frozen
}

pub(crate) struct OpenNotes {
    directory: DirectoryHandle,
    hooks: HookList,
    /// A note stays here until its task has ended, which is a while after its last handle went.
    by_id: HashMap<NodeId, OpenNote>,
    /// Those of them that are not in the tree yet.
    pub(super) uploads: HashMap<NodeId, PendingUpload>,
    chat: Option<NoteHandle>,
    chat_writer: Option<JoinHandle<()>>,
}

impl OpenNotes {
    pub fn new(directory: DirectoryHandle, hooks: HookList) -> Self {
        Self {
            directory,
            hooks,
            by_id: HashMap::new(),
            uploads: HashMap::new(),
            chat: None,
            chat_writer: None,
        }
    }

    /// The note, if its task still takes commands.
    pub fn get(&self, id: NodeId) -> Option<NoteHandle> {
        self.by_id.get(&id)?.note.upgrade()
    }

    pub fn all(&self) -> Vec<NoteHandle> {
        self.by_id.values().filter_map(|open| open.note.upgrade()).collect()
    }

    /// Whether the note has a task, even one that is ending.
    pub fn has_task(&self, id: NodeId) -> bool {
        self.by_id.contains_key(&id)
    }

    pub(super) fn below(&self, tree: &NodeTree, top: NodeId) -> NotesBelow {
        let mut notes = Vec::new();
        for id in tree.subtree(top) {
            if let Some(open) = self.by_id.get(&id) {
                notes.push(open.note.clone());
            }
        }
        notes
    }

    /// The task of the server's chat. It is started if need be.
    pub(super) fn chat(&mut self) -> NoteHandle {
        if let Some(running) = self.chat.as_ref().and_then(|chat| chat.weak.upgrade()) {
            return running;
        }
        let (note, _) = self.spawn(None, HostedType::chat(), Location::default(), Start::Chat);
        let shared = self.directory.shared.clone();
        // In a shared store the chat has a log, like a note.
        if shared.cluster.is_none() {
            self.chat_writer = Some(tokio::spawn(chat::keep_storing(shared, note.clone())));
        }
        self.chat = Some(note.clone());
        note
    }

    pub fn take_chat_writer(&mut self) -> Option<JoinHandle<()>> {
        self.chat_writer.take()
    }

    /// Starts a task that loads a stored note.
    pub(super) fn load(
        &mut self,
        id: NodeId,
        note_type: HostedType,
        key: NodeKey,
        opening: Opening,
    ) -> NoteHandle {
        let mut location = Location::default();
        let mut former_task = None;
        // A task that is ending may still be writing. The new one shares its locks and waits for it.
        if let Some(ending) = self.by_id.remove(&id) {
            location = ending.note.location;
            former_task = Some(ending.task);
        }
        location.set(Some(key));
        if let Opening::Shared(log) | Opening::New(log) = opening {
            location.set_log(log);
        }
        let is_new = matches!(opening, Opening::New(_));
        self.start(
            id,
            note_type,
            location,
            if is_new { Start::New } else { Start::Load(former_task) },
        )
    }

    pub(super) fn start(
        &mut self,
        id: NodeId,
        note_type: HostedType,
        location: Location,
        start: Start,
    ) -> NoteHandle {
        let (note, task) = self.spawn(Some(id), note_type, location, start);
        self.by_id.insert(id, OpenNote { note: note.downgrade(), task });
        note
    }

    fn spawn(
        &self,
        id: Option<NodeId>,
        note_type: HostedType,
        location: Location,
        start: Start,
    ) -> (NoteHandle, JoinHandle<()>) {
        let shared = self.directory.shared.clone();
        let meter = shared.budget.note_meter();
        let (note, commands) = NoteHandle::new(id, note_type.name().clone(), location, meter);
        let directory = self.directory.clone();
        let on_text_changed =
            Box::new(move |id| directory.post(move |directory| directory.text_changed(id)));
        let context = NoteContext { shared, hooks: self.hooks.clone(), on_text_changed };
        let work = tokio::spawn(note::run(context, note.clone(), note_type, start, commands));

        // A second task, so that the directory hears of the end even after a panic.
        let directory = self.directory.clone();
        let weak = note.downgrade();
        let supervisor = tokio::spawn(async move {
            if let Err(error) = work.await {
                tracing::error!(note = ?weak.path(), %error, "a note failed and was closed; its journal has its edits");
            }
            let task = tokio::task::id();
            if let Some(id) = id {
                directory.post(move |directory| directory.note_ended(id, task));
            }
        });
        (note, supervisor)
    }

    /// Forgets a note whose `task` has ended. Returns `false` if another task has taken over.
    pub(super) fn remove_ended(&mut self, id: NodeId, task: tokio::task::Id) -> bool {
        let is_current = self.by_id.get(&id).is_some_and(|open| open.task.id() == task);
        if is_current {
            self.by_id.remove(&id);
        }
        is_current
    }

    /// For a shutdown: the notes to stop, and all tasks to wait for.
    pub fn take_all(&mut self) -> (Vec<NoteHandle>, Vec<JoinHandle<()>>) {
        let mut notes = self.all();
        notes.extend(self.chat.take());
        let tasks = self.by_id.drain().map(|(_, open)| open.task).collect();
        (notes, tasks)
    }
}
