//! The translation function, step for step as libinfinity takes it.
//!
//! Text transformation does not satisfy TP2, so the path is part of the result. From the request's
//! own state it goes, until the target is reached, by the first step that applies:
//!
//! 1. for each other user by ascending id, *fold* a pair of their requests that cancel out, or else
//!    *transform* against their next request if the state allows it;
//! 2. *mirror* the operation at the own undo or redo that reverts it.
//!
//! A transformation needs the other request translated first. That recursion runs on a stack of
//! frames here, since a peer decides how deep it goes.

mod path;

use infinote_common::UserId;

use self::path::{Step, StepKind, Walk};
use super::logs::{Logs, Slot, within};
use crate::cache::{Key, Memo};
use crate::operation::transform;
use crate::{AlgorithmLimits, Operation, Request, RequestError, StateVector};

/// A translation under way.
#[derive(Debug)]
struct Frame<O> {
    user: UserId,
    /// The slot and index of the do; `None` if it is not logged.
    source: Option<(Slot, u32)>,
    operation: O,
    /// The hash of the state that `operation` is in.
    key: Key,
    /// Where its steps start in `Translator::steps`.
    first_step: usize,
}

#[derive(Debug)]
pub(super) struct Translator<O> {
    limits: AlgorithmLimits,
    frames: Vec<Frame<O>>,
    /// The state of each frame, one after the other.
    states: Vec<u32>,
    /// The steps left to each frame, the next one last.
    steps: Vec<Step>,
    cached: usize,
    next_sweep: usize,
}

impl<O: Operation> Translator<O> {
    pub fn new(limits: AlgorithmLimits) -> Self {
        Self {
            limits,
            frames: Vec::new(),
            states: Vec::new(),
            steps: Vec::new(),
            cached: 0,
            next_sweep: limits.cached_translations / 2,
        }
    }

    pub fn cached(&self) -> usize {
        self.cached
    }

    pub fn remember(&mut self, memo: &mut Memo<O>, key: Key, operation: O) {
        memo.insert(key, operation);
        self.cached += 1;
    }

    #[inline]
    pub fn forget(&mut self, memo: &mut Memo<O>) {
        self.cached = self.cached.saturating_sub(memo.clear());
    }

    /// Translates the logged do `index` of `user`.
    pub fn logged(
        &mut self,
        logs: &mut Logs<O>,
        user: UserId,
        index: u32,
        to: &StateVector,
    ) -> Result<O, RequestError> {
        let slot = logs.slot(user).ok_or(RequestError::Unreachable)?;
        self.logged_to_counts(logs, slot, index, &logs.counts(to))
    }

    pub fn logged_to_counts(
        &mut self,
        logs: &mut Logs<O>,
        slot: Slot,
        index: u32,
        to: &[u32],
    ) -> Result<O, RequestError> {
        let key = logs.key(to);
        if let Some(known) = known(logs, slot, index, key) {
            return Ok(known.clone());
        }
        self.reset(to);
        self.push_logged(logs, slot, index, key, None)?;
        let (translated, _) = self.run(logs, None)?;
        Ok(translated)
    }

    /// Translates an undo or redo that is not logged yet and reverts the request `reverted`.
    pub fn reverting(
        &mut self,
        logs: &mut Logs<O>,
        user: UserId,
        reverted: u32,
        to: &StateVector,
    ) -> Result<O, RequestError> {
        let slot = logs.slot(user).ok_or(RequestError::Unreachable)?;
        let original = logs.entry(slot, reverted)?.original;
        let to = logs.counts(to);
        self.reset(&to);
        self.push_logged(logs, slot, original, logs.key(&to), Some(reverted))?;
        let unlogged = (slot, logs[slot].indices().end);
        let (translated, _) = self.run(logs, Some(unlogged))?;
        Ok(translated)
    }

    /// Translates a do that is not logged, and gives the cache to log it with.
    pub fn unlogged(
        &mut self,
        logs: &mut Logs<O>,
        request: &Request<O>,
        operation: &O,
        to: &StateVector,
    ) -> Result<(O, Memo<O>), RequestError> {
        if !request.state().is_within(to) || request.index() != to.get(request.user()) {
            return Err(RequestError::Unreachable);
        }
        let from = logs.counts(request.state());
        let to = logs.counts(to);
        self.reset(&from);
        let walk = Walk { logs, own: logs.slot(request.user()), pending: None };
        walk.forward(&mut self.states, &to, &mut self.steps)?;
        self.steps.reverse();
        self.states.copy_from_slice(&from);
        self.frames.push(Frame {
            user: request.user(),
            source: None,
            operation: operation.clone(),
            key: logs.key(&from),
            first_step: 0,
        });
        self.run(logs, None)
    }

    fn reset(&mut self, state: &[u32]) {
        self.frames.clear();
        self.steps.clear();
        self.states.clear();
        self.states.extend_from_slice(state);
    }

