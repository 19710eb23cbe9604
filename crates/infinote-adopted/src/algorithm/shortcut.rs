//! The short cut for two concurrent parties.
//!
//! If all that a do has missed is a chain of dos, each made after the one before, then only one
//! path leads past them. The do also is the last step of each of their paths to the new state. So a
//! plain array of their present forms gives exactly what the general translation gives.

use std::collections::VecDeque;

use infinote_common::UserId;

use super::logs::{Logs, Slot, count_in, within};
use super::translate::Translator;
use crate::cache::Counts;
use crate::operation::transform;
use crate::{ConcurrencyId, Operation, Request};

/// A logged do that one party has not seen.
#[derive(Debug)]
struct Missed<O> {
    user: UserId,
    slot: Slot,
    index: u32,
    /// The operation in the state of the chain's base and the requests before it.
    operation: O,
}

/// What one party has not seen yet.
#[derive(Debug)]
struct Chain<O> {
    base: Counts,
    missed: VecDeque<Missed<O>>,
    /// The state after the base and all missed requests.
    end: Counts,
}

/// One chain for each party, the one used last in front.
#[derive(Debug)]
pub(super) struct Shortcut<O>([Chain<O>; 2]);

impl<O> Default for Shortcut<O> {
    fn default() -> Self {
        let empty = || Chain::at(Counts::new());
        Self([empty(), empty()])
    }
}

impl<O: Operation> Shortcut<O> {
    /// Translates a do to the current state, if what it has missed is a chain. If the request is
    /// counted and then not executed, the shortcut must be thrown away.
    pub fn translate(
        &mut self,
        logs: &mut Logs<O>,
        translator: &mut Translator<O>,
        request: &Request<O>,
    ) -> Option<O> {
        let user = request.user();
        let mut operation = request.action().operation()?.clone();
        let state = logs.counts(request.state());
        if !self.0[0].advance_to(&state) {
            self.0.swap(0, 1);
            if !self.0[0].advance_to(&state) {
                self.0[0] = Chain::at(state);
            }
        }
        let chain = &mut self.0[0];
        chain.extend(logs, translator)?;
        if !operation.affects_buffer() {
            // An uncounted operation leaves the state as it is, and so the chain too.
            for missed in &chain.missed {
                operation = transform(&operation, user, &missed.operation, missed.user);
            }
            return Some(operation);
        }
        for missed in &mut chain.missed {
            operation.transform_both(&mut missed.operation, ConcurrencyId::of(user, missed.user));
        }
        // A user's first request is about to open the next slot.
        let slot = logs.slot(user).unwrap_or(logs.len());
        for counts in [&mut chain.base, &mut chain.end] {
            counts.resize(counts.len().max(slot + 1), 0);
            counts[slot] += 1;
        }
        Some(operation)
    }
}

impl<O> Chain<O> {
    /// An empty chain that starts in `state`.
    fn at(state: Counts) -> Self {
        Self { base: state.clone(), missed: VecDeque::new(), end: state }
    }
}

impl<O: Operation> Chain<O> {
    /// Drops the requests that `state` contains, and tells whether the chain then starts there.
    fn advance_to(&mut self, state: &Counts) -> bool {
        self.base.resize(state.len(), 0);
        self.end.resize(state.len(), 0);
        if !within(&self.base, state) {
            return false;
        }
        while let Some(missed) =
            self.missed.pop_front_if(|missed| missed.index < state[missed.slot])
        {
            self.base[missed.slot] += 1;
        }
        self.base == *state
    }

    /// Appends what has been executed since the chain was last used, if it goes on with the chain.
    fn extend(&mut self, logs: &mut Logs<O>, translator: &mut Translator<O>) -> Option<()> {
        let mut found: Vec<(Slot, u32)> = Vec::new();
        let mut state = self.end.clone();
        let mut last = self.missed.back().map(|missed| (missed.slot, missed.index));
        let mut behind: Vec<Slot> =
            (0..logs.len()).filter(|slot| state[*slot] < logs[*slot].indices().end).collect();
        while !behind.is_empty() {
            // A request that can come next, since all that it had seen is in `state`.
            let (slot, entry) = behind.iter().find_map(|&slot| {
                let entry = logs[slot].entry(state[slot])?;
                within(&entry.memo.counts, &state).then_some((slot, entry))
            })?;
            let follows = |(slot, index)| count_in(&entry.memo.counts, slot) > index;
            let is_in_undo = entry.previous.is_some() || entry.next.is_some();
            if is_in_undo || !last.is_none_or(follows) {
                return None;
            }
            last = Some((slot, state[slot]));
            found.push((slot, state[slot]));
            state[slot] += 1;
            behind.retain(|slot| state[*slot] < logs[*slot].indices().end);
        }
        for (slot, index) in found {
            let operation = translator.logged_to_counts(logs, slot, index, &self.end).ok()?;
            self.missed.push_back(Missed { user: logs[slot].user(), slot, index, operation });
            self.end[slot] += 1;
        }
        Some(())
    }
}
