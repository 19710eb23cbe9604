//! Joining the local user, in each subscription anew.

use infinote_adopted::StateVector;
use infinote_common::session::{JoinRequest, Session, SessionType};
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, PeerId, Seq, Timestamp, UserId, UserStatus};
use infinote_text::TextBuffer;

use super::Replica;
use super::events::DocumentEvent;
use super::link::Link;
use crate::joining::{MAX_ATTEMPTS, numbered};

/// Who the application wants to be, and how far that has got.
#[derive(Default)]
pub(super) struct LocalUser {
    /// What each subscription is asked for.
    pub request: Option<JoinRequest>,
    /// The attempt, from 1, whose answer is awaited.
    pub pending_attempt: Option<u32>,
    /// The user in the replica's session.
    pub id: Option<UserId>,
    /// Whether the user comes from a draft, and the application has yet to ask for one.
    pub is_restored: bool,
}

impl LocalUser {
    /// Passes on a message about users, and gives the answer to the own join if it is that.
    fn receive(
        &self,
        session: &mut dyn SessionType,
        message: &Element,
        now: Timestamp,
    ) -> Option<Result<UserId, Error>> {
        if let Err(error) = session.receive(PeerId::HOST, message, now) {
            tracing::debug!(%error, "the server sent something wrong");
        }
        if self.pending_attempt.is_none() || message.get::<Seq>("seq").is_err() {
            return None;
        }
        let answer = session.core_mut().take_join_answer()?;
        let Ok(user) = answer else { return Some(answer) };

        // Somebody else has used the name while the request was on its way. infinoted would abort
        // on an edit that counts from before theirs.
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
}

impl<B: TextBuffer> Replica<B> {
    /// Asks to join, now or with the next subscription. If the name is in use it tries `name 2` and
    /// so on. The answer is [`DocumentEvent::Joined`] or [`DocumentEvent::JoinRefused`].
    ///
    /// The user of a restored draft stands for the first one that is asked for.
    ///
    /// # Errors
    ///
    /// If a user has been asked for already, or the replica has closed.
    pub fn request_join(&mut self, request: impl Into<JoinRequest>) -> Result<(), Error> {
        if let Some(user) = self.local.id
            && self.local.is_restored
        {
            self.local.is_restored = false;
            self.local.request = Some(request.into());
            self.output.emit(DocumentEvent::Joined(user));
            return Ok(());
        }
        if self.local.request.is_some() {
            return Err(Error::new(ErrorCode::USER_FAILED, "a document has one local user"));
        }
        self.check_open()?;
        self.local.request = Some(request.into());
        self.send_join(1);
        self.collect_output();
        Ok(())
    }

    /// Asks for the first name from `first_attempt` on that nobody is known to use.
    pub(super) fn send_join(&mut self, first_attempt: u32) {
        let Some(mut request) = self.local.request.clone() else { return };
        // The user keeps a colour that they have chosen since they first joined.
        if let Some(hue) = self.local.id.and_then(|user| self.hue(user)) {
            request = request.with("hue", hue);
        }
        let Some(session) = self.link.subscribed_session(self.session.as_deref_mut()) else {
            return;
        };
        let is_free = |attempt: &u32| {
            session.users().id_for_join(numbered(&request, *attempt).name()).is_ok()
        };
        let mut attempts = first_attempt..first_attempt.saturating_add(MAX_ATTEMPTS);
        let attempt = attempts.find(is_free).unwrap_or(first_attempt);
        // It fails only before the end of the snapshot, which asks again.
        if session.request_join(numbered(&request, attempt)).is_ok() {
            self.local.pending_attempt = Some(attempt);
        }
    }

    /// Takes a message that is not about the text, and so may answer the join.
    pub(super) fn receive_user_message(&mut self, message: &Element, now: Timestamp) {
        let Some(session) = self.link.subscribed_session(self.session.as_deref_mut()) else {
            return;
        };
        let Some(answer) = self.local.receive(session, message, now) else { return };
        let attempt = self.local.pending_attempt.take().unwrap_or(0);
        let is_arriving = matches!(self.link, Link::Arriving(_));
        match answer {
            Ok(user) if is_arriving => self.adopt_arrival(Some(user), now),
            Ok(user) => self.become_user(user),
            Err(error) if error.is(ErrorCode::USER_NAME_IN_USE) && attempt < MAX_ATTEMPTS => {
                self.send_join(attempt + 1);
            }
            // Without a user these edits can never be sent.
            Err(error) if self.has_unsaved_edits() => self.close(error),
            Err(error) => {
                self.local.request = None;
                self.output.emit(DocumentEvent::JoinRefused(error));
                if is_arriving {
                    self.adopt_arrival(None, now);
                }
            }
        }
    }

    pub(super) fn become_user(&mut self, user: UserId) {
        self.local.id = Some(user);
        // What an earlier bearer of the name has done is with the server already.
        let count = self.requests();
        self.delivery.stored = count;
        self.delivery.executed = count;
        self.note_executed(count);
        self.install_grouping_rule();
        self.output.emit(DocumentEvent::Joined(user));
    }
}
