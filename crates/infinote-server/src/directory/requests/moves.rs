//! Renaming and moving.

use std::collections::{BTreeSet, HashSet};

use infinote_common::acl::{AccountId, Acl, Permission};
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Extension, Node, NodeTree, Notice};
use infinote_common::{Error, ErrorCode, NodeId, NodePath};

use super::prepare::prepare_change;
use super::tokens;
use super::trash::store_trail;
use crate::directory::Directory;
use crate::directory::accounts::storable;
use crate::directory::claims::{Plan, Subject};
use crate::directory::client::{Asker, Client};
use crate::directory::event::Event;
use crate::directory::names::check_name;
use crate::directory::notes::{NotesBelow, freeze};
use crate::directory::permissions::{may, permission_to_add};
use crate::directory::task::{DirectoryHandle, Scope};
use crate::directory::trail::Step;
use crate::directory::tree::LoadedTree;
use crate::limits::check_limit;
use crate::storage::NodeKey;

struct Move {
    from: NodeKey,
    to: NodePath,
    notes: NotesBelow,
    /// Of each node on the way to `to`, its own last.
    sheets: Vec<Acl>,
}

pub(super) async fn relocate(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
    parent: NodeId,
    name: String,
) -> Result<(), Error> {
    let planned_name = name.clone();
    let plan = move |directory: &Directory| plan_move(directory, asker, id, parent, &planned_name);
    let (mut change, Move { from, to, notes, sheets }) =
        prepare_change(handle, Scope::Subtree(id), plan).await?;
    let is_folder = from.node_type.is_folder();
    if from.path != to {
        let _frozen = freeze(&notes).await;
        let event = Event::Moved { node: from.clone(), to: to.clone(), sheets };
        let (node, place) = (from.clone(), to.clone());
        change.write(handle, event, move |storage| Ok(storage.rename(&node, &place)?)).await?;
        move_locations(&notes, &from.path, &to);
    }
    let finish = move |directory: &mut Directory| finish_move(directory, asker, id, parent, &name);
    handle.call_on(Scope::Subtree(id), finish).await?;
    tokens::store_or_log(handle).await;
    if is_folder {
        store_trail(handle).await;
    }
    Ok(())
}

/// Tells the tasks of notes where they are stored now.
pub(super) fn move_locations(notes: &NotesBelow, from: &NodePath, to: &NodePath) {
    for note in notes {
        let Some(key) = note.location.key() else { continue };
        let path = key.path.rebased(from, to);
        note.location.set(path.map(|path| NodeKey { path, ..key }));
    }
}

fn plan_move(
    directory: &Directory,
    asker: Option<Asker>,
    id: NodeId,
    parent: NodeId,
    name: &str,
) -> Result<Plan<Move>, Error> {
    let limits = &directory.shared.limits;
    let node = directory.node(asker, id)?;
    directory.check_may_take(asker, node)?;
    directory.check(asker, parent, permission_to_add(node.node_type()))?;
    directory.check(asker, parent, Permission::ExploreNode)?;
    if let Some(former) = node.parent()
        && !have_same_permissions(&directory.tree, former, parent)
    {
        // Or else a private note could be read by moving it to a public folder.
        directory.check(asker, id, Permission::SetAcl)?;
    }
    if directory.tree.ancestors(parent).any(|ancestor| ancestor.id() == id) {
        return Err(Error::new(ErrorCode::UNSUPPORTED, "a folder cannot move into itself"));
    }
    check_name(name, limits.name_bytes)?;
    if !directory.tree.is_loaded(parent)? {
        return Ok(Plan::Load(vec![parent]));
    }
    directory.tree.check_name_is_free(parent, name, id)?;
    if node.parent() != Some(parent) {
        check_limit(
            "nodes in a folder",
            directory.tree.child_count(parent) + 1,
            limits.folder_nodes,
        )?;
    }

    let unloaded = check_depth(&directory.tree, node, parent, limits.tree_depth)?;
    if !unloaded.is_empty() {
        return Ok(Plan::Load(unloaded));
    }

    let from = directory.tree.key(node)?;
    let to = directory.tree.path(parent)?.join(name)?;
    let subjects = vec![Subject::change(&from.path), Subject::change(&to)];
    let notes = directory.notes.below(&directory.tree, id);
    let upwards = std::iter::once(node).chain(directory.tree.ancestors(parent));
    let mut sheets: Vec<Acl> = upwards.map(|node| storable(node.acl())).collect();
    // Every server has the root's.
    sheets.pop();
    sheets.reverse();
    Ok(Plan::Ready(subjects, Move { from, to, notes, sheets }))
}

