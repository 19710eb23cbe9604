//! Which names are allowed, and which are taken.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use infinote_common::directory::Node;
use infinote_common::{Error, ErrorCode, NodeId};

use crate::folding::fold;

/// The names in each folder, those of pending nodes included, as people would confuse them.
/// infinoted's files can have several nodes under one such name.
#[derive(Debug, Default)]
pub(super) struct Names(HashMap<NodeId, FolderNames>);

type FolderNames = HashMap<String, Vec<NodeId>>;

fn folder_of(node: &Node) -> NodeId {
    node.parent().unwrap_or(NodeId::ROOT)
}

impl Names {
    pub fn reserve(&mut self, folder: NodeId, names: usize) {
        self.0.entry(folder).or_default().reserve(names);
    }

    pub fn insert(&mut self, node: &Node) {
        let names = self.0.entry(folder_of(node)).or_default();
        names.entry(fold(node.name())).or_default().push(node.id());
    }

    pub fn remove(&mut self, node: &Node) {
        let Some(names) = self.0.get_mut(&folder_of(node)) else { return };
        let Entry::Occupied(mut holders) = names.entry(fold(node.name())) else { return };
        holders.get_mut().retain(|id| *id != node.id());
        if holders.get().is_empty() {
            holders.remove();
        }
    }

    /// Forgets the names in those of `nodes` that are folders, and leaves the freeing to its caller.
    pub fn take_all_in(&mut self, nodes: &[Node]) -> Vec<FolderNames> {
        let mut taken = Vec::new();
        for node in nodes {
            if node.is_folder()
                && let Some(names) = self.0.remove(&node.id())
            {
                taken.push(names);
            }
        }
        taken
    }

    /// Checks that no other node than `own` has the name.
    pub fn check_free(&self, folder: NodeId, name: &str, own: Option<NodeId>) -> Result<(), Error> {
        let holders = self.0.get(&folder).and_then(|names| names.get(&fold(name)));
        if holders.is_some_and(|holders| holders.iter().any(|id| Some(*id) != own)) {
            let message = format!("{name:?} exists already, perhaps in another spelling");
            return Err(Error::new(ErrorCode::NAME_TAKEN, message));
        }
        Ok(())
    }
}

/// Checks the name of a node or an account.
pub(super) fn check_name(name: &str, most_bytes: usize) -> Result<(), Error> {
    let unprintable =
        |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}');
    let fault = if name.len() > most_bytes {
        format!("a name is limited to {most_bytes} bytes")
    } else if name.trim().is_empty() || matches!(name, "." | "..") {
        format!("{name:?} cannot be a name")
    } else if let Some(c) = name.chars().find(|c| *c == '/' || unprintable(*c)) {
        format!("a name cannot have {c:?} in it")
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorCode::INVALID_NAME, fault))
}
