//! Carries the edits that the server lacks over to a new subscription.
//!
//! The common ancestor of both texts is the old session without those edits. What leads from there
//! to the server's text comes from its history, or else from comparing the texts.

use infinote_adopted::{Action, Algorithm, ConcurrencyId, Operation, Request};
use infinote_common::directory::Token;
use infinote_common::session::Session;
use infinote_common::{Timestamp, UserId, UserStatus};
use infinote_text::{Chars, Chunk, Edit, Revision, Rope, TextBuffer, TextEvent, TextOperation};

use super::editing::requests;
use super::link::{Arrival, Link};
use super::{DocumentEvent, Replica};
use crate::merge::{diff, merge};

/// What brings each side to the merged text.
#[derive(Default)]
struct Plan {
    for_us: Vec<(UserId, Edit)>,
    for_server: Vec<Edit>,
    /// Whether all of it comes from the history, and nothing from comparing texts.
    is_exact: bool,
}

fn applied<'a>(text: &Rope, edits: impl IntoIterator<Item = &'a Edit>) -> Option<Rope> {
    let mut text = text.clone();
    edits.into_iter().try_for_each(|edit| edit.apply(&mut text, UserId::NOBODY)).ok().map(|()| text)
}

fn same_text(a: &Rope, b: &Rope) -> bool {
    a.len() == b.len() && Chunk::from(a.clone()).checksum() == Chunk::from(b.clone()).checksum()
}

/// The edits from one text to another, with the authors that each has.
fn edits_between(old: &Rope, new: &Rope) -> Vec<Edit> {
    if old.is_empty() {
        return vec![Edit::Insert { at: Chars(0), text: new.clone().into() }];
    }
    let (old_text, new_text) = (old.to_string(), new.to_string());
    let (mut edits, mut added, mut removed) = (Vec::new(), Chars(0), Chars(0));
    for replacement in diff(&old_text, &new_text) {
        let (at, len) = (replacement.range.start + added - removed, Chars::of(replacement.text));
        (added, removed) =
            (added + len, removed + (replacement.range.end - replacement.range.start));
        edits.extend([
            Edit::Delete { at, text: old.read(replacement.range) },
            Edit::Insert { at, text: new.read(at..at + len) },
        ]);
    }
    edits
}

/// The user's requests from `from` on as they apply now, without those that cancel out.
fn own_edits(
    algorithm: &mut Algorithm<TextOperation>,
    user: UserId,
    from: u32,
) -> Option<Vec<Edit>> {
    let (mut state, mut edits, mut index) = (algorithm.current().clone(), Vec::new(), from);
    while index < algorithm.current().get(user) {
        let log = algorithm.log(user)?;
        if let Some(reverted_by) = log.next_associated(index) {
            index = reverted_by + 1;
            continue;
        }
        state.set(user, index);
        edits.extend(algorithm.translate(&log.get(index)?.clone(), &state).ok()?.edits());
        index += 1;
    }
    Some(edits)
}

impl<B: TextBuffer> Replica<B> {
    /// Makes the arriving session the replica's own.
    pub(super) fn take_over(&mut self, user: Option<UserId>, now: Timestamp) {
        let Link::Arriving(mut arrival) = std::mem::replace(&mut self.link, Link::Online) else {
            return;
        };
        let ours = Rope::from(self.buffer().read_all());
        // Before the exact way, which adds to the logs.
        let ancestor = self.ancestor_by_guess(&arrival, &ours);
        let exact = self.plan_by_history(&arrival, &ours);
        let is_exact = exact.as_ref().is_some_and(|plan| plan.is_exact) || !self.is_synchronized;
        let plan = exact
            .unwrap_or_else(|| plan_by_comparing(ancestor, &ours, arrival.session.buffer(), user));

        let was_active = self.user().is_none_or(|own| own.status() == UserStatus::Active);
        let mut selection = self.user.and_then(|own| self.selection(own));
        let Some(mut old) = self.session.take() else { return };
        for (by, edit) in plan.for_us.into_iter().filter(|(_, edit)| !edit.text().is_empty()) {
            if edit.apply(old.buffer_mut(), by).is_ok() {
                selection = selection.map(|selection| selection.after(&edit, false));
                self.events.push(DocumentEvent::Edited(by, edit));
            }
        }
        drop(ours);
        self.position = arrival.history.as_ref().map(|history| {
            (history.epoch, Revision(history.revision.0.saturating_add(arrival.edits.len() as u64)))
        });
        self.tokens = (Some(self.tokens.1), Token(self.tokens.1.0.wrapping_add(1)));
        let count =
            user.map_or(0, |user| arrival.session.adopted().algorithm().current().get(user));
        if let Some(user) = user {
            arrival.session.adopted_mut().hold_requests(user, count);
            for edit in plan
                .for_server
                .into_iter()
                .flat_map(|edit| requests(edit, user))
                .filter(|edit| !edit.text().is_empty())
            {
                // The plan has been tried on this very text.
                _ = arrival.session.adopted_mut().submit(user, Action::Do(edit.into()), now);
            }
            _ = selection.map(|selection| arrival.session.select(user, selection, now));
            _ = (!was_active)
                .then(|| arrival.session.set_user_status(user, UserStatus::Inactive, now));
        }
        let requests =
            user.map_or(0, |user| arrival.session.adopted().algorithm().current().get(user));
        self.since_stored.clear();
        while let Some(event) = arrival.session.poll_event() {
            if let TextEvent::Edited(_, edit) = event {
                self.since_stored.push_back((requests, edit));
            }
        }
        // Only now, since a veto of the edits that were carried over would lose them.
        arrival.session.adopted_mut().inherit_observer(old.adopted_mut());
        let buffer = old.into_model().into_buffer();
        self.session = Some(Box::new(arrival.session.map_buffer(|_| buffer)));
        (self.user, self.executed, self.stored, self.is_synchronized) = (user, count, count, true);
        self.sent = None;
        self.first_index = 0;
        self.is_restored = false;
        self.install_grouping_rule();
        self.events.push(DocumentEvent::Synchronized { exact: is_exact });
        self.events.extend(user.map(DocumentEvent::Joined));
    }

