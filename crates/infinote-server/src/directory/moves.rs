//! Renaming and moving.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use infinote_common::acl::{AccountId, Permission};
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Extension, Node, NodeTree, Notice};
use infinote_common::{Error, ErrorCode, NodeId, NodePath, Seq};

use super::claims::{Plan, Subject, prepare};
use super::client::Client;
use super::names::check_name;
use super::notes::{NotesBelow, freeze};
use super::task::Scope;
use super::trash::{Step, store_trail};
use super::{Asker, Directory, adding, can_reach, may};
use crate::limits::check_limit;
use crate::shared::Shared;
use crate::storage::NodeKey;

struct Move {
    from: NodeKey,
    to: NodePath,
    notes: NotesBelow,
}

pub(super) async fn relocate(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: NodeId,
    parent: NodeId,
    name: String,
) -> Result<(), Error> {
    let planned_name = name.clone();
    let plan = move |directory: &Directory| directory.plan_move(asker, id, parent, &planned_name);
    let (_claim, Move { from, to, notes }) = prepare(shared, Scope::Subtree(id), plan).await?;
    let is_folder = from.node_type.is_folder();
    if from.path != to {
        let _frozen = freeze(&notes).await;
        let for_job = shared.clone();
        let renamed = shared.lanes.changes.run(move || {
            for_job.storage.rename(&from, &to)?;
            for note in &notes {
                let Some(key) = note.location.key() else { continue };
                let path = key.path.rebased(&from.path, &to);
                note.location.set(path.map(|path| NodeKey { path, ..key }));
            }
            Ok(())
        });
        renamed.await?;
    }
    let finish = move |directory: &mut Directory| directory.finish_move(asker, id, parent, &name);
    shared.directory.call_on(Scope::Subtree(id), finish).await?;
    if is_folder {
        store_trail(shared).await;
    }
    Ok(())
}

impl Directory {
    fn plan_move(
        &self,
        asker: Option<Asker>,
        id: NodeId,
        parent: NodeId,
        name: &str,
    ) -> Result<Plan<Move>, Error> {
        let limits = &self.shared.limits;
        let node = self.tree.get(id)?;
        self.check_may_take(asker, node)?;
        self.check(asker, parent, adding(node.node_type()))?;
        self.check(asker, parent, Permission::ExploreNode)?;
        if node.parent().is_some_and(|former| !self.passes_on_the_same(former, parent)) {
            // Or else a private note could be read by moving it to a public folder.
            self.check(asker, id, Permission::SetAcl)?;
        }
        if self.tree.ancestors(parent).any(|ancestor| ancestor.id() == id) {
            return Err(Error::new(ErrorCode::UNSUPPORTED, "a folder cannot move into itself"));
        }
        check_name(name, limits.name_bytes)?;
        if !self.is_loaded(parent)? {
            return Ok(Plan::Load(vec![parent]));
        }
        self.names.check_free(parent, name, Some(id))?;
        if node.parent() != Some(parent) {
            check_limit(
                "nodes in a folder",
                self.tree.child_count(parent) + 1,
                limits.folder_nodes,
            )?;
        }

        let level = self.tree.ancestors(parent).count();
        let sinks = level >= self.tree.ancestors(id).count();
        let mut unloaded = Vec::new();
        let mut below = if sinks { vec![(node, level)] } else { Vec::new() };
        while let Some((node, level)) = below.pop() {
            check_limit("levels of folders", level, limits.tree_depth)?;
            if node.is_folder() && !self.has_all_children(node.id()) {
                unloaded.push(node.id());
            }
            below.extend(self.tree.children(node.id()).map(|child| (child, level + 1)));
        }
        if !unloaded.is_empty() {
            return Ok(Plan::Load(unloaded));
        }

        let from = self.key(node)?;
        let to = self.tree.path(parent)?.join(name)?;
        let subjects = vec![Subject::change(&from.path), Subject::change(&to)];
        Ok(Plan::Ready(subjects, Move { from, to, notes: self.notes_below(id) }))
    }

    fn finish_move(
        &mut self,
        asker: Option<Asker>,
        id: NodeId,
        parent: NodeId,
        name: &str,
    ) -> Result<(), Error> {
        let old = self.tree.get(id)?.clone();
        let old_path = self.tree.path(id)?;
        self.tree.relocate(id, parent, name)?;
        let new = self.tree.get(id)?.clone();
        self.names.remove(&old);
        self.names.insert(&new);
        if new.is_folder() {
            self.note_in_trail(Step::Moved { from: old_path.clone(), to: self.tree.path(id)? });
        }

        let nodes = self.tree.subtree(id).into_iter().collect();
        let moved = Moved { old: &old, new: &new, old_path: &old_path, nodes: &nodes };
        for client in self.clients.values_mut() {
            let own = asker.filter(|asker| asker.peer == client.peer.id);
            tell_of_move(client, &self.tree, &moved, own.map(|own| own.seq));
        }
        self.emit(BrowserEvent::NodeMoved(new, old_path));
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

/// A move that has been made.
struct Moved<'a> {
    old: &'a Node,
    new: &'a Node,
    old_path: &'a NodePath,
    /// The node and all below it.
    nodes: &'a HashSet<NodeId>,
}

/// Gobby cannot follow a move, and just finds its note closed.
fn tell_in_chat(client: &mut Client, tree: &NodeTree, moved: &Moved<'_>, note: NodeId) {
    let Ok((top, path)) = tree.path(moved.new.id()).and_then(|top| Ok((top, tree.path(note)?)))
    else {
        return;
    };
    let Some(former) = path.rebased(&top, moved.old_path) else { return };
    if can_reach(tree, client.peer.account.id(), note) {
        client.say(&format!("{former} has been renamed to {path}. Open it there to go on."));
    } else {
        client.say(&format!("{former} has been moved to a folder that you may not open."));
    }
}

/// `answer` is there for the client that asked.
fn tell_of_move(
    client: &mut Client,
    tree: &NodeTree,
    moved: &Moved<'_>,
    answer: Option<Option<Seq>>,
) {
    let Moved { old, new, .. } = *moved;
    let id = new.id();
    let parent = new.parent().unwrap_or(NodeId::ROOT);
    let mut open: Vec<NodeId> = client.routes.keys().flatten().copied().collect();
    open.retain(|note| moved.nodes.contains(note) && client.is_subscribed(Some(*note)));
    open.sort();
    let has_open = !open.is_empty();
    let follows = client.extensions.contains(Extension::Move)
        && client.knows(old)
        && can_reach(tree, client.peer.account.id(), id);
    let notice = Notice::Moved { id, parent, name: new.name().into() };
    if follows && (has_open || answer.is_some() || client.knows(new)) {
        reveal(client, tree, parent, id);
        super::sheets::revoke(client, tree);
        return client.tell(answer.flatten(), &notice);
    }
    client.forget(moved.nodes, "the note has been moved");
    for note in open {
        tell_in_chat(client, tree, moved, note);
    }
    if client.knows(old) {
        client.tell(None, &Notice::Removed(id));
    }
    if client.knows(new) {
        client.tell(None, &Notice::Added(client.view_of(new), None));
    }
    if let Some(seq) = answer {
        client.tell(seq, &notice);
    }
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
    client.charge_tables();
}
