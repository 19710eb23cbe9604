//! What the server notes about a removed node: where it was, and what decided its permissions.
//!
//! A label is `<removed version="1" id path type time by? height>`. Its children hold sheets: an
//! `<above>` for each folder between the root and the node, then `<own>`, then `<rights>`.

use std::collections::{BTreeMap, BTreeSet};

use infinote_common::acl::{AccountId, Acl, Permission};
use infinote_common::directory::{Node, NodeTree, TrashEntry};
use infinote_common::xml::{self, Element, Writer};
use infinote_common::{Error, ErrorCode, NodeId, NodePath, TrashId};

use super::permissions::permission_to_open;

/// Those that mean something below the root.
const NODE_PERMISSIONS: [Permission; 9] = [
    Permission::AddSubdirectory,
    Permission::AddDocument,
    Permission::SyncIn,
    Permission::RemoveNode,
    Permission::ExploreNode,
    Permission::SubscribeSession,
    Permission::JoinUser,
    Permission::QueryAcl,
    Permission::SetAcl,
];

#[derive(Clone, Debug)]
pub(super) struct Label {
    pub entry: TrashEntry,
    /// The levels of nodes: 1 for a note or an empty folder.
    pub height: usize,
    /// The sheets of the folders above it, from the top down, without the root's.
    above: Vec<Acl>,
    own: Acl,
    /// Who could open it, and as `RemoveNode` who could remove it with all below.
    rights: Acl,

    // The rest is not stored, but found by following the trail.
    /// Like `above` for today's path. Only those of folders that are gone mean anything.
    last_known: Vec<Acl>,
    /// The removals of folders above it that have not been undone, the innermost first, each with
    /// the number of folders on its path that are gone by then.
    removals: Vec<(TrashId, usize)>,
    is_astray: bool,
}

/// The sheets of a node and of all above it, the root's first.
fn sheets_down_to(tree: &NodeTree, id: NodeId) -> Vec<&Acl> {
    let mut levels: Vec<&Acl> = tree.ancestors(id).map(Node::acl).collect();
    levels.reverse();
    levels
}

/// Whether `account` has `permission` on the last of these levels, and may explore all before it.
fn levels_allow(levels: &[&Acl], account: &AccountId, permission: Permission) -> bool {
    let mut reaches_below = Permission::ExploreNode.default_value();
    let mut has_permission = permission.default_value();
    for level in levels {
        if !reaches_below {
            return false;
        }
        reaches_below = level.decide(account, Permission::ExploreNode).unwrap_or(reaches_below);
        has_permission = level.decide(account, permission).unwrap_or(has_permission);
    }
    has_permission
}

impl Label {
    pub fn new(
        entry: TrashEntry,
        tree: &NodeTree,
        node: &Node,
        height: usize,
        rights: Acl,
    ) -> Self {
        let parent = node.parent().unwrap_or(NodeId::ROOT);
        let above = sheets_down_to(tree, parent).into_iter().skip(1).cloned().collect();
        Self::of_parts(entry, height, above, node.acl().clone(), rights)
    }

    fn of_parts(entry: TrashEntry, height: usize, above: Vec<Acl>, own: Acl, rights: Acl) -> Self {
        let mut last_known = above.clone();
        last_known.resize(entry.path.names().count().saturating_sub(1), Acl::new());
        Self {
            entry,
            height,
            above,
            own,
            rights,
            last_known,
            removals: Vec::new(),
            is_astray: false,
        }
    }

    /// How many folders at the start of its path are still its own. Further down, a folder of the
    /// same name is another one.
    pub fn standing_folders(&self) -> usize {
        let gone = self.removals.last().map_or(0, |(_, gone)| *gone);
        self.last_known.len().saturating_sub(gone)
    }

    /// The place of `folder` among those above the node, if it is one of them.
    fn level_of(&self, folder: &NodePath) -> Option<usize> {
        let level = folder.names().count().checked_sub(1)?;
        if level < self.standing_folders() && self.entry.path.starts_with(folder) {
            Some(level)
        } else {
            None
        }
    }

    /// Puts the folder at `level`, with the node below it, at `to`.
    fn rebase(&mut self, level: usize, to: &NodePath) {
        let mut path = to.clone();
        for name in self.entry.path.names().skip(level + 1) {
            let Ok(longer) = path.join(name) else { return };
            path = longer;
        }
        self.entry.path = path;
        let new_levels = to.names().skip(1).map(|_| Acl::new());
        self.last_known.splice(..level, new_levels);
    }

    pub fn follow_move(&mut self, from: &NodePath, to: &NodePath) {
        if let Some(level) = self.level_of(from) {
            self.rebase(level, to);
        }
    }

    pub fn follow_removal(
        &mut self,
        id: TrashId,
        top: &NodePath,
        sheets: &BTreeMap<NodePath, Acl>,
    ) {
        let Some(top_level) = self.level_of(top) else { return };
        let standing = self.standing_folders();
        let mut folder = NodePath::root();
        for (name, known) in self.entry.path.names().zip(&mut self.last_known).take(standing) {
            folder = folder.join(name).unwrap_or_default();
            *known = sheets.get(&folder).cloned().unwrap_or_default();
        }
        self.removals.push((id, self.last_known.len() - top_level));
    }

