//! The other side: a folder on a real server, for as long as one connection lasts.
//!
//! A server with the extension `mirror` tells the state of notes that are not open, and when that
//! changes. On any other, every note is held open.

mod changes;
mod documents;

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use infinote_client::{
    Browser, BrowserEvent, BrowserStatus, Client, Document, ErrorCode, Extension, NewNode, Node,
    NodeId, NodePath, NodeType, Revision, Rope, Since, Timestamp,
};
use infinote_common::acl::Permission;
use infinote_common::directory::NodeTree;
use infinote_net::Events;

use self::documents::Documents;
use super::sides::{IfOvertaken, Note, Notes, Text, There};
use crate::folder::agreement::Fingerprint;
use crate::folder::ancestors;
use crate::folder::past::{Held, Past, Runs, ServerPast};
use crate::remote::has_code;

/// The server may have to read each of them, and has to answer within the time-out.
const STATES_AT_ONCE: usize = 250;
const OPENED_AT_ONCE: usize = 32;

enum Found {
    Node(Node),
    Nothing,
    /// This folder on the way has not been listed.
    Unlisted(NodeId),
}

fn find(tree: &NodeTree, top: NodeId, path: &NodePath) -> Found {
    let Ok(mut node) = tree.get(top) else { return Found::Unlisted(top) };
    for name in path.names() {
        if node.is_folder() && !tree.is_explored(node.id()) {
            return Found::Unlisted(node.id());
        }
        let Some(child) = tree.child(node.id(), name) else { return Found::Nothing };
        node = child;
    }
    Found::Node(node.clone())
}

#[derive(Clone, Copy)]
struct State {
    text: Fingerprint,
    revision: Option<Revision>,
    is_executable: Option<bool>,
}

pub struct Server {
    client: Client,
    past: ServerPast,
    /// The name to write under.
    name: String,
    /// The synced folder. It is known by its id, so that nothing is made in its place if it goes.
    /// `None` if it does not exist yet, which only a dry run leaves so.
    top: Option<NodeId>,
    top_path: NodePath,
    /// Whether the server tells the states of notes that are not open.
    has_states: bool,
    events: Events<BrowserEvent>,
    /// Events that have been taken from `events`, and not yet dealt with.
    unread: Vec<BrowserEvent>,
    has_lost_events: bool,
    /// Nodes to look at again, though no event says so.
    changed: BTreeSet<NodeId>,
    /// `None` for a note that cannot be read.
    states: HashMap<NodeId, Option<State>>,
    /// The paths that nodes were seen to be moved from.
    formerly: HashMap<NodeId, Vec<NodePath>>,
    /// The paths that nodes were seen to leave.
    removed: BTreeSet<NodePath>,
    documents: Documents,
}

impl Server {
    pub fn new(client: &Client, past: ServerPast, name: String, top: Option<NodeId>) -> Self {
        let has_states = client.extensions().contains(Extension::Mirror);
        Self {
            client: client.clone(),
            past,
            name,
            top,
            top_path: client.url().path.clone(),
            has_states,
            events: client.events(),
            unread: Vec::new(),
            has_lost_events: false,
            changed: top.into_iter().collect(),
            states: HashMap::new(),
            formerly: HashMap::new(),
            removed: BTreeSet::new(),
            documents: Documents::new(!has_states),
        }
    }

    fn relative(&self, on_server: &NodePath) -> Option<NodePath> {
        on_server.rebased(&self.top_path, &NodePath::root())
    }

    async fn find(&self, path: &NodePath) -> Result<Option<Node>> {
        let Some(top) = self.top else { return Ok(None) };
        loop {
            let path = path.clone();
            match self.client.with_tree(move |tree| find(tree, top, &path)).await? {
                Found::Node(node) => return Ok(Some(node)),
                Found::Nothing => return Ok(None),
                Found::Unlisted(folder) => {
                    self.client.explore(folder).await?;
                }
            }
        }
    }

    async fn find_text(&self, path: &NodePath) -> Result<Option<NodeId>> {
        let node = self.find(path).await?.filter(|node| *node.node_type() == NodeType::TEXT);
        Ok(node.map(|node| node.id()))
    }

    async fn ensure_folder(&self, path: &NodePath) -> Result<NodeId> {
        let mut folder = self.top.context("the server's folder does not exist")?;
        let mut reached = NodePath::root();
        for name in path.names() {
            reached = reached.join(name)?;
            let node = match self.find(&reached).await? {
                Some(node) => node,
                None => match self.client.add(folder, NewNode::folder(name)).await {
                    Ok(node) => node,
                    // Somebody else may have been quicker.
                    Err(error) => self.find(&reached).await?.ok_or(error)?,
                },
            };
            ensure!(node.is_folder(), "{reached} is no folder on the server");
            folder = node.id();
        }
        Ok(folder)
    }

    async fn begin_open(&mut self, id: NodeId) -> Result<()> {
        if !self.documents.contains(id) {
            self.documents.close(id);
            let document = self.client.begin_open(self.client.path(id).await?, Rope::new())?;
            self.documents.insert(id, document);
        }
        Ok(())
    }

