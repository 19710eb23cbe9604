//! Listing, restoring and purging what has been removed.

use std::time::Duration;

use infinote_common::acl::Permission;
use infinote_common::directory::{Node, Notice, TrashEntry};
use infinote_common::{Error, ErrorCode, NodeId, TrashId};

use super::creation;
use super::pace::{await_pace, charge_pace};
use super::prepare::{prepare, prepare_change};
use crate::directory::Directory;
use crate::directory::change::{Change, DirectoryTurn};
use crate::directory::claims::{self, Plan, Subject};
use crate::directory::client::Asker;
use crate::directory::event::Event;
use crate::directory::label::Label;
use crate::directory::permissions::{denied, may, permission_to_add};
use crate::directory::task::{DirectoryHandle, Scope};
use crate::directory::trail::Step;
use crate::directory::tree::NodeSpec;
use crate::lanes::{Lane, in_background_if};
use crate::storage::{NodeKey, StorageError, Trash};

/// So many labels are read in one turn.
const PAGE: usize = 100;

/// The error for an entry that is missing, and for one that is hidden, so that guessing tells nothing.
fn no_entry(id: TrashId) -> Error {
    Error::new(ErrorCode::NO_SUCH_NODE, format!("the trash has no entry {id}"))
}

/// Calls the storage's trash. It gives `None` if the storage has none.
async fn call<T: Send + 'static>(
    handle: &DirectoryHandle,
    lane: &Lane,
    work: impl FnOnce(&dyn Trash) -> Result<T, Error> + Send + 'static,
) -> Result<Option<T>, Error> {
    let storage = handle.shared.storage.clone();
    lane.run(move || storage.trash().map(work).transpose()).await
}

fn is_expired(handle: &DirectoryHandle, id: TrashId) -> bool {
    id.0 < handle.shared.oldest_retained().as_micros()
}

async fn ids(handle: &DirectoryHandle) -> Result<Vec<TrashId>, Error> {
    let ids = call(handle, &handle.shared.lanes.past, |trash| Ok(trash.ids()?)).await?;
    let mut ids = ids.unwrap_or_default();
    ids.sort();
    Ok(ids)
}

/// The labels of those entries that are there, can be read, and have not expired.
async fn labels(handle: &DirectoryHandle, mut ids: Vec<TrashId>) -> Result<Vec<Label>, Error> {
    ids.retain(|id| !is_expired(handle, *id));
    let shared = handle.shared.clone();
    let read = call(handle, &handle.shared.lanes.past, move |trash| {
        let mut labels = Vec::new();
        for id in ids {
            let label = match trash.label(id) {
                Ok(text) => Label::read(&text),
                // It has been restored or purged since its id was listed.
                Err(StorageError::NotFound(_)) => continue,
                Err(error) => Err(error.into()),
            };
            match label {
                Ok(label) => labels.push(label),
                Err(error) if shared.refusal_log.allows() => {
                    tracing::error!(%id, %error, "an entry of the trash cannot be read");
                }
                Err(_) => {}
            }
        }
        Ok(labels)
    });
    Ok(read.await?.unwrap_or_default())
}

async fn label(handle: &DirectoryHandle, id: TrashId) -> Result<Label, Error> {
    labels(handle, vec![id]).await?.pop().ok_or_else(|| no_entry(id))
}

/// Lists the entries that the asker may see. A client is sent them, and the server itself gets them back.
pub(super) async fn list(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
) -> Result<Vec<TrashEntry>, Error> {
    let mut entries = Vec::new();
    for page in ids(handle).await?.chunks(PAGE) {
        let labels = labels(handle, page.to_vec()).await?;
        let plan = move |directory: &Directory| {
            let mut visible = Vec::new();
            for label in &labels {
                let label = directory.trail.follow(label);
                match visibility_of(directory, asker, &label)? {
                    Visibility::Hidden => {}
                    Visibility::Unloaded(folder) => return Ok(Plan::Load(vec![folder])),
                    Visibility::Visible { .. } => visible.push(label.entry),
                }
            }
            Ok(Plan::Ready(Vec::new(), visible))
        };
        let (_, visible) = prepare(handle, Scope::Small, plan).await?;
        if asker.is_none() {
            entries.extend(visible);
            continue;
        }
        let send = handle.call(move |directory| {
            for entry in visible {
                directory.clients.answer(asker, &Notice::InTrash(entry));
            }
            Ok(())
        });
        send.await?;
    }
    handle.answer(asker, Notice::TrashEnd).await?;
    Ok(entries)
}

