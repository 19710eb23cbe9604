//! The connections that have logged in, and what each knows of the directory.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use infinote_common::acl::{Account, Acl, Permission};
use infinote_common::directory::{self, Extensions, Node, NodeTree, Notice};
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, NodeId, PeerId, Seq};
use infinote_net::{Channel, Outbox};

use super::actor::Actor;
use super::tokens::{Digest, PasswordKind};
use crate::budget::{Charge, Share, Usage};
use crate::note::{Command, Route, chat};
use crate::{NoteHandle, Peer};

/// Notices are held back for the chat only up to this size.
const MOST_HELD_BYTES: usize = 64 << 10;

/// The client whose request is being served. The server's own requests have none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asker {
    pub peer: PeerId,
    pub seq: Option<Seq>,
}

/// A subscription that awaits the client's answer.
pub(super) enum Offer {
    /// It keeps the note in memory, so the client answers for that already.
    Existing(NoteHandle, Share),
    /// The note has been lost to the client since.
    Void,
    /// The note is yet to be created. Its name is reserved.
    New(Node, Creation),
}

/// How a client takes part in the creation of a note.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Creation {
    /// It subscribes to the empty note.
    Subscribe,
    /// It sends the content, and is not subscribed afterwards.
    Upload,
    UploadAndSubscribe,
}

impl Creation {
    /// `None` if the client just wants an empty note.
    pub fn from_flags(subscribe: bool, upload: bool) -> Option<Self> {
        match (subscribe, upload) {
            (false, false) => None,
            (true, false) => Some(Self::Subscribe),
            (false, true) => Some(Self::Upload),
            (true, true) => Some(Self::UploadAndSubscribe),
        }
    }

    pub fn subscribes(self) -> bool {
        matches!(self, Self::Subscribe | Self::UploadAndSubscribe)
    }

    pub fn uploads(self) -> bool {
        matches!(self, Self::Upload | Self::UploadAndSubscribe)
    }
}

/// A login whose password has been checked, so that a token can stand for it.
pub(super) struct PasswordLogin {
    pub account: Account,
    pub kind: PasswordKind,
    pub password: Digest,
}

#[derive(Default)]
pub(crate) struct Clients(BTreeMap<PeerId, Client>);

impl Clients {
    pub(super) fn insert(&mut self, client: Client) {
        self.0.insert(client.peer.id, client);
    }

    pub(super) fn remove(&mut self, peer: PeerId) -> Option<Client> {
        self.0.remove(&peer)
    }

    /// It fails if the connection has ended, which can happen between any two jobs.
    pub(super) fn get(&self, peer: PeerId) -> Result<&Client, Error> {
        self.0.get(&peer).ok_or_else(|| ErrorCode::DISCONNECTED.into())
    }

    pub(super) fn get_mut(&mut self, peer: PeerId) -> Result<&mut Client, Error> {
        self.0.get_mut(&peer).ok_or_else(|| ErrorCode::DISCONNECTED.into())
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Client> {
        self.0.values_mut()
    }

    /// The account that a request is made as. `None` for the server itself, which may do anything.
    pub(super) fn account_of(&self, asker: Option<Asker>) -> Result<Option<&Account>, Error> {
        let Some(asker) = asker else { return Ok(None) };
        Ok(Some(&self.get(asker.peer)?.peer.account))
    }

    /// Whose rights a request is made with. `None` for the server itself.
    pub(super) fn actor_of(&self, asker: Option<Asker>) -> Result<Option<&Actor>, Error> {
        let Some(asker) = asker else { return Ok(None) };
        Ok(Some(&self.get(asker.peer)?.actor))
    }

    /// Sends the asker, if it is a client and still there, the answer to its request.
    pub(super) fn answer(&mut self, asker: Option<Asker>, notice: &Notice) {
        if let Some(asker) = asker
            && let Some(client) = self.0.get_mut(&asker.peer)
        {
            client.tell(asker.seq, notice);
        }
    }

    pub(super) fn ids(&self) -> Vec<PeerId> {
        self.0.keys().copied().collect()
    }

    pub fn close_all(&self) {
        for client in self.0.values() {
            client.outbox.close(None);
        }
    }
}

/// What the directory knows of one connection.
pub(super) struct Client {
    pub peer: Arc<Peer>,
    pub actor: Actor,
    /// The link or login token whose end is the connection's.
    pub token: Option<Digest>,
    pub password: Option<Box<PasswordLogin>>,
    pub outbox: Outbox,
    pub usage: Arc<Usage>,
    /// For the tables below.
    charge: Charge,
    channel: Channel,
    /// Notices that wait for the client to accept the chat; a removal just then can abort Gobby.
    held: Writer,
    log_allowance: u8,
    /// Whether its subscription to the chat has been told of the server's own user.
    pub knows_server_user: bool,

