//! A replica's subscriptions: arriving, following, and losing one.

use infinote_common::session::{Session, SessionCore, SessionEvent, SessionStatus, SessionType};
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, PeerId, Timestamp, UserId};
use infinote_text::{Edit, History, Rope, TextBuffer, TextEvent, TextSession};

use super::Replica;
use super::events::DocumentEvent;

/// How often in a row a replica synchronises again after a refusal or a mismatch.
const MAX_RESTARTS: u8 = 3;

/// A new subscription, which runs beside the old session until its user has joined.
pub(super) struct Arrival {
    pub session: TextSession,
    pub history: Option<History>,
    /// What others have done since the snapshot.
    pub edits: Vec<(UserId, Edit)>,
}

/// The state of a replica's subscription.
pub(super) enum Link {
    Detached,
    Arriving(Box<Arrival>),
    /// The replica's own session is the subscribed one.
    Online,
    Closed(Error),
}

impl Link {
    /// The session that the server's messages are for: the arriving one, or the replica's `own`.
    pub fn subscribed_session<'a, B: TextBuffer>(
        &'a mut self,
        own: Option<&'a mut TextSession<B>>,
    ) -> Option<&'a mut dyn SessionType> {
        match self {
            Self::Arriving(arrival) => Some(&mut arrival.session),
            Self::Online => Some(own?),
            Self::Detached | Self::Closed(_) => None,
        }
    }
}

/// What decides between subscribing again and closing, when a subscription goes wrong.
#[derive(Default)]
pub(super) struct Recovery {
    /// How often in a row a subscription has ended over an edit or a mismatch.
    restarts: u8,
    /// Whether the server has refused a request of this subscription.
    is_refused: bool,
    /// Whether a batch is on its way. That must not be merged, so this subscription is the last.
    pub is_in_batch: bool,
}

impl<B: TextBuffer> Replica<B> {
    /// Starts on a subscription that the client has accepted, on a connection whose `sequence-id`
    /// is `own_id`. A closed replica ignores it.
    pub fn attach(&mut self, own_id: PeerId) {
        if self.closed_by().is_some() {
            return;
        }
        self.detach();
        let mut core = SessionCore::synchronizing_from(PeerId::HOST);
        core.set_sequence_id(own_id);
        let session = TextSession::new(core, Rope::new());
        self.link = Link::Arriving(Box::new(Arrival { session, history: None, edits: Vec::new() }));
    }

    /// Goes offline because the subscription is lost. Unsent edits are kept for the next one.
    pub fn detach(&mut self) {
        if self.recovery.is_in_batch {
            self.close(Error::new(ErrorCode::DISCONNECTED, "the subscription has been lost"));
        }
        if self.closed_by().is_some() {
            return;
        }
        self.delivery.stop_sending(self.requests());
        self.link = Link::Detached;
        self.local.pending_attempt = None;
        self.recovery.is_refused = false;
        self.output.messages.clear();
        self.session_mut().core_mut().set_audience(false);
        self.collect_output();
    }

    /// Closes the replica for good. If edits may be lost, the text comes as
    /// [`DocumentEvent::Unplaced`].
    pub fn close(&mut self, cause: Error) {
        if self.closed_by().is_some() {
            return;
        }
        if self.has_unsaved_edits() {
            let text = self.buffer().read_all();
            self.output.emit(DocumentEvent::Unplaced(text.into()));
        }
        self.delivery.stop_sending(self.requests());
        self.link = Link::Closed(cause);
        self.collect_output();
    }

    /// Notes that the server has stored `count` of the user's requests.
    pub(crate) fn acknowledge(&mut self, count: u32) {
        let count = count.min(self.requests());
        self.delivery.stored = self.delivery.stored.max(count);
        self.recovery.restarts = 0;
        self.note_executed(count);
        self.collect_output();
    }

    /// Notes that the server has executed `count` of the user's requests.
    pub(super) fn note_executed(&mut self, count: u32) {
        let Some(user) = self.local.id else { return };
        let executed = self.delivery.executed.max(count.min(self.requests()));
        // The later ones may have to be carried over to another subscription.
        self.session_mut().adopted_mut().hold_requests(user, executed);
        self.delivery.executed = executed;
    }

    /// Takes a message of the subscription. Afterwards the replica may be detached.
    pub fn receive(&mut self, message: &Element, now: Timestamp) {
        let result = match (message.name(), &self.link) {
            (_, Link::Detached | Link::Closed(_)) => Ok(()),
            ("session-close" | "sync-cancel", _) => {
                self.detach();
                return;
            }
            ("closing", _) => {
                let (Ok(reason) | Err(reason)) = Error::read(message);
                self.receive_closing(reason);
                return;
            }
            (_, Link::Arriving(_)) => self.receive_while_arriving(message, now),
            (_, Link::Online) => self.receive_while_online(message, now),
        };
        match result {
            Ok(()) => self.collect_output(),
            Err(error) => self.start_over(error),
        }
    }

