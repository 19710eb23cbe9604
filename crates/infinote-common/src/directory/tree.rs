//! The nodes that a peer knows.

use std::collections::{BTreeSet, HashMap};

use slab::Slab;

use super::Node;
use crate::acl::{AccountId, Acl, Permission};
use crate::path::check_name;
use crate::{Error, ErrorCode, NodeId, NodePath, NodeType};

#[derive(Clone, Debug)]
struct Entry {
    node: Node,
    /// `None` until the folder is explored. The id is part of the key, so names may repeat.
    children: Option<BTreeSet<(String, NodeId)>>,
}

/// A tree that grows as folders are explored. It always has its root.
///
/// ```
/// use infinote_common::directory::{Node, NodeTree};
/// use infinote_common::{NodeId, NodeType};
///
/// let mut tree = NodeTree::default();
/// tree.set_explored(NodeId::ROOT)?;
/// tree.insert(Node::new(NodeId(1), NodeId::ROOT, "plan.txt", NodeType::TEXT))?;
/// assert_eq!(tree.path(NodeId(1))?.as_str(), "/plan.txt");
/// # Ok::<(), infinote_common::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NodeTree {
    entries: Slab<Entry>,
    keys: HashMap<NodeId, usize>,
}

impl Default for NodeTree {
    fn default() -> Self {
        let mut entries = Slab::new();
        let node = Node::new(NodeId::ROOT, NodeId::ROOT, "", NodeType::FOLDER);
        let key = entries.insert(Entry { node, children: None });
        let keys = HashMap::from([(NodeId::ROOT, key)]);
        Self { entries, keys }
    }
}

fn no_such_node(id: NodeId) -> Error {
    Error::new(ErrorCode::NO_SUCH_NODE, format!("there is no node {id}"))
}

impl NodeTree {
    fn entry(&self, id: NodeId) -> Option<&Entry> {
        self.entries.get(*self.keys.get(&id)?)
    }

    fn entry_mut(&mut self, id: NodeId) -> Result<&mut Entry, Error> {
        let key = *self.keys.get(&id).ok_or_else(|| no_such_node(id))?;
        self.entries.get_mut(key).ok_or_else(|| no_such_node(id))
    }

    /// The node with this id.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NO_SUCH_NODE`] if it is not known.
    pub fn get(&self, id: NodeId) -> Result<&Node, Error> {
        self.entry(id).map(|entry| &entry.node).ok_or_else(|| no_such_node(id))
    }

    /// The node with this id, which must be a folder.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NO_SUCH_NODE`] or [`ErrorCode::NOT_A_FOLDER`].
    pub fn folder(&self, id: NodeId) -> Result<&Node, Error> {
        let node = self.get(id)?;
        if !node.is_folder() {
            return Err(Error::new(
                ErrorCode::NOT_A_FOLDER,
                format!("{:?} is no folder", node.name),
            ));
        }
        Ok(node)
    }

    /// The node with this id, which must be a note.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NO_SUCH_NODE`] or [`ErrorCode::NOT_A_NOTE`].
    pub fn note(&self, id: NodeId) -> Result<&Node, Error> {
        let node = self.get(id)?;
        if node.is_folder() {
            return Err(Error::new(ErrorCode::NOT_A_NOTE, format!("{:?} is a folder", node.name)));
        }
        Ok(node)
    }

    /// The sheets of a node, for changing.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NO_SUCH_NODE`] if it is not known.
    pub fn acl_mut(&mut self, id: NodeId) -> Result<&mut Acl, Error> {
        Ok(&mut self.entry_mut(id)?.node.acl)
    }

    /// Whether the children of the folder are known.
    #[doc(alias = "inf_browser_get_explored")]
    pub fn is_explored(&self, id: NodeId) -> bool {
        self.entry(id).is_some_and(|entry| entry.children.is_some())
    }

    /// Marks the folder as explored, so that it takes children.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NO_SUCH_NODE`] or [`ErrorCode::NOT_A_FOLDER`].
    pub fn set_explored(&mut self, id: NodeId) -> Result<(), Error> {
        self.folder(id)?;
        self.entry_mut(id)?.children.get_or_insert_default();
        Ok(())
    }

