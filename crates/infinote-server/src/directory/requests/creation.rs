//! Adding nodes.

use infinote_common::acl::{Acl, Permission};
use infinote_common::browser::{BrowserEvent, NewNode};
use infinote_common::directory::{Node, Notice};
use infinote_common::session::Snapshot;
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, NodeId, PeerId};

use super::prepare::{prepare, prepare_change};
use crate::directory::Directory;
use crate::directory::accounts::storable;
use crate::directory::actor::Actor;
use crate::directory::change::Change;
use crate::directory::claims::{Claim, Plan, Subject};
use crate::directory::client::{Asker, Creation};
use crate::directory::event::Event;
use crate::directory::notes::PendingUpload;
use crate::directory::permissions::permission_to_add;
use crate::directory::task::{DirectoryHandle, Scope};
use crate::directory::tree::NodeSpec;
use crate::lanes::blocking;
use crate::note::Command;
use crate::proxy::{SessionProxy, Upload, Uploader};
use crate::storage::shared::{LogId, Position};
use crate::storage::{NodeKey, StoredNote};
use crate::{HostedType, Limits};

/// What even an empty node takes of a disk.
pub(super) const STORED_NODE_BYTES: u64 = 4 << 10;

/// Where a new node goes.
pub(super) struct Destination {
    pub key: NodeKey,
    /// `None` for a folder, and for a type that is no longer hosted.
    pub note_type: Option<HostedType>,
}

/// Adds a node that nobody subscribes to, with `content` or else empty.
pub(super) async fn add(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    spec: NodeSpec,
    content: Option<Snapshot>,
) -> Result<Node, Error> {
    let planned = spec.clone();
    let plan = move |directory: &Directory| plan_destination(directory, asker, &planned);
    let (mut change, destination) = prepare_change(handle, Scope::Small, plan).await?;
    let limits = handle.shared.limits;
    let content = match (content, destination.note_type.clone()) {
        (Some(content), Some(note_type)) => {
            blocking(move || encode(&note_type, content, limits)).await?
        }
        (Some(_), None) => return Err(ErrorCode::NOT_A_NOTE.into()),
        (None, _) => empty_content(&destination, limits),
    };
    store(handle, &mut change, destination.key, &spec.acl, content, None).await?;
    let insert = handle.call(move |directory| {
        let node = directory.tree.new_node(spec)?;
        insert_and_answer(directory, asker, &node)?;
        // Nothing can be in it yet, so there is nothing to load.
        if node.is_folder() {
            directory.tree.set_loaded(node.id())?;
        }
        Ok(node)
    });
    insert.await
}

/// Adds a node for the server itself.
pub(crate) async fn add_local(
    handle: &DirectoryHandle,
    parent: NodeId,
    new: NewNode,
) -> Result<Node, Error> {
    let spec = NodeSpec { parent, name: new.name, node_type: new.node_type, acl: new.acl };
    add(handle, None, spec, new.content).await
}

/// Checks everything about a new node, and keeps its place free.
pub(super) async fn claim_destination(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    spec: NodeSpec,
) -> Result<(Claim, Destination), Error> {
    prepare(handle, Scope::Small, move |directory| plan_destination(directory, asker, &spec)).await
}

fn plan_destination(
    directory: &Directory,
    asker: Option<Asker>,
    spec: &NodeSpec,
) -> Result<Plan<Destination>, Error> {
    directory.check(asker, spec.parent, permission_to_add(&spec.node_type))?;
    if !spec.acl.is_empty() {
        directory.check(asker, spec.parent, Permission::SetAcl)?;
        directory.accounts.check_known(asker, &spec.acl)?;
    }
    let note_type = directory.note_type(&spec.node_type);
    if !spec.node_type.is_folder() && note_type.is_none() {
        let name = spec.node_type.as_str();
        let message = format!("this server has no notes of the type {name:?}");
        return Err(Error::new(ErrorCode::UNKNOWN_TYPE, message));
    }
    if !directory.tree.is_loaded(spec.parent)? {
        return Ok(Plan::Load(vec![spec.parent]));
    }
    directory.tree.check_room(spec.parent, &spec.name, 1)?;
    directory.shared.quota.check(STORED_NODE_BYTES)?;
    let path = directory.tree.path(spec.parent)?.join(&spec.name)?;
    let subjects = vec![Subject::change(&path)];
    let key = NodeKey { path, node_type: spec.node_type.clone() };
    Ok(Plan::Ready(subjects, Destination { key, note_type }))
}

