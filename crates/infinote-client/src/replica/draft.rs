//! What a replica needs to carry on in another process.

use infinote_adopted::Action;
use infinote_common::directory::Token;
use infinote_common::session::{JoinRequest, Session, SessionType};
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, Origin, Timestamp, User, UserId, UserStatus};
use infinote_text::{Chars, Chunk, Edit, Hue, Revision, Rope, TextBuffer, TextOperation};

use super::{DocumentEvent, Replica};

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
    /// All that [`restore`](Self::restore) needs; `None` before the text has arrived.
    ///
    /// A draft may be older than the last edits that were sent. But after
    /// [`DocumentEvent::Synchronized`], one with unsaved edits must be replaced before the replica's
    /// messages go out. Otherwise restoring it would send those edits twice.
    pub fn draft(&mut self) -> Option<Draft> {
        if !self.is_synchronized {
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
            own: self.user.zip(self.wish.as_ref().map(|wish| wish.name().into())),
            subscription: self.tokens.0,
            position: self.position,
            first_index: self.server_index(self.executed),
            sent: self.sent().saturating_sub(self.executed),
            requests,
            ..DraftState::default()
        };
        for user in self.users().iter() {
            let hue = self.hue(user.id()).unwrap_or_default();
            state.users.push((user.id(), user.name().into(), hue));
        }
        if self.stored < self.executed {
            state.since_stored = self.since_stored.iter().map(|(_, edit)| edit.clone()).collect();
        }
        Some(Draft { base: base.into(), state })
    }

    /// The edits of each request that has been sent and may not have arrived, as they apply now.
    fn unconfirmed_requests(&mut self) -> Option<Vec<Vec<Edit>>> {
        let indices = self.executed..self.sent();
        let mut requests = Vec::new();
        let Some(user) = self.user else { return Some(requests) };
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
        if self.is_synchronized || self.wish.is_some() || !self.is_detached() {
            return Err(Error::new(ErrorCode::INVALID_REQUEST, "only a new replica takes a draft"));
        }
        let Draft { base, state } = draft;
        let removal = Edit::Delete { at: Chars(0), text: self.buffer().read_all() };
        for edit in [removal, Edit::Insert { at: Chars(0), text: base }] {
            if !edit.text().is_empty() {
                edit.apply(self.buffer_mut(), UserId::NOBODY)?;
                self.events.push(DocumentEvent::Edited(UserId::NOBODY, edit));
            }
        }
        self.session_mut().core_mut().set_audience(false);
        self.restore_users(&state, now)?;
        if let Some((user, name)) = &state.own {
            self.wish = Some(JoinRequest::new(name));
            self.is_user_restored = true;
            self.become_user(*user);
            self.restore_requests(*user, &state, now)?;
        }
        self.tokens.0 = state.subscription;
        self.position = state.position;
        self.is_synchronized = true;
        self.is_restored = true;
        self.events.push(DocumentEvent::Synchronized { exact: true });
        Ok(())
    }

    fn restore_users(&mut self, state: &DraftState, now: Timestamp) -> Result<(), Error> {
        for (id, name, hue) in &state.users {
            let user = match &state.own {
                Some((own, _)) if own == id => {
                    User::new(*id, name, UserStatus::Active, Origin::Local)
                }
                _ => User::new(*id, name, UserStatus::Unavailable, Origin::Local),
            };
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
            self.executed = 1;
        }
        for edits in &state.requests {
            self.session_mut().adopted_mut().submit(user, Action::Do(as_operation(edits)), now)?;
        }
        self.first_index = state.first_index.saturating_sub(self.executed);
        self.sent = Some(state.sent.saturating_add(self.executed));
        self.settle();
        if !state.since_stored.is_empty() {
            let count = self.requests();
            self.since_stored =
                state.since_stored.iter().map(|edit| (count, edit.clone())).collect();
        }
        Ok(())
    }
}
