//! Which names are allowed, and which are taken.

use std::collections::HashMap;

use caseless::Caseless;
use infinote_common::directory::Node;
use infinote_common::{Error, ErrorCode, NodeId};
use unicode_normalization::UnicodeNormalization;

/// The names in each folder, those of pending nodes included, as people would confuse them.
/// infinoted's files can have several nodes under one such name.
#[derive(Debug, Default)]
pub(super) struct Names(HashMap<(NodeId, String), Vec<NodeId>>);

/// The form in which names that people would confuse are equal.
pub(super) fn fold(name: &str) -> String {
    if name.is_ascii() {
        name.to_ascii_lowercase()
    } else {
        name.nfd().default_case_fold().nfd().collect()
    }
}

fn key(folder: NodeId, name: &str) -> (NodeId, String) {
    (folder, fold(name))
}

fn key_of(node: &Node) -> (NodeId, String) {
    key(node.parent().unwrap_or(NodeId::ROOT), node.name())
}

impl Names {
    pub fn insert(&mut self, node: &Node) {
        self.0.entry(key_of(node)).or_default().push(node.id());
    }

    pub fn remove(&mut self, node: &Node) {
        let key = key_of(node);
        let holders = self.0.entry(key.clone()).or_default();
        holders.retain(|id| *id != node.id());
        if holders.is_empty() {
            self.0.remove(&key);
        }
    }

    /// Checks that no other node than `own` has the name.
    pub fn check_free(&self, folder: NodeId, name: &str, own: Option<NodeId>) -> Result<(), Error> {
        match self
            .0
            .get(&key(folder, name))
            .is_some_and(|holders| holders.iter().any(|id| Some(*id) != own))
        {
            true => Err(Error::new(
                ErrorCode::NAME_TAKEN,
                format!("{name:?} exists already, perhaps in another spelling"),
            )),
            false => Ok(()),
        }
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
