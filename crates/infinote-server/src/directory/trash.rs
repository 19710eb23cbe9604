//! Listing, restoring and purging what has been removed.

mod label;
mod trail;

use std::sync::Arc;
use std::time::Duration;

use infinote_common::acl::Permission;
use infinote_common::directory::{Node, Notice, TrashEntry};
use infinote_common::{Error, ErrorCode, NodeId, TrashId};

pub(super) use self::label::Label;
pub(super) use self::trail::{Step, Trail, store_trail};
use super::claims::{self, Plan, Subject, prepare};
use super::creation::Wanted;
use super::notes::{answer, await_pace, charge_pace};
use super::task::Scope;
use super::{Asker, Directory, adding, denied, may};
use crate::lanes::{Lane, in_background_if};
use crate::quota;
use crate::shared::Shared;
use crate::storage::{NodeKey, StorageError, Trash};

/// So many labels are read in one turn.
const PAGE: usize = 100;

/// The same for an entry that one may not see, so that guessing tells nothing.
fn no_entry(id: TrashId) -> Error {
    Error::new(ErrorCode::NO_SUCH_NODE, format!("the trash has no entry {id}"))
}

/// Calls the storage's trash. It gives `None` if the storage has none.
async fn call<T: Send + 'static>(
    shared: &Arc<Shared>,
    lane: &Lane,
    work: impl FnOnce(&dyn Trash) -> Result<T, Error> + Send + 'static,
) -> Result<Option<T>, Error> {
    let shared = shared.clone();
    lane.run(move || shared.storage.trash().map(work).transpose()).await
}

fn is_expired(shared: &Shared, id: TrashId) -> bool {
    id.0 < shared.oldest_retained().as_micros()
}

async fn ids(shared: &Arc<Shared>) -> Result<Vec<TrashId>, Error> {
    let ids = call(shared, &shared.lanes.past, |trash| Ok(trash.ids()?)).await?;
    let mut ids = ids.unwrap_or_default();
    ids.sort();
    Ok(ids)
}

/// The labels of those entries that are there, can be read, and have not expired.
async fn labels(shared: &Arc<Shared>, mut ids: Vec<TrashId>) -> Result<Vec<Label>, Error> {
    ids.retain(|id| !is_expired(shared, *id));
    let for_job = shared.clone();
    let read = call(shared, &shared.lanes.past, move |trash| {
        let mut labels = Vec::new();
        for id in ids {
            let label = match trash.label(id) {
                Err(StorageError::NotFound(_)) => continue,
                text => text.map_err(Error::from).and_then(|text| Label::read(&text)),
            };
            match label {
                Ok(label) => labels.push(label),
                Err(error) if for_job.refusal_log.allows() => {
                    tracing::error!(%id, %error, "an entry of the trash cannot be read");
                }
                Err(_) => {}
            }
        }
        Ok(labels)
    });
    Ok(read.await?.unwrap_or_default())
}

async fn label(shared: &Arc<Shared>, id: TrashId) -> Result<Label, Error> {
    labels(shared, vec![id]).await?.pop().ok_or_else(|| no_entry(id))
}

/// The entries for the server itself. A client is sent them instead.
pub(super) async fn list(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
) -> Result<Vec<TrashEntry>, Error> {
    let mut entries = Vec::new();
    for page in ids(shared).await?.chunks(PAGE) {
        let labels = labels(shared, page.to_vec()).await?;
        let plan = move |directory: &Directory| {
            let mut visible = Vec::new();
            for label in &labels {
                let label = directory.trail.follow(label);
                match directory.sight_of(asker, &label)? {
                    Sight::Hidden => {}
                    Sight::Unloaded(folder) => return Ok(Plan::Load(vec![folder])),
                    Sight::Visible { .. } => visible.push(label.entry),
                }
            }
            Ok(Plan::Ready(Vec::new(), visible))
        };
        let (_, visible) = prepare(shared, Scope::Small, plan).await?;
        if asker.is_none() {
            entries.extend(visible);
            continue;
        }
        let send = shared.directory.call(move |directory| {
            for entry in visible {
                directory.answer(asker, &Notice::InTrash(entry));
            }
            Ok(())
        });
        send.await?;
    }
    answer(shared, asker, Notice::TrashEnd).await?;
    Ok(entries)
}

