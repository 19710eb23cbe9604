//! The first step of a request: checking it, loading the folders that this takes, and claiming.

use std::sync::Arc;

use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Node, Notice};
use infinote_common::{Error, NodeId, NodePath, Progress};

use crate::directory::Directory;
use crate::directory::change::{Change, DirectoryTurn, Fence};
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
    claim(handle, scope, Arc::new(plan)).await
}

/// Like [`prepare`], for a request that writes to the storage.
pub(super) async fn prepare_change<T, P>(
    handle: &DirectoryHandle,
    scope: Scope,
    plan: P,
) -> Result<(Change, T), Error>
where
    T: Send + 'static,
    P: Fn(&Directory) -> Result<Plan<T>, Error> + Send + Sync + 'static,
{
    let plan = Arc::new(plan);
    // A trial, so that the other servers do not wait for a refusal or for folders to be loaded.
    if handle.shared.cluster.is_some() && claim(handle, scope, plan.clone()).await.is_err() {
        handle.shared.catch_up().await;
        claim(handle, scope, plan.clone()).await?;
    }
    let turn = Box::pin(DirectoryTurn::take(handle)).await?;
    let (claim, planned) = claim(handle, scope, plan).await?;
    Ok((Change::new(Some(claim), turn), planned))
}

async fn claim<T, P>(
    handle: &DirectoryHandle,
    scope: Scope,
    plan: Arc<P>,
) -> Result<(Claim, T), Error>
where
    T: Send + 'static,
    P: Fn(&Directory) -> Result<Plan<T>, Error> + Send + Sync + 'static,
{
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
    let plan = Arc::new(plan);
    let mut fence = Fence::default();
    let (claim, entries) = loop {
        let attempt = claims::attempt(handle, Scope::Small, plan.clone()).await?;
        let Attempt::Claimed(claim, Some(path)) = attempt else { return Ok(()) };
        let shared = handle.shared.clone();
        let listed_path = path.clone();
        let listed = handle.shared.lanes.listings.run(move || {
            let mut entries = shared.storage.list(&listed_path)?;
            entries.sort_by(|a, b| a.name.cmp(&b.name));
            Ok(entries)
        });
        if let Some(entries) = fence.read(handle, &path, listed).await? {
            break (claim, entries);
        }
        drop(claim);
        fence.prepare_retry(handle).await?;
    };
    drop(fence);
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
    // A move on another server can have brought some children, and explorers who know just those.
    let is_shared = directory.shared.cluster.is_some();
    let mut explorers = Vec::new();
    if is_shared {
        explorers.extend(
            directory.clients.iter_mut().filter(|client| client.explored.contains(&folder)),
        );
    }
    for entry in entries {
        if is_shared && directory.tree.child(folder, &entry.name).is_some() {
            continue;
        }
        let id = directory.tree.new_id()?;
        let acl = directory.accounts.usable_acl(entry.acl);
        let node = Node::new(id, folder, entry.name, entry.node_type).with_acl(acl);
        if let Err(error) = directory.tree.insert(&node) {
            tracing::warn!(%error, "skipping a stored node");
            continue;
        }
        for client in explorers.iter_mut().filter(|client| client.knows(&node)) {
            client.tell(None, &Notice::Added(client.view_of(&node), None));
        }
        directory.shared.browser_events.emit(|| BrowserEvent::NodeAdded(node.clone()));
    }
    if progress.done == progress.total {
        directory.tree.finish_loading(folder);
    }
    directory.emit(BrowserEvent::ExploreProgress(folder, progress));
    Ok(())
}
