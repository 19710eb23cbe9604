//! The tree of nodes, and what each client knows of it.
//!
//! Its changes need one order, so one task makes them, calling the storage from the blocking pool.
//! Edits never pass through it.

mod accounts;
mod client;
mod moves;
mod names;
mod nodes;
mod notes;
mod sheets;
mod subscriptions;
mod task;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use infinote_common::acl::{AccountId, Permission};
use infinote_common::browser::{Answer, BrowserEvent};
use infinote_common::directory::{Extensions, NodeTree, Notice, Request, Welcome};
use infinote_common::{Error, ErrorCode, NodeId, NodeType, PeerId, Seq};
use infinote_net::Outbox;

use self::accounts::Accounts;
use self::client::Client;
use self::names::Names;
use self::notes::OpenNote;
pub(crate) use self::task::{DirectoryHandle, run};
use crate::access::login::Proof;
use crate::shared::{Shared, stopped};
use crate::{HostedType, NoteHandle, Peer};

/// The client whose request is being served. The server's own requests have none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asker {
    peer: PeerId,
    seq: Option<Seq>,
}

pub(crate) struct Directory {
    shared: Arc<Shared>,
    tree: NodeTree,
    names: Names,
    last_id: NodeId,
    pub note_types: Vec<HostedType>,
    clients: BTreeMap<PeerId, Client>,
    accounts: Accounts,
    notes: HashMap<NodeId, OpenNote>,
    /// Nodes whose content is arriving, with who sends it.
    uploads: HashMap<NodeId, (PeerId, infinote_common::directory::Node)>,
    chat: Option<NoteHandle>,
}

