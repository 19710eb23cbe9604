//! Opening and saving a note, and purging its history.

use infinote_common::acl::Permission;
use infinote_common::directory::Notice;
use infinote_common::{Error, ErrorCode, NodeId};

use super::pace::{await_pace, charge_pace};
use super::prepare::prepare;
use crate::NoteHandle;
use crate::directory::Directory;
use crate::directory::change::Fence;
use crate::directory::claims::{Claim, Plan, Subject};
use crate::directory::client::Asker;
use crate::directory::notes::Opening;
use crate::directory::task::{DirectoryHandle, Scope};
use crate::lanes::MEDIUM_BYTES;
use crate::note::Command;

/// The task of a note that the asker may read. It is started if need be, and may still be loading.
pub(crate) async fn open(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<NoteHandle, Error> {
    match locate(handle, asker, id).await? {
        Located::Running(note) => Ok(note),
        Located::Stored(_claim, opening) => {
            handle.call(move |directory| directory.open_claimed(id, opening)).await
        }
    }
}

pub(super) enum Located {
    Running(NoteHandle),
    Stored(Claim, Opening),
}

/// Finds a note's task, or else claims the note and finds its log if it has one.
pub(super) async fn locate(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<Located, Error> {
    let plan = move |directory: &Directory| {
        directory.check(asker, id, Permission::SubscribeSession)?;
        let key = directory.tree.key(directory.tree.note(id)?)?;
        // A note that is running follows a move by itself, so it needs no claim.
        Ok(match directory.notes.get(id) {
            Some(running) => Plan::Ready(Vec::new(), (key, Some(running))),
            None => Plan::Ready(vec![Subject::load(&key.path)], (key, None)),
        })
    };
    let mut fence = Fence::default();
    loop {
        let (claim, (key, running)) = prepare(handle, Scope::Small, plan).await?;
        if let Some(running) = running {
            return Ok(Located::Running(running));
        }
        let Some(cluster) = &handle.shared.cluster else {
            return Ok(Located::Stored(claim, Opening::Alone));
        };
        let locating = async { Ok(cluster.store.locate(&key).await?) };
        if let Some(log) = fence.read(handle, &key.path, locating).await? {
            return Ok(Located::Stored(claim, Opening::Shared(log)));
        }
        drop(claim);
        fence.prepare_retry(handle).await?;
    }
}

pub(super) async fn save(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<(), Error> {
    let found = handle.call(move |directory| {
        directory.check(asker, id, Permission::SubscribeSession)?;
        directory.tree.note(id)?;
        let note = directory.notes.get(id).ok_or(ErrorCode::NOT_SUBSCRIBED)?;
        let Some(asker) = asker else { return Ok((note, None)) };
        let client = directory.clients.get_mut(asker.peer)?;
        if !client.is_subscribed(Some(id)) {
            return Err(ErrorCode::NOT_SUBSCRIBED.into());
        }
        Ok((note, Some(client.usage.clone())))
    });
    let (note, usage) = found.await?;
    let bytes = note.weak.meter.used();
    if bytes >= MEDIUM_BYTES
        && let Some(usage) = usage
        && !usage.keep_pace(bytes as u64).await
    {
        return Err(ErrorCode::DISCONNECTED.into());
    }
    note.ask(|done| Command::Save(asker.map(|asker| asker.peer), done)).await?;
    handle.answer(asker, Notice::Saved(Some(id))).await
}

pub(super) async fn purge_history(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<(), Error> {
    await_pace(handle, asker).await?;
    let plan = move |directory: &Directory| {
        directory.check_may_take(asker, directory.tree.get(id)?)?;
        directory.check(asker, id, Permission::JoinUser)?;
        let path = directory.tree.key(directory.tree.note(id)?)?.path;
        Ok(Plan::Ready(vec![Subject::change(&path)], ()))
    };
    let (claim, ()) = prepare(handle, Scope::Small, plan).await?;
    let (_claim, note) = if handle.shared.cluster.is_some() {
        // The note's turn can wait for a change by another server, which would wait for the claim.
        drop(claim);
        (None, open(handle, asker, id).await?)
    } else {
        let opened = handle.call(move |directory| directory.open_claimed(id, Opening::Alone));
        (Some(claim), opened.await?)
    };
    note.ask(Command::PurgeHistory).await?;
    charge_pace(handle, asker, note.weak.meter.used() as u64).await;
    handle.shared.quota.refresh().await;
    handle.answer(asker, Notice::Purged).await
}