    pub extensions: Extensions,
    pub explored: HashSet<NodeId>,
    /// The nodes of which it gets all sheets.
    pub queried: HashSet<NodeId>,
    /// The texts of whose next change it is told.
    pub watched: HashSet<NodeId>,
    /// By note, as the routes are. `None` stands for the chat.
    pub offers: HashMap<Option<NodeId>, Offer>,
    pub routes: HashMap<Option<NodeId>, Route>,
}

impl Client {
    pub fn new(peer: Arc<Peer>, outbox: Outbox, usage: Arc<Usage>) -> Self {
        Self {
            actor: Actor::Account(peer.account.id().clone()),
            token: None,
            password: None,
            peer,
            channel: outbox.channel(directory::GROUP),
            outbox,
            charge: usage.charge(0),
            usage,
            held: Writer::new(),
            log_allowance: 20,
            knows_server_user: false,
            extensions: Extensions::default(),
            explored: HashSet::new(),
            queried: HashSet::new(),
            watched: HashSet::new(),
            offers: HashMap::new(),
            routes: HashMap::new(),
        }
    }

    /// To be called when a table has grown.
    pub fn charge_tables(&mut self) {
        const OFFER_BYTES: usize = 1 << 10;
        let ids = self.explored.capacity() + self.queried.capacity() + self.watched.capacity();
        self.charge.set(ids * 2 * size_of::<NodeId>() + self.offers.len() * OFFER_BYTES);
    }

    /// Says something to this client alone, if it is in the server's chat.
    pub fn say(&mut self, text: &str) {
        let Some(route) = self.routes.get(&None) else { return };
        let mut messages = Writer::new();
        if !self.knows_server_user {
            self.knows_server_user = true;
            chat::write_introduction(&mut messages);
        }
        chat::write_line(text, &mut messages);
        route.channel.send(&messages);
    }

    /// Whether it acts as an account, and neither by a link nor after a revocation.
    pub fn is_account(&self) -> bool {
        matches!(self.actor, Actor::Account(_))
    }

    /// Takes all rights away at once, and closes the connection.
    pub fn expel(&mut self, tree: &NodeTree) {
        self.actor = Actor::Revoked;
        self.token = None;
        self.revoke_lost_rights(tree);
        self.outbox.close(None);
    }

    /// Makes a link's connection log in again, as the sheets that it was sent may be out of date.
    pub fn renew_link(&mut self, tree: &NodeTree) {
        self.revoke_lost_rights(tree);
        self.outbox.close(None);
    }

    /// Only for a connection that [is an account](Self::is_account).
    pub fn set_account(&mut self, account: Account) {
        self.actor = Actor::Account(account.id().clone());
        self.password = None;
        self.peer = Arc::new(Peer { account, ..(*self.peer).clone() });
        for route in self.routes.values() {
            route.send(Command::UpdatePeer(self.peer.clone()));
        }
    }

    /// `asker`, if that is this client.
    pub fn as_asker(&self, asker: Option<Asker>) -> Option<Asker> {
        asker.filter(|asker| asker.peer == self.peer.id)
    }

    /// Sends a notice. `seq` makes it the answer to a request.
    pub fn tell(&mut self, seq: Option<Seq>, notice: &Notice) {
        // Whatever follows a held notice is held too, to keep the order.
        let is_risky = matches!(notice, Notice::Removed(_)) || !self.held.is_empty();
        notice.write(seq, &mut self.held);
        let must_hold = is_risky && self.offers.contains_key(&None);
        if !must_hold || self.held.as_str().len() >= MOST_HELD_BYTES {
            self.release();
        }
    }