pub(super) async fn restore(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: TrashId,
    parent: NodeId,
    name: String,
) -> Result<Node, Error> {
    await_pace(handle, asker).await?;
    let label = label(handle, id).await?;
    let plan = move |directory: &Directory| {
        let label = directory.trail.follow(&label);
        let folder = match visibility_of(directory, asker, &label)? {
            Visibility::Hidden => return Err(no_entry(id)),
            Visibility::Unloaded(folder) => return Ok(Plan::Load(vec![folder])),
            Visibility::Visible { folder, .. } => folder,
        };
        let node_type = label.entry.node_type.clone();
        directory.check(asker, parent, permission_to_add(&node_type))?;
        directory.check(asker, parent, Permission::ExploreNode)?;
        if !directory.tree.is_loaded(parent)? {
            return Ok(Plan::Load(vec![parent]));
        }
        directory.tree.check_room(parent, &name, label.height)?;
        let path = directory.tree.path(parent)?.join(&name)?;
        let subjects = vec![Subject::change(&path), Subject::TrashEntry(id)];
        let acl =
            directory.accounts.usable_acl(Ok(label.sheets_in(&directory.tree, folder, parent)));
        let key = NodeKey { path, node_type: node_type.clone() };
        Ok(Plan::Ready(subjects, (key, NodeSpec { parent, name: name.clone(), node_type, acl })))
    };
    let (mut change, (key, spec)) = prepare_change(handle, Scope::Small, plan).await?;
    let mut _turn = None;
    let is_large = key.node_type.is_folder();
    if is_large {
        _turn = Some(handle.shared.lanes.large_changes.turn().await);
    }
    let acl = spec.acl.clone();
    let event = Event::Added { node: key.clone(), acl: acl.clone(), entry: Some(id) };
    let restored = change.write(handle, event, move |storage| {
        let trash = storage.trash().ok_or_else(|| no_entry(id))?;
        in_background_if(is_large, || Ok(trash.restore(id, &key, &acl)?))
    });
    let bytes = restored.await?;
    // Twice, as removing it again copies it too.
    charge_pace(handle, asker, 2 * bytes).await;
    let insert = handle.call(move |directory| {
        let node = directory.tree.new_node(spec)?;
        creation::insert_and_answer(directory, asker, &node)?;
        if node.is_folder() {
            let step = Step::Restored { of: id, to: directory.tree.path(node.id())? };
            directory.trail.note_now(directory.shared.clock.now(), step);
        }
        Ok(node)
    });
    let node = insert.await?;
    if node.is_folder() {
        store_trail(handle).await;
    }
    Ok(node)
}

pub(super) async fn purge(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: TrashId,
) -> Result<(), Error> {
    let label = label(handle, id).await?;
    let plan = move |directory: &Directory| {
        let label = directory.trail.follow(&label);
        let may_purge = match visibility_of(directory, asker, &label)? {
            Visibility::Hidden => return Err(no_entry(id)),
            Visibility::Unloaded(folder) => return Ok(Plan::Load(vec![folder])),
            Visibility::Visible { may_purge, .. } => may_purge,
        };
        if !may_purge {
            let account = directory.clients.account_of(asker)?.cloned().unwrap_or_default();
            return Err(denied(account.id(), "the right to remove all that this entry holds"));
        }
        Ok(Plan::Ready(vec![Subject::TrashEntry(id)], ()))
    };
    let (change, ()) = prepare_change(handle, Scope::Small, plan).await?;
    purge_entry(handle, change, id).await?;
    handle.shared.quota.refresh().await;
    handle.answer(asker, Notice::Purged).await
}