    async fn open(&mut self, id: NodeId) -> Result<&mut Document> {
        self.begin_open(id).await?;
        let document = self.documents.get(id).context("the note has been closed")?;
        if !document.is_synchronized() {
            document.synchronized(drop).await?;
            document.take_events();
        }
        Ok(document)
    }

    /// Closes a note, and makes sure that it is looked at again.
    async fn close(&mut self, path: &NodePath) -> Result<()> {
        if let Some(id) = self.find_text(path).await?
            && self.documents.contains(id)
        {
            self.documents.close(id);
            if !self.has_states {
                self.states.remove(&id);
                self.changed.insert(id);
            }
        }
        Ok(())
    }

    async fn learn_states(&mut self, ids: &[NodeId]) -> Result<()> {
        if !self.has_states {
            return self.learn_states_by_opening(ids).await;
        }
        for ids in ids.chunks(STATES_AT_ONCE) {
            let states = self.client.text_states(ids.into()).await?;
            // The answer leaves out those that cannot be read.
            for id in ids {
                self.states.insert(*id, None);
            }
            for state in states {
                let known = State {
                    text: Fingerprint::of_state(&state),
                    revision: Some(state.revision),
                    is_executable: Some(state.is_executable),
                };
                self.states.insert(state.id, Some(known));
            }
        }
        Ok(())
    }

    async fn learn_states_by_opening(&mut self, ids: &[NodeId]) -> Result<()> {
        for ids in ids.chunks(OPENED_AT_ONCE) {
            for id in ids {
                // It fails again below.
                _ = self.begin_open(*id).await;
            }
            for id in self.documents.poll() {
                self.states.remove(&id);
                self.changed.insert(id);
            }
            for id in ids {
                let state = match self.open(*id).await {
                    Ok(document) => {
                        let text = Fingerprint::of_rope(document.buffer());
                        Some(State { text, revision: document.revision(), is_executable: None })
                    }
                    Err(_) => {
                        self.documents.close(*id);
                        None
                    }
                };
                self.states.insert(*id, state);
            }
        }
        Ok(())
    }

    async fn is_allowed(&self, id: NodeId, permission: Permission) -> Result<bool> {
        Ok(self.client.allows(id, self.client.account().id(), permission).await?)
    }

    async fn look_at_note(&mut self, id: NodeId) -> Result<There> {
        if !self.states.contains_key(&id) {
            self.learn_states(&[id]).await?;
        }
        let Some(State { text, revision, is_executable }) = self.states.get(&id).copied().flatten()
        else {
            if !self.is_allowed(id, Permission::SubscribeSession).await? {
                return Ok(There::LeftOut("you may not read it on the server".into()));
            }
            // Opening it gives the cause, and the next try starts afresh.
            self.states.remove(&id);
            self.open(id).await?;
            bail!("the server could not read it");
        };
        let formerly = self.formerly.get(&id).cloned().unwrap_or_default();
        Ok(There::Note(Note { text, revision, is_executable, formerly }))
    }
}

impl Notes for Server {
    fn is_connected(&self) -> bool {
        self.client.status() == BrowserStatus::Open
    }

    fn can_move(&self) -> bool {
        self.client.extensions().contains(Extension::Move)
    }

    fn has_trash(&self) -> bool {
        self.client.extensions().contains(Extension::Trash)
    }

    async fn paths_below(&mut self, top: &NodePath) -> Result<Vec<NodePath>> {
        self.texts_below(top).await
    }

    async fn prepare(&mut self, paths: &[NodePath]) -> Result<()> {
        self.past.forget_trash();
        let mut ids = Vec::new();
        for path in paths {
            if let Ok(Some(id)) = self.find_text(path).await
                && !self.states.contains_key(&id)
            {
                ids.push(id);
            }
        }
        self.learn_states(&ids).await
    }

    async fn look(&mut self, path: &NodePath) -> Result<There> {
        let closed = || There::LeftOut("you may not list its folder on the server".into());
        let node = match self.find(path).await {
            Err(error) if has_code(&error, ErrorCode::PERMISSION_DENIED) => return Ok(closed()),
            found => found?,
        };
        let Some(node) = node else { return Ok(There::Absent) };
        if *node.node_type() == NodeType::TEXT {
            return self.look_at_note(node.id()).await;
        }
        if !node.is_folder() {
            return Ok(There::LeftOut(format!("the server has an {} there", node.node_type())));
        }
        if self.is_allowed(node.id(), Permission::ExploreNode).await? {
            Ok(There::Folder)
        } else {
            Ok(There::LeftOut("you may not list it on the server".into()))
        }
    }

    async fn read(&mut self, path: &NodePath) -> Result<Option<Text>> {
        let Some(id) = self.find_text(path).await? else { return Ok(None) };
        let known = self.states.get(&id).copied().flatten().and_then(|state| state.revision);
        let document = match self.open(id).await {
            Err(error) if has_code(&error, ErrorCode::NO_SUCH_NODE) => return Ok(None),
            opened => opened?,
        };
        // The notice of a change can overtake the change.
        while document.revision() < known {
            let events = tokio::time::timeout(Duration::from_secs(5), document.next_events()).await;
            if !matches!(events, Ok(Some(_))) {
                self.documents.close(id);
                self.states.remove(&id);
                return Ok(None);
            }
        }
        let text = Text { text: document.buffer().to_string(), revision: document.revision() };
        if text.revision != known || !self.has_states {
            self.states.remove(&id);
        }
        Ok(Some(text))
    }

