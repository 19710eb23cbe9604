//! Works out the edits that merge a replica's text with that of a new subscription.
//!
//! The common ancestor of both texts is the old session without the edits that the server lacks.
//! What leads from there to the server's text comes from its history, or else from comparing the
//! texts.

use infinote_adopted::{Action, ConcurrencyId, Operation, Request};
use infinote_common::UserId;
use infinote_common::session::Session;
use infinote_text::{
    Change, Chars, Chunk, Edit, History, Revision, Rope, TextBuffer, TextOperation,
};

use super::link::Arrival;
use super::{Replica, Source, requests_of};
use crate::merge::{diff, merge};

/// What brings each side to the merged text.
#[derive(Default)]
pub(super) struct Plan {
    pub for_us: Vec<(UserId, Edit)>,
    pub for_server: Vec<Edit>,
    /// Whether all of it comes from the history, and nothing from comparing texts.
    pub is_exact: bool,
}

/// What the server did while the replica was not following.
struct Missed<'a> {
    edits: Vec<MissedEdit<'a>>,
    /// How many of our requests it has executed in all.
    executed: u32,
}

struct MissedEdit<'a> {
    by: UserId,
    edit: &'a Edit,
    /// How many of our requests the server had executed before it.
    after_own: u32,
}

/// `text` after `edits`; `None` if one of them does not fit.
pub(super) fn applied<'a>(text: &Rope, edits: impl IntoIterator<Item = &'a Edit>) -> Option<Rope> {
    let mut text = text.clone();
    for edit in edits {
        edit.apply(&mut text, UserId::NOBODY).ok()?;
    }
    Some(text)
}

/// Those edits of a change that came after the revision `seen`.
pub(super) fn edits_after(change: &Change, seen: Revision) -> &[Edit] {
    let known = seen.0.saturating_sub(change.parent().0) as usize;
    change.edits.get(known..).unwrap_or_default()
}

/// The edits that take `edits` back.
pub(super) fn inverted(edits: &[Edit]) -> Vec<Edit> {
    edits.iter().rev().map(Edit::inverse).collect()
}

fn same_text(a: &Rope, b: &Rope) -> bool {
    a.len() == b.len() && Chunk::from(a.clone()).checksum() == Chunk::from(b.clone()).checksum()
}

/// The edits from one text to another, with the authors that each has.
fn edits_between(old: &Rope, new: &Rope) -> Vec<Edit> {
    if old.is_empty() {
        return vec![Edit::Insert { at: Chars(0), text: new.clone().into() }];
    }
    let new_text = new.to_string();
    let mut edits = Vec::new();
    // Replacements are measured in `old`, but each edit comes after the earlier ones.
    let mut added = Chars(0);
    let mut removed = Chars(0);
    for replacement in diff(&old.to_string(), &new_text) {
        let at = replacement.range.start + added - removed;
        let len = Chars::of(replacement.text);
        added += len;
        removed += replacement.range.end - replacement.range.start;
        edits.push(Edit::Delete { at, text: old.read(replacement.range) });
        edits.push(Edit::Insert { at, text: new.read(at..at + len) });
    }
    edits
}

/// Merges the texts themselves. Without a `user` nothing can be sent, and theirs stands.
pub(super) fn plan_by_comparing(
    ancestor: Rope,
    ours: &Rope,
    theirs: &Rope,
    user: Option<UserId>,
) -> Plan {
    let mut plan = Plan::default();
    let mut merged = theirs.clone();
    if let Some(user) = user
        && !same_text(&ancestor, ours)
    {
        let text = merge(&ancestor.to_string(), &ours.to_string(), &theirs.to_string());
        plan.for_server = edits_between(theirs, &Chunk::new(&text, user).into());
        merged = applied(theirs, &plan.for_server).unwrap_or(merged);
    }
    for edit in edits_between(ours, &merged) {
        plan.for_us.push((UserId::NOBODY, edit));
    }
    plan
}

/// Moves the `own` edits of `user` and `theirs`, which start from the same text, past each other.
fn plan_by_transforming(
    user: UserId,
    own: Vec<Edit>,
    theirs: Vec<(UserId, TextOperation)>,
) -> Plan {
    let mut plan = Plan::default();
    let mut own: Vec<TextOperation> = own.into_iter().map(TextOperation::from).collect();
    for (by, mut other) in theirs {
        for operation in &mut own {
            operation.transform_both(&mut other, ConcurrencyId::of(user, by));
        }
        plan.for_us.extend(other.edits().map(|edit| (by, edit)));
    }
    plan.for_server = own.iter().flat_map(TextOperation::edits).collect();
    plan
}

impl<B: TextBuffer> Replica<B> {
    /// The user's requests from `from` on as they apply now, without those that cancel out.
    pub(super) fn own_edits_from(&mut self, from: u32) -> Option<Vec<Edit>> {
        let mut edits = Vec::new();
        let Some(user) = self.local.id else { return Some(edits) };
        let algorithm = self.session_mut().adopted_mut().algorithm_mut();
        let mut state = algorithm.current().clone();
        let mut index = from;
        while index < algorithm.current().get(user) {
            let log = algorithm.log(user)?;
            if let Some(reverted_by) = log.next_associated(index) {
                index = reverted_by + 1;
                continue;
            }
            let request = log.get(index)?.clone();
            state.set(user, index);
            let operation = algorithm.translate(&request, &state).ok()?;
            edits.extend(operation.edits());
            index += 1;
        }
        Some(edits)
    }

