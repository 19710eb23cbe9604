//! Adding nodes.

use std::sync::Arc;

use infinote_common::acl::{AccountId, Acl, Permission};
use infinote_common::browser::{BrowserEvent, NewNode};
use infinote_common::directory::{Node, Notice};
use infinote_common::session::Snapshot;
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, NodeId, NodeType, PeerId};

use super::claims::{Claim, Plan, Subject, prepare};
use super::names::check_name;
use super::sheets::storable;
use super::task::Scope;
use super::{Asker, Directory, adding, require};
use crate::limits::check_limit;
use crate::note::Command;
use crate::proxy::{SessionProxy, Upload, Uploader};
use crate::shared::{Shared, blocking};
use crate::storage::NodeKey;
use crate::{HostedType, Limits};

/// What even an empty node takes of a disk.
pub(super) const STORED_NODE_BYTES: u64 = 4 << 10;

/// A node that somebody has asked for.
#[derive(Clone, Debug)]
pub(super) struct Wanted {
    pub parent: NodeId,
    pub name: String,
    pub node_type: NodeType,
    pub acl: Acl,
}

/// A note whose content is arriving. Its name is reserved.
pub(super) struct PendingUpload {
    pub peer: PeerId,
    /// Whose rights count once the peer has gone.
    pub account: AccountId,
    pub node: Node,
}

/// Where a new node goes.
pub(super) struct Place {
    pub key: NodeKey,
    /// `None` for a folder, and for a type that is no longer hosted.
    pub note_type: Option<HostedType>,
}

/// Adds a node that nobody subscribes to, with `content` or else empty.
pub(super) async fn add(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    wanted: Wanted,
    content: Option<Snapshot>,
) -> Result<Node, Error> {
    let (_claim, place) = claim_place(shared, asker, wanted.clone()).await?;
    let limits = shared.limits;
    let content = match (content, place.note_type.clone()) {
        (Some(content), Some(note_type)) => {
            blocking(move || encode(&note_type, content, limits)).await?
        }
        (Some(_), None) => return Err(ErrorCode::NOT_A_NOTE.into()),
        (None, _) => empty_content(&place, limits),
    };
    store(shared, place.key, &wanted.acl, content).await?;
    let insert = shared.directory.call(move |directory| {
        let node = directory.new_node(wanted)?;
        directory.insert_and_answer(asker, &node)?;
        // Nothing can be in it yet, so there is nothing to load.
        if node.is_folder() {
            directory.tree.set_explored(node.id())?;
        }
        Ok(node)
    });
    insert.await
}

/// Adds a node for the server itself.
pub(crate) async fn add_local(
    shared: &Arc<Shared>,
    parent: NodeId,
    new: NewNode,
) -> Result<Node, Error> {
    let wanted = Wanted { parent, name: new.name, node_type: new.node_type, acl: new.acl };
    add(shared, None, wanted, new.content).await
}

/// Checks everything about a new node, and keeps its place free.
pub(super) async fn claim_place(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    wanted: Wanted,
) -> Result<(Claim, Place), Error> {
    prepare(shared, Scope::Small, move |directory| {
        directory.check(asker, wanted.parent, adding(&wanted.node_type))?;
        if !wanted.acl.is_empty() {
            directory.check(asker, wanted.parent, Permission::SetAcl)?;
            directory.check_accounts(asker, &wanted.acl)?;
        }
        let note_type = directory.note_type(&wanted.node_type);
        if !wanted.node_type.is_folder() && note_type.is_none() {
            let name = wanted.node_type.as_str();
            let message = format!("this server has no notes of the type {name:?}");
            return Err(Error::new(ErrorCode::UNKNOWN_TYPE, message));
        }
        if !directory.is_loaded(wanted.parent)? {
            return Ok(Plan::Load(vec![wanted.parent]));
        }
        directory.check_room(wanted.parent, &wanted.name, 1)?;
        directory.shared.quota.check(STORED_NODE_BYTES)?;
        let path = directory.tree.path(wanted.parent)?.join(&wanted.name)?;
        let subjects = vec![Subject::change(&path)];
        let key = NodeKey { path, node_type: wanted.node_type.clone() };
        Ok(Plan::Ready(subjects, Place { key, note_type }))
    })
    .await
}

pub(super) fn empty_content(place: &Place, limits: Limits) -> Vec<u8> {
    match &place.note_type {
        Some(note_type) => SessionProxy::new(note_type, limits).image().encode().content,
        None => Vec::new(),
    }
}

/// The file of a note with this content.
fn encode(note_type: &HostedType, mut content: Snapshot, limits: Limits) -> Result<Vec<u8>, Error> {
    let now = std::time::SystemTime::now().into();
    let mut upload = Upload::new(note_type, PeerId::HOST, limits);
    while !content.is_finished() {
        let mut part = Writer::new();
        content.write_part(&mut part);
        let messages =
            part.parse().map_err(|cause| Error::new(ErrorCode::SYNC_FAILED, cause.to_string()))?;
        for message in &messages {
            upload.receive(message, now)?;
        }
    }
    Ok(upload.finish(Uploader::Leaves, now)?.image().encode().content)
}