    pub(super) fn own_edits_from(&mut self, from: u32) -> Option<Vec<Edit>> {
        let Some(user) = self.user else { return Some(Vec::new()) };
        own_edits(self.session_mut().adopted_mut().algorithm_mut(), user, from)
    }

    /// Our text without the edits that the server may lack.
    fn ancestor_by_guess(&mut self, arrival: &Arrival, ours: &Rope) -> Rope {
        // While infinoted keeps a note loaded, it goes on counting a user's requests.
        let same_user = self.user().filter(|own| {
            arrival.session.users().get(own.id()).is_some_and(|user| user.name() == own.name())
        });
        let counted = same_user
            .map_or(0, |own| arrival.session.adopted().algorithm().current().get(own.id()));
        let counted = counted.checked_sub(self.first_index);
        let unsure = match counted.filter(|counted| (self.executed..=self.sent()).contains(counted))
        {
            Some(counted) => self.own_edits_from(counted),
            // A server that died may have lost what it had passed on, but not stored.
            None if self.stored < self.executed => {
                Some(self.since_stored.iter().map(|(_, edit)| edit.clone()).collect())
            }
            None => self.own_edits_from(self.executed),
        };
        let undone = unsure.map(|edits| edits.iter().rev().map(Edit::inverse).collect::<Vec<_>>());
        // Without an ancestor all our text counts as added, which doubles some rather than losing any.
        undone.and_then(|undone| applied(ours, &undone)).unwrap_or_default()
    }

    fn plan_by_history(&mut self, arrival: &Arrival, ours: &Rope) -> Option<Plan> {
        let ((epoch, seen), history) = (self.position?, arrival.history.as_ref()?);
        (history.epoch == epoch && (history.oldest()..=history.revision).contains(&seen))
            .then_some(())?;

        // Each missed edit of others, with how many of our requests the server had executed before it.
        let (mut executed, mut missed) = (self.executed, Vec::new());
        for change in &history.changes {
            // Own changes that were made after a draft are news, like those of others.
            let own = change.source.filter(|(_, index)| *index < self.server_index(self.sent()));
            if let Some((_, index)) = own {
                executed = executed.max((index + 1).saturating_sub(self.first_index));
            } else {
                let unseen =
                    change.edits.iter().skip(seen.0.saturating_sub(change.parent().0) as usize);
                missed.extend(unseen.map(|edit| (change.user, edit, executed)));
            }
        }
        missed.extend(arrival.edits.iter().map(|(user, edit)| (*user, edit, executed)));
        let own = (executed <= self.requests()).then(|| self.own_edits_from(executed))??;

        // Those that crossed our last requests need the algorithm, as our undos fold there.
        let (user, mut theirs) = (self.user.unwrap_or(UserId::NOBODY), Vec::new());
        let algorithm = self.session_mut().adopted_mut().algorithm_mut();
        for (by, edit, count) in missed {
            let mut operation = TextOperation::from(edit.clone());
            if count < executed {
                let mut state = algorithm.current().clone();
                state.set(user, count);
                let request = Request::new(by, state.clone(), Action::Do(operation));
                algorithm.log_only(request.clone()).ok()?;
                state.set(user, executed);
                operation = algorithm.translate(&request, &state).ok()?;
            }
            theirs.push((by, operation));
        }

        // A draft has its undos as plain edits, which the server may have placed a little differently.
        let undone: Vec<Edit> = own.iter().rev().map(Edit::inverse).collect();
        let news: Vec<Edit> = theirs.iter().flat_map(|(_, operation)| operation.edits()).collect();
        let reached = applied(ours, undone.iter().chain(&news))?;
        let is_exact = same_text(&reached, arrival.session.buffer());
        if !is_exact {
            if !self.is_restored || executed == self.executed {
                return None;
            }
            for edit in edits_between(&reached, arrival.session.buffer()) {
                theirs.push((UserId::NOBODY, edit.into()));
            }
        }

        let mut own: Vec<TextOperation> = own.into_iter().map(TextOperation::from).collect();
        for (by, other) in &mut theirs {
            own.iter_mut().for_each(|own| own.transform_both(other, ConcurrencyId::of(user, *by)));
        }
        let plan = Plan {
            for_us: theirs
                .iter()
                .flat_map(|(by, operation)| operation.edits().map(|edit| (*by, edit)))
                .collect(),
            for_server: own.iter().flat_map(TextOperation::edits).collect(),
            is_exact,
        };
        let merged = applied(ours, plan.for_us.iter().map(|(_, edit)| edit))?;
        same_text(&merged, &applied(arrival.session.buffer(), &plan.for_server)?).then_some(plan)
    }
}

fn plan_by_comparing(ancestor: Rope, ours: &Rope, theirs: &Rope, user: Option<UserId>) -> Plan {
    let (mut plan, mut merged) = (Plan::default(), theirs.clone());
    if let Some(user) = user.filter(|_| !same_text(&ancestor, ours)) {
        let text = merge(&ancestor.to_string(), &ours.to_string(), &theirs.to_string());
        plan.for_server = edits_between(theirs, &Chunk::new(&text, user).into());
        merged = applied(theirs, &plan.for_server).unwrap_or(merged);
    }
    plan.for_us =
        edits_between(ours, &merged).into_iter().map(|edit| (UserId::NOBODY, edit)).collect();
    plan
}