    /// Sends the notices that have been held back.
    pub fn release(&mut self) {
        if !self.held.is_empty() {
            self.channel.send(&std::mem::take(&mut self.held));
        }
    }

    /// Whether to log one more of its refused requests.
    pub fn take_log_allowance(&mut self) -> bool {
        if self.log_allowance == 0 {
            return false;
        }
        self.log_allowance -= 1;
        true
    }

    pub fn visible_sheets(&self, id: NodeId, acl: &Acl) -> Acl {
        if self.queried.contains(&id) { acl.clone() } else { acl.seen_by(self.peer.account.id()) }
    }

    pub fn view_of(&self, node: &Node) -> Node {
        match self.actor.link() {
            Some(scope) => scope.view_of(node),
            None => node.clone().with_acl(self.visible_sheets(node.id(), node.acl())),
        }
    }

    /// Whether it has been told of the node.
    pub fn knows(&self, node: &Node) -> bool {
        let is_explored = |folder| self.explored.contains(&folder);
        match self.actor.link() {
            Some(scope) => scope.parent_of(node).is_some_and(is_explored),
            None => node.parent().is_none_or(is_explored),
        }
    }

    pub fn is_subscribed(&self, note: Option<NodeId>) -> bool {
        self.routes.get(&note).is_some_and(|route| route.channel.is_open())
    }

    /// The `session-close` is in the outbox when this returns, ahead of whatever explains it.
    pub fn end_subscription(&mut self, note: Option<NodeId>, why: &Error) {
        if let Some(route) = self.routes.remove(&note) {
            if route.takes_reasons {
                let mut closing = Writer::new();
                why.write("closing", None, &mut closing);
                route.channel.send(&closing);
            }
            route.channel.close();
            // What it typed before a move still counts; what it typed without the right does not.
            if why.is(ErrorCode::PERMISSION_DENIED) {
                route.send(Command::Expel(self.peer.id));
            } else {
                route.send(Command::Disconnect(self.peer.id));
            }
        }
        if let Some(offer @ Offer::Existing(..)) = self.offers.get_mut(&note) {
            *offer = Offer::Void;
        }
    }

    /// Ends whatever the client may no longer do. It must hear of the cause only afterwards.
    pub fn revoke_lost_rights(&mut self, tree: &NodeTree) {
        let actor = &self.actor;
        self.explored.retain(|id| actor.may(tree, *id, Permission::ExploreNode));
        self.queried.retain(|id| actor.may(tree, *id, Permission::QueryAcl));

        let mut unreadable = Vec::new();
        for (&note, route) in &self.routes {
            let Some(id) = note else {
                if !actor.may(tree, NodeId::ROOT, Permission::SubscribeChat) {
                    unreadable.push(note);
                }
                continue;
            };
            // An upload is not in the tree yet, and is checked when it is complete.
            if tree.get(id).is_err() {
                continue;
            }
            if !actor.may(tree, id, Permission::SubscribeSession) {
                unreadable.push(note);
                continue;
            }
            let may_join = actor.may(tree, id, Permission::JoinUser);
            route.send(Command::SetMayJoin(self.peer.id, may_join));
        }
        for note in unreadable {
            let why = Error::new(ErrorCode::PERMISSION_DENIED, "you may no longer read this");
            self.end_subscription(note, &why);
        }
    }

    /// Forgets nodes that the client can no longer see.
    pub fn forget(&mut self, nodes: &HashSet<NodeId>, why: &str) {
        let why = Error::new(ErrorCode::NO_SUCH_NODE, why);
        remove_all(&mut self.explored, nodes);
        remove_all(&mut self.queried, nodes);
        remove_all(&mut self.watched, nodes);
        let mut notes: Vec<NodeId> =
            self.routes.keys().chain(self.offers.keys()).flatten().copied().collect();
        notes.retain(|id| nodes.contains(id));
        for id in notes {
            self.end_subscription(Some(id), &why);
        }
    }
}

/// Goes through the smaller of the two, as this is done for every client.
fn remove_all(known: &mut HashSet<NodeId>, gone: &HashSet<NodeId>) {
    if known.len() < gone.len() {
        known.retain(|id| !gone.contains(id));
        return;
    }
    for id in gone {
        known.remove(id);
    }
}