    pub fn follow_restoring(&mut self, id: TrashId, to: &NodePath) {
        let Some(index) = self.removals.iter().position(|(removal, _)| *removal == id) else {
            return;
        };
        let (_, gone) = self.removals[index];
        self.removals.truncate(index);
        self.rebase(self.last_known.len().saturating_sub(gone), to);
    }

    /// Records that the trail does not reach back to the node's removal.
    pub fn lose_track(&mut self) {
        self.is_astray = !self.above.is_empty();
    }

    /// Whether nobody can tell any more which permissions apply to it.
    pub fn is_astray(&self) -> bool {
        self.is_astray
    }

    pub fn could_open(&self, account: &AccountId) -> bool {
        self.rights.decide(account, permission_to_open(&self.entry.node_type)) == Some(true)
    }

    pub fn could_remove(&self, account: &AccountId) -> bool {
        self.rights.decide(account, Permission::RemoveNode) == Some(true)
    }

    /// The levels above the node if it were back: today's down to `folder`, the deepest of its
    /// folders that exists, and from there on those that the others had when they went.
    fn levels_above<'a>(&'a self, tree: &'a NodeTree, folder: NodeId) -> Vec<&'a Acl> {
        let mut levels = sheets_down_to(tree, folder);
        levels.extend(self.last_known.iter().skip(levels.len().saturating_sub(1)));
        levels
    }

    /// Whether the right to open it has not been taken away since. `folder` is the deepest of its
    /// folders that exists.
    pub fn may_still_open(&self, tree: &NodeTree, folder: NodeId, account: &AccountId) -> bool {
        let mut levels = self.levels_above(tree, folder);
        levels.push(&self.own);
        levels_allow(&levels, account, permission_to_open(&self.entry.node_type))
    }

    pub fn may_still_remove(&self, tree: &NodeTree, folder: NodeId, account: &AccountId) -> bool {
        levels_allow(&self.levels_above(tree, folder), account, Permission::RemoveNode)
    }

    /// The sheets that the node gets in `parent`. They are its own, unless somebody would gain a
    /// permission there that they lacked at its removal, or have lost since. Then they spell out
    /// each permission that was not everybody's. `folder` is the deepest of its folders that exists.
    pub fn sheets_in(&self, tree: &NodeTree, folder: NodeId, parent: NodeId) -> Acl {
        let mut before = sheets_down_to(tree, NodeId::ROOT);
        before.extend(&self.above);
        before.push(&self.own);
        let mut today = self.levels_above(tree, folder);
        today.push(&self.own);
        let has = |account: &AccountId, permission| {
            levels_allow(&before, account, permission) && levels_allow(&today, account, permission)
        };
        let mut after = sheets_down_to(tree, parent);
        after.push(&self.own);
        let mut accounts = BTreeSet::from([AccountId::DEFAULT]);
        for level in before.iter().chain(&today).chain(&after) {
            accounts.extend(level.iter().map(|(account, _)| account.clone()));
        }

        let mut spelled_out = self.own.clone();
        let mut anybody_gains = false;
        for permission in NODE_PERMISSIONS {
            if accounts.iter().all(|account| has(account, permission)) {
                continue;
            }
            for account in &accounts {
                let had = has(account, permission);
                let gets = levels_allow(&after, account, permission);
                if gets && !had {
                    anybody_gains = true;
                }
                let sheet = spelled_out.sheet(account).with(permission, had && gets);
                spelled_out = spelled_out.with(account.clone(), sheet);
            }
        }
        if anybody_gains { spelled_out } else { self.own.clone() }
    }

    pub fn write(&self) -> String {
        let mut out = Writer::new();
        self.entry.write(out.open("removed").attr("version", 1));
        out.attr("height", self.height);
        for folder in &self.above {
            write_sheets(folder, out.open("above"));
        }
        write_sheets(&self.own, out.open("own"));
        write_sheets(&self.rights, out.open("rights"));
        out.close();
        out.into_string()
    }

    pub fn read(text: &str) -> Result<Self, Error> {
        let label = read_versioned(text)?;
        Ok(Self::of_parts(
            TrashEntry::read(&label)?,
            label.get("height")?,
            label.children_named("above").map(read_sheets).collect::<Result<_, _>>()?,
            read_sheets(label.require_child("own")?)?,
            read_sheets(label.require_child("rights")?)?,
        ))
    }
}

pub(super) fn read_versioned(text: &str) -> Result<Element, Error> {
    let damaged = |cause: String| Error::new(ErrorCode::BAD_FILE, cause);
    let mut elements = xml::parse(text).map_err(|cause| damaged(cause.to_string()))?;
    match elements.pop() {
        Some(element) if element.attr("version") == Some("1") => Ok(element),
        _ => Err(damaged("this program cannot read its version".into())),
    }
}

/// Writes the sheets into the element that is open, and closes it.
pub(super) fn write_sheets(acl: &Acl, out: &mut Writer) {
    for (account, sheet) in acl.iter() {
        sheet.write(out.open("sheet").attr("id", account));
        out.close();
    }
    out.close();
}

pub(super) fn read_sheets(element: &Element) -> Result<Acl, Error> {
    let mut acl = Acl::new();
    for sheet in element.children() {
        acl.read_sheet(sheet, "id")?;
    }
    Ok(acl)
}