    /// Forgets everything below the folder, and gives it back.
    pub fn set_unexplored(&mut self, id: NodeId) -> Vec<Node> {
        let subtree = self.subtree(id);
        // The first is the folder itself.
        let Some((_, below)) = subtree.split_first() else { return Vec::new() };
        if let Ok(entry) = self.entry_mut(id) {
            entry.children = None;
        }
        self.take_all(below)
    }

    /// The known children of a folder, ordered by name.
    #[doc(
        alias = "inf_browser_get_child",
        alias = "inf_browser_get_next",
        alias = "inf_browser_get_prev"
    )]
    pub fn children(&self, id: NodeId) -> impl DoubleEndedIterator<Item = &Node> {
        let children = self.entry(id).and_then(|entry| entry.children.as_ref());
        children.into_iter().flatten().filter_map(|(_, child)| self.get(*child).ok())
    }

    /// How many children of a folder are known.
    pub fn child_count(&self, id: NodeId) -> usize {
        let children = self.entry(id).and_then(|entry| entry.children.as_ref());
        children.map_or(0, BTreeSet::len)
    }

    /// How many nodes are known, the root included.
    pub fn node_count(&self) -> usize {
        self.entries.len()
    }

    /// The child with exactly this name, or `None` if none is known.
    pub fn child(&self, id: NodeId, name: &str) -> Option<&Node> {
        let children = self.entry(id)?.children.as_ref()?;
        // The root has the lowest id, so the range starts at the first child of this name.
        let (found, child) = children.range((name.to_owned(), NodeId::ROOT)..).next()?;
        if found != name {
            return None;
        }
        self.get(*child).ok()
    }

    /// The node itself, then its parent, and so on up to the root.
    #[doc(alias = "inf_browser_is_ancestor")]
    pub fn ancestors(&self, id: NodeId) -> impl Iterator<Item = &Node> {
        std::iter::successors(self.get(id).ok(), |node| self.get(node.parent()?).ok())
    }

    /// The node and all known nodes below it, parents before their children.
    pub fn subtree(&self, id: NodeId) -> Vec<NodeId> {
        if self.entry(id).is_none() {
            return Vec::new();
        }
        let mut found = vec![id];
        let mut next = 0;
        while let Some(&parent) = found.get(next) {
            found.extend(self.children(parent).map(Node::id));
            next += 1;
        }
        found
    }

    /// The path of a node.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NO_SUCH_NODE`] if it is not known.
    pub fn path(&self, id: NodeId) -> Result<NodePath, Error> {
        self.get(id)?;
        let names: Vec<&str> = self.ancestors(id).map(Node::name).collect();
        let mut path = NodePath::root();
        // From the top down, without the root's empty name.
        for name in names.iter().rev().skip(1) {
            path = path.join(name)?;
        }
        Ok(path)
    }

    /// Decides a permission: the nearest sheet that says anything wins.
    ///
    /// If none does, or the node is not known, [`Permission::default_value`] holds.
    pub fn allows(&self, id: NodeId, account: &AccountId, permission: Permission) -> bool {
        for node in self.ancestors(id) {
            if let Some(granted) = node.acl.decide(account, permission) {
                return granted;
            }
        }
        permission.default_value()
    }

    /// Adds a node to its parent, which must be explored.
    ///
    /// It does not check whether a sibling has the same name.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NAME_TAKEN`] if the id is in use, [`ErrorCode::INVALID_NAME`], and
    /// [`ErrorCode::NO_SUCH_NODE`] or [`ErrorCode::NOT_EXPLORED`] for the parent.
    pub fn insert(&mut self, node: Node) -> Result<(), Error> {
        if self.keys.contains_key(&node.id) {
            let message = format!("the node id {} is in use", node.id);
            return Err(Error::new(ErrorCode::NAME_TAKEN, message));
        }
        check_name(&node.name)?;
        let parent = self.entry_mut(node.parent)?;
        let siblings = parent.children.as_mut().ok_or(ErrorCode::NOT_EXPLORED)?;
        let id = node.id;
        siblings.insert((node.name.clone(), id));
        let key = self.entries.insert(Entry { node, children: None });
        self.keys.insert(id, key);
        Ok(())
    }

    /// Removes a node with everything below it, and gives all that back, parents first.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NO_SUCH_NODE`] or [`ErrorCode::ROOT_NOT_REMOVABLE`].
    pub fn remove(&mut self, id: NodeId) -> Result<Vec<Node>, Error> {
        self.unlink(id)?;
        let subtree = self.subtree(id);
        Ok(self.take_all(&subtree))
    }

    /// Gives a node another name or parent. The new parent must be explored.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::INVALID_NAME`], [`ErrorCode::NOT_EXPLORED`] for the new parent,
    /// [`ErrorCode::UNSUPPORTED`] if that is the node or lies below it, and
    /// [`ErrorCode::NO_SUCH_NODE`].
    pub fn relocate(&mut self, id: NodeId, parent: NodeId, name: &str) -> Result<(), Error> {
        check_name(name)?;
        if !self.is_explored(parent) {
            return Err(ErrorCode::NOT_EXPLORED.into());
        }
        if self.ancestors(parent).any(|ancestor| ancestor.id == id) {
            return Err(Error::new(ErrorCode::UNSUPPORTED, "a folder cannot move into itself"));
        }
        self.unlink(id)?;
        let siblings = self.entry_mut(parent)?.children.get_or_insert_default();
        siblings.insert((name.to_owned(), id));
        let node = &mut self.entry_mut(id)?.node;
        node.parent = parent;
        node.name = name.to_owned();
        Ok(())
    }

    /// Takes the node out of its parent's children.
    fn unlink(&mut self, id: NodeId) -> Result<(), Error> {
        let node = self.get(id)?;
        let parent = node.parent().ok_or(ErrorCode::ROOT_NOT_REMOVABLE)?;
        let key = (node.name.clone(), id);
        let siblings = self.entry_mut(parent)?.children.get_or_insert_default();
        siblings.remove(&key);
        Ok(())
    }

    fn take_all(&mut self, ids: &[NodeId]) -> Vec<Node> {
        let mut nodes = Vec::new();
        for id in ids {
            if let Some(key) = self.keys.remove(id)
                && let Some(entry) = self.entries.try_remove(key)
            {
                nodes.push(entry.node);
            }
        }
        nodes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::acl::Sheet;

    fn tree() -> NodeTree {
        let mut tree = NodeTree::default();
        for id in 1..=3 {
            tree.set_explored(NodeId(id - 1)).unwrap();
            let node = Node::new(NodeId(id), NodeId(id - 1), format!("n{id}"), NodeType::FOLDER);
            tree.insert(node).unwrap();
        }
        tree
    }

    #[test]
    fn a_nearer_default_sheet_beats_a_farther_own_one() {
        let (mut tree, me) = (tree(), AccountId::new("me"));
        let sheet = |granted| Sheet::new().with(Permission::JoinUser, granted);
        *tree.acl_mut(NodeId(1)).unwrap() =
            Acl::new().with(me.clone(), sheet(true)).with(AccountId::DEFAULT, sheet(false));
        *tree.acl_mut(NodeId(3)).unwrap() = Acl::new().with(AccountId::DEFAULT, sheet(false));
        assert!(tree.allows(NodeId(2), &me, Permission::JoinUser));
        assert!(!tree.allows(NodeId(2), &AccountId::DEFAULT, Permission::JoinUser));
        assert!(!tree.allows(NodeId(3), &me, Permission::JoinUser));
    }

    #[test]
    fn nodes_move_and_go_with_their_subtrees() {
        let mut tree = tree();
        assert!(tree.relocate(NodeId(1), NodeId(2), "loop").is_err());
        tree.relocate(NodeId(2), NodeId::ROOT, "x").unwrap();
        assert_eq!(tree.path(NodeId(3)).unwrap().as_str(), "/x/n3");
        assert_eq!(tree.remove(NodeId(2)).unwrap().len(), 2);
        assert!(tree.get(NodeId(3)).is_err());
        assert!(tree.remove(NodeId::ROOT).unwrap_err().is(ErrorCode::ROOT_NOT_REMOVABLE));
    }
}
