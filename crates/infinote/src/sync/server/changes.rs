//! Finds out which of the server's paths may have changed.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use infinote_client::{Browser, BrowserEvent, ErrorCode, NodeId, NodePath, NodeType};
use infinote_common::directory::NodeTree;
use tokio::task::JoinSet;

use super::Server;
use crate::sync::engine::Halt;

/// So many folders are asked for at once.
const LISTINGS_AT_ONCE: usize = 64;

/// The path of a node below `top`.
fn path_below(tree: &NodeTree, top: NodeId, id: NodeId) -> Option<NodePath> {
    tree.path(id).ok()?.rebased(&tree.path(top).ok()?, &NodePath::root())
}

impl Server {
    /// Waits until [`changes`](Self::changes) may have some. It is safe to cancel.
    pub async fn wait(&mut self) {
        if !self.unread.is_empty() {
            return;
        }
        tokio::select! {
            event = self.events.next() => match event {
                Some(event) => self.unread.push(event),
                None => self.has_lost_events = true,
            },
            () = self.documents.wait() => {}
        }
    }

    /// Where the synced folder is now. `None` if it has been removed, or can no longer be seen.
    pub async fn top_path(&self) -> Result<Option<NodePath>> {
        let Some(top) = self.top else { return Ok(None) };
        Ok(self.client.with_tree(move |tree| tree.path(top).ok()).await?)
    }

    /// The paths at and below which something may have changed. The first time that is the root.
    pub async fn changes(&mut self) -> Result<BTreeSet<NodePath>> {
        ensure!(!self.has_lost_events, Halt::Disconnected);
        let Some(top) = self.top else { return Ok(BTreeSet::from([NodePath::root()])) };
        let mut paths = BTreeSet::new();
        let mut nodes = std::mem::take(&mut self.changed);
        let mut events = std::mem::take(&mut self.unread);
        while let Some(event) = self.events.try_next() {
            events.push(event);
        }
        for event in events {
            match event {
                BrowserEvent::NodeAdded(node) => {
                    nodes.insert(node.id());
                }
                BrowserEvent::TextChanged(id) => {
                    self.states.remove(&id);
                    nodes.insert(id);
                }
                BrowserEvent::NodeRemoved(node, path) => {
                    self.states.remove(&node.id());
                    self.formerly.remove(&node.id());
                    if let Some(path) = self.relative(&path) {
                        self.removed.insert(path.clone());
                        paths.insert(path);
                    }
                }
                BrowserEvent::NodeMoved(node, former) => {
                    nodes.insert(node.id());
                    if let Some(former) = self.relative(&former) {
                        self.note_move(node.id(), &former).await?;
                        self.removed.insert(former.clone());
                        paths.insert(former);
                    }
                }
                BrowserEvent::AclChanged(..) | BrowserEvent::AccountSwitched(_) => {
                    // What could not be read may be readable now.
                    self.states.retain(|_, state| state.is_some());
                    nodes.insert(top);
                }
                _ => {}
            }
        }
        for id in self.documents.poll() {
            if !self.has_states {
                self.states.remove(&id);
                nodes.insert(id);
            }
        }

        let below_top = move |tree: &NodeTree| {
            let found = nodes.into_iter().filter_map(|id| Some((id, path_below(tree, top, id)?)));
            found.collect::<Vec<_>>()
        };
        let found = self.client.with_tree(below_top).await?;
        self.explore(found.iter().map(|(id, _)| *id).collect()).await?;
        for (_, path) in found {
            self.removed.remove(&path);
            paths.insert(path);
        }
        Ok(paths)
    }

    /// Remembers where the notes at and below a moved node were.
    async fn note_move(&mut self, moved: NodeId, former: &NodePath) -> Result<()> {
        let inside = move |tree: &NodeTree| {
            let ids = tree.subtree(moved).into_iter();
            ids.filter_map(|id| Some((id, path_below(tree, moved, id)?))).collect::<Vec<_>>()
        };
        for (id, path) in self.client.with_tree(inside).await? {
            self.formerly.entry(id).or_default().extend(path.rebased(&NodePath::root(), former));
        }
        Ok(())
    }

    /// Lists all folders at and below these nodes that may be listed and have not been.
    async fn explore(&mut self, mut tops: Vec<NodeId>) -> Result<()> {
        while !tops.is_empty() {
            let unlisted = move |tree: &NodeTree| {
                let mut ids: Vec<NodeId> = tops.iter().flat_map(|top| tree.subtree(*top)).collect();
                ids.retain(|id| tree.folder(*id).is_ok() && !tree.is_explored(*id));
                ids.sort_unstable();
                ids.dedup();
                ids
            };
            let folders = self.client.with_tree(unlisted).await?;
            tops = Vec::new();
            for folders in folders.chunks(LISTINGS_AT_ONCE) {
                let mut listings = JoinSet::new();
                for folder in folders.iter().copied() {
                    let client = self.client.clone();
                    listings.spawn(async move { client.explore(folder).await.map(|_| folder) });
                }
                for listed in listings.join_all().await {
                    match listed {
                        Ok(folder) => tops.push(folder),
                        Err(error)
                            if error.is(ErrorCode::DISCONNECTED)
                                || error.is(ErrorCode::TIMED_OUT) =>
                        {
                            return Err(error.into());
                        }
                        // What is below it is left out, and says why.
                        Err(_) => {}
                    }
                }
                self.drop_events_of_listing(folders);
            }
        }
        Ok(())
    }

    /// Listing folders tells of nothing but the nodes that the caller is about to look at.
    fn drop_events_of_listing(&mut self, folders: &[NodeId]) {
        while let Some(event) = self.events.try_next() {
            match event {
                BrowserEvent::NodeAdded(node)
                    if folders.contains(&node.parent().unwrap_or(node.id())) => {}
                BrowserEvent::ExploreProgress(..) | BrowserEvent::RequestBegan(_) => {}
                other => self.unread.push(other),
            }
        }
    }

    /// The paths of the texts at and below `top`.
    pub(super) async fn texts_below(&self, top: &NodePath) -> Result<Vec<NodePath>> {
        let Some(root) = self.top else { return Ok(Vec::new()) };
        let top = top.clone();
        let list = move |tree: &NodeTree| {
            let super::Found::Node(node) = super::find(tree, root, &top) else { return Vec::new() };
            let mut ids = tree.subtree(node.id());
            // A folder that may not be listed is worth a word, too.
            ids.retain(|id| {
                tree.get(*id).is_ok_and(|node| {
                    *node.node_type() == NodeType::TEXT
                        || (node.is_folder() && !tree.is_explored(*id))
                })
            });
            ids.into_iter().filter_map(|id| path_below(tree, root, id)).collect()
        };
        Ok(self.client.with_tree(list).await?)
    }
}
