//! What the directory knows of one connection.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use infinote_common::acl::{Account, Acl};
use infinote_common::directory::{self, Extensions, Node, Notice};
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, NodeId, Seq};
use infinote_net::{Channel, Outbox};

use super::subscriptions::Offer;
use crate::budget::{Charge, Usage};
use crate::note::{Command, Route};
use crate::{Peer, chat};

pub(super) struct Client {
    pub peer: Arc<Peer>,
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
    /// By note; nothing stands for the chat.
    pub offers: HashMap<Option<NodeId>, Offer>,
    pub routes: HashMap<Option<NodeId>, Route>,
}

impl Client {
    pub fn new(peer: Arc<Peer>, outbox: Outbox, usage: Arc<Usage>) -> Self {
        Self {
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

    pub fn set_account(&mut self, account: Account) {
        self.peer = Arc::new(Peer { account, ..(*self.peer).clone() });
        self.routes.values().for_each(|route| route.send(Command::UpdatePeer(self.peer.clone())));
    }

    pub fn tell(&mut self, seq: Option<Seq>, notice: &Notice) {
        let hold = matches!(notice, Notice::Removed(_)) || !self.held.is_empty();
        notice.write(seq, &mut self.held);
        if !(hold && self.offers.contains_key(&None) && self.held.as_str().len() < 64 << 10) {
            self.release();
        }
    }

    pub fn release(&mut self) {
        if !self.held.is_empty() {
            self.channel.send(&std::mem::take(&mut self.held));
        }
    }

    /// Whether to log one more of its refused requests.
    pub fn take_log_allowance(&mut self) -> bool {
        self.log_allowance.checked_sub(1).map(|left| self.log_allowance = left).is_some()
    }

    pub fn visible_sheets(&self, id: NodeId, acl: &Acl) -> Acl {
        if self.queried.contains(&id) { acl.clone() } else { acl.seen_by(self.peer.account.id()) }
    }

    pub fn view_of(&self, node: &Node) -> Node {
        node.clone().with_acl(self.visible_sheets(node.id(), node.acl()))
    }

    /// Whether it has been told of the node.
    pub fn knows(&self, node: &Node) -> bool {
        node.parent().is_none_or(|parent| self.explored.contains(&parent))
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
        if let Some(offer) = self.offers.get_mut(&note) {
            offer.void();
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
        return known.retain(|id| !gone.contains(id));
    }
    for id in gone {
        known.remove(id);
    }
}
