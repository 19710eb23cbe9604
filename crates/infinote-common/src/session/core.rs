//! The state that every session has.

use std::collections::{BTreeMap, VecDeque};

use super::{Recipient, SessionEvent, SessionStatus, Snapshot, SyncStatus, Transmit};
use crate::xml::{Element, Writer};
use crate::{Error, ErrorCode, PeerId, Progress, UserId, UserStatus, UserTable};

#[derive(Debug)]
enum Queued {
    Messages(Transmit),
    /// The rest of the snapshot for this peer.
    Snapshot(PeerId),
}

/// The users, the synchronisations and the queues of a session.
#[derive(Debug)]
pub struct SessionCore {
    pub(super) status: SessionStatus,
    pub(super) users: UserTable,
    pub(super) events: VecDeque<SessionEvent>,
    /// The peer that synchronises this session and hosts it; `None` if this process is the host.
    pub(super) host: Option<PeerId>,
    /// How much of the host's snapshot has arrived; `None` before `sync-begin` and after
    /// `sync-end`.
    pub(super) incoming: Option<Progress>,
    pub(super) sequence_id: Option<PeerId>,
    /// The number for the next own request to join.
    pub(super) next_join: u32,
    /// The numbers of those that the host has not answered.
    pub(super) pending_joins: Vec<u32>,
    /// Snapshots that are being sent, or wait for their `sync-ack`.
    outgoing: BTreeMap<PeerId, Snapshot>,
    queue: VecDeque<Queued>,
    /// What follows everything in `queue`.
    broadcast: Writer,
    audience: bool,
}

impl SessionCore {
    /// The core of a new session that runs at once.
    pub fn running() -> Self {
        Self {
            status: SessionStatus::Running,
            users: UserTable::default(),
            events: VecDeque::new(),
            host: None,
            incoming: None,
            sequence_id: None,
            next_join: 0,
            pending_joins: Vec::new(),
            outgoing: BTreeMap::new(),
            queue: VecDeque::new(),
            broadcast: Writer::new(),
            audience: true,
        }
    }

    /// The core of a session whose content comes from `peer`.
    pub fn synchronizing_from(peer: PeerId) -> Self {
        Self { status: SessionStatus::Synchronizing, host: Some(peer), ..Self::running() }
    }

    /// The core of a session whose content will come from `peer`. It refuses messages until
    /// [`Session::start_synchronization`](super::Session::start_synchronization).
    pub fn presync(peer: PeerId) -> Self {
        Self { status: SessionStatus::Presync, ..Self::synchronizing_from(peer) }
    }

    /// Names the peer whose `session-close` or loss ends the session; `None` makes this process the
    /// host. At first it is the peer that synchronises.
    pub fn set_host(&mut self, host: Option<PeerId>) {
        self.host = host;
    }

    /// Sets the connection's `sequence-id`, by which answers to own joins are recognised.
    pub fn set_sequence_id(&mut self, id: PeerId) {
        self.sequence_id = Some(id);
    }

    /// Says whether anybody is subscribed, as is assumed at first. Without an audience a session
    /// may save itself the writing of messages.
    pub fn set_audience(&mut self, audience: bool) {
        self.audience = audience;
    }

    /// Whether messages for all are worth writing.
    pub fn has_audience(&self) -> bool {
        self.audience
    }

    /// Everybody who is or was in the session.
    pub fn users(&self) -> &UserTable {
        &self.users
    }

    /// How far the session has come.
    pub fn status(&self) -> SessionStatus {
        self.status
    }

    /// Checks that the session is running.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::SYNC_TOO_EARLY`] before that, and [`ErrorCode::SESSION_CLOSED`] after it.
    pub fn check_running(&self) -> Result<(), Error> {
        match self.status {
            SessionStatus::Running => Ok(()),
            SessionStatus::Closed => Err(ErrorCode::SESSION_CLOSED.into()),
            _ => Err(Error::new(ErrorCode::SYNC_TOO_EARLY, "the session is not synchronised yet")),
        }
    }

    /// Where to write messages for all subscribers.
    #[doc(alias = "inf_session_send_to_subscriptions")]
    pub fn broadcast(&mut self) -> &mut Writer {
        &mut self.broadcast
    }

    /// Queues messages for one peer.
    pub fn send(&mut self, to: PeerId, write: impl FnOnce(&mut Writer)) {
        let mut messages = Writer::new();
        write(&mut messages);
        self.enqueue(Queued::Messages(Transmit { to: Recipient::Peer(to), messages }));
    }

    /// Takes the oldest [`SessionEvent::JoinAnswered`] out of the events, and leaves the others.
    // For infinote-client, which leaves the other events to its caller.
    #[doc(hidden)]
    pub fn take_join_answer(&mut self) -> Option<Result<UserId, Error>> {
        let index =
            self.events.iter().position(|event| matches!(event, SessionEvent::JoinAnswered(..)))?;
        if let SessionEvent::JoinAnswered(_, answer) = self.events.remove(index)? {
            Some(answer)
        } else {
            None
        }
    }

    /// Makes an inactive user active, as every peer does on their requests without being told.
    pub fn activate(&mut self, user: UserId) {
        if self.users.get(user).is_some_and(|user| user.status() == UserStatus::Inactive) {
            self.set_status(user, UserStatus::Active);
        }
    }

    pub(super) fn set_status(&mut self, user: UserId, status: UserStatus) {
        if self.users.set_status(user, status) {
            self.events.push_back(SessionEvent::UserStatusChanged(user, status));
        }
    }