async fn purge_entry(
    handle: &DirectoryHandle,
    mut change: Change,
    id: TrashId,
) -> Result<(), Error> {
    let purged = change.write(handle, Event::Other, move |storage| {
        Ok(storage.trash().ok_or_else(|| no_entry(id))?.purge(id)?)
    });
    purged.await
}

/// Purges the entries that are older than history is kept. It runs for ever.
pub(crate) async fn keep_expiring(handle: &DirectoryHandle) {
    tokio::time::sleep(Duration::from_secs(60)).await;
    loop {
        if let Err(error) = expire(handle).await {
            tracing::warn!(%error, "cannot purge what has expired in the trash");
        }
        tokio::time::sleep(Duration::from_secs(3600)).await;
    }
}

async fn expire(handle: &DirectoryHandle) -> Result<(), Error> {
    for id in ids(handle).await? {
        if is_expired(handle, id) {
            let turn = DirectoryTurn::take(handle).await?;
            let claim = claims::acquire(handle, vec![Subject::TrashEntry(id)]).await?;
            match purge_entry(handle, Change::new(Some(claim), turn), id).await {
                // Somebody else has been quicker.
                Err(error) if error.is(ErrorCode::NO_SUCH_NODE) => {}
                result => result?,
            }
        }
    }
    let oldest = TrashId(handle.shared.oldest_retained().as_micros());
    handle.post(move |directory| directory.trail.forget_before(oldest));
    store_trail(handle).await;
    handle.shared.quota.refresh().await;
    Ok(())
}

/// What an asker gets to see of an entry.
enum Visibility {
    Hidden,
    /// This folder on the node's former path has to be loaded to tell.
    Unloaded(NodeId),
    Visible {
        may_purge: bool,
        /// The deepest of its folders that exists.
        folder: NodeId,
    },
}

/// One sees a node that one could open when it was removed, and still could if it were back.
fn visibility_of(
    directory: &Directory,
    asker: Option<Asker>,
    label: &Label,
) -> Result<Visibility, Error> {
    let account = directory.clients.account_of(asker)?.map(|account| account.id());
    if account.is_some_and(|account| !label.could_open(account)) {
        return Ok(Visibility::Hidden);
    }
    let mut folder = NodeId::ROOT;
    for name in label.entry.path.names().take(label.standing_folders()) {
        if !directory.tree.has_all_children(folder) {
            return Ok(Visibility::Unloaded(folder));
        }
        match directory.tree.child(folder, name).filter(|child| child.is_folder()) {
            Some(child) => folder = child.id(),
            None => break,
        }
    }
    let Some(account) = account else { return Ok(Visibility::Visible { may_purge: true, folder }) };
    // Only an administrator sees a node whose permissions nobody can tell any more.
    if label.is_astray() && !may(&directory.tree, account, NodeId::ROOT, Permission::SetAcl) {
        return Ok(Visibility::Hidden);
    }
    if !label.may_still_open(&directory.tree, folder, account) {
        return Ok(Visibility::Hidden);
    }
    let may_purge =
        label.could_remove(account) && label.may_still_remove(&directory.tree, folder, account);
    Ok(Visibility::Visible { may_purge, folder })
}

/// Stores the trail if it has changed. The change of the tree has been made, so this cannot fail.
pub(super) async fn store_trail(handle: &DirectoryHandle) {
    if let Err(error) = try_storing_trail(handle).await {
        tracing::error!(%error, "cannot store where the trash's folders have gone");
        handle.post(|directory| directory.trail.is_stored = false);
    }
}

async fn try_storing_trail(handle: &DirectoryHandle) -> Result<(), Error> {
    let storing = handle.call(|directory| Ok(directory.trail.storing.clone())).await?;
    let alone = storing.lock_owned().await;
    let changed = handle.call(|directory| Ok(directory.trail.take_unstored())).await?;
    let Some(text) = changed else { return Ok(()) };
    let store = move |trash: &dyn Trash| {
        let _alone = alone;
        Ok(trash.set_trail(&text)?)
    };
    call(handle, &handle.shared.lanes.changes, store).await?;
    Ok(())
}