    /// Starts a frame whose target, with the hash `key`, is the last of `states`. That is turned
    /// back along the path to the latest state in which the operation is known.
    fn push_logged(
        &mut self,
        logs: &mut Logs<O>,
        slot: Slot,
        index: u32,
        mut key: Key,
        pending: Option<u32>,
    ) -> Result<(), RequestError> {
        let first_step = self.steps.len();
        let top = self.states.len() - logs.len();
        let walk = Walk { logs, own: Some(slot), pending };
        let state = &self.states[top..];
        let from = &logs.entry(slot, index)?.memo.counts;
        if !within(from, state) {
            return Err(RequestError::Unreachable);
        }
        let is_plain = walk.is_plain(from, state);
        if !is_plain {
            // With undos on the way, the path can only be found from its start. A scratch state
            // above the target walks it.
            self.states.extend_from_slice(from);
            self.states.resize(top + 2 * logs.len(), 0);
            let (to, cursor) = self.states[top..].split_at_mut(logs.len());
            walk.forward(cursor, to, &mut self.steps)?;
            self.states.truncate(top + logs.len());
            self.steps[first_step..].reverse();
        }
        let state = &mut self.states[top..];
        let mut taken = first_step;
        let operation = loop {
            if is_plain {
                let walk = Walk { logs, own: Some(slot), pending };
                self.steps.push(walk.last_step(&logs.entry(slot, index)?.memo.counts, state)?);
            }
            let step = self.steps.get(taken).ok_or(RequestError::Unreachable)?;
            taken += 1;
            state[step.slot] = step.from;
            key = logs.moved(key, step.slot, step.to, step.from);
            if let Some(known) = known(logs, slot, index, key) {
                break known.clone();
            }
        };
        self.steps.truncate(taken);
        self.frames.push(Frame {
            user: logs[slot].user(),
            source: Some((slot, index)),
            operation,
            key,
            first_step,
        });
        Ok(())
    }

    /// Takes steps until the first frame is done. That frame caches nothing in states where the
    /// count of a slot is `unlogged`, since another request may yet take that index.
    fn run(
        &mut self,
        logs: &mut Logs<O>,
        unlogged: Option<(Slot, u32)>,
    ) -> Result<(O, Memo<O>), RequestError> {
        let mut own_memo = Memo::default();
        // The result of the frame that has just ended, which the one below is waiting for.
        let mut finished = None;
        for _ in 0..self.limits.steps {
            let top = self.states.len() - logs.len();
            let is_first = self.frames.len() == 1;
            let Some(frame) = self.frames.last_mut() else { break };
            let Some(&step) = self.steps[frame.first_step..].last() else {
                self.states.truncate(top);
                finished = self.frames.pop().map(|frame| frame.operation);
                if is_first && let Some(operation) = finished {
                    return Ok((operation, own_memo));
                }
                continue;
            };
            match step.kind {
                StepKind::Fold => {}
                StepKind::Mirror => {
                    frame.operation =
                        frame.operation.inverse().ok_or(RequestError::Irreversible)?;
                }
                StepKind::Transform { original } => {
                    let other = logs[step.slot].user();
                    let key = frame.key;
                    let result = finished.take();
                    let Some(against) =
                        result.as_ref().or_else(|| known(logs, step.slot, original, key))
                    else {
                        // The other request has to reach this state first. This step comes again.
                        self.states.extend_from_within(top..);
                        self.push_logged(logs, step.slot, original, key, None)?;
                        continue;
                    };
                    frame.operation = transform(&frame.operation, frame.user, against, other);
                }
            }
            self.steps.pop();
            self.states[top + step.slot] = step.to;
            frame.key = logs.moved(frame.key, step.slot, step.from, step.to);

            let provisional =
                is_first && unlogged.is_some_and(|(slot, count)| self.states[slot] == count);
            let memo = match frame.source {
                _ if provisional => None,
                Some((slot, index)) => logs[slot].entry_mut(index).map(|entry| &mut entry.memo),
                None if frame.operation.affects_buffer() && frame.operation.is_reversible() => {
                    Some(&mut own_memo)
                }
                // It will not be logged in this form, so nobody will look for it.
                None => None,
            };
            if let Some(memo) = memo {
                memo.insert(frame.key, frame.operation.clone());
                self.cached += 1;
                self.sweep_if_full(logs);
            }
        }
        Err(RequestError::TooFarBehind("its translation takes too many steps"))
    }

    #[inline]
    fn sweep_if_full(&mut self, logs: &mut Logs<O>) {
        if self.cached > self.next_sweep {
            let limit = self.limits.cached_translations;
            self.cached = logs.iter_mut().flat_map(|log| log.memos_mut()).map(Memo::sweep).sum();
            self.next_sweep = (self.cached + limit / 2).min(limit);
        }
    }
}

/// The logged do in the state `key`, if that is its own state or a cached one.
#[inline]
fn known<O: Operation>(logs: &mut Logs<O>, slot: Slot, index: u32, key: Key) -> Option<&O> {
    let entry = logs[slot].entry_mut(index)?;
    if entry.memo.key == key { entry.request.action().operation() } else { entry.memo.get(key) }
}
