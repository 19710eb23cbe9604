//! What a client knows of its server.

use std::collections::{BTreeMap, HashMap, HashSet};

use infinote_common::Progress;
use infinote_common::acl::{Account, AccountId};
use infinote_common::browser::{Answer, BrowserEvent, BrowserStatus};
use infinote_common::directory::{
    self, Extensions, Node, NodeTree, Request, Resume, TrashEntry, Welcome,
};
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, NodeId, PeerId};
use infinote_net::{Channel, EventHub, Outbox};
use tokio::sync::{oneshot, watch};

use super::group::{Incoming, Membership, Route};

/// What a request to the directory leads to.
pub(super) enum Reply {
    Answer(Answer),
    /// The client is in a new group; for an upload, of this node.
    Joined(Membership, Option<Node>),
}

/// A request that has been sent, with the parts of its answer that have come.
pub(super) struct Pending {
    pub request: Request,
    pub resume: Option<Resume>,
    pub progress: Progress,
    pub accounts: Vec<Account>,
    pub trash: Vec<TrashEntry>,
    pub reply: oneshot::Sender<Result<Reply, Error>>,
}

/// The sending side of the present connection.
pub(super) struct Link {
    pub outbox: Outbox,
    pub directory: Channel,
    pub id: PeerId,
}

pub(super) struct State {
    pub status: watch::Sender<BrowserStatus>,
    /// Why the client has given up, if it has.
    pub ended: Option<Error>,
    pub extensions: Extensions,
    pub events: EventHub<BrowserEvent>,
    pub tree: NodeTree,
    pub account: Account,
    /// The nodes whose sheets are all known, and not only the own account's.
    pub queried: HashSet<NodeId>,
    pub link: Option<Link>,
    /// By the number in their `seq`.
    pub pending: BTreeMap<u32, Pending>,
    /// The subscriptions, by the names of their groups.
    pub groups: HashMap<String, Route>,
    next_seq: u32,
}

impl Default for State {
    fn default() -> Self {
        Self {
            status: watch::Sender::new(BrowserStatus::Opening),
            ended: None,
            extensions: Extensions::default(),
            events: EventHub::default(),
            tree: NodeTree::default(),
            account: Account::default(),
            queried: HashSet::new(),
            link: None,
            pending: BTreeMap::new(),
            groups: HashMap::new(),
            next_seq: 0,
        }
    }
}

impl State {
    pub(super) fn emit(&self, event: BrowserEvent) {
        self.events.emit(|| event.clone());
    }

    pub(super) fn set_status(&mut self, status: BrowserStatus) {
        let before = self.status.send_replace(status);
        if before != status {
            self.emit(BrowserEvent::StatusChanged(status));
        }
    }

    pub(super) fn connect(&mut self, outbox: Outbox, welcome: Welcome) {
        let default = welcome.acl.sheet(&AccountId::DEFAULT).with_defaults();
        if let Ok(acl) = self.tree.acl_mut(NodeId::ROOT) {
            *acl = welcome.acl.with(AccountId::DEFAULT, default);
        }
        self.account = welcome.account;
        self.extensions = welcome.extensions;
        self.link = Some(Link {
            directory: outbox.channel(directory::GROUP),
            outbox,
            id: welcome.sequence_id,
        });
        if self.extensions != Extensions::default() {
            self.send(&Request::Enable(self.extensions));
        }
        self.set_status(BrowserStatus::Open);
    }

    pub(super) fn disconnect(&mut self, cause: &Error) {
        self.link = None;
        self.tree = NodeTree::default();
        self.queried.clear();
        for pending in std::mem::take(&mut self.pending).into_values() {
            _ = pending.reply.send(Err(cause.clone()));
        }
        for route in std::mem::take(&mut self.groups).into_values() {
            route.push(Incoming::Lost(cause.clone()));
            if let Some(node) = route.close() {
                self.emit(BrowserEvent::Unsubscribed(node));
            }
        }
    }

    pub(super) fn link(&self) -> Result<&Link, Error> {
        match (&self.link, &self.ended) {
            (Some(link), _) => Ok(link),
            (None, Some(cause)) => Err(cause.clone()),
            (None, None) => Err(Error::new(
                ErrorCode::DISCONNECTED,
                "the connection is lost, and is being made again",
            )),
        }
    }

    /// Sends a request that has no answer, or one that nobody waits for.
    pub(super) fn send(&self, request: &Request) {
        let mut out = Writer::new();
        request.write(None, &mut out);
        if let Some(link) = &self.link {
            link.directory.send(&out);
        }
    }

    /// Sends a request, and gives the channel on which its reply will come.
    pub(super) fn ask(
        &mut self,
        request: Request,
        resume: Option<Resume>,
    ) -> Result<oneshot::Receiver<Result<Reply, Error>>, Error> {
        let (reply, answer) = oneshot::channel();
        let mut out = Writer::new();
        request.write(Some(self.next_seq), &mut out);
        self.link()?.directory.send(&out);
        self.emit(BrowserEvent::RequestBegan(request.clone()));
        self.pending.insert(
            self.next_seq,
            Pending {
                request,
                resume,
                progress: Progress::default(),
                accounts: Vec::new(),
                trash: Vec::new(),
                reply,
            },
        );
        self.next_seq = self.next_seq.wrapping_add(1);
        Ok(answer)
    }

    pub(super) fn is_pending(&self, request: &Request) -> bool {
        self.pending.values().any(|pending| pending.request == *request)
    }

    pub(super) fn is_subscribed(&self, note: Option<NodeId>) -> bool {
        self.groups.values().any(|route| route.node == note && route.is_open())
    }

    pub(super) fn deliver(&mut self, group: &str, message: Element) {
        let Some(route) = self.groups.get(group) else { return };
        let is_last = matches!(message.name(), "session-close" | "sync-cancel");
        let is_keeping_up = route.push(Incoming::Message(message));
        if is_last || !is_keeping_up {
            self.leave(group);
        }
    }

    pub(super) fn leave(&mut self, group: &str) {
        let Some(route) = self.groups.remove(group) else { return };
        if let Some(node) = route.close() {
            self.emit(BrowserEvent::Unsubscribed(node));
        }
    }

    /// Forgets a group whose handle has been dropped, unless a new one has its name.
    pub fn remove_closed_route(&mut self, group: &str) {
        if self.groups.get(group).is_some_and(|route| !route.is_open()) {
            self.leave(group);
        }
    }
}