impl Directory {
    /// Reads the accounts and the root's sheets. This blocks.
    pub fn load(shared: Arc<Shared>, note_types: Vec<HostedType>) -> Result<Self, Error> {
        let (tree, names, clients, notes, uploads) = Default::default();
        let accounts = Accounts::load(&shared)?;
        let mut directory = Self {
            shared,
            tree,
            names,
            last_id: NodeId::ROOT,
            note_types,
            clients,
            accounts,
            notes,
            uploads,
            chat: None,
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
        proof: Proof,
    ) -> Result<Arc<Peer>, Error> {
        if !self.shared.is_running() {
            return Err(stopped());
        }
        let peer = Arc::new(Peer { account: self.log_in(&peer, proof), ..peer });
        let mut client = Client::new(peer.clone(), outbox);
        let mut welcome = Welcome::new(peer.id);
        welcome.note_types =
            self.note_types.iter().map(|note_type| note_type.name().clone()).collect();
        welcome.acl = self
            .tree
            .get(NodeId::ROOT)
            .map(|root| client.view_of(root).acl().clone())
            .unwrap_or_default();
        (welcome.account, welcome.extensions) = (client.peer.account.clone(), Extensions::all());
        client.tell(None, &Notice::Welcome(welcome));
        self.clients.insert(peer.id, client);
        Ok(peer)
    }

    pub fn disconnect(&mut self, peer: PeerId) {
        if let Some(client) = self.clients.remove(&peer) {
            client.offers.into_values().for_each(|offer| self.withdraw(offer));
            client
                .routes
                .values()
                .for_each(|route| route.send(crate::note::Command::Disconnect(peer)));
        }
    }

    pub fn close_connections(&mut self) {
        self.clients.values().for_each(|client| client.outbox.close(None));
    }

    /// Serves a client's request, and answers it.
    pub fn receive(&mut self, peer: PeerId, seq: Option<Seq>, request: Result<Request, Error>) {
        if let Err(error) =
            request.and_then(|request| self.perform(Some(Asker { peer, seq }), request))
        {
            self.refuse(Asker { peer, seq }, error);
        }
    }

    fn refuse(&mut self, asker: Asker, error: Error) {
        let Some(client) = self.clients.get_mut(&asker.peer) else { return };
        if error.is(ErrorCode::STORAGE_FAILED) {
            tracing::error!(peer = %client.peer, %error, "request failed");
        } else if client.take_log_allowance() {
            tracing::info!(peer = %client.peer, %error, "request refused");
        }
        client.tell(asker.seq, &Notice::Failed(error));
    }

    pub fn perform(&mut self, asker: Option<Asker>, request: Request) -> Result<Answer, Error> {
        let done = |result: Result<(), Error>| result.map(|()| Answer::Done);
        match (request, asker) {
            (Request::Explore(folder), _) => done(self.explore(asker, folder)),
            (Request::Add { parent, name, node_type, acl, subscribe, upload }, _) => {
                let node = self.plan_node(asker, parent, &name, node_type, acl)?;
                match asker.filter(|_| (subscribe || upload) && !node.is_folder()) {
                    Some(asker) => done(self.offer_new(asker, node, subscribe, upload)),
                    None => self.add_empty(asker, node).map(Answer::Node),
                }
            }
            (Request::Remove(id), _) => done(self.remove(asker, id)),
            (Request::Move { id, parent, name }, _) => {
                done(self.relocate(asker, id, parent, &name))
            }
            (Request::QueryAcl(id), _) => done(self.query_acl(asker, id)),
            (Request::SetAcl(id, change), _) => done(self.set_acl(asker, id, change)),
            (Request::ListAccounts, _) => self.list_accounts(asker).map(Answer::Accounts),
            (Request::LookUpAccounts { ids, names }, _) => {
                self.look_up_accounts(asker, &ids, &names).map(Answer::Accounts)
            }
            (Request::CreateAccount(credentials), _) => self.create_account(asker, credentials),
            (Request::RemoveAccount(id), _) => done(self.remove_account(asker, &id)),
            (Request::Subscribe(note), Some(asker)) => done(self.offer_existing(asker, note)),
            (Request::Decline(note), Some(asker)) => done(self.decline(asker, note)),
            (Request::Save(note), Some(asker)) => done(self.save(asker, note)),
            (Request::Enable(extensions), Some(asker)) => {
                done(self.client(asker).map(|client| client.extensions = extensions))
            }
            _ => Err(ErrorCode::UNSUPPORTED.into()),
        }
    }

    fn client(&mut self, asker: Asker) -> Result<&mut Client, Error> {
        self.clients.get_mut(&asker.peer).ok_or_else(|| ErrorCode::DISCONNECTED.into())
    }

    fn answer(&mut self, asker: Option<Asker>, notice: &Notice) {
        if let Some(asker) = asker {
            self.client(asker).into_iter().for_each(|client| client.tell(asker.seq, notice));
        }
    }

    fn emit(&self, event: BrowserEvent) {
        self.shared.browser_events.emit(|| event.clone());
    }

    fn note_type(&self, name: &NodeType) -> Option<HostedType> {
        self.note_types.iter().find(|note_type| note_type.name() == name).cloned()
    }

    /// Checks that the asker has `permission` on a node, and may explore all folders above it.
    fn check(&self, asker: Option<Asker>, id: NodeId, permission: Permission) -> Result<(), Error> {
        self.tree.get(id)?;
        let Some(asker) = asker else { return Ok(()) };
        let account =
            self.clients.get(&asker.peer).ok_or(ErrorCode::DISCONNECTED)?.peer.account.id();
        let lacking = if !can_reach(&self.tree, account, id) {
            format!("{} above this node", Permission::ExploreNode)
        } else if !self.tree.allows(id, account, permission) {
            format!("the permission {permission}")
        } else {
            return Ok(());
        };
        // A name without a password is a guest's, which people do not expect.
        let who =
            if account.is_default() { "you are not logged in to an account, and" } else { "you" };
        Err(Error::new(ErrorCode::PERMISSION_DENIED, format!("{who} lack {lacking}")))
    }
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