pub(super) async fn restore(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: TrashId,
    parent: NodeId,
    name: String,
) -> Result<Node, Error> {
    await_pace(shared, asker).await?;
    let label = label(shared, id).await?;
    let plan = move |directory: &Directory| {
        let label = directory.trail.follow(&label);
        let folder = match directory.sight_of(asker, &label)? {
            Sight::Hidden => return Err(no_entry(id)),
            Sight::Unloaded(folder) => return Ok(Plan::Load(vec![folder])),
            Sight::Visible { folder, .. } => folder,
        };
        let node_type = label.entry.node_type.clone();
        directory.check(asker, parent, adding(&node_type))?;
        directory.check(asker, parent, Permission::ExploreNode)?;
        if !directory.is_loaded(parent)? {
            return Ok(Plan::Load(vec![parent]));
        }
        directory.check_room(parent, &name, label.height)?;
        let path = directory.tree.path(parent)?.join(&name)?;
        let subjects = vec![Subject::change(&path), Subject::TrashEntry(id)];
        let acl = directory.usable_acl(Ok(label.sheets_in(&directory.tree, folder, parent)));
        let key = NodeKey { path, node_type: node_type.clone() };
        Ok(Plan::Ready(subjects, (key, Wanted { parent, name: name.clone(), node_type, acl })))
    };
    let (_claim, (key, wanted)) = prepare(shared, Scope::Small, plan).await?;
    let mut _turn = None;
    let is_large = key.node_type.is_folder();
    if is_large {
        _turn = Some(shared.lanes.large_changes.turn().await);
    }
    let acl = wanted.acl.clone();
    let restored = call(shared, &shared.lanes.changes, move |trash| {
        in_background_if(is_large, || Ok(trash.restore(id, &key, &acl)?))
    });
    let bytes = restored.await?.ok_or_else(|| no_entry(id))?;
    // Twice, as removing it again copies it too.
    charge_pace(shared, asker, 2 * bytes).await;
    let insert = shared.directory.call(move |directory| {
        let node = directory.new_node(wanted)?;
        directory.insert_and_answer(asker, &node)?;
        if node.is_folder() {
            directory.note_in_trail(Step::Restored { of: id, to: directory.tree.path(node.id())? });
        }
        Ok(node)
    });
    let node = insert.await?;
    if node.is_folder() {
        store_trail(shared).await;
    }
    Ok(node)
}

pub(super) async fn purge(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: TrashId,
) -> Result<(), Error> {
    let label = label(shared, id).await?;
    let plan = move |directory: &Directory| match directory
        .sight_of(asker, &directory.trail.follow(&label))?
    {
        Sight::Hidden => Err(no_entry(id)),
        Sight::Unloaded(folder) => Ok(Plan::Load(vec![folder])),
        Sight::Visible { may_purge: true, .. } => {
            Ok(Plan::Ready(vec![Subject::TrashEntry(id)], ()))
        }
        Sight::Visible { may_purge: false, .. } => {
            let account = directory.account_of(asker)?.cloned().unwrap_or_default();
            Err(denied(account.id(), "the right to remove all that this entry holds"))
        }
    };
    let (_claim, ()) = prepare(shared, Scope::Small, plan).await?;
    call(shared, &shared.lanes.changes, move |trash| Ok(trash.purge(id)?)).await?;
    quota::refresh(shared).await;
    answer(shared, asker, Notice::Purged).await
}

/// Purges the entries that are older than history is kept. It runs for ever.
pub(crate) async fn keep_expiring(shared: &Arc<Shared>) {
    tokio::time::sleep(Duration::from_secs(60)).await;
    loop {
        if let Err(error) = expire(shared).await {
            tracing::warn!(%error, "cannot purge what has expired in the trash");
        }
        tokio::time::sleep(Duration::from_secs(3600)).await;
    }
}

async fn expire(shared: &Arc<Shared>) -> Result<(), Error> {
    for id in ids(shared).await? {
        if is_expired(shared, id) {
            let _claim = claims::acquire(shared, vec![Subject::TrashEntry(id)]).await?;
            call(shared, &shared.lanes.changes, move |trash| Ok(trash.purge(id)?)).await?;
        }
    }
    let oldest = TrashId(shared.oldest_retained().as_micros());
    shared.directory.post(move |directory| directory.trail.forget_before(oldest));
    store_trail(shared).await;
    quota::refresh(shared).await;
    Ok(())
}

/// What an asker gets to see of an entry.
enum Sight {
    Hidden,
    /// This folder on the node's former path has to be loaded to tell.
    Unloaded(NodeId),
    Visible {
        may_purge: bool,
        /// The deepest of its folders that exists.
        folder: NodeId,
    },
}

impl Directory {
    /// The time in microseconds, so that an entry's age is known without reading it.
    pub(super) fn new_trash_id(&mut self) -> TrashId {
        let now = self.shared.clock.now().as_micros();
        self.last_trash_id = TrashId(now.max(self.last_trash_id.0.saturating_add(1)));
        self.last_trash_id
    }

    pub(super) fn note_in_trail(&mut self, step: Step) {
        let at = self.new_trash_id();
        self.trail.note(at, step);
    }

    /// One sees a node that one could open when it was removed, and still could if it were back.
    fn sight_of(&self, asker: Option<Asker>, label: &Label) -> Result<Sight, Error> {
        let account = self.account_of(asker)?.map(|account| account.id());
        if account.is_some_and(|account| !label.could_open(account)) {
            return Ok(Sight::Hidden);
        }
        let mut folder = NodeId::ROOT;
        for name in label.entry.path.names().take(label.standing_folders()) {
            if !self.has_all_children(folder) {
                return Ok(Sight::Unloaded(folder));
            }
            match self.tree.child(folder, name).filter(|child| child.is_folder()) {
                Some(child) => folder = child.id(),
                None => break,
            }
        }
        let Some(account) = account else { return Ok(Sight::Visible { may_purge: true, folder }) };
        if label.is_astray() && !may(&self.tree, account, NodeId::ROOT, Permission::SetAcl) {
            return Ok(Sight::Hidden);
        }
        if !label.may_still_open(&self.tree, folder, account) {
            return Ok(Sight::Hidden);
        }
        let may_purge =
            label.could_remove(account) && label.may_still_remove(&self.tree, folder, account);
        Ok(Sight::Visible { may_purge, folder })
    }
}