pub(super) fn empty_content(destination: &Destination, limits: Limits) -> Vec<u8> {
    match &destination.note_type {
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

/// With a `state`, the note begins with a snapshot.
pub(super) async fn store(
    handle: &DirectoryHandle,
    change: &mut Change,
    key: NodeKey,
    acl: &Acl,
    content: Vec<u8>,
    state: Option<String>,
) -> Result<(), Error> {
    let bytes = STORED_NODE_BYTES + content.len() as u64;
    handle.shared.quota.check(bytes)?;
    let acl = storable(acl);
    let event = Event::Added { node: key.clone(), acl: acl.clone(), entry: None };
    let created = change.write(handle, event, move |storage| {
        if state.is_none() {
            return Ok(storage.create(&key, &acl, &content)?);
        }
        storage.create(&key, &acl, &[])?;
        Ok(storage.snapshot(&key, &content, state.as_deref())?)
    });
    created.await?;
    handle.shared.quota.add(bytes);
    Ok(())
}

/// Stores an uploaded note, unless its folder or the right to it has gone meanwhile.
pub(super) async fn store_upload(
    handle: &DirectoryHandle,
    id: NodeId,
    note: StoredNote,
) -> Result<Option<Position>, Error> {
    let plan = move |directory: &Directory| {
        let upload = directory.notes.uploads.get(&id).ok_or(ErrorCode::NO_SUCH_NODE)?;
        // An uploader who has sent everything need not wait for the answer.
        let actor = match directory.clients.get(upload.peer) {
            Ok(client) => &client.actor,
            Err(_) => &upload.actor,
        };
        check_reserved(directory, actor, &upload.node, Creation::Upload)?;
        let key = directory.tree.key(&upload.node)?;
        Ok(Plan::Ready(vec![Subject::change(&key.path)], (key, upload.node.acl().clone())))
    };
    let (mut change, (key, acl)) = prepare_change(handle, Scope::Small, plan).await?;
    // Another server may load it at once, and has to find the same epoch and users.
    let state = note.state.filter(|_| handle.shared.cluster.is_some());
    store(handle, &mut change, key.clone(), &acl, note.content, state).await?;
    let (log, start) = change.created.unzip();
    handle.call(move |directory| finish_upload(directory, id, key, log)).await?;
    Ok(start)
}

/// Checks the rights to a note whose name is reserved. They can be lost before it is complete.
pub(super) fn check_reserved(
    directory: &Directory,
    actor: &Actor,
    node: &Node,
    creation: Creation,
) -> Result<(), Error> {
    let tree = &directory.tree;
    let parent = node.parent().unwrap_or(NodeId::ROOT);
    actor.require(tree, parent, permission_to_add(node.node_type()))?;
    if creation.uploads() {
        actor.require(tree, parent, Permission::SyncIn)?;
    }
    if creation.subscribes() {
        actor.require(tree, parent, Permission::SubscribeSession)?;
        actor.require(tree, parent, Permission::ExploreNode)?;
    }
    if !node.acl().is_empty() {
        actor.require(tree, parent, Permission::SetAcl)?;
    }
    tree.check_counts(parent, 1)
}

/// Adds a node that has been stored, and tells the explorers of its folder, but not its `creator`.
pub(super) fn insert(
    directory: &mut Directory,
    node: &Node,
    creator: Option<PeerId>,
) -> Result<(), Error> {
    directory.tree.insert(node)?;
    for client in directory.clients.iter_mut() {
        if Some(client.peer.id) != creator && client.knows(node) {
            client.tell(None, &Notice::Added(client.view_of(node), None));
        }
    }
    directory.emit(BrowserEvent::NodeAdded(node.clone()));
    Ok(())
}

pub(super) fn insert_and_answer(
    directory: &mut Directory,
    asker: Option<Asker>,
    node: &Node,
) -> Result<(), Error> {
    insert(directory, node, asker.map(|asker| asker.peer))?;
    if let Some(asker) = asker {
        let client = directory.clients.get_mut(asker.peer)?;
        client.tell(asker.seq, &Notice::Added(client.view_of(node), None));
    }
    Ok(())
}

fn finish_upload(
    directory: &mut Directory,
    id: NodeId,
    key: NodeKey,
    log: Option<LogId>,
) -> Result<(), Error> {
    let PendingUpload { peer, node, .. } =
        directory.notes.uploads.remove(&id).ok_or(ErrorCode::NO_SUCH_NODE)?;
    directory.tree.release_name(&node);
    insert(directory, &node, Some(peer))?;
    let note = directory.notes.get(id).ok_or(ErrorCode::NO_SUCH_NODE)?;
    note.weak.location.set(Some(key));
    if let Some(log) = log {
        note.weak.location.set_log(log);
    }
    directory.emit(BrowserEvent::Subscribed(id));
    // Once the uploader has its answer, sheets that changed on the way apply to it.
    let handle = directory.handle.clone();
    let after_answer = move |_| handle.post(move |directory| recheck(directory, peer));
    note.send(Command::Check(Box::new(after_answer)));
    Ok(())
}

fn recheck(directory: &mut Directory, peer: PeerId) {
    if let Ok(client) = directory.clients.get_mut(peer) {
        client.revoke_lost_rights(&directory.tree);
    }
}