pub(super) async fn store(
    shared: &Arc<Shared>,
    key: NodeKey,
    acl: &Acl,
    content: Vec<u8>,
) -> Result<(), Error> {
    let bytes = STORED_NODE_BYTES + content.len() as u64;
    shared.quota.check(bytes)?;
    let acl = storable(acl);
    let for_job = shared.clone();
    let created =
        shared.lanes.changes.run(move || Ok(for_job.storage.create(&key, &acl, &content)?));
    created.await?;
    shared.quota.add(bytes);
    Ok(())
}

/// Stores an uploaded note, unless its folder or the right to it has gone meanwhile.
pub(crate) async fn store_upload(
    shared: &Arc<Shared>,
    id: NodeId,
    content: Vec<u8>,
) -> Result<(), Error> {
    let plan = move |directory: &Directory| {
        let upload = directory.uploads.get(&id).ok_or(ErrorCode::NO_SUCH_NODE)?;
        // An uploader who has sent everything need not wait for the answer.
        let client = directory.clients.get(&upload.peer);
        let account = client.map_or(&upload.account, |client| client.peer.account.id());
        directory.check_reserved(account, &upload.node, false, true)?;
        let key = directory.key(&upload.node)?;
        Ok(Plan::Ready(vec![Subject::change(&key.path)], (key, upload.node.acl().clone())))
    };
    let (_claim, (key, acl)) = prepare(shared, Scope::Small, plan).await?;
    store(shared, key.clone(), &acl, content).await?;
    shared.directory.call(move |directory| directory.finish_upload(id, key)).await
}

impl Directory {
    /// It fails if the node is no folder.
    pub(super) fn is_loaded(&self, folder: NodeId) -> Result<bool, Error> {
        self.tree.folder(folder)?;
        Ok(self.has_all_children(folder))
    }

    /// Checks that a loaded folder can take a node of this name that is so many levels high.
    pub(super) fn check_room(
        &self,
        folder: NodeId,
        name: &str,
        height: usize,
    ) -> Result<(), Error> {
        check_name(name, self.shared.limits.name_bytes)?;
        self.names.check_free(folder, name, None)?;
        self.check_counts(folder, height)
    }

    fn check_counts(&self, folder: NodeId, height: usize) -> Result<(), Error> {
        let limits = &self.shared.limits;
        let levels = self.tree.ancestors(folder).count().saturating_add(height) - 1;
        check_limit("levels of folders", levels, limits.tree_depth)?;
        check_limit("nodes in a folder", self.tree.child_count(folder) + 1, limits.folder_nodes)?;
        // The tree cannot be dropped to make room, so it gets only a part of the budget.
        let affordable = self.shared.budget.limit() / 4 / super::NODE_BYTES;
        check_limit("nodes in memory", self.tree.node_count(), limits.nodes.min(affordable))
    }

    /// Checks the rights to a note whose name is reserved. They can be lost before it is complete.
    pub(super) fn check_reserved(
        &self,
        account: &AccountId,
        node: &Node,
        subscribe: bool,
        upload: bool,
    ) -> Result<(), Error> {
        let parent = node.parent().unwrap_or(NodeId::ROOT);
        let needs = [
            (true, adding(node.node_type())),
            (upload, Permission::SyncIn),
            (subscribe, Permission::SubscribeSession),
            (subscribe, Permission::ExploreNode),
            (!node.acl().is_empty(), Permission::SetAcl),
        ];
        for (is_needed, permission) in needs {
            if is_needed {
                require(&self.tree, account, parent, permission)?;
            }
        }
        self.check_counts(parent, 1)
    }

    pub(super) fn new_node(&mut self, wanted: Wanted) -> Result<Node, Error> {
        let mut acl = Acl::new();
        acl.apply(&wanted.acl);
        Ok(Node::new(self.new_id()?, wanted.parent, wanted.name, wanted.node_type).with_acl(acl))
    }

    /// Adds a node that has been stored, and tells the explorers of its folder, but not its `creator`.
    pub(super) fn insert(&mut self, node: &Node, creator: Option<PeerId>) -> Result<(), Error> {
        self.tree.insert(node.clone())?;
        self.names.insert(node);
        self.charge_tree();
        for client in self.clients.values_mut() {
            if Some(client.peer.id) != creator && client.knows(node) {
                client.tell(None, &Notice::Added(client.view_of(node), None));
            }
        }
        self.emit(BrowserEvent::NodeAdded(node.clone()));
        Ok(())
    }

    pub(super) fn insert_and_answer(
        &mut self,
        asker: Option<Asker>,
        node: &Node,
    ) -> Result<(), Error> {
        self.insert(node, asker.map(|asker| asker.peer))?;
        if let Some(asker) = asker {
            let client = self.client(asker)?;
            client.tell(asker.seq, &Notice::Added(client.view_of(node), None));
        }
        Ok(())
    }

    fn finish_upload(&mut self, id: NodeId, key: NodeKey) -> Result<(), Error> {
        let PendingUpload { peer, node, .. } =
            self.uploads.remove(&id).ok_or(ErrorCode::NO_SUCH_NODE)?;
        self.names.remove(&node);
        self.insert(&node, Some(peer))?;
        let note = self.open_handle(id).ok_or(ErrorCode::NO_SUCH_NODE)?;
        note.weak.location.set(Some(key));
        self.emit(BrowserEvent::Subscribed(id));
        // Once the uploader has its answer, sheets that changed on the way apply to it.
        let directory = self.shared.directory.clone();
        let recheck = move |_| directory.post(move |directory| directory.recheck(peer));
        note.send(Command::Check(Box::new(recheck)));
        Ok(())
    }
}
