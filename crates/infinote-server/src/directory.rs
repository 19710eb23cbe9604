//! The tree of nodes, and what each client knows of it.
//!
//! One task owns this state and runs short jobs on it. It never calls the storage, and edits never
//! pass through it. A request that needs the storage is an async function in three steps:
//!
//! 1. A job checks the request against the tree, and [claims] the paths that it depends on.
//! 2. The storage is called in the request's own task, while other requests go on.
//! 3. A job changes the tree and tells the clients. Then the claim is dropped.

pub(crate) mod accounts;
pub(crate) mod claims;
mod client;
pub(crate) mod creation;
mod listing;
mod moves;
mod names;
pub(crate) mod notes;
mod removal;
pub(crate) mod requests;
mod sheets;
pub(crate) mod subscriptions;
mod task;
mod texts;
pub(crate) mod trash;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use infinote_common::acl::{Account, AccountId, Permission};
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Extensions, Node, NodeTree, Notice, Welcome};
use infinote_common::{Error, ErrorCode, NodeId, NodeType, PeerId, Seq, TrashId};
use infinote_net::Outbox;
use tokio::task::JoinHandle;

use self::accounts::Accounts;
use self::claims::Claims;
use self::client::Client;
use self::creation::PendingUpload;
use self::names::Names;
use self::notes::OpenNote;
pub(crate) use self::task::{DirectoryHandle, run};
use crate::access::login::Proof;
use crate::budget::{Charge, Usage};
use crate::identity::Identity;
use crate::log_brake::cut_error;
use crate::note::Command;
use crate::shared::{Shared, stopped};
use crate::storage::NodeKey;
use crate::{HostedType, NoteHandle, Peer};

/// A node's entries in the tree and among the names.
const NODE_BYTES: usize = 512;

/// The client whose request is being served. The server's own requests have none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asker {
    pub peer: PeerId,
    pub seq: Option<Seq>,
}

pub(crate) struct Directory {
    shared: Arc<Shared>,
    tree: NodeTree,
    tree_charge: Charge,
    /// Folders of which the tree has only some children so far.
    loading: HashSet<NodeId>,
    names: Names,
    last_id: NodeId,
    last_trash_id: TrashId,
    trail: trash::Trail,
    claims: Claims,
    pub identity: Option<Identity>,
    texts: HashMap<NodeId, texts::Known>,
    pub note_types: Vec<HostedType>,
    clients: BTreeMap<PeerId, Client>,
    accounts: Accounts,
    notes: HashMap<NodeId, OpenNote>,
    uploads: HashMap<NodeId, PendingUpload>,
    chat: Option<NoteHandle>,
    chat_writer: Option<JoinHandle<()>>,
}

impl Directory {
    /// Reads the accounts and the root's sheets. This blocks.
    pub fn load(shared: Arc<Shared>, note_types: Vec<HostedType>) -> Result<Self, Error> {
        let trail = trash::Trail::load(&shared)?;
        // The notes can be served without it.
        let identity =
            Identity::load(&*shared.storage, shared.clock.now()).unwrap_or_else(|error| {
                tracing::warn!(%error, "the root has no identity, so synced folders go by its URL");
                None
            });
        let mut directory = Self {
            tree: NodeTree::default(),
            tree_charge: shared.budget.meter().charge(0),
            loading: HashSet::new(),
            names: Names::default(),
            last_id: NodeId::ROOT,
            last_trash_id: trail.latest(),
            trail,
            claims: Claims::default(),
            identity,
            texts: HashMap::new(),
            note_types,
            clients: BTreeMap::new(),
            accounts: Accounts::load(&shared)?,
            notes: HashMap::new(),
            uploads: HashMap::new(),
            chat: None,
            chat_writer: None,
            shared,
        };
        directory.load_root_acl()?;
        Ok(directory)
    }

    pub fn tree(&self) -> &NodeTree {
        &self.tree
    }

    /// Welcomes a client, and gives it with its account.
    pub fn connect(
        &mut self,
        peer: Peer,
        outbox: Outbox,
        usage: Arc<Usage>,
        proof: Proof,
    ) -> Result<Arc<Peer>, Error> {
        self.check_running()?;
        let peer = Arc::new(Peer { account: self.log_in(&peer, proof), ..peer });
        let mut client = Client::new(peer.clone(), outbox, usage);
        let mut welcome = Welcome::new(peer.id);
        welcome.note_types =
            self.note_types.iter().map(|note_type| note_type.name().clone()).collect();
        welcome.acl = client.view_of(self.tree.get(NodeId::ROOT)?).acl().clone();
        welcome.account = peer.account.clone();
        welcome.extensions = Extensions::all();
        client.tell(None, &Notice::Welcome(welcome));
        self.clients.insert(peer.id, client);
        Ok(peer)
    }

