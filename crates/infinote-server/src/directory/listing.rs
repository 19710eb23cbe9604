//! Loading folders from the storage, and listing them for clients.

use std::sync::Arc;

use infinote_common::acl::Permission;
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Node, Notice};
use infinote_common::{Error, ErrorCode, NodeId, Progress};

use super::claims::{self, Attempt, Claim, Plan, Subject};
use super::task::Scope;
use super::{Asker, Directory};
use crate::shared::{Shared, stopped};
use crate::storage::Entry;

/// Reads a folder from the storage, unless that has been done or it is gone.
pub(super) async fn load_folder(shared: &Arc<Shared>, folder: NodeId) -> Result<(), Error> {
    let plan = move |directory: &Directory| {
        if directory.tree.folder(folder).is_err() || directory.has_all_children(folder) {
            return Ok(Plan::Ready(Vec::new(), None));
        }
        let path = directory.tree.path(folder)?;
        Ok(Plan::Ready(vec![Subject::load(&path)], Some(path)))
    };
    let attempt = claims::attempt(shared, Scope::Small, Arc::new(plan)).await?;
    let Attempt::Claimed(claim, Some(path)) = attempt else { return Ok(()) };
    let for_job = shared.clone();
    let listed = shared.lanes.listings.run(move || {
        let mut entries = for_job.storage.list(&path)?;
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    });
    let entries = listed.await?;
    // On a task of its own, so that a caller who gives up cannot leave the folder half loaded.
    let installing = tokio::spawn(install(shared.clone(), folder, entries, claim));
    installing.await.map_err(|_| stopped())?
}

/// Adds the children in slices, between which the directory serves others.
async fn install(
    shared: Arc<Shared>,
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
        shared.directory.call(move |directory| directory.install(folder, slice, progress)).await?;
        if progress.done == total {
            return Ok(());
        }
    }
}

pub(super) async fn explore(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    folder: NodeId,
) -> Result<(), Error> {
    loop {
        let list = move |directory: &mut Directory| {
            directory.check(asker, folder, Permission::ExploreNode)?;
            directory.tree.folder(folder)?;
            let is_loaded = directory.has_all_children(folder);
            if let Some(asker) = asker.filter(|_| is_loaded) {
                directory.send_listing(asker, folder)?;
            }
            Ok(is_loaded)
        };
        let scope = if asker.is_some() { Scope::Children(folder) } else { Scope::Small };
        if shared.directory.call_on(scope, list).await? {
            return Ok(());
        }
        load_folder(shared, folder).await?;
    }
}

impl Directory {
    pub(super) fn has_all_children(&self, folder: NodeId) -> bool {
        self.tree.is_explored(folder) && !self.loading.contains(&folder)
    }

    fn install(
        &mut self,
        folder: NodeId,
        entries: Vec<Entry>,
        progress: Progress,
    ) -> Result<(), Error> {
        self.tree.set_explored(folder)?;
        if self.loading.insert(folder) {
            self.names.reserve(folder, progress.total);
        }
        for entry in entries {
            let node = Node::new(self.new_id()?, folder, entry.name, entry.node_type)
                .with_acl(self.usable_acl(entry.acl));
            match self.tree.insert(node.clone()) {
                Ok(()) => self.names.insert(&node),
                Err(error) => tracing::warn!(%error, "skipping a stored node"),
            }
            self.emit(BrowserEvent::NodeAdded(node));
        }
        self.charge_tree();
        if progress.done == progress.total {
            self.loading.remove(&folder);
        }
        self.emit(BrowserEvent::ExploreProgress(folder, progress));
        Ok(())
    }

    fn send_listing(&mut self, asker: Asker, folder: NodeId) -> Result<(), Error> {
        let client = self.clients.get_mut(&asker.peer).ok_or(ErrorCode::DISCONNECTED)?;
        if !client.explored.insert(folder) {
            return Err(ErrorCode::ALREADY_EXPLORED.into());
        }
        client.tell(asker.seq, &Notice::ExploreBegin(self.tree.child_count(folder)));
        for child in self.tree.children(folder) {
            client.tell(asker.seq, &Notice::Added(client.view_of(child), None));
        }
        client.tell(asker.seq, &Notice::ExploreEnd);
        client.charge_tables();
        Ok(())
    }
}