pub(super) fn finish_move(
    directory: &mut Directory,
    asker: Option<Asker>,
    id: NodeId,
    parent: NodeId,
    name: &str,
) -> Result<(), Error> {
    let old = directory.tree.get(id)?.clone();
    let old_path = directory.tree.path(id)?;
    directory.tree.relocate(id, parent, name)?;
    let new = directory.tree.get(id)?.clone();

    if new.is_folder() {
        let step = Step::Moved { from: old_path.clone(), to: directory.tree.path(id)? };
        directory.trail.note_now(directory.shared.clock.now(), step);
    }

    let nodes = directory.tree.subtree(id).into_iter().collect();
    let moved = Moved { old: &old, new: &new, old_path: &old_path, nodes: &nodes };
    for client in directory.clients.iter_mut() {
        match client.actor.link().map(|scope| scope.top) {
            Some(top) if moved.nodes.contains(&top) => {
                tell_link_of_move(client, &directory.tree, &moved, top);
            }
            _ => tell_of_move(client, &directory.tree, &moved, client.as_asker(asker)),
        }
    }
    directory.tokens.follow_move(&old_path, &directory.tree.path(id)?);
    directory.emit(BrowserEvent::NodeMoved(new, old_path));
    Ok(())
}

/// Checks that nothing gets too deep if `top` moves into `parent`. Returns the folders that have to
/// be loaded before that is certain.
fn check_depth(
    tree: &LoadedTree,
    top: &Node,
    parent: NodeId,
    most_levels: usize,
) -> Result<Vec<NodeId>, Error> {
    let mut unloaded = Vec::new();
    let new_level = tree.ancestors(parent).count();
    let goes_deeper = new_level >= tree.ancestors(top.id()).count();
    if !goes_deeper {
        return Ok(unloaded);
    }
    let mut waiting = vec![(top, new_level)];
    while let Some((node, level)) = waiting.pop() {
        check_limit("levels of folders", level, most_levels)?;
        if node.is_folder() && !tree.has_all_children(node.id()) {
            unloaded.push(node.id());
        }
        for child in tree.children(node.id()) {
            waiting.push((child, level + 1));
        }
    }
    Ok(unloaded)
}

/// Whether every account has the same permissions in both folders.
fn have_same_permissions(tree: &NodeTree, one: NodeId, other: NodeId) -> bool {
    // An account that no sheet names has the permissions of the default one.
    let default = AccountId::DEFAULT;
    let mut accounts = BTreeSet::from([&default]);
    for folder in tree.ancestors(one).chain(tree.ancestors(other)) {
        for (account, _) in folder.acl().iter() {
            accounts.insert(account);
        }
    }
    for account in accounts {
        for permission in Permission::all() {
            if may(tree, account, one, permission) != may(tree, account, other, permission) {
                return false;
            }
        }
    }
    true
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
    let Ok(top) = tree.path(moved.new.id()) else { return };
    let Ok(path) = tree.path(note) else { return };
    let Some(former) = path.rebased(&top, moved.old_path) else { return };
    if client.actor.can_reach(tree, note) {
        client.say(&format!("{former} has been renamed to {path}. Open it there to go on."));
    } else {
        client.say(&format!("{former} has been moved to a folder that you may not open."));
    }
}

/// A link's node stays in the root that it sees, wherever that node or a folder above it has gone.
fn tell_link_of_move(client: &mut Client, tree: &NodeTree, moved: &Moved<'_>, top: NodeId) {
    let Moved { old, new, .. } = *moved;
    let follows = client.extensions.contains(Extension::Move);
    if new.id() == top && follows && client.knows(new) {
        client
            .tell(None, &Notice::Moved { id: top, parent: NodeId::ROOT, name: new.name().into() });
    }
    if new.parent() != old.parent() || !follows {
        client.renew_link(tree);
    }
}

/// Tells one client of a move. `asker` is there if it is the one that asked.
fn tell_of_move(client: &mut Client, tree: &NodeTree, moved: &Moved<'_>, asker: Option<Asker>) {
    let Moved { old, new, .. } = *moved;
    let id = new.id();
    let parent = new.parent().unwrap_or(NodeId::ROOT);
    let mut open: Vec<NodeId> = client.routes.keys().flatten().copied().collect();
    open.retain(|note| moved.nodes.contains(note) && client.is_subscribed(Some(*note)));
    open.sort();
    let has_open = !open.is_empty();
    let follows = client.extensions.contains(Extension::Move)
        && client.knows(old)
        && client.actor.can_reach(tree, id);
    let notice = Notice::Moved { id, parent, name: new.name().into() };
    if follows && (has_open || asker.is_some() || client.knows(new)) {
        reveal(client, tree, parent, id);
        client.revoke_lost_rights(tree);
        client.tell(asker.and_then(|asker| asker.seq), &notice);
        return;
    }

    // To a client that cannot follow, the node goes from one place and comes to another.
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
    if let Some(asker) = asker {
        client.tell(asker.seq, &notice);
    }
}

/// Makes the client an explorer of `folder` and of all above it, so that it can follow `moved` there.
fn reveal(client: &mut Client, tree: &NodeTree, folder: NodeId, moved: NodeId) {
    let mut upwards: Vec<NodeId> = tree.ancestors(folder).map(Node::id).collect();
    // A link knows the node that moves, so it has explored its own root.
    if let Some(scope) = client.actor.link() {
        upwards.retain(|folder| scope.contains(tree, *folder));
    }
    for folder in upwards.into_iter().rev() {
        if client.explored.insert(folder) {
            client.tell(None, &Notice::Revealed(folder));
            for child in tree.children(folder).filter(|child| child.id() != moved) {
                client.tell(None, &Notice::Added(client.view_of(child), None));
            }
        }
    }
    client.charge_tables();
}