    pub fn disconnect(&mut self, peer: PeerId) {
        let Some(client) = self.clients.remove(&peer) else { return };
        for (note, route) in &client.routes {
            route.send(Command::Disconnect(peer));
            if let Some(upload) = note.and_then(|id| self.uploads.get_mut(&id)) {
                upload.account = client.peer.account.id().clone();
            }
        }
        for offer in client.offers.into_values() {
            self.withdraw(offer);
        }
    }

    pub fn close_connections(&mut self) {
        for client in self.clients.values() {
            client.outbox.close(None);
        }
    }

    fn check_running(&self) -> Result<(), Error> {
        if self.shared.is_running() { Ok(()) } else { Err(stopped()) }
    }

    fn refuse(&mut self, asker: Asker, error: &Error) {
        let Some(client) = self.clients.get_mut(&asker.peer) else { return };
        let error = cut_error(error);
        let is_failure = error.is(ErrorCode::STORAGE_FAILED);
        if (is_failure || client.take_log_allowance()) && self.shared.refusal_log.allows() {
            if is_failure {
                tracing::error!(peer = %client.peer, %error, "request failed");
            } else {
                tracing::info!(peer = %client.peer, %error, "request refused");
            }
        }
        client.tell(asker.seq, &Notice::Failed(error));
    }

    fn client(&mut self, asker: Asker) -> Result<&mut Client, Error> {
        self.clients.get_mut(&asker.peer).ok_or_else(|| ErrorCode::DISCONNECTED.into())
    }

    /// `None` for the server itself, which may do anything.
    fn account_of(&self, asker: Option<Asker>) -> Result<Option<&Account>, Error> {
        let Some(asker) = asker else { return Ok(None) };
        let client = self.clients.get(&asker.peer).ok_or(ErrorCode::DISCONNECTED)?;
        Ok(Some(&client.peer.account))
    }

    fn answer(&mut self, asker: Option<Asker>, notice: &Notice) {
        if let Some(asker) = asker
            && let Ok(client) = self.client(asker)
        {
            client.tell(asker.seq, notice);
        }
    }

    fn emit(&self, event: BrowserEvent) {
        self.shared.browser_events.emit(|| event.clone());
    }

    fn note_type(&self, name: &NodeType) -> Option<HostedType> {
        self.note_types.iter().find(|note_type| note_type.name() == name).cloned()
    }

    fn key(&self, node: &Node) -> Result<NodeKey, Error> {
        let parent = self.tree.path(node.parent().ok_or(ErrorCode::ROOT_NOT_REMOVABLE)?)?;
        Ok(NodeKey { path: parent.join(node.name())?, node_type: node.node_type().clone() })
    }

    fn new_id(&mut self) -> Result<NodeId, Error> {
        self.last_id = NodeId(self.last_id.0.checked_add(1).ok_or(ErrorCode::DIRECTORY_FAILED)?);
        Ok(self.last_id)
    }

    fn charge_tree(&mut self) {
        self.tree_charge.set(self.tree.node_count() * NODE_BYTES);
    }

    /// Checks that the asker has `permission` on a node, and may explore all folders above it.
    fn check(&self, asker: Option<Asker>, id: NodeId, permission: Permission) -> Result<(), Error> {
        self.tree.get(id)?;
        match self.account_of(asker)? {
            Some(account) => require(&self.tree, account.id(), id, permission),
            None => Ok(()),
        }
    }
}

/// [`may`], with an error that says what is lacking.
fn require(
    tree: &NodeTree,
    account: &AccountId,
    id: NodeId,
    permission: Permission,
) -> Result<(), Error> {
    tree.get(id)?;
    if !can_reach(tree, account, id) {
        return Err(denied(account, &format!("{} above this node", Permission::ExploreNode)));
    }
    if !tree.allows(id, account, permission) {
        return Err(denied(account, &format!("the permission {permission}")));
    }
    Ok(())
}

fn denied(account: &AccountId, lacking: &str) -> Error {
    // A name without a password is a guest's, which people do not expect.
    let who = if account.is_default() { "you are not logged in to an account, and" } else { "you" };
    Error::new(ErrorCode::PERMISSION_DENIED, format!("{who} lack {lacking}"))
}

/// A guessed id opens nothing below a folder that one may not explore.
fn can_reach(tree: &NodeTree, account: &AccountId, id: NodeId) -> bool {
    tree.ancestors(id)
        .skip(1)
        .all(|folder| tree.allows(folder.id(), account, Permission::ExploreNode))
}

fn may(tree: &NodeTree, account: &AccountId, id: NodeId, permission: Permission) -> bool {
    tree.get(id).is_ok() && can_reach(tree, account, id) && tree.allows(id, account, permission)
}

/// The permission to look into a node of this type.
fn opening(node_type: &NodeType) -> Permission {
    if node_type.is_folder() { Permission::ExploreNode } else { Permission::SubscribeSession }
}

/// The permission, on a folder, to put a node of this type into it.
fn adding(node_type: &NodeType) -> Permission {
    if node_type.is_folder() { Permission::AddSubdirectory } else { Permission::AddDocument }
}
