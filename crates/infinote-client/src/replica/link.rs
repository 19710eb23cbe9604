//! A replica's subscriptions: arriving, following, and losing one.

use infinote_adopted::StateVector;
use infinote_common::session::{Session, SessionCore, SessionEvent, SessionStatus, SessionType};
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, PeerId, Seq, Timestamp, UserId, UserStatus};
use infinote_text::{Edit, History, Revision, Rope, TextBuffer, TextEvent, TextSession};

use super::{DocumentEvent, Replica, numbered};

/// A new subscription, which runs beside the old session until its user has joined.
pub(super) struct Arrival {
    pub session: TextSession,
    pub history: Option<History>,
    /// What others have done since the snapshot.
    pub edits: Vec<(UserId, Edit)>,
}

pub(super) enum Link {
    Detached,
    Arriving(Box<Arrival>),
    Online,
    Closed(Error),
}

fn drain(session: &mut dyn SessionType, out: &mut Writer) {
    while let Some(transmit) = session.poll_transmit() {
        out.raw(transmit.messages.as_str());
    }
}

impl<B: TextBuffer> Replica<B> {
    /// Hears that the client has accepted a subscription, on a connection with this `sequence-id`.
    pub fn attach(&mut self, own_id: PeerId) {
        if self.closed_by().is_none() {
            self.detach();
            let mut core = SessionCore::synchronizing_from(PeerId::HOST);
            core.set_sequence_id(own_id);
            self.link = Link::Arriving(Box::new(Arrival {
                session: TextSession::new(core, Rope::new()),
                history: None,
                edits: Vec::new(),
            }));
        }
    }

    /// Hears that the subscription is lost.
    pub fn detach(&mut self) {
        if self.is_last_subscription {
            self.close(Error::new(ErrorCode::DISCONNECTED, "the subscription has been lost"));
        }
        if self.closed_by().is_none() {
            self.sent = Some(self.sent());
            (self.link, self.attempt, self.is_refused) = (Link::Detached, 0, false);
            self.outgoing.clear();
            self.session_mut().core_mut().set_audience(false);
            self.settle();
        }
    }

    /// Gives up for good, and hands over the text if edits in it may be lost.
    pub fn close(&mut self, cause: Error) {
        if self.closed_by().is_none() {
            if self.has_unsaved_edits() {
                self.events.push(DocumentEvent::Unplaced(self.buffer().read_all().into()));
            }
            self.sent = Some(self.sent());
            self.link = Link::Closed(cause);
            self.settle();
        }
    }

    /// Hears that the server has stored so many of the user's requests.
    pub(crate) fn acknowledge(&mut self, count: u32) {
        (self.stored, self.refusals) = (self.stored.max(count.min(self.requests())), 0);
        self.note_executed(count);
        self.settle();
    }

    fn note_executed(&mut self, count: u32) {
        if let Some(user) = self.user {
            let executed = self.executed.max(count.min(self.requests()));
            self.session_mut().adopted_mut().hold_requests(user, executed);
            self.executed = executed;
        }
    }

    fn note_revision(&mut self, revision: Option<Revision>) {
        if let (Some((_, reached)), Some(revision)) = (&mut self.position, revision) {
            *reached = revision.max(*reached);
        }
    }

    /// Takes a message of the subscription. Afterwards the replica may be detached.
    pub fn receive(&mut self, message: &Element, now: Timestamp) {
        let result = match (message.name(), &self.link) {
            (_, Link::Detached | Link::Closed(_)) => Ok(()),
            ("session-close" | "sync-cancel", _) => return self.detach(),
            ("closing", _) => {
                return self
                    .hear_reason(Error::read(message).unwrap_or_else(|unreadable| unreadable));
            }
            (_, Link::Arriving(_)) => self.arrive(message, now),
            (_, Link::Online) => self.follow(message, now),
        };
        match result {
            Ok(()) => self.settle(),
            Err(error) => self.start_over(error),
        }
    }

