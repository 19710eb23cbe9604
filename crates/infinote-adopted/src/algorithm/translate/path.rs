//! Finds the steps of a translation, without touching any operation.

use crate::algorithm::logs::{Logs, Slot, count_in, within};
use crate::log::Entry;
use crate::{Operation, RequestError};

#[derive(Clone, Copy, Debug)]
pub(super) enum StepKind {
    /// Past requests of another user that cancel out.
    Fold,
    /// Past one request of another user, whose do has the index `original`.
    Transform { original: u32 },
    /// To the own undo or redo that reverts the operation.
    Mirror,
}

/// The count of one slot going up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub kind: StepKind,
    pub slot: Slot,
    pub from: u32,
    pub to: u32,
}

/// The search for one request's path.
pub(super) struct Walk<'a, O> {
    pub logs: &'a Logs<O>,
    /// The slot of the request's user.
    pub own: Option<Slot>,
    /// The own request that an unlogged undo or redo reverts.
    pub pending: Option<u32>,
}

impl<O: Operation> Walk<'_, O> {
    /// Moves `state` to `to`, and appends the steps.
    pub fn forward(
        &self,
        state: &mut [u32],
        to: &[u32],
        steps: &mut Vec<Step>,
    ) -> Result<(), RequestError> {
        let mut left: u64 = to.iter().zip(&*state).map(|(to, from)| u64::from(to - from)).sum();
        while left > 0 {
            let step = self.next_step(state, to).ok_or(RequestError::Unreachable)?;
            left -= u64::from(step.to - step.from);
            state[step.slot] = step.to;
            steps.push(step);
            if Some(step.slot) != self.own {
                left -= self.take_plain_run(step.slot, state, to, steps);
            }
        }
        Ok(())
    }

    /// Takes the further steps of one user for as long as nobody else can come first, and counts them.
    #[inline]
    fn take_plain_run(
        &self,
        slot: Slot,
        state: &mut [u32],
        to: &[u32],
        steps: &mut Vec<Step>,
    ) -> u64 {
        let mut earlier =
            self.logs.order().iter().map(|(_, other)| *other).take_while(|other| *other != slot);
        if earlier.any(|other| state[other] != to[other] && Some(other) != self.own) {
            return 0;
        }
        let log = &self.logs[slot];
        let start = state[slot];
        for from in start..to[slot] {
            let is_plain = |entry: &Entry<O>| {
                entry.next.is_none() && entry.original == from && within(&entry.memo.counts, state)
            };
            if !log.entry(from).is_some_and(is_plain) {
                break;
            }
            steps.push(Step {
                kind: StepKind::Transform { original: from },
                slot,
                from,
                to: from + 1,
            });
            state[slot] = from + 1;
        }
        u64::from(state[slot] - start)
    }

    #[inline]
    fn next_step(&self, state: &[u32], to: &[u32]) -> Option<Step> {
        for &(_, slot) in self.logs.order() {
            let from = state[slot];
            if from == to[slot] || Some(slot) == self.own {
                continue;
            }
            let log = &self.logs[slot];
            let entry = log.entry(from)?;
            if let Some(next) = entry.next.filter(|next| *next < to[slot]) {
                return Some(Step { kind: StepKind::Fold, slot, from, to: next + 1 });
            }
            let original = entry.original;
            let made = if original == from { entry } else { log.entry(original)? };
            if within(&made.memo.counts, state) {
                return Some(Step {
                    kind: StepKind::Transform { original },
                    slot,
                    from,
                    to: from + 1,
                });
            }
        }
        let slot = self.own?;
        let log = &self.logs[slot];
        let from = state[slot];
        let next =
            if self.pending == Some(from) { log.indices().end } else { log.entry(from)?.next? };
        (next <= to[slot]).then_some(Step { kind: StepKind::Mirror, slot, from, to: next })
    }

    /// Whether only other users' dos lie between the two states.
    #[inline]
    pub fn is_plain(&self, from: &[u32], to: &[u32]) -> bool {
        to.iter().enumerate().all(|(slot, &to)| {
            let from = count_in(from, slot);
            let plain =
                || self.logs[slot].entry(to - 1).is_some_and(|last| last.plain_since <= from);
            from == to || (Some(slot) != self.own && plain())
        })
    }

    /// The last step of a plain path: the last request of the highest user who differs, unless the
    /// last request of a lower user has to wait for it.
    #[inline]
    pub fn last_step(&self, from: &[u32], to: &[u32]) -> Result<Step, RequestError> {
        let mut held: Option<Slot> = None;
        for &(_, slot) in self.logs.order().iter().rev() {
            if count_in(from, slot) == to[slot] {
                continue;
            }
            let waits_for = |held| {
                let last = self.logs[slot].entry(to[slot] - 1);
                last.is_some_and(|last| count_in(&last.memo.counts, held) >= to[held])
            };
            if held.is_none_or(waits_for) {
                held = Some(slot);
            }
        }
        let slot = held.ok_or(RequestError::Unreachable)?;
        let from = to[slot] - 1;
        Ok(Step { kind: StepKind::Transform { original: from }, slot, from, to: to[slot] })
    }
}
