//! The notes that are in memory.

use std::collections::HashSet;

use infinote_common::browser::BrowserEvent;
use infinote_common::{Error, ErrorCode, NodeId};
use tokio::task::JoinHandle;

use super::Directory;
use crate::note::{self, Location, Start};
use crate::shared::stopped;
use crate::storage::{NodeKey, Storage, StorageError};
use crate::{HostedType, NoteHandle, WeakNoteHandle};

pub(super) struct OpenNote {
    note: WeakNoteHandle,
    task: JoinHandle<()>,
}

impl Directory {
    pub fn open_handle(&self, id: NodeId) -> Option<NoteHandle> {
        self.notes.get(&id)?.note.upgrade()
    }

    pub fn open_handles(&self) -> Vec<NoteHandle> {
        self.notes.values().filter_map(|open| open.note.upgrade()).collect()
    }

    /// The task of a note, or of the chat. It is started if need be, and may still be loading.
    pub fn open(&mut self, id: Option<NodeId>) -> Result<NoteHandle, Error> {
        let running =
            id.map_or_else(|| self.chat.as_ref()?.weak.upgrade(), |id| self.open_handle(id));
        if !self.shared.is_running() {
            return Err(stopped());
        } else if let Some(running) = running {
            return Ok(running);
        }
        let Some(id) = id else {
            let (chat, _) = self.spawn(None, HostedType::chat(), Location::default(), Start::Empty);
            return Ok(self.chat.insert(chat).clone());
        };
        let key = self.key(self.tree.note(id)?)?;
        let note_type = self.note_type(&key.node_type).ok_or(ErrorCode::TYPE_NOT_HOSTED)?;
        let (location, former) =
            self.notes.remove(&id).map(|ending| (ending.note.location, ending.task)).unzip();
        let location = location.unwrap_or_default();
        location.set(Some(key));
        self.emit(BrowserEvent::Subscribed(id));
        Ok(self.start(id, note_type, location, Start::Load(former)))
    }

    pub(super) fn start(
        &mut self,
        id: NodeId,
        note_type: HostedType,
        location: Location,
        start: Start,
    ) -> NoteHandle {
        let (note, task) = self.spawn(Some(id), note_type, location, start);
        self.notes.insert(id, OpenNote { note: note.downgrade(), task });
        note
    }

    fn spawn(
        &self,
        id: Option<NodeId>,
        note_type: HostedType,
        location: Location,
        start: Start,
    ) -> (NoteHandle, JoinHandle<()>) {
        let (note, commands) = NoteHandle::new(id, note_type.name().clone(), location);
        let work =
            tokio::spawn(note::run(self.shared.clone(), note.clone(), note_type, start, commands));
        let (directory, weak) = (self.shared.directory.clone(), note.downgrade());
        let supervisor = tokio::spawn(async move {
            if let Err(error) = work.await {
                tracing::error!(note = ?weak.path(), %error, "a note failed and was closed; its journal has its edits");
            }
            let task = tokio::task::id();
            directory
                .post(move |directory| id.into_iter().for_each(|id| directory.ended(id, task)));
        });
        (note, supervisor)
    }

    fn ended(&mut self, id: NodeId, task: tokio::task::Id) {
        if self.notes.get(&id).is_some_and(|open| open.task.id() == task) {
            self.notes.remove(&id);
            match self.uploads.remove(&id) {
                Some((_, node)) => self.names.remove(&node),
                None => self.emit(BrowserEvent::Unsubscribed(id)),
            }
        }
    }

    /// For a shutdown: the notes to stop, and all tasks to wait for.
    pub fn take_notes(&mut self) -> (Vec<NoteHandle>, Vec<JoinHandle<()>>) {
        let notes = self.open_handles().into_iter().chain(self.chat.take()).collect();
        (notes, self.notes.drain().map(|(_, open)| open.task).collect())
    }

    /// Moves or removes stored nodes while none of their tasks uses the storage.
    pub(super) fn change_storage(
        &self,
        nodes: &HashSet<NodeId>,
        change: impl FnOnce(&dyn Storage) -> Result<(), StorageError>,
        new_key: impl Fn(NodeKey) -> Option<NodeKey>,
    ) -> Result<(), Error> {
        let locations: Vec<&Location> =
            nodes.iter().filter_map(|id| Some(&self.notes.get(id)?.note.location)).collect();
        let _frozen: Vec<_> = locations.iter().map(|location| location.freeze()).collect();
        change(&*self.shared.storage)?;
        locations.iter().for_each(|location| location.set(location.key().and_then(&new_key)));
        Ok(())
    }
}
