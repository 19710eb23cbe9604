//! The notes that are in memory.

use std::sync::Arc;

use infinote_common::acl::Permission;
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::Notice;
use infinote_common::{Error, ErrorCode, NodeId};
use tokio::sync::OwnedRwLockWriteGuard;
use tokio::task::JoinHandle;

use super::claims::{Plan, Subject, prepare};
use super::task::Scope;
use super::{Asker, Directory};
use crate::lanes::MEDIUM_BYTES;
use crate::note::{self, Command, Location, Start};
use crate::shared::Shared;
use crate::{HostedType, NoteHandle, WeakNoteHandle, chat, quota};

pub(super) struct OpenNote {
    note: WeakNoteHandle,
    task: JoinHandle<()>,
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

/// The task of a note that the asker may read. It is started if need be, and may still be loading.
pub(crate) async fn open(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<NoteHandle, Error> {
    let plan = move |directory: &Directory| {
        directory.check(asker, id, Permission::SubscribeSession)?;
        let path = directory.key(directory.tree.note(id)?)?.path;
        Ok(match directory.open_handle(id) {
            Some(running) => Plan::Ready(Vec::new(), Some(running)),
            None => Plan::Ready(vec![Subject::load(&path)], None),
        })
    };
    match prepare(shared, Scope::Small, plan).await? {
        (_, Some(running)) => Ok(running),
        (_claim, None) => shared.directory.call(move |directory| directory.open_claimed(id)).await,
    }
}

pub(super) async fn save(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<(), Error> {
    let found = shared.directory.call(move |directory| {
        directory.check(asker, id, Permission::SubscribeSession)?;
        directory.tree.note(id)?;
        let note = directory.open_handle(id).ok_or(ErrorCode::NOT_SUBSCRIBED)?;
        let Some(asker) = asker else { return Ok((note, None)) };
        let client = directory.client(asker)?;
        if !client.is_subscribed(Some(id)) {
            return Err(ErrorCode::NOT_SUBSCRIBED.into());
        }
        Ok((note, Some(client.usage.clone())))
    });
    let (note, usage) = found.await?;
    let bytes = note.weak.meter.used();
    if let Some(usage) = usage.filter(|_| bytes >= MEDIUM_BYTES)
        && !usage.keep_pace(bytes as u64).await
    {
        return Err(ErrorCode::DISCONNECTED.into());
    }
    note.ask(|done| Command::Save(asker.map(|asker| asker.peer), done)).await?;
    answer(shared, asker, Notice::Saved(Some(id))).await
}

pub(super) async fn purge_history(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<(), Error> {
    await_pace(shared, asker).await?;
    let plan = move |directory: &Directory| {
        directory.check_may_take(asker, directory.tree.get(id)?)?;
        directory.check(asker, id, Permission::JoinUser)?;
        let path = directory.key(directory.tree.note(id)?)?.path;
        Ok(Plan::Ready(vec![Subject::change(&path)], ()))
    };
    let (_claim, ()) = prepare(shared, Scope::Small, plan).await?;
    let note = shared.directory.call(move |directory| directory.open_claimed(id)).await?;
    note.ask(Command::PurgeHistory).await?;
    charge_pace(shared, asker, note.weak.meter.used() as u64).await;
    quota::refresh(shared).await;
    answer(shared, asker, Notice::Purged).await
}

pub(super) async fn answer(
    shared: &Shared,
    asker: Option<Asker>,
    notice: Notice,
) -> Result<(), Error> {
    let tell = shared.directory.call(move |directory| {
        directory.answer(asker, &notice);
        Ok(())
    });
    tell.await
}

/// Counts what a request has made the server write against the asker's pace.
pub(super) async fn charge_pace(shared: &Shared, asker: Option<Asker>, bytes: u64) {
    let Some(asker) = asker.filter(|_| bytes >= MEDIUM_BYTES as u64) else { return };
    let found = shared.directory.call(move |directory| Ok(directory.client(asker)?.usage.clone()));
    if let Ok(usage) = found.await {
        usage.pace.spend(bytes);
    }
}

/// Waits until the asker's pace allows it to make the server write again.
pub(super) async fn await_pace(shared: &Shared, asker: Option<Asker>) -> Result<(), Error> {
    let Some(asker) = asker else { return Ok(()) };
    let found = shared.directory.call(move |directory| Ok(directory.client(asker)?.usage.clone()));
    let usage = found.await?;
    if usage.keep_pace(MEDIUM_BYTES as u64).await {
        Ok(())
    } else {
        Err(ErrorCode::DISCONNECTED.into())
    }
}

impl Directory {
    pub fn open_handle(&self, id: NodeId) -> Option<NoteHandle> {
        self.notes.get(&id)?.note.upgrade()
    }

    pub fn open_handles(&self) -> Vec<NoteHandle> {
        self.notes.values().filter_map(|open| open.note.upgrade()).collect()
    }

    pub(super) fn notes_below(&self, top: NodeId) -> NotesBelow {
        let ids = self.tree.subtree(top);
        ids.iter().filter_map(|id| Some(self.notes.get(id)?.note.clone())).collect()
    }

    /// The task of the server's chat. It is started if need be.
    pub fn open_chat(&mut self) -> Result<NoteHandle, Error> {
        self.check_running()?;
        if let Some(running) = self.chat.as_ref().and_then(|chat| chat.weak.upgrade()) {
            return Ok(running);
        }
        let (note, _) = self.spawn(None, HostedType::chat(), Location::default(), Start::Chat);
        self.chat_writer =
            Some(tokio::spawn(chat::keep_storing(self.shared.clone(), note.clone())));
        Ok(self.chat.insert(note).clone())
    }

    pub fn take_chat_writer(&mut self) -> Option<JoinHandle<()>> {
        self.chat_writer.take()
    }

    /// The task of a note whose path is claimed, so that it is not being moved.
    pub(super) fn open_claimed(&mut self, id: NodeId) -> Result<NoteHandle, Error> {
        self.check_running()?;
        if let Some(running) = self.open_handle(id) {
            return Ok(running);
        }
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
        let meter = self.shared.budget.note_meter();
        let (note, commands) = NoteHandle::new(id, note_type.name().clone(), location, meter);
        let work =
            tokio::spawn(note::run(self.shared.clone(), note.clone(), note_type, start, commands));
        let directory = self.shared.directory.clone();
        let weak = note.downgrade();
        let supervisor = tokio::spawn(async move {
            if let Err(error) = work.await {
                tracing::error!(note = ?weak.path(), %error, "a note failed and was closed; its journal has its edits");
            }
            let task = tokio::task::id();
            if let Some(id) = id {
                directory.post(move |directory| directory.ended(id, task));
            }
        });
        (note, supervisor)
    }

    fn ended(&mut self, id: NodeId, task: tokio::task::Id) {
        if self.notes.get(&id).is_some_and(|open| open.task.id() == task) {
            self.notes.remove(&id);
            match self.uploads.remove(&id) {
                Some(upload) => self.names.remove(&upload.node),
                None => self.emit(BrowserEvent::Unsubscribed(id)),
            }
        }
    }

    /// For a shutdown: the notes to stop, and all tasks to wait for.
    pub fn take_notes(&mut self) -> (Vec<NoteHandle>, Vec<JoinHandle<()>>) {
        let notes = self.open_handles().into_iter().chain(self.chat.take()).collect();
        (notes, self.notes.drain().map(|(_, open)| open.task).collect())
    }
}
