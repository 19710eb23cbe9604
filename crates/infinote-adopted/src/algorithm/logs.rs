//! The logs of all users, numbered densely so that a state is a plain array.

use std::hash::{BuildHasher, RandomState};
use std::ops::{Index, IndexMut};

use infinote_common::UserId;

use crate::cache::{Counts, Key, Memo};
use crate::log::Entry;
use crate::{Operation, Request, RequestError, RequestLog, StateVector};

/// The place of a user's log. Only users with counted requests have one.
pub(super) type Slot = usize;

#[derive(Debug)]
pub(super) struct Logs<O> {
    logs: Vec<RequestLog<O>>,
    /// What one request of each slot adds to a state's hash.
    weights: Vec<Key>,
    /// By ascending user.
    order: Vec<(UserId, Slot)>,
}

impl<O> Default for Logs<O> {
    fn default() -> Self {
        Self { logs: Vec::new(), weights: Vec::new(), order: Vec::new() }
    }
}

impl<O: Operation> Logs<O> {
    pub fn len(&self) -> usize {
        self.logs.len()
    }

    pub fn order(&self) -> &[(UserId, Slot)] {
        &self.order
    }

    pub fn iter(&self) -> impl Iterator<Item = &RequestLog<O>> {
        self.order.iter().map(|(_, slot)| &self.logs[*slot])
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut RequestLog<O>> {
        self.logs.iter_mut()
    }

    #[inline]
    pub fn slot(&self, user: UserId) -> Option<Slot> {
        let found = self.order.binary_search_by_key(&user, |(user, _)| *user);
        found.ok().map(|index| self.order[index].1)
    }

    pub fn open(&mut self, user: UserId, begin: u32) -> Slot {
        let slot = self.logs.len();
        self.logs.push(RequestLog::new(user, begin));
        self.weights.push(RandomState::new().hash_one(slot) | 1);
        let place = self.order.partition_point(|(other, _)| *other < user);
        self.order.insert(place, (user, slot));
        slot
    }

    #[inline]
    pub fn entry(&self, slot: Slot, index: u32) -> Result<&Entry<O>, RequestError> {
        self.logs[slot].entry(index).ok_or(RequestError::Unreachable)
    }

    /// `key` after the count in `slot` has gone from `from` to `to`.
    #[inline]
    pub fn moved(&self, key: Key, slot: Slot, from: u32, to: u32) -> Key {
        key.wrapping_add(self.weights[slot].wrapping_mul(u64::from(to).wrapping_sub(from.into())))
    }

    /// A state within the current one, with a count for every slot.
    #[inline]
    pub fn counts(&self, state: &StateVector) -> Counts {
        let mut counts = match self.len() {
            len @ ..=4 => Counts::from_buf_and_len([0; 4], len),
            len => Counts::from_elem(0, len),
        };
        // Both go by ascending user, so one pass is enough.
        let mut order = self.order.iter();
        for (user, count) in state.iter() {
            if let Some((_, slot)) = order.find(|(other, _)| *other == user) {
                counts[*slot] = count;
            }
        }
        counts
    }

    #[inline]
    pub fn key(&self, counts: &[u32]) -> Key {
        counts.iter().enumerate().fold(0, |key, (slot, count)| self.moved(key, slot, 0, *count))
    }

    pub fn current_key(&self) -> Key {
        (0..self.len()).fold(0, |key, slot| self.moved(key, slot, 0, self[slot].indices().end))
    }

    /// Logs a request that has been checked.
    #[inline]
    pub fn push(&mut self, request: Request<O>, reverted: Option<u32>, mut memo: Memo<O>) {
        let slot = self.slot(request.user()).unwrap_or_else(|| self.open(request.user(), 0));
        memo.counts = self.counts(request.state());
        memo.key = self.key(&memo.counts);
        self.logs[slot].push(request, reverted, memo);
    }

    /// Logs a request that another peer has executed. A log begins at its first such request.
    pub fn restore(&mut self, slot: Slot, request: Request<O>) -> Result<(), RequestError> {
        if self.logs[slot].is_empty() {
            self.logs[slot] = RequestLog::new(request.user(), request.index());
        }
        let counts = self.counts(request.state());
        let key = self.key(&counts);
        let index = self.logs[slot].add(request)?;
        if let Some(entry) = self.logs[slot].entry_mut(index) {
            entry.memo.counts = counts;
            entry.memo.key = key;
        }
        Ok(())
    }
}

impl<O> Index<Slot> for Logs<O> {
    type Output = RequestLog<O>;

    #[inline]
    fn index(&self, slot: Slot) -> &RequestLog<O> {
        &self.logs[slot]
    }
}

impl<O> IndexMut<Slot> for Logs<O> {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut RequestLog<O> {
        &mut self.logs[slot]
    }
}

/// Whether the state `counts` is within `later`.
#[inline]
pub(super) fn within(counts: &[u32], later: &[u32]) -> bool {
    counts.iter().zip(later).all(|(own, other)| own <= other)
}

#[inline]
pub(super) fn count_in(counts: &[u32], slot: Slot) -> u32 {
    counts.get(slot).copied().unwrap_or(0)
}
