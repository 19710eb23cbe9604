//! Exploring, adding and removing.

use std::collections::HashSet;

use infinote_common::Progress;
use infinote_common::acl::{Acl, Permission};
use infinote_common::browser::{BrowserEvent, NewNode};
use infinote_common::directory::{Node, Notice};
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, NodeId, NodeType, PeerId};

use super::names::check_name;
use super::{Asker, Directory};
use crate::limits::check_limit;
use crate::note::Command;
use crate::proxy::{Gate, SessionProxy, Upload};
use crate::storage::NodeKey;

impl Directory {
    pub(super) fn key(&self, node: &Node) -> Result<NodeKey, Error> {
        let parent = self.tree.path(node.parent().ok_or(ErrorCode::ROOT_NOT_REMOVABLE)?)?;
        Ok(NodeKey { path: parent.join(node.name())?, node_type: node.node_type().clone() })
    }

    fn new_id(&mut self) -> Result<NodeId, Error> {
        self.last_id = NodeId(self.last_id.0.checked_add(1).ok_or(ErrorCode::DIRECTORY_FAILED)?);
        Ok(self.last_id)
    }

    /// Reads a folder from storage, unless that has been done.
    pub(super) fn load_folder(&mut self, folder: NodeId) -> Result<(), Error> {
        if self.tree.is_explored(self.tree.folder(folder)?.id()) {
            return Ok(());
        }
        let mut entries = self.shared.storage.list(&self.tree.path(folder)?)?;
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        self.tree.set_explored(folder)?;
        let total = entries.len();
        for entry in entries {
            let node = Node::new(self.new_id()?, folder, entry.name, entry.node_type)
                .with_acl(self.usable_acl(entry.acl));
            match self.tree.insert(node.clone()) {
                Ok(()) => self.names.insert(&node),
                Err(error) => tracing::warn!(%error, "skipping a stored node"),
            }
            self.emit(BrowserEvent::NodeAdded(node));
        }
        self.emit(BrowserEvent::ExploreProgress(folder, Progress { done: total, total }));
        Ok(())
    }

    pub(super) fn explore(&mut self, asker: Option<Asker>, folder: NodeId) -> Result<(), Error> {
        self.check(asker, folder, Permission::ExploreNode)?;
        self.load_folder(folder)?;
        let Some(asker) = asker else { return Ok(()) };
        let client = self.clients.get_mut(&asker.peer).ok_or(ErrorCode::DISCONNECTED)?;
        if !client.explored.insert(folder) {
            return Err(ErrorCode::ALREADY_EXPLORED.into());
        }
        client.tell(asker.seq, &Notice::ExploreBegin(self.tree.children(folder).count()));
        for child in self.tree.children(folder) {
            client.tell(asker.seq, &Notice::Added(client.view_of(child), None));
        }
        client.tell(asker.seq, &Notice::ExploreEnd);
        Ok(())
    }

    pub(super) fn check_may_add(
        &self,
        asker: Option<Asker>,
        parent: NodeId,
        node_type: &NodeType,
    ) -> Result<(), Error> {
        let permission = if node_type.is_folder() {
            Permission::AddSubdirectory
        } else {
            Permission::AddDocument
        };
        self.check(asker, parent, permission)
    }

    /// Checks everything about a new node, and gives it an id.
    pub(super) fn plan_node(
        &mut self,
        asker: Option<Asker>,
        parent: NodeId,
        name: &str,
        node_type: NodeType,
        sheets: Acl,
    ) -> Result<Node, Error> {
        self.check_may_add(asker, parent, &node_type)?;
        if !sheets.is_empty() {
            self.check(asker, parent, Permission::SetAcl)?;
            self.check_accounts(asker, &sheets)?;
        }
        if !node_type.is_folder() && self.note_type(&node_type).is_none() {
            return Err(Error::new(
                ErrorCode::UNKNOWN_TYPE,
                format!("this server has no notes of the type {:?}", node_type.as_str()),
            ));
        }
        check_name(name, self.shared.limits.name_bytes)?;
        check_limit(
            "levels of folders",
            self.tree.ancestors(parent).count(),
            self.shared.limits.tree_depth,
        )?;
        self.load_folder(parent)?;
        self.names.check_free(parent, name, None)?;
        let mut acl = Acl::new();
        acl.apply(&sheets);
        Ok(Node::new(self.new_id()?, parent, name, node_type).with_acl(acl))
    }

