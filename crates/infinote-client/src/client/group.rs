//! The two ends of a group that the client is in: the connection's, and the handle's.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, ready};

use infinote_common::session::Snapshot;
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, NodeId, NodePath, PeerId};
use infinote_net::Channel;
use tokio::sync::mpsc;

/// How much may be waiting for a handle that nobody polls, before its subscription is given up.
const BACKLOG_BYTES: usize = 512 << 20;

/// What the connection passes to a handle.
#[derive(Debug)]
pub(crate) enum Incoming {
    Message(Element),
    /// The note has this path now.
    Moved(NodePath),
    /// The subscription has ended.
    Lost(Error),
}

/// The connection's end of a subscription.
#[derive(Debug)]
pub(super) struct Route {
    /// The note; `None` for the server's chat.
    pub node: Option<NodeId>,
    /// An upload's node is not in the tree yet, so no event names it.
    pub is_upload: bool,
    channel: Channel,
    sender: mpsc::UnboundedSender<Incoming>,
    backlog: Arc<AtomicUsize>,
}

/// The handle's end. Dropping it leaves the group.
#[derive(Debug)]
pub(super) struct Membership {
    pub node: Option<NodeId>,
    pub group: String,
    pub own_id: PeerId,
    pub channel: Channel,
    inbox: mpsc::UnboundedReceiver<Incoming>,
    backlog: Arc<AtomicUsize>,
    stage: Stage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// The snapshot has not begun.
    Awaiting,
    /// The server is sending its snapshot.
    Receiving,
    /// The client is uploading one.
    Sending,
    Running,
}

impl Route {
    pub fn new(
        node: Option<NodeId>,
        group: &str,
        channel: Channel,
        own_id: PeerId,
    ) -> (Self, Membership) {
        let (sender, inbox) = mpsc::unbounded_channel();
        let backlog = Arc::<AtomicUsize>::default();
        let route = Self {
            node,
            is_upload: false,
            channel: channel.clone(),
            sender,
            backlog: backlog.clone(),
        };
        let membership = Membership {
            node,
            group: group.into(),
            own_id,
            channel,
            inbox,
            backlog,
            stage: Stage::Awaiting,
        };
        (route, membership)
    }

    pub fn is_open(&self) -> bool {
        self.channel.is_open()
    }

    /// Passes something to the handle, and tells whether that is still there and keeping up.
    pub fn push(&self, incoming: Incoming) -> bool {
        if let Incoming::Message(message) = &incoming {
            let waiting = self.backlog.fetch_add(message.size(), Ordering::Relaxed);
            if waiting > BACKLOG_BYTES {
                self.channel.send(Writer::new().open("session-unsubscribe").close());
                return false;
            }
        }
        self.sender.send(incoming).is_ok()
    }

    /// Ends the subscription, and gives the note to report as unsubscribed.
    pub fn close(self) -> Option<NodeId> {
        self.channel.abandon();
        if self.is_upload { None } else { self.node }
    }
}

impl Membership {
    pub fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Incoming> {
        loop {
            let Some(incoming) = ready!(self.inbox.poll_recv(context)) else {
                return Poll::Ready(Incoming::Lost(ErrorCode::SESSION_CLOSED.into()));
            };
            let Incoming::Message(message) = &incoming else { return Poll::Ready(incoming) };
            self.backlog.fetch_sub(message.size(), Ordering::Relaxed);
            match (self.stage, message.name()) {
                (Stage::Awaiting, "sync-begin" | "sync-cancel" | "session-close") => {
                    self.stage = Stage::Receiving;
                }
                // Left over from an earlier subscription to the same note.
                (Stage::Awaiting, _) => continue,
                (Stage::Receiving, "sync-end") => self.stage = Stage::Running,
                _ => {}
            }
            return Poll::Ready(incoming);
        }
    }

    pub fn send_snapshot(&mut self, content: Snapshot) {
        self.stage = Stage::Sending;
        self.channel.send_snapshot(content);
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        let mut out = Writer::new();
        match self.stage {
            Stage::Running => {
                out.open("session-unsubscribe").close();
            }
            Stage::Sending => {
                self.channel.close();
                return;
            }
            // Until it has its `sync-ack`, infinoted hears nothing else.
            Stage::Awaiting | Stage::Receiving => {
                Error::from(ErrorCode::SYNC_RECEIVER_CANCELLED).write("sync-error", None, &mut out);
            }
        }
        self.channel.send(&out);
        self.channel.abandon();
    }
}
