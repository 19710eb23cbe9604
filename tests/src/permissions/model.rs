//! The reference: what docs/access.md says, in as few words as it takes.

use std::collections::{BTreeMap, BTreeSet};

use infinote_common::NodePath;
use infinote_common::acl::{AccountId, Acl, Permission};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Node {
    pub is_folder: bool,
    /// Tells a folder from another of its name. It is given when a node is first removed from it.
    pub serial: Option<usize>,
    pub acl: Acl,
    /// Each is unique, and names its note.
    pub words: BTreeSet<String>,
    /// The length of the history.
    pub changes: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub nodes: BTreeMap<NodePath, Node>,
}

pub fn parent(path: &NodePath) -> NodePath {
    path.split().map(|(parent, _)| parent).unwrap_or_default()
}

impl Model {
    pub fn new() -> Self {
        let root = Node { is_folder: true, ..Node::default() };
        Self { nodes: BTreeMap::from([(NodePath::root(), root)]) }
    }

    pub fn without_serials(&self) -> Self {
        let mut model = self.clone();
        for node in model.nodes.values_mut() {
            node.serial = None;
        }
        model
    }

    fn decides(&self, account: &AccountId, path: &NodePath, permission: Permission) -> bool {
        let acl = &self.nodes[path].acl;
        for sheet in [acl.sheet(account), acl.sheet(&AccountId::DEFAULT)] {
            if let Some(granted) = sheet.get(permission) {
                return granted;
            }
        }
        if path.is_root() {
            return permission.default_value();
        }
        self.decides(account, &parent(path), permission)
    }

    pub fn may(&self, account: &AccountId, path: &NodePath, permission: Permission) -> bool {
        let reaches = path.is_root() || self.may(account, &parent(path), Permission::ExploreNode);
        reaches && self.decides(account, path, permission)
    }

    pub fn may_open(&self, account: &AccountId, path: &NodePath) -> bool {
        let is_folder = self.nodes[path].is_folder;
        let open = if is_folder { Permission::ExploreNode } else { Permission::SubscribeSession };
        self.may(account, path, open)
    }

    pub fn may_write(&self, account: &AccountId, note: &NodePath) -> bool {
        self.may_open(account, note) && self.may(account, note, Permission::JoinUser)
    }

    pub fn may_add(&self, account: &AccountId, folder: &NodePath, is_folder: bool) -> bool {
        let add = if is_folder { Permission::AddSubdirectory } else { Permission::AddDocument };
        self.may(account, folder, add)
    }

    pub fn may_take(&self, account: &AccountId, path: &NodePath) -> bool {
        !path.is_root()
            && self.may(account, &parent(path), Permission::RemoveNode)
            && self.may_open(account, path)
    }

    pub fn may_remove(&self, account: &AccountId, top: &NodePath) -> bool {
        self.below(top).iter().all(|path| self.may_take(account, path))
    }

    pub fn may_move(
        &self,
        account: &AccountId,
        path: &NodePath,
        to: &NodePath,
        all: &[AccountId],
    ) -> bool {
        let is_same = all.iter().all(|other| {
            Permission::all()
                .all(|what| self.may(other, &parent(path), what) == self.may(other, to, what))
        });
        self.may_take(account, path)
            && self.may_add(account, to, self.nodes[path].is_folder)
            && self.may_open(account, to)
            && (is_same || self.may(account, path, Permission::SetAcl))
    }

    /// The node itself and all below it.
    pub fn below(&self, top: &NodePath) -> Vec<NodePath> {
        self.nodes.keys().filter(|path| path.starts_with(top)).cloned().collect()
    }

    pub fn remove(&mut self, top: &NodePath) {
        self.nodes.retain(|path, _| !path.starts_with(top));
    }

    /// Copies what `other` has at and below `from`.
    pub fn graft(&mut self, other: &Self, from: &NodePath, to: &NodePath) {
        for path in other.below(from) {
            self.nodes.insert(path.rebased(from, to).unwrap(), other.nodes[&path].clone());
        }
    }

    pub fn note_with(&self, word: &str) -> Option<&NodePath> {
        self.nodes.iter().find(|(_, node)| node.words.contains(word)).map(|(path, _)| path)
    }
}
