//! A client's place in one group.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, ready};

use infinote_common::session::{SessionCore, SessionType, Snapshot};
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, NodeId, NodePath, PeerId};
use infinote_net::Channel;
use tokio::sync::mpsc;

use crate::{Client, RemoteSession};

/// How much may be waiting for a handle that nobody polls, before its subscription is given up.
const BACKLOG_BYTES: usize = 512 << 20;

#[derive(Debug)]
pub(crate) enum Incoming {
    Message(Element),
    Moved(NodePath),
    Lost(Error),
}

/// The connection's end of a subscription.
#[derive(Debug)]
pub(crate) struct Feed {
    pub node: Option<NodeId>,
    listed: bool,
    channel: Channel,
    sender: mpsc::UnboundedSender<Incoming>,
    backlog: Arc<AtomicUsize>,
}

/// The handle's end. Dropping it leaves the group.
#[derive(Debug)]
pub(crate) struct Membership {
    node: Option<NodeId>,
    group: String,
    own_id: PeerId,
    channel: Channel,
    inbox: mpsc::UnboundedReceiver<Incoming>,
    backlog: Arc<AtomicUsize>,
    stage: Stage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Awaiting,
    Receiving,
    Sending,
    Running,
}

impl Feed {
    pub fn new(
        node: Option<NodeId>,
        group: &str,
        channel: Channel,
        own_id: PeerId,
    ) -> (Self, Membership) {
        let ((sender, inbox), backlog) = (mpsc::unbounded_channel(), Arc::<AtomicUsize>::default());
        let feed =
            Self { node, listed: true, channel: channel.clone(), sender, backlog: backlog.clone() };
        (
            feed,
            Membership {
                node,
                group: group.into(),
                own_id,
                channel,
                inbox,
                backlog,
                stage: Stage::Awaiting,
            },
        )
    }

    pub fn unlisted(self) -> Self {
        Self { listed: false, ..self }
    }

    pub fn is_open(&self) -> bool {
        self.channel.is_open()
    }

    /// Tells whether the handle is still keeping up.
    pub fn push(&self, incoming: Incoming) -> bool {
        if let Incoming::Message(message) = &incoming
            && self.backlog.fetch_add(message.size(), Ordering::Relaxed) > BACKLOG_BYTES
        {
            self.channel.send(Writer::new().open("session-unsubscribe").close());
            return false;
        }
        self.sender.send(incoming).is_ok()
    }

    /// Gives the note that was subscribed to.
    pub fn close(self) -> Option<NodeId> {
        self.channel.abandon();
        self.node.filter(|_| self.listed)
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        let mut out = Writer::new();
        match self.stage {
            Stage::Running => _ = out.open("session-unsubscribe").close(),
            Stage::Sending => return self.channel.close(),
            // Until it has its `sync-ack`, infinoted hears nothing else.
            _ => {
                Error::from(ErrorCode::SYNC_RECEIVER_CANCELLED).write("sync-error", None, &mut out)
            }
        }
        self.channel.send(&out);
        self.channel.abandon();
    }
}

/// An open note of any type, whose content has yet to be read. Dropping it closes the note.
///
/// For a text, [`Client::open`] gives a handle that can do much more.
#[derive(Debug)]
pub struct Subscription {
    membership: Membership,
    /// Dropped after the membership.
    sweeper: Sweeper,
}

#[derive(Debug)]
struct Sweeper(Client, String);

impl Drop for Sweeper {
    fn drop(&mut self) {
        self.0.shared.state().sweep(&self.1);
    }
}

impl Subscription {
    pub(crate) fn new(client: Client, membership: Membership) -> Self {
        Self { sweeper: Sweeper(client, membership.group.clone()), membership }
    }

    /// The note; nothing for the server's chat.
    pub fn id(&self) -> Option<NodeId> {
        self.membership.node
    }

    /// Reads the content into the session that `new` makes, such as `ChatSession::new`.
    pub async fn into_session<S: SessionType>(
        self,
        new: impl FnOnce(SessionCore) -> S,
    ) -> Result<RemoteSession<S>, Error> {
        let mut core = SessionCore::synchronizing_from(PeerId::HOST);
        core.set_sequence_id(self.own_id());
        RemoteSession::synchronize(self, new(core)).await
    }

    pub(crate) fn client(&self) -> &Client {
        &self.sweeper.0
    }

    pub(crate) fn own_id(&self) -> PeerId {
        self.membership.own_id
    }

    pub(crate) fn is_open(&self) -> bool {
        self.membership.channel.is_open()
    }

    pub(crate) fn send(&self, messages: &Writer) {
        self.membership.channel.send(messages);
    }

    pub(crate) fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Incoming> {
        let own = &mut self.membership;
        loop {
            let incoming = ready!(own.inbox.poll_recv(context))
                .unwrap_or_else(|| Incoming::Lost(ErrorCode::SESSION_CLOSED.into()));
            let Incoming::Message(message) = &incoming else { return Poll::Ready(incoming) };
            own.backlog.fetch_sub(message.size(), Ordering::Relaxed);
            own.stage = match (own.stage, message.name()) {
                (Stage::Awaiting, "sync-begin" | "sync-cancel" | "session-close") => {
                    Stage::Receiving
                }
                // Left over from an earlier subscription to the same note.
                (Stage::Awaiting, _) => continue,
                (Stage::Receiving, "sync-end") => Stage::Running,
                (stage, _) => stage,
            };
            return Poll::Ready(incoming);
        }
    }

    pub(crate) async fn upload(mut self, content: Snapshot) -> Result<(), Error> {
        // The server is silent while it receives, so the time has to grow with the size.
        let (client, parts) = (
            self.client().clone(),
            u32::try_from(content.progress().total / 1000).unwrap_or(u32::MAX),
        );
        self.membership.stage = Stage::Sending;
        self.membership.channel.send_snapshot(content);
        let answer = async { Ok(std::future::poll_fn(|context| self.poll_next(context)).await) };
        let answer =
            client.within(client.timeout().saturating_mul(parts.saturating_add(1)), answer).await?;
        self.membership.channel.abandon();
        match answer {
            Incoming::Message(answer) if answer.name() == "sync-ack" => Ok(()),
            Incoming::Message(answer) => {
                Err(Error::read(&answer).unwrap_or_else(|_| ErrorCode::SYNC_FAILED.into()))
            }
            Incoming::Lost(error) => Err(error),
            Incoming::Moved(_) => Err(ErrorCode::BAD_REPLY.into()),
        }
    }
}
