//! One user's requests, and which of them undo which.

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};

use infinote_common::UserId;

use crate::cache::Memo;
use crate::{Direction, Operation, Request, RequestError};

/// The indices of what an undo and a redo would revert next, oldest first.
#[derive(Clone, Debug, Default)]
pub(crate) struct UndoStacks {
    undo: VecDeque<u32>,
    redo: VecDeque<u32>,
}

impl UndoStacks {
    /// From the top down.
    pub fn targets(&self, direction: Direction) -> impl Iterator<Item = u32> {
        let stack = match direction {
            Direction::Undo => &self.undo,
            Direction::Redo => &self.redo,
        };
        stack.iter().rev().copied()
    }

    /// Notes the request `index`, which is a do if it has no direction.
    #[inline]
    pub fn push(&mut self, index: u32, direction: Option<Direction>) {
        match direction {
            None => {
                self.redo.clear();
                self.undo.push_back(index);
            }
            Some(Direction::Undo) => {
                self.undo.pop_back();
                self.redo.push_back(index);
            }
            Some(Direction::Redo) => {
                self.redo.pop_back();
                self.undo.push_back(index);
            }
        }
    }

    pub fn remove_before(&mut self, index: u32) {
        for stack in [&mut self.undo, &mut self.redo] {
            while stack.pop_front_if(|oldest| *oldest < index).is_some() {}
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Entry<O> {
    pub request: Request<O>,
    /// The request that this one reverts.
    pub previous: Option<u32>,
    /// The request that reverts this one.
    pub next: Option<u32>,
    /// The do that `previous` leads back to, which for a do is itself.
    pub original: u32,
    /// From this index up to this entry there is no undo or redo.
    pub plain_since: u32,
    pub memo: Memo<O>,
}

/// The counted requests of one user, as they were made.
///
/// An undo or redo is *associated* with the request that it reverts. Following such links back ends
/// at the *original*, a do. The spans of linked pairs that overlap or touch form a set of *related*
/// requests, which can only be removed together.
#[doc(alias = "InfAdoptedRequestLog")]
#[derive(Clone, Debug)]
pub struct RequestLog<O> {
    user: UserId,
    entries: VecDeque<Entry<O>>,
    /// The index of `entries[0]`. Entries below `begin` are retired: only translation sees them.
    first: u32,
    begin: u32,
    stacks: UndoStacks,
    /// The first index of each related set.
    set_starts: VecDeque<u32>,
}

impl<O: Operation> RequestLog<O> {
    /// An empty log whose next request has the index `begin`.
    pub fn new(user: UserId, begin: u32) -> Self {
        Self {
            user,
            entries: VecDeque::new(),
            first: begin,
            begin,
            stacks: UndoStacks::default(),
            set_starts: VecDeque::new(),
        }
    }

    /// The user whose log it is.
    pub fn user(&self) -> UserId {
        self.user
    }

    /// The indices of the requests in the log. Its end is the index of the next request.
    #[inline]
    pub fn indices(&self) -> Range<u32> {
        self.begin..self.first + self.entries.len() as u32
    }

    /// How many requests the log holds.
    pub fn len(&self) -> usize {
        self.indices().len()
    }

    /// Whether the log holds no request.
    pub fn is_empty(&self) -> bool {
        self.indices().is_empty()
    }

    /// The request with this index; `None` if the log does not hold it.
    #[doc(alias = "inf_adopted_request_log_get_request")]
    pub fn get(&self, index: u32) -> Option<&Request<O>> {
        self.visible(index).map(|entry| &entry.request)
    }

    /// All requests, oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Request<O>> {
        self.entries.range((self.begin - self.first) as usize..).map(|entry| &entry.request)
    }

    /// The request that the undo or redo `index` reverts; `None` for a do, or outside the log.
    #[doc(alias = "inf_adopted_request_log_prev_associated")]
    pub fn previous_associated(&self, index: u32) -> Option<u32> {
        self.visible(index)?.previous
    }

    /// The undo or redo that reverts the request `index`; `None` if none does, or outside the log.
    #[doc(alias = "inf_adopted_request_log_next_associated")]
    pub fn next_associated(&self, index: u32) -> Option<u32> {
        self.visible(index)?.next
    }

    /// The do at the start of the chain that `index` is in; `None` outside the log.
    #[doc(alias = "inf_adopted_request_log_original_request")]
    pub fn original(&self, index: u32) -> Option<&Request<O>> {
        self.get(self.visible(index)?.original)
    }

    /// The related set that `index` is in, from its lower to its upper end; `None` outside the log.
    #[doc(alias("inf_adopted_request_log_lower_related", "inf_adopted_request_log_upper_related"))]
    pub fn related(&self, index: u32) -> Option<RangeInclusive<u32>> {
        self.visible(index)?;
        Some(self.related_or_retired(index))
    }

    /// The requests that undos, or redos, in a row would revert: the next one first.
    #[doc(alias("inf_adopted_request_log_next_undo", "inf_adopted_request_log_next_redo"))]
    pub fn targets(&self, direction: Direction) -> impl Iterator<Item = u32> {
        self.stacks.targets(direction)
    }

    /// Appends the user's next request, and gives its index.
    ///
    /// # Errors
    ///
    /// If it is not this user's next request, is not counted or not reversible, or is an undo or
    /// redo with nothing to revert.
    #[doc(alias = "inf_adopted_request_log_add_request")]
    pub fn add(&mut self, request: Request<O>) -> Result<u32, RequestError> {
        let previous = self.check(&request)?;
        if request.action.operation().is_some_and(|operation| !operation.is_reversible()) {
            return Err(RequestError::Irreversible);
        }
        Ok(self.push(request, previous, Memo::default()))
    }

    /// Removes the related sets that lie wholly below `index`.
    #[doc(alias = "inf_adopted_request_log_remove_requests")]
    pub fn remove_before(&mut self, index: u32) {
        self.retire_before(index);
        self.drop_retired_before(index);
    }

    /// Checks that `request` can be appended, and gives the request that it would revert.
    #[inline]
    pub(crate) fn check(&self, request: &Request<O>) -> Result<Option<u32>, RequestError> {
        let expected = self.indices().end;
        let found = request.index();
        if request.user() != self.user || found != expected || found == u32::MAX {
            return Err(RequestError::OutOfOrder { expected, found });
        }
        match request.action.direction() {
            Some(way) => self.targets(way).next().map(Some).ok_or_else(|| way.nothing_left()),
            None if request.action.affects_buffer() => Ok(None),
            None => Err(RequestError::Irreversible),
        }
    }

    #[inline]
    pub(crate) fn push(
        &mut self,
        request: Request<O>,
        previous: Option<u32>,
        memo: Memo<O>,
    ) -> u32 {
        let index = self.indices().end;
        self.stacks.push(index, request.action.direction());
        let mut original = index;
        let mut plain_since = index + 1;
        if let Some(reverted) = previous.and_then(|previous| self.entry_mut(previous)) {
            reverted.next = Some(index);
            original = reverted.original;
            // All sets from that of the reverted request on become one.
            while self.set_starts.pop_back_if(|start| Some(*start) > previous).is_some() {}
        } else {
            plain_since = self.entries.back().map_or(index, |last| last.plain_since);
            self.set_starts.push_back(index);
        }
        self.entries.push_back(Entry {
            request,
            previous,
            next: None,
            original,
            plain_since,
            memo,
        });
        index
    }

    fn visible(&self, index: u32) -> Option<&Entry<O>> {
        if index < self.begin { None } else { self.entry(index) }
    }

    #[inline]
    pub(crate) fn entry(&self, index: u32) -> Option<&Entry<O>> {
        self.entries.get(index.wrapping_sub(self.first) as usize)
    }

    #[inline]
    pub(crate) fn entry_mut(&mut self, index: u32) -> Option<&mut Entry<O>> {
        self.entries.get_mut(index.wrapping_sub(self.first) as usize)
    }

    pub(crate) fn memos_mut(&mut self) -> impl Iterator<Item = &mut Memo<O>> {
        self.entries.iter_mut().map(|entry| &mut entry.memo)
    }

    pub(crate) fn retired(&self) -> Range<u32> {
        self.first..self.begin
    }

    fn related_or_retired(&self, index: u32) -> RangeInclusive<u32> {
        let after = self.set_starts.partition_point(|start| *start <= index);
        let lower = after.checked_sub(1).map_or(self.first, |set| self.set_starts[set]);
        lower..=self.set_starts.get(after).unwrap_or(&self.indices().end).saturating_sub(1)
    }

    /// The related sets that are not retired, oldest first.
    pub(crate) fn related_sets(&self) -> impl Iterator<Item = Range<u32>> {
        let starts = self.set_starts.range(self.set_starts.partition_point(|s| *s < self.begin)..);
        let ends = starts.clone().skip(1).copied().chain([self.indices().end]);
        starts.zip(ends).map(|(start, end)| *start..end)
    }

    /// The highest index up to `index` at which the log can be cut.
    pub(crate) fn cut_below(&self, index: u32) -> u32 {
        let end = self.indices().end;
        if index >= end { end } else { *self.related_or_retired(index).start() }
    }

    pub(crate) fn retire_before(&mut self, index: u32) {
        self.begin = self.begin.max(self.cut_below(index));
        self.stacks.remove_before(self.begin);
    }

    pub(crate) fn drop_retired_before(&mut self, index: u32) {
        let first = self.cut_below(index).min(self.begin);
        self.entries.drain(..(first - self.first) as usize);
        self.set_starts.drain(..self.set_starts.partition_point(|start| *start < first));
        self.first = first;
        // Or else each user who has ever been there would keep the memory of their longest log.
        if self.entries.len() < self.entries.capacity() / 16 {
            self.entries.shrink_to_fit();
            self.set_starts.shrink_to_fit();
            self.stacks.undo.shrink_to_fit();
            self.stacks.redo.shrink_to_fit();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Action, StateVector, Tie};

    #[derive(Clone, Debug)]
    struct Nothing;

    impl Operation for Nothing {
        fn transform(&self, _: &Self, _: Tie<'_, Self>) -> Self {
            Self
        }

        fn inverse(&self) -> Option<Self> {
            Some(Self)
        }
    }

    #[test]
    fn an_emptied_log_gives_its_memory_back() {
        let user = UserId(1);
        let mut log = RequestLog::new(user, 0);
        for index in 0..1000 {
            let state = StateVector::from_iter([(user, index)]);
            log.add(Request::new(user, state, Action::Do(Nothing))).unwrap();
        }
        log.remove_before(1000);
        assert_eq!(log.entries.capacity() + log.stacks.undo.capacity(), 0);
    }
}
