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

use crate::subscription::{Feed, Incoming, Membership};

pub(crate) enum Reply {
    Answer(Answer),
    /// The client is in a new group; for an upload, of this node.
    Joined(Membership, Option<Node>),
}

pub(super) struct Pending {
    pub request: Request,
    pub resume: Option<Resume>,
    pub progress: Progress,
    pub accounts: Vec<Account>,
    pub trash: Vec<TrashEntry>,
    pub reply: oneshot::Sender<Result<Reply, Error>>,
}

pub(super) struct Link {
    pub outbox: Outbox,
    pub directory: Channel,
    pub id: PeerId,
}

pub(crate) struct State {
    pub status: watch::Sender<BrowserStatus>,
    /// Why the client has given up, if it has.
    pub ended: Option<Error>,
    pub extensions: Extensions,
    pub(super) events: EventHub<BrowserEvent>,
    pub(super) tree: NodeTree,
    pub(super) account: Account,
    pub(super) queried: HashSet<NodeId>,
    pub(super) link: Option<Link>,
    pub(super) pending: BTreeMap<u32, Pending>,
    pub(super) groups: HashMap<String, Feed>,
    next_seq: u32,
}

impl Default for State {
    fn default() -> Self {
        let (ended, extensions, events, tree, account, queried, link, pending, groups) =
            Default::default();
        let status = watch::Sender::new(BrowserStatus::Opening);
        Self {
            status,
            ended,
            extensions,
            events,
            tree,
            account,
            queried,
            link,
            pending,
            groups,
            next_seq: 0,
        }
    }
}

impl State {
    pub(super) fn emit(&self, event: BrowserEvent) {
        self.events.emit(|| event.clone());
    }

    pub(super) fn set_status(&mut self, status: BrowserStatus) {
        if self.status.send_replace(status) != status {
            self.emit(BrowserEvent::StatusChanged(status));
        }
    }

    pub(super) fn connect(&mut self, outbox: Outbox, welcome: Welcome) {
        let default = welcome.acl.sheet(&AccountId::DEFAULT).with_defaults();
        self.tree
            .acl_mut(NodeId::ROOT)
            .into_iter()
            .for_each(|acl| *acl = welcome.acl.clone().with(AccountId::DEFAULT, default));
        (self.account, self.extensions) = (welcome.account, welcome.extensions);
        self.link = Some(Link {
            directory: outbox.channel(directory::GROUP),
            outbox,
            id: welcome.sequence_id,
        });
        if self.extensions != Extensions::default() {
            self.tell(&Request::Enable(self.extensions));
        }
        self.set_status(BrowserStatus::Open);
    }

    pub(super) fn disconnect(&mut self, cause: &Error) {
        (self.link, self.tree) = (None, NodeTree::default());
        self.queried.clear();
        std::mem::take(&mut self.pending)
            .into_values()
            .for_each(|pending| _ = pending.reply.send(Err(cause.clone())));
        for feed in std::mem::take(&mut self.groups).into_values() {
            feed.push(Incoming::Lost(cause.clone()));
            feed.close().into_iter().for_each(|node| self.emit(BrowserEvent::Unsubscribed(node)));
        }
    }

    pub(super) fn link(&self) -> Result<&Link, Error> {
        let reconnecting = || {
            Error::new(ErrorCode::DISCONNECTED, "the connection is lost, and is being made again")
        };
        self.link.as_ref().ok_or_else(|| self.ended.clone().unwrap_or_else(reconnecting))
    }

    /// Sends a request that has no answer, or one that nobody waits for.
    pub(super) fn tell(&self, request: &Request) {
        let mut out = Writer::new();
        request.write(None, &mut out);
        self.link.iter().for_each(|link| link.directory.send(&out));
    }

    pub(super) fn ask(
        &mut self,
        request: Request,
        resume: Option<Resume>,
    ) -> Result<oneshot::Receiver<Result<Reply, Error>>, Error> {
        let (mut out, (reply, answer)) = (Writer::new(), oneshot::channel());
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
        self.groups.values().any(|feed| feed.node == note && feed.is_open())
    }

    pub(super) fn deliver(&mut self, group: &str, message: Element) {
        let Some(feed) = self.groups.get(group) else { return };
        let is_last = matches!(message.name(), "session-close" | "sync-cancel");
        if !feed.push(Incoming::Message(message)) || is_last {
            self.leave(group);
        }
    }

    pub(super) fn leave(&mut self, group: &str) {
        if let Some(node) = self.groups.remove(group).and_then(|feed| feed.close()) {
            self.emit(BrowserEvent::Unsubscribed(node));
        }
    }

    /// Forgets a group whose handle has been dropped, unless a new one has its name.
    pub fn sweep(&mut self, group: &str) {
        if self.groups.get(group).is_some_and(|feed| !feed.is_open()) {
            self.leave(group);
        }
    }
}
