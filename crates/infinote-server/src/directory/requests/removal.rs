//! Removing nodes, to the trash or for good.

use std::collections::BTreeSet;

use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Node, NodeTree, Notice, TrashEntry};
use infinote_common::{Error, ErrorCode, NodeId, TrashId};

use super::prepare::prepare_change;
use super::tokens;
use super::trash::store_trail;
use crate::directory::Directory;
use crate::directory::actor::Actor;
use crate::directory::claims::{Plan, Subject};
use crate::directory::client::Asker;
use crate::directory::event::Event;
use crate::directory::label::Label;
use crate::directory::notes::{NotesBelow, freeze};
use crate::directory::permissions::{may, permission_to_open};
use crate::directory::task::{DirectoryHandle, Scope};
use crate::directory::trail::Step;
use crate::directory::tree::LoadedTree;
use crate::lanes::in_background_if;
use crate::note::Command;
use crate::storage::{NodeKey, Storage, StorageError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Disposal {
    /// Into the trash, if the server keeps one.
    Trash,
    /// For good.
    Purge,
}

/// What it takes to remove a node with all that is loaded below it. A folder does not take with it
/// what one could not remove one by one.
struct RemovalRequirements {
    /// Each permission that is needed, on the nearest node that has sheets. A node without any has
    /// its folder's permissions, so one entry stands for many nodes.
    permissions: BTreeSet<(NodeId, Permission)>,
    /// The folders whose children are not known yet, and so are missing from `permissions`.
    unloaded: Vec<NodeId>,
    /// The levels of nodes: 1 for a note or an empty folder.
    height: usize,
}

impl RemovalRequirements {
    fn of(tree: &LoadedTree, top: &Node) -> Result<Self, Error> {
        let parent = top.parent().ok_or(ErrorCode::ROOT_NOT_REMOVABLE)?;
        let mut required = Self { permissions: BTreeSet::new(), unloaded: Vec::new(), height: 0 };
        required.permissions.insert((parent, Permission::ExploreNode));
        // Each node with its level, and with the nearest folder above it that has sheets.
        let mut waiting = vec![(top, 1, parent)];
        while let Some((node, level, decider_above)) = waiting.pop() {
            // The node whose sheets decide for this one.
            let decider = if node.acl().is_empty() { decider_above } else { node.id() };
            required.permissions.insert((decider_above, Permission::RemoveNode));
            // What is closed to somebody is not theirs to remove.
            required.permissions.insert((decider, permission_to_open(node.node_type())));
            required.height = required.height.max(level);
            if node.is_folder() && !tree.has_all_children(node.id()) {
                required.unloaded.push(node.id());
            }
            for child in tree.children(node.id()) {
                waiting.push((child, level + 1, decider));
            }
        }
        Ok(required)
    }

    fn check(&self, tree: &NodeTree, actor: &Actor) -> Result<(), Error> {
        for (node, permission) in &self.permissions {
            actor.require(tree, *node, *permission)?;
        }
        Ok(())
    }

    /// For each account: whether it may open the node, and as `RemoveNode` whether it may remove it.
    fn rights(&self, tree: &NodeTree, top: &Node) -> Acl {
        let above = tree.ancestors(top.id());
        let below = self.permissions.iter().filter_map(|(node, _)| tree.get(*node).ok());
        let mut accounts = BTreeSet::from([AccountId::DEFAULT]);
        for node in above.chain(below) {
            accounts.extend(node.acl().iter().map(|(account, _)| account.clone()));
        }
        let open = permission_to_open(top.node_type());
        let mut rights = Acl::new();
        for account in accounts {
            let sheet = Sheet::new().with(open, may(tree, &account, top.id(), open)).with(
                Permission::RemoveNode,
                self.check(tree, &Actor::Account(account.clone())).is_ok(),
            );
            rights = rights.with(account, sheet);
        }
        rights
    }
}

struct Removal {
    key: NodeKey,
    /// `None` if the node is not kept.
    label: Option<Label>,
    notes: NotesBelow,
    is_large: bool,
}

/// Removes a node with all below it. [`plan_removal`] checks the permissions.
pub(super) async fn remove(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
    disposal: Disposal,
) -> Result<(), Error> {
    let is_kept = disposal == Disposal::Trash
        && handle.shared.storage.trash().is_some()
        && handle.shared.saving.history_retention.is_none_or(|retention| !retention.is_zero());
    let plan = move |directory: &Directory| plan_removal(directory, asker, id, is_kept);
    let (mut change, removal) = prepare_change(handle, Scope::Subtree(id), plan).await?;
    let Removal { key, mut label, notes, is_large } = removal;
    let mut _turn = None;
    if is_large {
        _turn = Some(handle.shared.lanes.large_changes.turn().await);
    }
    if let Some(label) = &mut label {
        let new_id =
            |directory: &mut Directory| Ok(directory.trail.new_id(directory.shared.clock.now()));
        label.entry.id = handle.call(new_id).await?;
        // Only a text has a journal; another note's latest changes are in memory.
        for note in notes.iter().filter_map(|note| note.upgrade()) {
            _ = note.save().await;
        }
    }

    let entry = label.as_ref().map(|label| label.entry.id);
    let is_folder = key.node_type.is_folder();
    let frozen = freeze(&notes).await;
    let event = Event::Removed { node: key.clone(), entry };
    let store = move |storage: &dyn Storage| {
        let Some(label) = label else { return Ok(storage.remove(&key)?) };
        let Some(trash) = storage.trash() else { return Ok(storage.remove(&key)?) };
        match trash.put(&key, label.entry.id, &label.write()) {
            Ok(_) => Ok(()),
            Err(error @ StorageError::Failed { .. }) => {
                let message = format!("{error}; `infinote rm --purge` needs no room in the trash");
                Err(Error::new(ErrorCode::STORAGE_FAILED, message))
            }
            Err(error) => Err(error.into()),
        }
    };
    change
        .write(handle, event, move |storage| in_background_if(is_large, || store(storage)))
        .await?;
    for note in &notes {
        note.location.set(None);
    }
    if !is_kept {
        handle.shared.quota.refresh().await;
    }
    // The subscriptions end before the notes go on, so that no edit is acknowledged that was not kept.
    let forget = move |directory: &mut Directory| forget_removed(directory, asker, id, entry);
    let forgotten = handle.call_on(Scope::Subtree(id), forget).await;
    drop(frozen);
    tokens::store_or_log(handle).await;
    if is_folder {
        store_trail(handle).await;
    }
    forgotten
}

/// Checks a removal against what is loaded. If folders below are not, it asks for them, and
/// `prepare` calls it again once they are there. So in the end every node has been checked.
fn plan_removal(
    directory: &Directory,
    asker: Option<Asker>,
    id: NodeId,
    is_kept: bool,
) -> Result<Plan<Removal>, Error> {
    let node = directory.node(asker, id)?;
    let account = directory.clients.account_of(asker)?;
    let required = RemovalRequirements::of(&directory.tree, node)?;
    if let Some(actor) = directory.clients.actor_of(asker)? {
        required.check(&directory.tree, actor)?;
    }
    // Only the server itself, when nothing is kept or noted, need not know what is below.
    let needs_all_below = account.is_some() || is_kept || directory.trail.is_needed();
    if needs_all_below && !required.unloaded.is_empty() {
        return Ok(Plan::Load(required.unloaded));
    }
    let key = directory.tree.key(node)?;
    let mut label = None;
    if is_kept {
        let now = directory.shared.clock.now();
        let mut entry = TrashEntry::new(TrashId(0), key.path.clone(), key.node_type.clone(), now);
        entry.removed_by = account.and_then(|account| account.name()).map(String::from);
        let rights = required.rights(&directory.tree, node);
        label = Some(Label::new(entry, &directory.tree, node, required.height, rights));
    }
    let subjects = vec![Subject::change(&key.path)];
    let is_large = Scope::Subtree(id).is_large(&directory.tree);
    let notes = directory.notes.below(&directory.tree, id);
    Ok(Plan::Ready(subjects, Removal { key, label, notes, is_large }))
}

/// Takes a node that the storage has removed out of the tree, and tells the clients.
pub(super) fn forget_removed(
    directory: &mut Directory,
    asker: Option<Asker>,
    id: NodeId,
    entry: Option<TrashId>,
) -> Result<(), Error> {
    let node = directory.tree.get(id)?.clone();
    let path = directory.tree.path(id)?;
    if node.is_folder() && directory.trail.is_needed() {
        let at = match entry {
            Some(entry) => entry,
            None => directory.trail.new_id(directory.shared.clock.now()),
        };
        directory.trail.note(at, Step::removal(&directory.tree, id)?);
    }
    if let Some(entry) = entry {
        directory.trail.add_entry(entry);
    }
    let gone = directory.tree.remove(&node)?;
    directory.texts.forget(&gone);
    for client in directory.clients.iter_mut() {
        let own = client.as_asker(asker);
        client.forget(&gone, "the note has been removed");
        if own.is_some() || client.knows(&node) {
            client.tell(own.and_then(|own| own.seq), &Notice::Removed(id));
        }
    }
    directory.tokens.end_links_below(&path);
    tokens::expel_revoked(directory);
    for note in gone.iter().filter_map(|id| directory.notes.get(*id)) {
        note.send(Command::Discard);
    }
    directory.emit(BrowserEvent::NodeRemoved(node, path));
    Ok(())
}
