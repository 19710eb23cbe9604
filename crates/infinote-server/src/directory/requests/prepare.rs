//! The first step of a request: checking it, loading the folders that this takes, and claiming.

use std::sync::Arc;

use infinote_common::browser::BrowserEvent;
use infinote_common::directory::Node;
use infinote_common::{Error, NodeId, NodePath, Progress};

use crate::directory::Directory;
use crate::directory::claims::{self, Attempt, Claim, Plan, Subject};
use crate::directory::task::{DirectoryHandle, Scope};
use crate::shared::stopped;
use crate::storage::Entry;

/// Checks a request with `plan`, as often as it takes, until its claim holds.
///
/// `plan` must change nothing, as it runs again after each wait and after folders have been loaded.
pub(super) async fn prepare<T, P>(
    handle: &DirectoryHandle,
    scope: Scope,
    plan: P,
) -> Result<(Claim, T), Error>
where
    T: Send + 'static,
    P: Fn(&Directory) -> Result<Plan<T>, Error> + Send + Sync + 'static,
{
    let plan = Arc::new(plan);
    loop {
        match claims::attempt(handle, scope, plan.clone()).await? {
            Attempt::Claimed(claim, planned) => return Ok((claim, planned)),
            Attempt::Load(folders) => {
                for folder in folders {
                    load_folder(handle, folder).await?;
                }
            }
        }
    }
}

/// What the loaded part of the tree tells of a path.
pub(super) enum Found {
    Node(NodeId),
    /// This folder on the way has to be loaded first.
    Unloaded(NodeId),
    Missing,
}

pub(super) fn find(directory: &Directory, path: &NodePath) -> Found {
    let mut reached = NodeId::ROOT;
    for name in path.names() {
        match directory.tree.is_loaded(reached) {
            Ok(true) => {}
            Ok(false) => return Found::Unloaded(reached),
            Err(_) => return Found::Missing,
        }
        let Some(child) = directory.tree.child(reached, name) else { return Found::Missing };
        reached = child.id();
    }
    Found::Node(reached)
}

/// Reads a folder from the storage, unless that has been done or it is gone.
pub(super) async fn load_folder(handle: &DirectoryHandle, folder: NodeId) -> Result<(), Error> {
    let plan = move |directory: &Directory| {
        if directory.tree.folder(folder).is_err() || directory.tree.has_all_children(folder) {
            return Ok(Plan::Ready(Vec::new(), None));
        }
        let path = directory.tree.path(folder)?;
        Ok(Plan::Ready(vec![Subject::load(&path)], Some(path)))
    };
    let attempt = claims::attempt(handle, Scope::Small, Arc::new(plan)).await?;
    let Attempt::Claimed(claim, Some(path)) = attempt else { return Ok(()) };
    let shared = handle.shared.clone();
    let listed = handle.shared.lanes.listings.run(move || {
        let mut entries = shared.storage.list(&path)?;
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    });
    let entries = listed.await?;
    // On a task of its own, so that a caller who gives up cannot leave the folder half loaded.
    let installing = tokio::spawn(install(handle.clone(), folder, entries, claim));
    installing.await.map_err(|_| stopped())?
}

/// Adds the children in slices, between which the directory serves others.
async fn install(
    handle: DirectoryHandle,
    folder: NodeId,
    entries: Vec<Entry>,
    _claim: Claim,
) -> Result<(), Error> {
    const SLICE_LEN: usize = 1000;
    let total = entries.len();
    let mut entries = entries.into_iter();
    loop {
        let slice: Vec<Entry> = entries.by_ref().take(SLICE_LEN).collect();
        let progress = Progress { done: total - entries.len(), total };
        handle.call(move |directory| install_slice(directory, folder, slice, progress)).await?;
        if progress.done == total {
            return Ok(());
        }
    }
}

fn install_slice(
    directory: &mut Directory,
    folder: NodeId,
    entries: Vec<Entry>,
    progress: Progress,
) -> Result<(), Error> {
    directory.tree.begin_loading(folder, progress.total)?;
    for entry in entries {
        let id = directory.tree.new_id()?;
        let acl = directory.accounts.usable_acl(entry.acl);
        let node = Node::new(id, folder, entry.name, entry.node_type).with_acl(acl);
        if let Err(error) = directory.tree.insert(&node) {
            tracing::warn!(%error, "skipping a stored node");
            continue;
        }
        directory.emit(BrowserEvent::NodeAdded(node));
    }
    if progress.done == progress.total {
        directory.tree.finish_loading(folder);
    }
    directory.emit(BrowserEvent::ExploreProgress(folder, progress));
    Ok(())
}