    /// Takes the server's reason for the `session-close` that follows.
    fn receive_closing(&mut self, reason: Error) {
        let is_about_edit = self.recovery.is_refused
            || reason.is(ErrorCode::INVALID_REQUEST)
            || reason.is(ErrorCode::LIMIT_EXCEEDED)
            || reason.is(ErrorCode::STORAGE_FAILED);
        if reason.is(ErrorCode::NO_SUCH_NODE) || self.recovery.is_in_batch {
            self.close(reason);
        } else if is_about_edit {
            self.start_over(reason);
        }
    }

    /// Drops the subscription for a new one, or closes if that is of no use.
    fn start_over(&mut self, cause: Error) {
        // A failing disk is not the edit's fault, and may recover.
        if !cause.is(ErrorCode::STORAGE_FAILED) {
            self.recovery.restarts += 1;
        }
        if self.recovery.restarts > MAX_RESTARTS || !self.is_synchronized() {
            self.close(cause);
            return;
        }
        self.output.emit(DocumentEvent::Mismatch(cause));
        self.resumption.needs_text = true;
        self.detach();
    }

    /// An error means that this copy can no longer follow the server's.
    fn receive_while_online(&mut self, message: &Element, now: Timestamp) -> Result<(), Error> {
        match message.name() {
            "ack" => {
                self.acknowledge(message.get("count")?);
                self.resumption.note_revision(message.optional("rev")?);
            }
            "checksum" => self.compare_checksum(message)?,
            "edits" => {
                let received = self.session_mut().receive(PeerId::HOST, message, now);
                // What came before a fault counts, or the next subscription would bring it again.
                if let Some(revision) = self.session().adopted().revision() {
                    let unconfirmed = self.session().adopted().unconfirmed_requests();
                    self.note_executed(self.requests().saturating_sub(unconfirmed));
                    self.resumption.note_revision(Some(revision));
                }
                received?;
            }
            "request" => {
                self.session_mut().receive(PeerId::HOST, message, now)?;
                // What another user has seen of our requests, the server has executed.
                let seen = self.session().adopted().known_state(message.get("user")?);
                let count = match (seen, self.local.id) {
                    (Some(state), Some(user)) => state.get(user),
                    _ => 0,
                };
                self.note_executed(count);
                self.resumption.note_revision(message.optional("rev")?);
            }
            // Our server gives its reason in `closing`. infinoted mostly means a caret move.
            "invalid-request" => self.recovery.is_refused = true,
            _ => self.receive_user_message(message, now),
        }
        Ok(())
    }

    fn compare_checksum(&mut self, message: &Element) -> Result<(), Error> {
        // With own requests still on their way, the texts differ rightly.
        if message.get::<u32>("count")? != self.requests() {
            return Ok(());
        }
        if message.get::<u32>("crc32")? != self.buffer().read_all().checksum() {
            return Err(Error::new(ErrorCode::BAD_REPLY, "the text differs from the server's"));
        }
        self.recovery.restarts = 0;
        Ok(())
    }

    fn receive_while_arriving(&mut self, message: &Element, now: Timestamp) -> Result<(), Error> {
        let Link::Arriving(arrival) = &mut self.link else { return Ok(()) };
        let is_edit = matches!(message.name(), "request" | "edits");
        if arrival.session.status() == SessionStatus::Running && !is_edit {
            self.receive_user_message(message, now);
            return Ok(());
        }
        arrival.session.receive(PeerId::HOST, message, now)?;
        while let Some(event) = arrival.session.poll_event() {
            if let TextEvent::Edited(user, edit) = event {
                arrival.edits.push((user, edit));
            }
        }
        while let Some(event) = arrival.session.poll_session_event() {
            if let SessionEvent::SyncProgress(_, progress) = event {
                self.output.emit(DocumentEvent::Progress(progress));
            }
        }
        if message.name() == "sync-end" {
            let history = arrival.session.adopted_mut().model_mut().take_history();
            self.finish_snapshot(history, now)?;
        }
        Ok(())
    }

    fn finish_snapshot(&mut self, history: Option<History>, now: Timestamp) -> Result<(), Error> {
        if let Some(history) = &history
            && !self.complete_snapshot(history)
        {
            if self.resumption.request().epoch.is_none() {
                return Err(Error::new(ErrorCode::BAD_REPLY, "the server has left out the text"));
            }
            self.resumption.needs_text = true;
            self.detach();
            return Ok(());
        }
        if let Link::Arriving(arrival) = &mut self.link {
            arrival.history = history;
        }
        if self.local.request.is_some() {
            self.send_join(1);
        } else {
            self.adopt_arrival(None, now);
        }
        Ok(())
    }
}