    pub(super) fn set_closed(&mut self) {
        for join in std::mem::take(&mut self.pending_joins) {
            let closed = Err(ErrorCode::SESSION_CLOSED.into());
            self.events.push_back(SessionEvent::JoinAnswered(join, closed));
        }
        if self.status != SessionStatus::Closed {
            self.status = SessionStatus::Closed;
            self.events.push_back(SessionEvent::Closed);
        }
    }

    fn take_broadcast(&mut self) -> Option<Transmit> {
        if self.broadcast.is_empty() {
            return None;
        }
        let messages = std::mem::take(&mut self.broadcast);
        Some(Transmit { to: Recipient::All, messages })
    }

    fn enqueue(&mut self, queued: Queued) {
        // What was broadcast earlier has to leave earlier.
        if let Some(earlier) = self.take_broadcast() {
            self.queue.push_back(Queued::Messages(earlier));
        }
        self.queue.push_back(queued);
    }

    pub(super) fn poll_transmit(&mut self) -> Option<Transmit> {
        loop {
            let peer = match self.queue.pop_front() {
                None => return self.take_broadcast(),
                Some(Queued::Messages(transmit)) => return Some(transmit),
                Some(Queued::Snapshot(peer)) => peer,
            };
            let Some(snapshot) = self.outgoing.get_mut(&peer) else { continue };
            let mut messages = Writer::new();
            snapshot.write_part(&mut messages);
            self.events.push_back(SessionEvent::SyncProgress(peer, snapshot.progress()));
            // Later messages build on the snapshot, so the rest of it stays ahead of them.
            if !snapshot.is_finished() {
                self.queue.push_front(Queued::Snapshot(peer));
            }
            return Some(Transmit { to: Recipient::Peer(peer), messages });
        }
    }

    fn is_receiving_from(&self, peer: PeerId) -> bool {
        matches!(self.status, SessionStatus::Presync | SessionStatus::Synchronizing)
            && self.host == Some(peer)
    }

    pub(super) fn synchronization(&self, peer: PeerId) -> Option<SyncStatus> {
        if self.is_receiving_from(peer) {
            return Some(SyncStatus::InProgress(self.incoming.unwrap_or_default()));
        }
        let snapshot = self.outgoing.get(&peer)?;
        if snapshot.is_finished() {
            Some(SyncStatus::AwaitingAck)
        } else {
            Some(SyncStatus::InProgress(snapshot.progress()))
        }
    }

    pub(super) fn has_synchronizations(&self) -> bool {
        !self.outgoing.is_empty() || self.host.is_some_and(|host| self.is_receiving_from(host))
    }

    pub(super) fn start_outgoing_sync(
        &mut self,
        peer: PeerId,
        snapshot: Snapshot,
    ) -> Result<(), Error> {
        if self.outgoing.contains_key(&peer) {
            return Err(ErrorCode::SYNC_SECOND_BEGIN.into());
        }
        self.outgoing.insert(peer, snapshot);
        self.enqueue(Queued::Snapshot(peer));
        Ok(())
    }

    pub(super) fn finish_outgoing_sync(
        &mut self,
        peer: PeerId,
        answer: &Element,
    ) -> Result<(), Error> {
        match (self.synchronization(peer), answer.name()) {
            (Some(SyncStatus::AwaitingAck), "sync-ack") => {
                self.outgoing.remove(&peer);
                self.events.push_back(SessionEvent::SyncComplete(peer));
            }
            (Some(_), "sync-error") => {
                let error = Error::read(answer).unwrap_or_else(|unreadable| unreadable);
                self.fail_sync(peer, error);
            }
            _ => return Err(ErrorCode::UNEXPECTED_MESSAGE.into()),
        }
        Ok(())
    }

    pub(super) fn fail_sync(&mut self, peer: PeerId, error: Error) {
        if self.is_receiving_from(peer) {
            self.events.push_back(SessionEvent::SyncFailed(peer, error));
            self.set_closed();
        } else if self.outgoing.remove(&peer).is_some() {
            self.queue.retain(|queued| !matches!(queued, Queued::Snapshot(to) if *to == peer));
            self.events.push_back(SessionEvent::SyncFailed(peer, error));
        }
    }

    pub(super) fn cancel_sync(&mut self, peer: PeerId) {
        if self.is_receiving_from(peer) {
            let error = Error::from(ErrorCode::SYNC_RECEIVER_CANCELLED);
            // In presync the peer has not been asked to send, so it has nothing to stop.
            if self.status != SessionStatus::Presync {
                self.send(peer, |out| error.write("sync-error", None, out));
            }
            self.fail_sync(peer, error);
            return;
        }
        if matches!(self.synchronization(peer), Some(SyncStatus::InProgress(_))) {
            let mut messages = Writer::new();
            messages.open("sync-cancel").close();
            let cancel = Transmit { to: Recipient::Peer(peer), messages };
            // Ahead of the live messages, which would spoil the snapshot first.
            self.queue.push_front(Queued::Messages(cancel));
        }
        self.fail_sync(peer, ErrorCode::SYNC_SENDER_CANCELLED.into());
    }

    pub(super) fn cancel_all_syncs(&mut self) {
        let peers: Vec<PeerId> = self.outgoing.keys().copied().chain(self.host).collect();
        for peer in peers {
            self.cancel_sync(peer);
        }
    }
}
