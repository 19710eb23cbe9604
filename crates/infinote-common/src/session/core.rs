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
    pub(super) host: Option<PeerId>,
    /// Nothing before `sync-begin` and after `sync-end`.
    pub(super) incoming: Option<Progress>,
    pub(super) sequence_id: Option<PeerId>,
    pub(super) next_join: u32,
    pub(super) joins: Vec<u32>,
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
            joins: Vec::new(),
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

    /// The same, but it refuses messages until it is told to start.
    pub fn presync(peer: PeerId) -> Self {
        Self { status: SessionStatus::Presync, ..Self::synchronizing_from(peer) }
    }

    /// Names the peer whose `session-close` or loss ends the session; nothing makes this process
    /// the host. At first it is the peer that synchronises.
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

    /// Fails unless the session is running.
    pub fn check_running(&self) -> Result<(), Error> {
        match self.status {
            SessionStatus::Running => Ok(()),
            SessionStatus::Closed => Err(ErrorCode::SESSION_CLOSED.into()),
            _ => Err(Error::new(ErrorCode::SYNC_TOO_EARLY, "the session is not synchronised yet")),
        }
    }

    /// Where to write messages for all subscribers.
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
        for join in std::mem::take(&mut self.joins) {
            let closed = Err(ErrorCode::SESSION_CLOSED.into());
            self.events.push_back(SessionEvent::JoinAnswered(join, closed));
        }
        if std::mem::replace(&mut self.status, SessionStatus::Closed) != SessionStatus::Closed {
            self.events.push_back(SessionEvent::Closed);
        }
    }

    fn take_broadcast(&mut self) -> Option<Transmit> {
        let pending = !self.broadcast.is_empty();
        pending
            .then(|| Transmit { to: Recipient::All, messages: std::mem::take(&mut self.broadcast) })
    }

    fn enqueue(&mut self, queued: Queued) {
        let earlier = self.take_broadcast().map(Queued::Messages);
        self.queue.extend(earlier.into_iter().chain([queued]));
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
        self.outgoing.get(&peer).map(|snapshot| match snapshot.is_finished() {
            true => SyncStatus::AwaitingAck,
            false => SyncStatus::InProgress(snapshot.progress()),
        })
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
                self.fail_sync(peer, Error::read(answer).unwrap_or_else(|e| e))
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
            return self.fail_sync(peer, error);
        }
        if matches!(self.synchronization(peer), Some(SyncStatus::InProgress(_))) {
            let mut messages = Writer::new();
            messages.open("sync-cancel").close();
            // Ahead of the live messages, which would spoil the snapshot first.
            self.queue
                .push_front(Queued::Messages(Transmit { to: Recipient::Peer(peer), messages }));
        }
        self.fail_sync(peer, ErrorCode::SYNC_SENDER_CANCELLED.into());
    }

    pub(super) fn cancel_all_syncs(&mut self) {
        let peers: Vec<PeerId> = self.outgoing.keys().copied().chain(self.host).collect();
        peers.into_iter().for_each(|peer| self.cancel_sync(peer));
    }
}
