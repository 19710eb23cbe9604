//! The nodes that a peer knows.

use std::collections::{BTreeSet, HashMap};

use slab::Slab;

use super::Node;
use crate::acl::{AccountId, Acl, Permission};
use crate::{Error, ErrorCode, NodeId, NodePath, NodeType};

#[derive(Clone, Debug)]
struct Entry {
    node: Node,
    /// Nothing until the folder is explored.
    children: Option<BTreeSet<(String, NodeId)>>,
}

/// A tree that grows as folders are explored. It always has its root.
#[derive(Clone, Debug)]
pub struct NodeTree {
    entries: Slab<Entry>,
    keys: HashMap<NodeId, usize>,
}

impl Default for NodeTree {
    fn default() -> Self {
        let mut entries = Slab::new();
        let node = Node::new(NodeId::ROOT, NodeId::ROOT, "", NodeType::FOLDER);
        let keys = HashMap::from([(NodeId::ROOT, entries.insert(Entry { node, children: None }))]);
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
        self.keys
            .get(&id)
            .and_then(|key| self.entries.get_mut(*key))
            .ok_or_else(|| no_such_node(id))
    }

    /// The node with this id.
    pub fn get(&self, id: NodeId) -> Result<&Node, Error> {
        self.entry(id).map(|entry| &entry.node).ok_or_else(|| no_such_node(id))
    }

    /// The node with this id, which must be a folder.
    pub fn folder(&self, id: NodeId) -> Result<&Node, Error> {
        let node = self.get(id)?;
        let error = || Error::new(ErrorCode::NOT_A_FOLDER, format!("{:?} is no folder", node.name));
        node.is_folder().then_some(node).ok_or_else(error)
    }

    /// The node with this id, which must be a note.
    pub fn note(&self, id: NodeId) -> Result<&Node, Error> {
        let node = self.get(id)?;
        let error = || Error::new(ErrorCode::NOT_A_NOTE, format!("{:?} is a folder", node.name));
        (!node.is_folder()).then_some(node).ok_or_else(error)
    }

    /// The sheets of a node, for changing.
    pub fn acl_mut(&mut self, id: NodeId) -> Result<&mut Acl, Error> {
        Ok(&mut self.entry_mut(id)?.node.acl)
    }

    /// Whether the children of the folder are known.
    pub fn is_explored(&self, id: NodeId) -> bool {
        self.entry(id).is_some_and(|entry| entry.children.is_some())
    }

    /// Lets the folder take children.
    pub fn set_explored(&mut self, id: NodeId) -> Result<(), Error> {
        self.folder(id)?;
        self.entry_mut(id)?.children.get_or_insert_default();
        Ok(())
    }

    /// Forgets everything below the folder, and gives it back.
    pub fn set_unexplored(&mut self, id: NodeId) -> Vec<Node> {
        let below = self.subtree(id);
        if let Ok(entry) = self.entry_mut(id) {
            entry.children = None;
        }
        below.into_iter().skip(1).filter_map(|id| self.take(id)).collect()
    }

    /// The known children of a folder, ordered by name.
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

    /// The child with exactly this name.
    pub fn child(&self, id: NodeId, name: &str) -> Option<&Node> {
        let children = self.entry(id)?.children.as_ref()?;
        let (found, child) = children.range((name.to_owned(), NodeId::ROOT)..).next()?;
        self.get(*child).ok().filter(|_| found == name)
    }

    /// The node itself, then its parent, and so on up to the root.
    pub fn ancestors(&self, id: NodeId) -> impl Iterator<Item = &Node> {
        std::iter::successors(self.get(id).ok(), |node| self.get(node.parent()?).ok())
    }

    /// The node and all known nodes below it, parents before their children.
    pub fn subtree(&self, id: NodeId) -> Vec<NodeId> {
        let mut found: Vec<NodeId> = self.get(id).map(Node::id).into_iter().collect();
        let mut next = 0;
        while let Some(&parent) = found.get(next) {
            found.extend(self.children(parent).map(Node::id));
            next += 1;
        }
        found
    }

    /// The path of a node.
    pub fn path(&self, id: NodeId) -> Result<NodePath, Error> {
        self.get(id)?;
        let names: Vec<&str> = self.ancestors(id).map(Node::name).collect();
        names.iter().rev().skip(1).try_fold(NodePath::root(), |path, name| path.join(name))
    }

    /// Decides a permission: the nearest sheet that says anything wins.
    pub fn allows(&self, id: NodeId, account: &AccountId, permission: Permission) -> bool {
        let decision = self.ancestors(id).find_map(|node| node.acl.decide(account, permission));
        decision.unwrap_or(permission.default_value())
    }

    /// Adds a node to its parent, which must be explored.
    pub fn insert(&mut self, node: Node) -> Result<(), Error> {
        if self.keys.contains_key(&node.id) {
            let message = format!("the node id {} is in use", node.id);
            return Err(Error::new(ErrorCode::NAME_TAKEN, message));
        }
        NodePath::root().join(&node.name)?;
        let siblings = self.entry_mut(node.parent)?.children.as_mut();
        siblings.ok_or(ErrorCode::NOT_EXPLORED)?.insert((node.name.clone(), node.id));
        self.keys.insert(node.id, self.entries.insert(Entry { node, children: None }));
        Ok(())
    }

    /// Removes a node with everything below it, and gives all that back, parents first.
    pub fn remove(&mut self, id: NodeId) -> Result<Vec<Node>, Error> {
        self.unlink(id)?;
        Ok(self.subtree(id).into_iter().filter_map(|id| self.take(id)).collect())
    }

    /// Gives a node another name or parent. The new parent must be explored.
    pub fn relocate(&mut self, id: NodeId, parent: NodeId, name: &str) -> Result<(), Error> {
        NodePath::root().join(name)?;
        if !self.is_explored(parent) {
            return Err(ErrorCode::NOT_EXPLORED.into());
        } else if self.ancestors(parent).any(|ancestor| ancestor.id == id) {
            return Err(Error::new(ErrorCode::UNSUPPORTED, "a folder cannot move into itself"));
        }
        self.unlink(id)?;
        self.entry_mut(parent)?.children.get_or_insert_default().insert((name.to_owned(), id));
        let node = &mut self.entry_mut(id)?.node;
        (node.parent, node.name) = (parent, name.to_owned());
        Ok(())
    }

    fn unlink(&mut self, id: NodeId) -> Result<(), Error> {
        let node = self.get(id)?;
        let (parent, key) =
            (node.parent().ok_or(ErrorCode::ROOT_NOT_REMOVABLE)?, node.name.clone());
        self.entry_mut(parent)?.children.get_or_insert_default().remove(&(key, id));
        Ok(())
    }

    fn take(&mut self, id: NodeId) -> Option<Node> {
        self.entries.try_remove(self.keys.remove(&id)?).map(|entry| entry.node)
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
