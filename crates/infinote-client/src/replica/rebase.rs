//! Moves a replica to a new subscription, with the edits that the server lacks.

use infinote_adopted::Action;
use infinote_common::session::Session;
use infinote_common::{Error, ErrorCode, Timestamp, UserId, UserStatus};
use infinote_text::{Edit, Revision, Rope, TextBuffer, TextEvent, TextSession};

use super::delivery::Delivery;
use super::editing::split_into_requests;
use super::events::DocumentEvent;
use super::likeness::resembles;
use super::link::{Arrival, Link};
use super::plan::{Plan, plan_by_comparing};
use super::{Replica, Source, requests_of};

impl<B: TextBuffer> Replica<B> {
    /// Makes the arriving session, in which `user` has joined, the replica's own.
    pub(super) fn adopt_arrival(&mut self, user: Option<UserId>, now: Timestamp) {
        let Link::Arriving(arrival) = std::mem::replace(&mut self.link, Link::Online) else {
            return;
        };
        let plan = match self.plan(&arrival, user) {
            Ok(plan) => plan,
            Err(error) => {
                self.close(error);
                return;
            }
        };
        let is_exact = plan.is_exact || !self.is_synchronized();
        let was_active = self.user().is_none_or(|own| own.status() == UserStatus::Active);
        let mut selection = self.local.id.and_then(|own| self.selection(own));

        // The editor's buffer gets what it lacks.
        let Some(mut old) = self.session.take() else { return };
        for (by, edit) in plan.for_us {
            if edit.text().is_empty() || edit.apply(old.buffer_mut(), by).is_err() {
                continue;
            }
            selection = selection.map(|selection| selection.after(&edit, false));
            self.output.emit(DocumentEvent::Edited(by, edit));
        }

        let Arrival { mut session, history, edits } = *arrival;
        self.resumption.advance(history.map(|history| {
            (history.epoch, Revision(history.revision.0.saturating_add(edits.len() as u64)))
        }));

        // The server gets what it lacks, as new requests.
        let count = requests_of(&session, user);
        if let Some(user) = user {
            session.adopted_mut().hold_requests(user, count);
            submit_edits(&mut session, user, plan.for_server, now);
            if let Some(selection) = selection {
                _ = session.select(user, selection, now);
            }
            if !was_active {
                _ = session.set_user_status(user, UserStatus::Inactive, now);
            }
        }
        let submitted = take_edits(&mut session);
        self.delivery = Delivery::starting_at(count);
        self.delivery.set_edits_since_stored(requests_of(&session, user), submitted);

        // Only now, since a veto of the edits that were carried over would lose them.
        session.adopted_mut().inherit_observer(old.adopted_mut());
        // Both hold the same text by now, so the editor's buffer can take the rope's place.
        let buffer = old.into_model().into_buffer();
        self.session = Some(Box::new(session.map_buffer(|_| buffer)));
        self.source = Source::Server;
        self.local.id = user;
        self.install_grouping_rule();
        self.output.emit(DocumentEvent::Synchronized { exact: is_exact });
        if let Some(user) = user {
            self.output.emit(DocumentEvent::Joined(user));
        }
    }

    fn plan(&mut self, arrival: &Arrival, user: Option<UserId>) -> Result<Plan, Error> {
        let ours = Rope::from(self.buffer().read_all());
        // Before the exact way, which adds to the logs.
        let ancestor = self.guess_ancestor(arrival, &ours);
        if let Some(plan) = self.plan_by_history(arrival, &ours) {
            return Ok(plan);
        }
        let theirs = arrival.session.buffer();
        // infinoted renames nothing, and after a crash it can lack most of a text.
        let can_be_replaced = arrival.history.is_some();
        if can_be_replaced
            && self.has_unsaved_edits()
            && !resembles(&ancestor.to_string(), &theirs.to_string())
        {
            let message = "the note has another text now; it may have been renamed or replaced";
            return Err(Error::new(ErrorCode::SESSION_CLOSED, message));
        }
        Ok(plan_by_comparing(ancestor, &ours, theirs, user))
    }
}

fn submit_edits(session: &mut TextSession, user: UserId, edits: Vec<Edit>, now: Timestamp) {
    for edit in edits {
        for part in split_into_requests(edit, user) {
            if !part.text().is_empty() {
                // The plan has been tried on this very text.
                _ = session.adopted_mut().submit(user, Action::Do(part.into()), now);
            }
        }
    }
}

/// Takes all of the session's text events, and gives the edits among them.
fn take_edits(session: &mut TextSession) -> Vec<Edit> {
    let mut edits = Vec::new();
    while let Some(event) = session.poll_event() {
        if let TextEvent::Edited(_, edit) = event {
            edits.push(edit);
        }
    }
    edits
}
