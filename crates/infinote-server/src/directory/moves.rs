//! Renaming and moving.

use std::collections::{BTreeSet, HashSet};

use infinote_common::acl::{AccountId, Permission};
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Extension, Node, NodeTree, Notice};
use infinote_common::{Error, ErrorCode, NodeId, Seq};

use super::client::Client;
use super::names::check_name;
use super::{Asker, Directory, can_reach, may};
use crate::limits::check_limit;
use crate::storage::NodeKey;

impl Directory {
    pub(super) fn relocate(
        &mut self,
        asker: Option<Asker>,
        id: NodeId,
        parent: NodeId,
        name: &str,
    ) -> Result<(), Error> {
        let old = self.tree.get(id)?.clone();
        self.check_move(asker, &old, parent, name)?;
        let (from, to) = (self.key(&old)?, self.tree.path(parent)?.join(name)?);
        let moved: HashSet<NodeId> = self.tree.subtree(id).into_iter().collect();
        if from.path != to {
            let rebase =
                |key: NodeKey| Some(NodeKey { path: key.path.rebased(&from.path, &to)?, ..key });
            self.change_storage(&moved, |storage| storage.rename(&from, &to), rebase)?;
        }
        self.tree.relocate(id, parent, name)?;
        let new = self.tree.get(id)?.clone();
        self.names.remove(&old);
        self.names.insert(&new);

        for client in self.clients.values_mut() {
            let own = asker.filter(|asker| asker.peer == client.peer.id);
            tell_of_move(client, &self.tree, [&old, &new], &moved, own.map(|own| own.seq));
        }
        self.emit(BrowserEvent::NodeMoved(new, from.path));
        Ok(())
    }

    fn check_move(
        &mut self,
        asker: Option<Asker>,
        node: &Node,
        parent: NodeId,
        name: &str,
    ) -> Result<(), Error> {
        self.check_may_remove(asker, node)?;
        self.check_may_add(asker, parent, node.node_type())?;
        self.check(asker, parent, Permission::ExploreNode)?;
        if node.parent().is_some_and(|former| !self.passes_on_the_same(former, parent)) {
            // Or else a private note could be read by moving it to a public folder.
            self.check(asker, node.id(), Permission::SetAcl)?;
        }
        if self.tree.ancestors(parent).any(|ancestor| ancestor.id() == node.id()) {
            return Err(Error::new(ErrorCode::UNSUPPORTED, "a folder cannot move into itself"));
        }
        check_name(name, self.shared.limits.name_bytes)?;
        self.load_folder(parent)?;
        self.names.check_free(parent, name, Some(node.id()))?;

        let depth = |tree: &NodeTree, id| tree.ancestors(id).count();
        let sinks_by = (depth(&self.tree, parent) + 1).saturating_sub(depth(&self.tree, node.id()));
        let mut below = if sinks_by > 0 { vec![node.id()] } else { Vec::new() };
        while let Some(id) = below.pop() {
            check_limit(
                "levels of folders",
                depth(&self.tree, id) - 1 + sinks_by,
                self.shared.limits.tree_depth,
            )?;
            if self.tree.folder(id).is_ok() {
                self.load_folder(id)?;
                below.extend(self.tree.children(id).map(Node::id));
            }
        }
        Ok(())
    }

    /// Whether every account has the same permissions in both folders.
    fn passes_on_the_same(&self, one: NodeId, other: NodeId) -> bool {
        let (tree, default) = (&self.tree, AccountId::DEFAULT);
        let sheets =
            tree.ancestors(one).chain(tree.ancestors(other)).flat_map(|folder| folder.acl().iter());
        let accounts: BTreeSet<&AccountId> =
            sheets.map(|(account, _)| account).chain([&default]).collect();
        accounts.into_iter().all(|account| {
            Permission::all().all(|permission| {
                may(tree, account, one, permission) == may(tree, account, other, permission)
            })
        })
    }
}

/// `answer` is there for the client that asked.
fn tell_of_move(
    client: &mut Client,
    tree: &NodeTree,
    [old, new]: [&Node; 2],
    moved: &HashSet<NodeId>,
    answer: Option<Option<Seq>>,
) {
    let (id, parent) = (new.id(), new.parent().unwrap_or(NodeId::ROOT));
    let has_open = client
        .routes
        .keys()
        .flatten()
        .any(|note| moved.contains(note) && client.is_subscribed(Some(*note)));
    let follows = client.extensions.contains(Extension::Move)
        && client.knows(old)
        && can_reach(tree, client.peer.account.id(), id);
    let notice = Notice::Moved { id, parent, name: new.name().into() };
    if follows && (has_open || answer.is_some() || client.knows(new)) {
        reveal(client, tree, parent, id);
        super::sheets::revoke(client, tree);
        return client.tell(answer.flatten(), &notice);
    }
    client.forget(moved, "the note has been moved");
    if client.knows(old) {
        client.tell(None, &Notice::Removed(id));
    }
    if client.knows(new) {
        client.tell(None, &Notice::Added(client.view_of(new), None));
    }
    answer.into_iter().for_each(|seq| client.tell(seq, &notice));
}

/// Makes the client an explorer of `folder` and of all above it, so that it can follow `moved` there.
fn reveal(client: &mut Client, tree: &NodeTree, folder: NodeId, moved: NodeId) {
    for folder in tree.ancestors(folder).map(Node::id).collect::<Vec<_>>().into_iter().rev() {
        if client.explored.insert(folder) {
            client.tell(None, &Notice::Revealed(folder));
            for child in tree.children(folder).filter(|child| child.id() != moved) {
                client.tell(None, &Notice::Added(client.view_of(child), None));
            }
        }
    }
}
