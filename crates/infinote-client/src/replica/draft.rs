//! What a replica needs to carry on in another process.

use infinote_adopted::Action;
use infinote_common::directory::Token;
use infinote_common::session::{JoinRequest, Session, SessionType};
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, Origin, Timestamp, User, UserId, UserStatus};
use infinote_text::{Chars, Chunk, Edit, Hue, Revision, Rope, TextBuffer, TextOperation};

use super::events::DocumentEvent;
use super::{Replica, Source};

/// A text with the local edits that the server may lack, from [`Replica::draft`].
///
/// [`Drafts`](crate::Drafts) keeps them on disk for a [`Document`](crate::Document).
#[derive(Clone, Debug, PartialEq)]
pub struct Draft {
    /// The text without `requests`.
    pub(crate) base: Chunk,
    pub(crate) state: DraftState,
}

/// The part of a draft that changes with each key.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct DraftState {
    pub users: Vec<(UserId, String, Hue)>,
    /// The local user, and the name that they had asked for.
    pub own: Option<(UserId, String)>,
    pub subscription: Option<Token>,
    pub position: Option<(Token, Revision)>,
    /// What the server numbers the first of `requests`.
    pub first_index: u32,
    /// How many of them may have been sent.
    pub sent: u32,
    /// The edits of each own request that the server is not known to have executed.
    pub requests: Vec<Vec<Edit>>,
    /// If it has executed requests that it has not stored: everybody's edits from those on.
    pub since_stored: Vec<Edit>,
}

impl DraftState {
    pub fn has_unsaved_edits(&self) -> bool {
        !self.requests.is_empty() || !self.since_stored.is_empty()
    }
}

impl Draft {
    /// Whether it has local edits that the server has not acknowledged.
    pub fn has_unsaved_edits(&self) -> bool {
        self.state.has_unsaved_edits()
    }
}

/// The edits as one operation, so that they count as one request.
fn as_operation(edits: &[Edit]) -> TextOperation {
    edits.iter().cloned().collect()
}

impl<B: TextBuffer> Replica<B> {
    /// Copies all that [`restore`](Self::restore) needs; `None` before the text has arrived, or if
    /// the logs no longer give the unsent edits.
    ///
    /// A draft may be older than the last edits that were sent. But after
    /// [`DocumentEvent::Synchronized`], one with unsaved edits must be replaced before the
    /// replica's messages go out. Otherwise restoring it would send those edits twice.
    pub fn draft(&mut self) -> Option<Draft> {
        if !self.is_synchronized() {
            return None;
        }
        let mut requests = self.unconfirmed_requests()?;
        for edit in self.own_edits_from(self.sent())? {
            requests.push(vec![edit]);
        }
        let mut base = Rope::from(self.buffer().read_all());
        for edit in requests.iter().flatten().rev() {
            edit.inverse().apply(&mut base, UserId::NOBODY).ok()?;
        }
        let mut state = DraftState {
            own: self
                .local
                .id
                .zip(self.local.request.as_ref().map(|request| request.name().into())),
            subscription: self.resumption.current,
            position: self.resumption.position,
            first_index: self.delivery.server_index(self.delivery.executed),
            sent: self.sent().saturating_sub(self.delivery.executed),
            requests,
            ..DraftState::default()
        };
        for user in self.users().iter() {
            let hue = self.hue(user.id()).unwrap_or_default();
            state.users.push((user.id(), user.name().into(), hue));
        }
        if self.delivery.has_executed_unstored() {
            state.since_stored = self.delivery.edits_since_stored();
        }
        Some(Draft { base: base.into(), state })
    }

    /// The edits of each request that has been sent and may not have arrived, as they apply now.
    fn unconfirmed_requests(&mut self) -> Option<Vec<Vec<Edit>>> {
        let indices = self.delivery.executed..self.sent();
        let mut requests = Vec::new();
        let Some(user) = self.local.id else { return Some(requests) };
        let algorithm = self.session_mut().adopted_mut().algorithm_mut();
        let mut state = algorithm.current().clone();
        for index in indices {
            state.set(user, index);
            let request = algorithm.log(user)?.get(index)?.clone();
            let operation = algorithm.translate(&request, &state).ok()?;
            requests.push(operation.edits().collect());
        }
        Some(requests)
    }

    /// Makes a new replica carry on from `draft`, offline and with the draft's user joined.
    ///
    /// # Errors
    ///
    /// If the replica has had a text or a user before, or the draft's edits do not fit its text.
    pub fn restore(&mut self, draft: Draft, now: Timestamp) -> Result<(), Error> {
        if self.is_synchronized() || self.local.request.is_some() || !self.is_detached() {
            return Err(Error::new(ErrorCode::INVALID_REQUEST, "only a new replica takes a draft"));
        }
        let Draft { base, state } = draft;
        let removal = Edit::Delete { at: Chars(0), text: self.buffer().read_all() };
        for edit in [removal, Edit::Insert { at: Chars(0), text: base }] {
            if !edit.text().is_empty() {
                edit.apply(self.buffer_mut(), UserId::NOBODY)?;
                self.output.emit(DocumentEvent::Edited(UserId::NOBODY, edit));
            }
        }
        self.session_mut().core_mut().set_audience(false);
        self.restore_users(&state, now)?;
        if let Some((user, name)) = &state.own {
            self.local.request = Some(JoinRequest::new(name));
            self.local.is_restored = true;
            self.become_user(*user);
            self.restore_requests(*user, &state, now)?;
        }
        self.resumption.current = state.subscription;
        self.resumption.position = state.position;
        self.source = Source::Draft;
        self.output.emit(DocumentEvent::Synchronized { exact: true });
        Ok(())
    }

    fn restore_users(&mut self, state: &DraftState, now: Timestamp) -> Result<(), Error> {
        for (id, name, hue) in &state.users {
            let is_own = state.own.as_ref().is_some_and(|(own, _)| own == id);
            let status = if is_own { UserStatus::Active } else { UserStatus::Unavailable };
            let user = User::new(*id, name, status, Origin::Local);
            let mut attributes = Element::new("user-join");
            attributes.set_attr("hue", hue);
            self.session().complete_join(&mut attributes);
            self.session_mut().add_user(user, &attributes, now)?;
        }
        Ok(())
    }

    fn restore_requests(
        &mut self,
        user: UserId,
        state: &DraftState,
        now: Timestamp,
    ) -> Result<(), Error> {
        // One request without effect stands for those that were executed, but not stored.
        if !state.since_stored.is_empty() {
            self.session_mut().adopted_mut().submit(user, Action::Do(as_operation(&[])), now)?;
            self.delivery.executed = 1;
        }
        for edits in &state.requests {
            self.session_mut().adopted_mut().submit(user, Action::Do(as_operation(edits)), now)?;
        }
        let executed = self.delivery.executed;
        self.delivery.first_index = state.first_index.saturating_sub(executed);
        self.delivery.sent_until_lost = Some(state.sent.saturating_add(executed));
        self.collect_output();
        if !state.since_stored.is_empty() {
            let count = self.requests();
            self.delivery.set_edits_since_stored(count, state.since_stored.iter().cloned());
        }
        Ok(())
    }
}