    fn hear_reason(&mut self, why: Error) {
        if why.is(ErrorCode::NO_SUCH_NODE) || self.is_last_subscription {
            self.close(why);
        } else if self.is_refused
            || [ErrorCode::INVALID_REQUEST, ErrorCode::LIMIT_EXCEEDED, ErrorCode::STORAGE_FAILED]
                .contains(why.code())
        {
            self.start_over(why);
        }
    }

    fn start_over(&mut self, cause: Error) {
        self.refusals += u8::from(!cause.is(ErrorCode::STORAGE_FAILED));
        if self.refusals > 3 || !self.is_synchronized {
            return self.close(cause);
        }
        self.events.push(DocumentEvent::Mismatch(cause));
        self.detach();
    }

    /// An error means that this copy can no longer follow the server's.
    fn follow(&mut self, message: &Element, now: Timestamp) -> Result<(), Error> {
        match message.name() {
            "ack" => {
                self.acknowledge(message.get("count")?);
                self.note_revision(message.optional("rev")?);
            }
            "checksum" if message.get::<u32>("count")? == self.requests() => {
                if message.get::<u32>("crc32")? != self.buffer().read_all().checksum() {
                    return Err(Error::new(
                        ErrorCode::BAD_REPLY,
                        "the text differs from the server's",
                    ));
                }
                self.refusals = 0;
            }
            "checksum" => {}
            "request" => {
                self.session_mut().receive(PeerId::HOST, message, now)?;
                let seen =
                    self.session().adopted().known_state(message.get("user")?).zip(self.user);
                self.note_executed(seen.map_or(0, |(state, user)| state.get(user)));
                self.note_revision(message.optional("rev")?);
            }
            // Our server gives its reason in `closing`. infinoted mostly means a caret move.
            "invalid-request" => self.is_refused = true,
            _ => {
                let attempt = self.attempt;
                if let Some(answer) = receive_and_join(self.session_mut(), message, attempt, now) {
                    self.hear_answer(answer, now)?;
                }
            }
        }
        Ok(())
    }

    fn arrive(&mut self, message: &Element, now: Timestamp) -> Result<(), Error> {
        let Link::Arriving(arrival) = &mut self.link else { return Ok(()) };
        if arrival.session.status() == SessionStatus::Running && message.name() != "request" {
            let answer = receive_and_join(&mut arrival.session, message, self.attempt, now);
            return answer.map_or(Ok(()), |answer| self.hear_answer(answer, now));
        }
        arrival.session.receive(PeerId::HOST, message, now)?;
        while let Some(event) = arrival.session.poll_event() {
            if let TextEvent::Edited(user, edit) = event {
                arrival.edits.push((user, edit));
            }
        }
        while let Some(event) = arrival.session.poll_session_event() {
            if let SessionEvent::SyncProgress(_, progress) = event {
                self.events.push(DocumentEvent::Progress(progress));
            }
        }
        if message.name() == "sync-end" {
            arrival.history = arrival.session.adopted_mut().model_mut().take_history();
            if self.wish.is_some() { self.ask_to_join(1) } else { self.take_over(None, now) }
        }
        Ok(())
    }

    pub(super) fn ask_to_join(&mut self, first_attempt: u32) {
        let Some(mut wish) = self.wish.clone() else { return };
        if let Some(hue) = self.user.and_then(|user| self.hue(user)) {
            wish = wish.with("hue", hue);
        }
        let session: &mut dyn SessionType = match (&mut self.link, self.session.as_deref_mut()) {
            (Link::Arriving(arrival), _) => &mut arrival.session,
            (Link::Online, Some(session)) => session,
            _ => return,
        };
        let is_free =
            |attempt: &u32| session.users().id_for_join(numbered(&wish, *attempt).name()).is_ok();
        let attempt = (first_attempt..first_attempt.saturating_add(1000))
            .find(is_free)
            .unwrap_or(first_attempt);
        // It fails only before the end of the snapshot, which asks again.
        if session.request_join(numbered(&wish, attempt)).is_ok() {
            self.attempt = attempt;
        }
    }

