//! An open note, as a handle that keeps its client alive.

use std::future::poll_fn;
use std::task::{Context, Poll};

use infinote_common::session::Snapshot;
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, NodeId, PeerId};

use super::group::{Incoming, Membership};
use super::{Client, within};

/// An open note of any type, whose content has yet to be read. Dropping it closes the note.
///
/// For a text, [`Client::open`] gives a handle that can do much more.
#[doc(alias = "InfcSessionProxy")]
#[derive(Debug)]
pub struct Subscription {
    membership: Membership,
    /// Dropped after the membership.
    guard: RouteGuard,
}

/// Removes the connection's end of a subscription when it is dropped.
#[derive(Debug)]
struct RouteGuard {
    client: Client,
    group: String,
}

impl Drop for RouteGuard {
    fn drop(&mut self) {
        self.client.shared.state().remove_closed_route(&self.group);
    }
}

impl Subscription {
    pub(super) fn new(client: Client, membership: Membership) -> Self {
        let guard = RouteGuard { client, group: membership.group.clone() };
        Self { membership, guard }
    }

    /// The id of the note; `None` for the server's chat.
    pub fn id(&self) -> Option<NodeId> {
        self.membership.node
    }

    pub(crate) fn client(&self) -> &Client {
        &self.guard.client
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
        self.membership.poll_next(context)
    }

    /// Sends the content of a new note, and waits until the server has it.
    pub(super) async fn upload(mut self, content: Snapshot) -> Result<(), Error> {
        // The server is silent while it receives, so the time has to grow with the size.
        let thousands = u32::try_from(content.progress().total / 1000).unwrap_or(u32::MAX);
        let limit = self.client().settings().timeout.saturating_mul(thousands.saturating_add(1));
        self.membership.send_snapshot(content);
        let answer = poll_fn(|context| self.poll_next(context).map(Ok));
        let answer = within(limit, answer).await?;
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
