//! Removing nodes, to the trash or for good.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Node, NodeTree, Notice, TrashEntry};
use infinote_common::{Error, ErrorCode, NodeId, TrashId};

use super::claims::{Plan, Subject, prepare};
use super::notes::{NotesBelow, freeze};
use super::task::Scope;
use super::trash::{Label, Step, store_trail};
use super::{Asker, Directory, may, opening, require};
use crate::lanes::in_background_if;
use crate::note::Command;
use crate::quota;
use crate::shared::Shared;
use crate::storage::{NodeKey, StorageError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Destination {
    Trash,
    Nowhere,
}

/// What it takes to remove a node with all that is loaded below it. A folder does not take with it
/// what one could not remove one by one.
struct Needs {
    /// A node without sheets has its folder's permissions, so each stands here for many.
    permissions: BTreeSet<(NodeId, Permission)>,
    unloaded: Vec<NodeId>,
    /// The levels of nodes: 1 for a note or an empty folder.
    height: usize,
}

impl Needs {
    fn of(directory: &Directory, top: &Node) -> Result<Self, Error> {
        let tree = &directory.tree;
        let parent = top.parent().ok_or(ErrorCode::ROOT_NOT_REMOVABLE)?;
        let mut needs = Self { permissions: BTreeSet::new(), unloaded: Vec::new(), height: 0 };
        needs.permissions.insert((parent, Permission::ExploreNode));
        // Each node with its level, and with the nearest folder above it that has sheets.
        let mut waiting = vec![(top, 1, parent)];
        while let Some((node, level, folder)) = waiting.pop() {
            let decider = if node.acl().is_empty() { folder } else { node.id() };
            needs.permissions.insert((folder, Permission::RemoveNode));
            // What is closed to somebody is not theirs to remove.
            needs.permissions.insert((decider, opening(node.node_type())));
            needs.height = needs.height.max(level);
            if node.is_folder() && !directory.has_all_children(node.id()) {
                needs.unloaded.push(node.id());
            }
            for child in tree.children(node.id()) {
                waiting.push((child, level + 1, decider));
            }
        }
        Ok(needs)
    }

    fn check(&self, tree: &NodeTree, account: &AccountId) -> Result<(), Error> {
        for (node, permission) in &self.permissions {
            require(tree, account, *node, *permission)?;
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
        let open = opening(top.node_type());
        let mut rights = Acl::new();
        for account in accounts {
            let sheet = Sheet::new()
                .with(open, may(tree, &account, top.id(), open))
                .with(Permission::RemoveNode, self.check(tree, &account).is_ok());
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

pub(super) async fn remove(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: NodeId,
    destination: Destination,
) -> Result<(), Error> {
    let is_kept = destination == Destination::Trash
        && shared.storage.trash().is_some()
        && shared.saving.history_retention.is_none_or(|retention| !retention.is_zero());
    let plan = move |directory: &Directory| directory.plan_removal(asker, id, is_kept);
    let (_claim, removal) = prepare(shared, Scope::Subtree(id), plan).await?;
    let Removal { key, mut label, notes, is_large } = removal;
    let mut _turn = None;
    if is_large {
        _turn = Some(shared.lanes.large_changes.turn().await);
    }
    if let Some(label) = &mut label {
        label.entry.id = shared.directory.call(|directory| Ok(directory.new_trash_id())).await?;
        // Only a text has a journal; another note's latest changes are in memory.
        for note in notes.iter().filter_map(|note| note.upgrade()) {
            _ = note.save().await;
        }
    }

    let entry = label.as_ref().map(|label| label.entry.id);
    let is_folder = key.node_type.is_folder();
    let frozen = freeze(&notes).await;
    let for_job = shared.clone();
    let store = move || {
        let Some((trash, label)) = for_job.storage.trash().zip(label) else {
            return Ok(for_job.storage.remove(&key)?);
        };
        match trash.put(&key, label.entry.id, &label.write()) {
            Ok(_) => Ok(()),
            Err(error @ StorageError::Failed { .. }) => {
                let message = format!("{error}; `infinote rm --purge` needs no room in the trash");
                Err(Error::new(ErrorCode::STORAGE_FAILED, message))
            }
            Err(error) => Err(error.into()),
        }
    };
    shared.lanes.changes.run(move || in_background_if(is_large, store)).await?;
    for note in &notes {
        note.location.set(None);
    }
    if !is_kept {
        quota::refresh(shared).await;
    }
    // The subscriptions end before the notes go on, so that no edit is acknowledged that was not kept.
    let forget = move |directory: &mut Directory| directory.forget_removed(asker, id, entry);
    let forgotten = shared.directory.call_on(Scope::Subtree(id), forget).await;
    drop(frozen);
    if is_folder {
        store_trail(shared).await;
    }
    forgotten
}

impl Directory {
    fn plan_removal(
        &self,
        asker: Option<Asker>,
        id: NodeId,
        is_kept: bool,
    ) -> Result<Plan<Removal>, Error> {
        let node = self.tree.get(id)?;
        let account = self.account_of(asker)?;
        let needs = Needs::of(self, node)?;
        if let Some(account) = account {
            needs.check(&self.tree, account.id())?;
        }
        if !needs.unloaded.is_empty() && (account.is_some() || is_kept || self.trail.is_needed()) {
            return Ok(Plan::Load(needs.unloaded));
        }
        let key = self.key(node)?;
        let mut label = None;
        if is_kept {
            let now = self.shared.clock.now();
            let mut entry =
                TrashEntry::new(TrashId(0), key.path.clone(), key.node_type.clone(), now);
            entry.removed_by = account.and_then(|account| account.name()).map(String::from);
            let rights = needs.rights(&self.tree, node);
            label = Some(Label::new(entry, &self.tree, node, needs.height, rights));
        }
        let subjects = vec![Subject::change(&key.path)];
        let is_large = Scope::Subtree(id).is_large(&self.tree);
        Ok(Plan::Ready(subjects, Removal { key, label, notes: self.notes_below(id), is_large }))
    }

    /// Checks the rights to take one node out of its folder, whatever is below it.
    pub(super) fn check_may_take(&self, asker: Option<Asker>, node: &Node) -> Result<(), Error> {
        let parent = node.parent().ok_or(ErrorCode::ROOT_NOT_REMOVABLE)?;
        self.check(asker, parent, Permission::ExploreNode)?;
        self.check(asker, parent, Permission::RemoveNode)?;
        self.check(asker, node.id(), opening(node.node_type()))
    }

    fn forget_removed(
        &mut self,
        asker: Option<Asker>,
        id: NodeId,
        entry: Option<TrashId>,
    ) -> Result<(), Error> {
        let node = self.tree.get(id)?.clone();
        let path = self.tree.path(id)?;
        if node.is_folder() && self.trail.is_needed() {
            let at = entry.unwrap_or_else(|| self.new_trash_id());
            self.trail.note(at, Step::removal(&self.tree, id)?);
        }
        if let Some(entry) = entry {
            self.trail.add_entry(entry);
        }
        let removed = self.tree.remove(id)?;
        let gone: HashSet<NodeId> = removed.iter().map(Node::id).collect();
        if !self.texts.is_empty() {
            for id in &gone {
                self.texts.remove(id);
            }
        }
        self.names.remove(&node);
        let names_below = self.names.take_all_in(&removed);
        if node.is_folder() {
            // Freeing a large tree takes as long as all the rest.
            tokio::task::spawn_blocking(move || drop((removed, names_below)));
        }
        self.charge_tree();
        for client in self.clients.values_mut() {
            let own = asker.filter(|asker| asker.peer == client.peer.id);
            client.forget(&gone, "the note has been removed");
            if own.is_some() || client.knows(&node) {
                client.tell(own.and_then(|own| own.seq), &Notice::Removed(id));
            }
        }
        for note in gone.iter().filter_map(|id| self.open_handle(*id)) {
            note.send(Command::Discard);
        }
        self.emit(BrowserEvent::NodeRemoved(node, path));
        Ok(())
    }
}