    fn hear_answer(&mut self, answer: Result<UserId, Error>, now: Timestamp) -> Result<(), Error> {
        let (attempt, is_arriving) =
            (std::mem::take(&mut self.attempt), matches!(self.link, Link::Arriving(_)));
        match answer {
            Err(error) if error.is(ErrorCode::USER_NAME_IN_USE) && attempt < 1000 => {
                self.ask_to_join(attempt + 1)
            }
            Err(error) if self.has_unsaved_edits() => self.close(error),
            Err(error) => {
                self.wish = None;
                self.events.push(DocumentEvent::JoinRefused(error));
                if is_arriving {
                    self.take_over(None, now);
                }
            }
            Ok(user) if is_arriving => self.take_over(Some(user), now),
            Ok(user) => self.become_user(user),
        }
        Ok(())
    }

    pub(super) fn become_user(&mut self, user: UserId) {
        self.user = Some(user);
        (self.executed, self.stored) = (self.requests(), self.requests());
        self.note_executed(0);
        self.install_grouping_rule();
        self.events.push(DocumentEvent::Joined(user));
    }

    /// Collects what the sessions have to send and to tell.
    pub(super) fn settle(&mut self) {
        let requests = self.requests();
        let Some(session) = self.session.as_deref_mut() else { return };
        match &mut self.link {
            Link::Online => drain(session, &mut self.outgoing),
            Link::Arriving(arrival) => drain(&mut arrival.session, &mut self.outgoing),
            _ => {}
        }
        drain(session, &mut Writer::new());
        while let Some(event) = session.poll_session_event() {
            if let SessionEvent::UserJoined(user) | SessionEvent::UserStatusChanged(user, _) = event
            {
                self.events.push(DocumentEvent::UserChanged(user));
            }
        }
        self.events.extend(std::iter::from_fn(|| session.poll_event()).filter_map(|event| {
            match event {
                TextEvent::Edited(user, edit) => {
                    self.since_stored
                        .extend((requests > self.stored).then(|| (requests, edit.clone())));
                    Some(DocumentEvent::Edited(user, edit))
                }
                TextEvent::SelectionChanged(user, selection) => {
                    Some(DocumentEvent::SelectionChanged(user, selection))
                }
                TextEvent::HueChanged(user, _) => Some(DocumentEvent::UserChanged(user)),
                _ => None,
            }
        }));
        self.events.extend(
            session
                .adopted_mut()
                .poll_undo_state()
                .map(|(_, state)| DocumentEvent::UndoChanged(state)),
        );
        while self.since_stored.pop_front_if(|(count, _)| *count <= self.stored).is_some() {}
        let status = self.status();
        if std::mem::replace(&mut self.announced, status) != status {
            self.events.push(DocumentEvent::StatusChanged(status));
        }
    }
}

/// Passes on a message about users, and gives the answer to the own join if it is that.
fn receive_and_join(
    session: &mut dyn SessionType,
    message: &Element,
    attempt: u32,
    now: Timestamp,
) -> Option<Result<UserId, Error>> {
    if let Err(error) = session.receive(PeerId::HOST, message, now) {
        tracing::debug!(%error, "the server sent something wrong");
    }
    message.get::<Seq>("seq").ok().filter(|_| attempt > 0)?;
    let answer = session.core_mut().take_join_answer()?;
    let Ok(user) = answer else { return Some(answer) };

    // Somebody else has used the name while the request was on its way. infinoted would abort on an
    // edit that counts from before theirs.
    let mut probe = Element::new("user-join");
    session.complete_join(&mut probe);
    let own_count =
        |element: &Element| element.get::<StateVector>("time").map(|time| time.get(user));
    if own_count(message) != own_count(&probe) {
        _ = session.set_user_status(user, UserStatus::Unavailable, now);
        return Some(Err(ErrorCode::USER_NAME_IN_USE.into()));
    }
    Some(answer)
}