    /// Our text without the edits that the server may lack.
    pub(super) fn guess_ancestor(&mut self, arrival: &Arrival, ours: &Rope) -> Rope {
        let unsure = if let Some(counted) = self.counted_by_server(arrival) {
            self.own_edits_from(counted)
        } else if self.delivery.has_executed_unstored() {
            // A server that died may have lost what it had passed on, but not stored.
            Some(self.delivery.edits_since_stored())
        } else {
            self.own_edits_from(self.delivery.executed)
        };
        // Without an ancestor all our text counts as added, which doubles some but loses none.
        unsure.and_then(|edits| applied(ours, &inverted(&edits))).unwrap_or_default()
    }

    /// How many of our requests the new snapshot counts; `None` if that number cannot be right.
    ///
    /// While infinoted keeps a note loaded, it goes on counting a user's requests.
    fn counted_by_server(&self, arrival: &Arrival) -> Option<u32> {
        let same_user = self.user().filter(|own| {
            arrival.session.users().get(own.id()).is_some_and(|user| user.name() == own.name())
        });
        let counted = requests_of(&arrival.session, same_user.map(|own| own.id()));
        let counted = counted.checked_sub(self.delivery.first_index)?;
        (self.delivery.executed..=self.sent()).contains(&counted).then_some(counted)
    }

    /// Places each edit by the server's history; `None` if that is missing or does not fit.
    pub(super) fn plan_by_history(&mut self, arrival: &Arrival, ours: &Rope) -> Option<Plan> {
        let (epoch, seen) = self.resumption.position?;
        let history = arrival.history.as_ref()?;
        if history.epoch != epoch || !(history.oldest()..=history.revision).contains(&seen) {
            return None;
        }
        let missed = self.missed(history, seen, &arrival.edits);
        if missed.executed > self.requests() {
            return None;
        }
        let own = self.own_edits_from(missed.executed)?;
        let user = self.local.id.unwrap_or(UserId::NOBODY);
        let mut theirs = self.translate_missed(user, &missed)?;

        // Our text without our edits and with theirs should be the server's.
        let server_text = arrival.session.buffer();
        let news: Vec<Edit> = theirs.iter().flat_map(|(_, operation)| operation.edits()).collect();
        let reached = applied(ours, inverted(&own).iter().chain(&news))?;
        let is_exact = same_text(&reached, server_text);
        if !is_exact {
            // A draft has its undos as plain edits, which the server may have placed a little
            // differently. Nothing else explains a difference.
            if self.source != Source::Draft || missed.executed == self.delivery.executed {
                return None;
            }
            for edit in edits_between(&reached, server_text) {
                theirs.push((UserId::NOBODY, edit.into()));
            }
        }

        let plan = Plan { is_exact, ..plan_by_transforming(user, own, theirs) };
        let merged_here = applied(ours, plan.for_us.iter().map(|(_, edit)| edit))?;
        let merged_there = applied(server_text, &plan.for_server)?;
        same_text(&merged_here, &merged_there).then_some(plan)
    }

    /// Reads `history` from the revision `seen` on, and then the edits since the snapshot.
    fn missed<'a>(
        &self,
        history: &'a History,
        seen: Revision,
        since_snapshot: &'a [(UserId, Edit)],
    ) -> Missed<'a> {
        let mut edits = Vec::new();
        let mut executed = self.delivery.executed;
        // Own changes that were made after a draft are news, like those of others.
        let first_unsent = self.delivery.server_index(self.sent());
        for change in &history.changes {
            if let Some((_, index)) = change.source
                && index < first_unsent
            {
                executed = executed.max((index + 1).saturating_sub(self.delivery.first_index));
                continue;
            }
            for edit in edits_after(change, seen) {
                edits.push(MissedEdit { by: change.user, edit, after_own: executed });
            }
        }
        for (by, edit) in since_snapshot {
            edits.push(MissedEdit { by: *by, edit, after_own: executed });
        }
        Missed { edits, executed }
    }

    /// The missed edits as they apply after all requests of `user` that the server has executed.
    fn translate_missed(
        &mut self,
        user: UserId,
        missed: &Missed<'_>,
    ) -> Option<Vec<(UserId, TextOperation)>> {
        let algorithm = self.session_mut().adopted_mut().algorithm_mut();
        let mut translated = Vec::new();
        for &MissedEdit { by, edit, after_own } in &missed.edits {
            let mut operation = TextOperation::from(edit.clone());
            // Those that crossed our last requests need the algorithm, as our undos fold there.
            if after_own < missed.executed {
                let mut state = algorithm.current().clone();
                state.set(user, after_own);
                let request = Request::new(by, state.clone(), Action::Do(operation));
                algorithm.log_only(request.clone()).ok()?;
                state.set(user, missed.executed);
                operation = algorithm.translate(&request, &state).ok()?;
            }
            translated.push((by, operation));
        }
        Some(translated)
    }
}