    pub(super) fn empty_content(&self, node: &Node) -> Vec<u8> {
        let empty = self
            .note_type(node.node_type())
            .map(|note_type| SessionProxy::new(&note_type, self.shared.limits));
        empty.map(|proxy| proxy.image().encode().content).unwrap_or_default()
    }

    pub(super) fn add_empty(&mut self, asker: Option<Asker>, node: Node) -> Result<Node, Error> {
        self.create(&node, &self.empty_content(&node), asker.map(|asker| asker.peer))?;
        if let Some(asker) = asker {
            let client = self.client(asker)?;
            client.tell(asker.seq, &Notice::Added(client.view_of(&node), None));
        }
        Ok(node)
    }

    /// Adds a node for the server itself.
    pub fn add(&mut self, parent: NodeId, new: NewNode) -> Result<Node, Error> {
        struct Open;
        impl Gate for Open {}

        let node = self.plan_node(None, parent, &new.name, new.node_type, new.acl)?;
        let Some(mut snapshot) = new.content else { return self.add_empty(None, node) };
        let note_type = self.note_type(node.node_type()).ok_or(ErrorCode::NOT_A_NOTE)?;
        let (mut upload, now) =
            (Upload::new(&note_type, PeerId::HOST, self.shared.limits), self.shared.clock.now());
        while !snapshot.is_finished() {
            let mut part = Writer::new();
            snapshot.write_part(&mut part);
            let messages = part
                .parse()
                .map_err(|cause| Error::new(ErrorCode::SYNC_FAILED, cause.to_string()))?;
            messages.iter().try_for_each(|message| upload.receive(message, now).map(drop))?;
        }
        self.create(&node, &upload.finish(None, &Open, now)?.image().encode().content, None)?;
        Ok(node)
    }

    /// Stores a planned node, and tells the explorers of its folder, apart from its `creator`.
    pub(super) fn create(
        &mut self,
        node: &Node,
        content: &[u8],
        creator: Option<PeerId>,
    ) -> Result<(), Error> {
        self.shared.storage.create(
            &self.key(node)?,
            &super::sheets::storable(node.acl()),
            content,
        )?;
        self.tree.insert(node.clone())?;
        self.names.insert(node);
        for client in self
            .clients
            .values_mut()
            .filter(|client| Some(client.peer.id) != creator && client.knows(node))
        {
            client.tell(None, &Notice::Added(client.view_of(node), None));
        }
        self.emit(BrowserEvent::NodeAdded(node.clone()));
        Ok(())
    }

    pub(super) fn remove(&mut self, asker: Option<Asker>, id: NodeId) -> Result<(), Error> {
        let node = self.tree.get(id)?.clone();
        let key = self.key(&node)?;
        self.check_may_remove(asker, &node)?;
        // A folder does not take with it what the asker could not remove one by one.
        let mut folders: Vec<NodeId> =
            asker.filter(|_| node.is_folder()).map(|_| id).into_iter().collect();
        while let Some(folder) = folders.pop() {
            self.load_folder(folder)?;
            self.tree
                .children(folder)
                .next()
                .map_or(Ok(()), |child| self.check_may_remove(asker, child))?;
            folders
                .extend(self.tree.children(folder).filter(|child| child.is_folder()).map(Node::id));
        }
        let gone: HashSet<NodeId> = self.tree.subtree(id).into_iter().collect();
        self.change_storage(&gone, |storage| storage.remove(&key), |_| None)?;

        self.tree.remove(id)?.iter().for_each(|node| self.names.remove(node));
        for client in self.clients.values_mut() {
            let own = asker.filter(|asker| asker.peer == client.peer.id);
            client.forget(&gone, "the note has been removed");
            if own.is_some() || client.knows(&node) {
                client.tell(own.and_then(|own| own.seq), &Notice::Removed(id));
            }
        }
        gone.iter()
            .filter_map(|id| self.open_handle(*id))
            .for_each(|note| note.send(Command::Discard));
        self.emit(BrowserEvent::NodeRemoved(node, key.path));
        Ok(())
    }

    pub(super) fn check_may_remove(&self, asker: Option<Asker>, node: &Node) -> Result<(), Error> {
        let parent = node.parent().ok_or(ErrorCode::ROOT_NOT_REMOVABLE)?;
        self.check(asker, parent, Permission::ExploreNode)?;
        self.check(asker, parent, Permission::RemoveNode)?;
        // What is closed to somebody is not theirs to remove.
        let open =
            if node.is_folder() { Permission::ExploreNode } else { Permission::SubscribeSession };
        self.check(asker, node.id(), open)
    }
}
