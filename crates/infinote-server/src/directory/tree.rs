//! The part of the stored tree that is in memory, with the names in use and the limits on nodes.

use std::collections::HashSet;
use std::ops::Deref;
use std::sync::Arc;

use infinote_common::acl::Acl;
use infinote_common::directory::{Node, NodeTree};
use infinote_common::{Error, ErrorCode, NodeId, NodePath, NodeType};

use super::names::{Names, check_name};
use crate::Limits;
use crate::budget::{Budget, Charge};
use crate::limits::check_limit;
use crate::storage::NodeKey;

/// A node's entries in the tree and among the names.
const NODE_BYTES: usize = 512;

/// A node that somebody has asked for.
#[derive(Clone, Debug)]
pub(super) struct NodeSpec {
    pub parent: NodeId,
    pub name: String,
    pub node_type: NodeType,
    pub acl: Acl,
}

/// The nodes that have been loaded or created since the start.
///
/// It is read as a [`NodeTree`]. Changes go through its own methods, which keep the names and the
/// charge on the budget in step.
pub(crate) struct LoadedTree {
    tree: NodeTree,
    names: Names,
    /// Folders of which the tree has only some children so far.
    loading: HashSet<NodeId>,
    last_id: NodeId,
    charge: Charge,
    limits: Limits,
    most_nodes: usize,
}

impl Deref for LoadedTree {
    type Target = NodeTree;

    fn deref(&self) -> &NodeTree {
        &self.tree
    }
}

impl LoadedTree {
    pub fn new(limits: Limits, budget: &Arc<Budget>) -> Self {
        // The tree cannot be dropped to make room, so it gets only a part of the budget.
        let affordable = budget.limit() / 4 / NODE_BYTES;
        Self {
            tree: NodeTree::default(),
            names: Names::default(),
            loading: HashSet::new(),
            last_id: NodeId::ROOT,
            charge: budget.meter().charge(0),
            limits,
            most_nodes: limits.nodes.min(affordable),
        }
    }

    /// What the storage calls a node. The node need not be in the tree yet, but its folder must.
    pub fn key(&self, node: &Node) -> Result<NodeKey, Error> {
        let parent = node.parent().ok_or(ErrorCode::ROOT_NOT_REMOVABLE)?;
        let path = self.tree.path(parent)?.join(node.name())?;
        Ok(NodeKey { path, node_type: node.node_type().clone() })
    }

    /// The node at `path`, if it is in memory.
    pub fn known(&self, path: &NodePath) -> Option<NodeId> {
        let mut reached = NodeId::ROOT;
        for name in path.names() {
            reached = self.tree.child(reached, name)?.id();
        }
        Some(reached)
    }

    /// Forgets all nodes but the root. Their ids are not given out again.
    pub fn clear(&mut self) {
        self.tree.set_unexplored(NodeId::ROOT);
        self.names = Names::default();
        self.loading.clear();
        self.update_charge();
    }

    pub fn has_all_children(&self, folder: NodeId) -> bool {
        self.tree.is_explored(folder) && !self.loading.contains(&folder)
    }

    /// Like [`has_all_children`](Self::has_all_children), but it fails if the node is no folder.
    pub fn is_loaded(&self, folder: NodeId) -> Result<bool, Error> {
        self.tree.folder(folder)?;
        Ok(self.has_all_children(folder))
    }

    /// Checks that a loaded folder can take a node of this name that is so many levels high.
    pub fn check_room(&self, folder: NodeId, name: &str, height: usize) -> Result<(), Error> {
        check_name(name, self.limits.name_bytes)?;
        self.names.check_free(folder, name, None)?;
        self.check_counts(folder, height)
    }

    /// Checks the limits on the number and the depth of nodes, for one more in `folder`.
    pub fn check_counts(&self, folder: NodeId, height: usize) -> Result<(), Error> {
        let levels = self.tree.ancestors(folder).count().saturating_add(height) - 1;
        check_limit("levels of folders", levels, self.limits.tree_depth)?;
        let children = self.tree.child_count(folder) + 1;
        check_limit("nodes in a folder", children, self.limits.folder_nodes)?;
        check_limit("nodes in memory", self.tree.node_count(), self.most_nodes)
    }

    /// Checks that no node in `folder` has this name, other than `own`.
    pub fn check_name_is_free(&self, folder: NodeId, name: &str, own: NodeId) -> Result<(), Error> {
        self.names.check_free(folder, name, Some(own))
    }

    /// Keeps the name of a node that is not in the tree yet.
    pub fn reserve_name(&mut self, node: &Node) {
        self.names.insert(node);
    }

    pub fn release_name(&mut self, node: &Node) {
        self.names.remove(node);
    }

    pub fn new_id(&mut self) -> Result<NodeId, Error> {
        let next = self.last_id.0.checked_add(1).ok_or(ErrorCode::DIRECTORY_FAILED)?;
        self.last_id = NodeId(next);
        Ok(self.last_id)
    }

    /// Makes a node with a new id. It is not in the tree yet.
    pub(super) fn new_node(&mut self, spec: NodeSpec) -> Result<Node, Error> {
        // Applying the sheets leaves out the empty ones.
        let mut acl = Acl::new();
        acl.apply(&spec.acl);
        let id = self.new_id()?;
        Ok(Node::new(id, spec.parent, spec.name, spec.node_type).with_acl(acl))
    }

    pub fn insert(&mut self, node: &Node) -> Result<(), Error> {
        self.tree.insert(node.clone())?;
        self.names.insert(node);
        self.update_charge();
        Ok(())
    }

    /// Lets a folder take its `total` stored children. It may be called again for each slice.
    pub fn begin_loading(&mut self, folder: NodeId, total: usize) -> Result<(), Error> {
        self.tree.set_explored(folder)?;
        let is_first_slice = self.loading.insert(folder);
        if is_first_slice {
            self.names.reserve(folder, total);
        }
        Ok(())
    }

    pub fn finish_loading(&mut self, folder: NodeId) {
        self.loading.remove(&folder);
    }

    /// Marks a folder that has just been created, and so has nothing to load.
    pub fn set_loaded(&mut self, folder: NodeId) -> Result<(), Error> {
        self.tree.set_explored(folder)
    }

    pub fn acl_mut(&mut self, id: NodeId) -> Result<&mut Acl, Error> {
        self.tree.acl_mut(id)
    }

    pub fn relocate(&mut self, id: NodeId, parent: NodeId, name: &str) -> Result<(), Error> {
        let old = self.tree.get(id)?.clone();
        self.tree.relocate(id, parent, name)?;
        self.names.remove(&old);
        self.names.insert(self.tree.get(id)?);
        Ok(())
    }

    /// Removes a node with all below it, and returns their ids.
    pub fn remove(&mut self, node: &Node) -> Result<HashSet<NodeId>, Error> {
        let removed = self.tree.remove(node.id())?;
        let ids = removed.iter().map(Node::id).collect();
        self.names.remove(node);
        let names_below = self.names.take_all_in(&removed);
        if node.is_folder() {
            // Freeing a large tree takes as long as all the rest.
            tokio::task::spawn_blocking(move || drop((removed, names_below)));
        }
        self.update_charge();
        Ok(ids)
    }

    fn update_charge(&mut self) {
        self.charge.set(self.tree.node_count() * NODE_BYTES);
    }
}
