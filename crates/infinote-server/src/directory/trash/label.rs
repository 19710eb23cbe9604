//! What the server notes about a removed node: where it was, and what decided its permissions.
//!
//! A label is `<removed version="1" id path type time by? height>`. Its children hold sheets: an
//! `<above>` for each folder between the root and the node, then `<own>`, then `<rights>`.

use std::collections::BTreeSet;

use infinote_common::acl::{AccountId, Acl, Permission};
use infinote_common::directory::{Node, NodeTree, TrashEntry};
use infinote_common::xml::{self, Element, Writer};
use infinote_common::{Error, ErrorCode, NodeId};

use crate::directory::opening;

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
pub(in crate::directory) struct Label {
    pub entry: TrashEntry,
    /// The levels of nodes: 1 for a note or an empty folder.
    pub height: usize,
    /// The sheets of the folders above it, from the top down, without the root's.
    above: Vec<Acl>,
    own: Acl,
    /// Who could open it, and as `RemoveNode` who could remove it with all below.
    rights: Acl,
}

/// The sheets of a node and of all above it, the root's first.
fn sheets_down_to(tree: &NodeTree, id: NodeId) -> Vec<&Acl> {
    let mut levels: Vec<&Acl> = tree.ancestors(id).map(Node::acl).collect();
    levels.reverse();
    levels
}

/// Whether `account` has `permission` on the last of these levels, and may explore all before it.
fn may(levels: &[&Acl], account: &AccountId, permission: Permission) -> bool {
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
        Self { entry, height, above, own: node.acl().clone(), rights }
    }

    pub fn could_open(&self, account: &AccountId) -> bool {
        self.rights.decide(account, opening(&self.entry.node_type)) == Some(true)
    }

    pub fn could_remove(&self, account: &AccountId) -> bool {
        self.rights.decide(account, Permission::RemoveNode) == Some(true)
    }

    /// The levels above the node if it were back: today's down to `folder`, the deepest of its
    /// former folders that exists, and the former ones from there on.
    fn levels_above<'a>(&'a self, tree: &'a NodeTree, folder: NodeId) -> Vec<&'a Acl> {
        let mut levels = sheets_down_to(tree, folder);
        levels.extend(self.above.iter().skip(levels.len().saturating_sub(1)));
        levels
    }

    /// Whether the right to open it has not been taken away since. For `folder` see above.
    pub fn may_still_open(&self, tree: &NodeTree, folder: NodeId, account: &AccountId) -> bool {
        let mut levels = self.levels_above(tree, folder);
        levels.push(&self.own);
        may(&levels, account, opening(&self.entry.node_type))
    }

    pub fn may_still_remove(&self, tree: &NodeTree, folder: NodeId, account: &AccountId) -> bool {
        may(&self.levels_above(tree, folder), account, Permission::RemoveNode)
    }

    /// The sheets that the node gets in `parent`. They are its own, unless somebody would gain a
    /// permission there. Then they spell out each permission that was not everybody's.
    pub fn sheets_in(&self, tree: &NodeTree, parent: NodeId) -> Acl {
        let mut before = self.levels_above(tree, NodeId::ROOT);
        before.push(&self.own);
        let mut after = sheets_down_to(tree, parent);
        after.push(&self.own);
        let mut accounts = BTreeSet::from([AccountId::DEFAULT]);
        for level in before.iter().chain(&after) {
            accounts.extend(level.iter().map(|(account, _)| account.clone()));
        }

        let mut spelled_out = self.own.clone();
        let mut anybody_gains = false;
        for permission in NODE_PERMISSIONS {
            if accounts.iter().all(|account| may(&before, account, permission)) {
                continue;
            }
            for account in &accounts {
                let had = may(&before, account, permission);
                let gets = may(&after, account, permission);
                anybody_gains |= gets && !had;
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
            write_sheets("above", folder, &mut out);
        }
        write_sheets("own", &self.own, &mut out);
        write_sheets("rights", &self.rights, &mut out);
        out.close();
        out.into_string()
    }

    pub fn read(text: &str) -> Result<Self, Error> {
        let damaged = |cause: String| Error::new(ErrorCode::BAD_FILE, cause);
        let mut elements = xml::parse(text).map_err(|cause| damaged(cause.to_string()))?;
        let label = elements.pop().filter(|label| label.attr("version") == Some("1"));
        let label = label.ok_or_else(|| damaged("this program cannot read its version".into()))?;
        Ok(Self {
            entry: TrashEntry::read(&label)?,
            height: label.get("height")?,
            above: label.children_named("above").map(read_sheets).collect::<Result<_, _>>()?,
            own: read_sheets(label.require_child("own")?)?,
            rights: read_sheets(label.require_child("rights")?)?,
        })
    }
}

fn write_sheets(name: &'static str, acl: &Acl, out: &mut Writer) {
    out.open(name);
    for (account, sheet) in acl.iter() {
        sheet.write(out.open("sheet").attr("id", account));
        out.close();
    }
    out.close();
}

fn read_sheets(element: &Element) -> Result<Acl, Error> {
    let mut acl = Acl::new();
    for sheet in element.children() {
        acl.read_sheet(sheet, "id")?;
    }
    Ok(acl)
}
