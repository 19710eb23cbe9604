//! The short cut for two concurrent parties.
//!
//! If all that a do has missed is a chain of dos, each made after the one before, then only one
//! path leads past them. The do also is the last step of each of their paths to the new state. So a
//! plain array of their present forms gives exactly what the general translation gives.

use std::collections::VecDeque;

use infinote_common::UserId;

use super::cache::Counts;
use super::logs::{Logs, Slot, count_in, within};
use super::translate::Translator;
use crate::operation::transform;
use crate::{ConcurrencyId, Operation, Request};

#[derive(Debug)]
struct Link<O> {
    user: UserId,
    slot: Slot,
    index: u32,
    /// The operation in the state of the lane's base and the links before it.
    operation: O,
}

/// What one party has not seen yet.
#[derive(Debug)]
struct Lane<O> {
    base: Counts,
    links: VecDeque<Link<O>>,
    /// The base and all links.
    end: Counts,
}

/// One lane for each party, the one used last in front.
#[derive(Debug)]
pub(super) struct Bridge<O>([Lane<O>; 2]);

impl<O> Default for Bridge<O> {
    fn default() -> Self {
        Self([(); 2].map(|()| Lane {
            base: Counts::new(),
            links: VecDeque::new(),
            end: Counts::new(),
        }))
    }
}

impl<O: Operation> Bridge<O> {
    /// Translates a do to the current state, if what it has missed is a chain. If the request is
    /// counted and then not executed, the bridge must be thrown away.
    pub fn cross(
        &mut self,
        logs: &mut Logs<O>,
        translator: &mut Translator<O>,
        request: &Request<O>,
    ) -> Option<O> {
        let (user, mut operation) = (request.user(), request.action().operation()?.clone());
        let state = logs.counts(request.state());
        if !self.0[0].advance_to(&state) {
            self.0.swap(0, 1);
            if !self.0[0].advance_to(&state) {
                self.0[0] = Lane { base: state.clone(), links: VecDeque::new(), end: state };
            }
        }
        let lane = &mut self.0[0];
        lane.extend(logs, translator)?;
        if !operation.affects_buffer() {
            let past =
                |moved: O, link: &Link<O>| transform(&moved, user, &link.operation, link.user);
            return Some(lane.links.iter().fold(operation, past));
        }
        for link in &mut lane.links {
            operation.transform_both(&mut link.operation, ConcurrencyId::of(user, link.user));
        }
        // A user's first request is about to open the next slot.
        let slot = logs.slot(user).unwrap_or(logs.len());
        for counts in [&mut lane.base, &mut lane.end] {
            counts.resize(counts.len().max(slot + 1), 0);
            counts[slot] += 1;
        }
        Some(operation)
    }
}

impl<O: Operation> Lane<O> {
    /// Drops the links that `state` contains, and tells whether the lane then starts there.
    fn advance_to(&mut self, state: &Counts) -> bool {
        self.base.resize(state.len(), 0);
        self.end.resize(state.len(), 0);
        if !within(&self.base, state) {
            return false;
        }
        while let Some(link) = self.links.pop_front_if(|link| link.index < state[link.slot]) {
            self.base[link.slot] += 1;
        }
        self.base == *state
    }

    /// Appends what has been executed since the lane was last used, if it goes on with the chain.
    fn extend(&mut self, logs: &mut Logs<O>, translator: &mut Translator<O>) -> Option<()> {
        let mut chain: Vec<(Slot, u32)> = Vec::new();
        let mut state = self.end.clone();
        let mut last = self.links.back().map(|link| (link.slot, link.index));
        let mut behind: Vec<Slot> =
            (0..logs.len()).filter(|slot| state[*slot] < logs[*slot].indices().end).collect();
        while !behind.is_empty() {
            let (slot, entry) = behind.iter().find_map(|&slot| {
                let entry = logs[slot].entry(state[slot])?;
                within(&entry.memo.counts, &state).then_some((slot, entry))
            })?;
            let follows = |(slot, index)| count_in(&entry.memo.counts, slot) > index;
            if entry.previous.is_some() || entry.next.is_some() || !last.is_none_or(follows) {
                return None;
            }
            last = Some((slot, state[slot]));
            chain.extend(last);
            state[slot] += 1;
            behind.retain(|slot| state[*slot] < logs[*slot].indices().end);
        }
        for (slot, index) in chain {
            let operation = translator.logged_to_counts(logs, slot, index, &self.end).ok()?;
            self.links.push_back(Link { user: logs[slot].user(), slot, index, operation });
            self.end[slot] += 1;
        }
        Some(())
    }
}