    async fn replace(
        &mut self,
        path: &NodePath,
        read: Fingerprint,
        text: &str,
        if_overtaken: IfOvertaken,
    ) -> Result<Option<(Fingerprint, Option<Revision>)>> {
        let Some(id) = self.find_text(path).await? else { return Ok(None) };
        self.states.remove(&id);
        let name = self.name.clone();
        let document = self.open(id).await?;
        if document.user().is_none()
            && let Err(error) = document.join(name.as_str()).await
        {
            self.documents.close(id);
            self.changed.insert(id);
            return Err(error.into());
        }
        if Fingerprint::of_rope(document.buffer()) != read {
            return Ok(None);
        }
        let stored = match if_overtaken {
            IfOvertaken::GiveWay => document.replace_text(text).await,
            IfOvertaken::Transform => {
                let set = document.set_text(text);
                // Even after a refusal, as some of its edits may have been made.
                let flushed = document.flush().await;
                set.and(flushed)
            }
        };
        let Err(error) = stored else {
            return Ok(Some((Fingerprint::of_rope(document.buffer()), document.revision())));
        };
        // Its edits must not be sent later, when they would no longer be meant.
        self.documents.close(id);
        if error.is(ErrorCode::OVERTAKEN) || error.is(ErrorCode::NO_SUCH_NODE) {
            Ok(None)
        } else {
            Err(error.into())
        }
    }

    async fn create(&mut self, path: &NodePath, text: &str) -> Result<bool> {
        let (folder, name) = path.split().context("the root is no text")?;
        let folder = self.ensure_folder(&folder).await?;
        match self.find(path).await? {
            Some(node) if !node.is_folder() => return Ok(false),
            Some(node) => {
                let id = node.id();
                let has_only_folders =
                    move |tree: &NodeTree| tree.subtree(id).iter().all(|id| tree.is_explored(*id));
                ensure!(
                    self.client.with_tree(has_only_folders).await?,
                    "the server has a folder of this name, with notes that are not synced"
                );
                self.client.remove(id).await?;
            }
            None => {}
        }
        let mut note = NewNode::text(name);
        if !text.is_empty() {
            note = note.with_content(Rope::from(text));
        }
        match self.client.add(folder, note).await {
            Ok(_) => Ok(true),
            // Somebody else was quicker.
            Err(_) if self.find(path).await?.is_some() => Ok(false),
            Err(error) => Err(error.into()),
        }
    }

    async fn remove(&mut self, path: &NodePath) -> Result<()> {
        if let Some(id) = self.find_text(path).await? {
            self.documents.close(id);
            self.client.remove(id).await?;
        }
        Ok(())
    }

    async fn remove_if_bare(&mut self, folder: &NodePath) -> Result<bool> {
        let Some(node) = self.find(folder).await?.filter(Node::is_folder) else { return Ok(false) };
        let id = node.id();
        let is_empty = move |tree: &NodeTree| tree.is_explored(id) && tree.child_count(id) == 0;
        // If files came back to it, as by a checkout, a new folder would lack the permissions.
        if !node.acl().is_empty() || !self.client.with_tree(is_empty).await? {
            return Ok(false);
        }
        self.client.remove(id).await?;
        Ok(true)
    }

    async fn rename(&mut self, from: &NodePath, to: &NodePath) -> Result<()> {
        let node = self.find(from).await?.ok_or_else(|| anyhow!("it is gone from the server"))?;
        let (folder, name) = to.split().context("the root cannot be renamed")?;
        let folder = self.ensure_folder(&folder).await?;
        Ok(self.client.rename(node.id(), folder, name).await?)
    }

    async fn set_executable(&mut self, path: &NodePath, is_executable: bool) -> Result<()> {
        let id = self.find_text(path).await?.context("it is gone from the server")?;
        self.states.remove(&id);
        Ok(self.client.set_executable(id, is_executable).await?)
    }
}

impl Past for Server {
    fn now(&self) -> Option<Timestamp> {
        self.past.now()
    }

    fn runs(&self) -> &Runs {
        self.past.runs()
    }

    async fn has_held(&mut self, path: &NodePath, text: Fingerprint, since: Since) -> Result<Held> {
        if self.now().is_some() {
            self.close(path).await?;
        }
        self.past.has_held(path, text, since).await
    }

    async fn text_at(&mut self, path: &NodePath, time: Timestamp) -> Result<(String, Revision)> {
        self.close(path).await?;
        self.past.text_at(path, time).await
    }

    async fn was_removed(&mut self, path: &NodePath, time: Option<Timestamp>) -> Result<bool> {
        if ancestors(path).any(|path| self.removed.contains(&path)) {
            return Ok(true);
        }
        self.past.was_removed(path, time).await
    }
}
