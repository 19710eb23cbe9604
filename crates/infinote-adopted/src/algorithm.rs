//! Executes requests in any causal order.

mod bridge;
mod cache;
mod cleanup;
mod logs;
mod translate;

use infinote_common::UserId;

use self::bridge::Bridge;
pub(crate) use self::cache::Memo;
use self::logs::Logs;
use self::translate::Translator;
use crate::{
    Action, Buffer, Direction, Operation, Request, RequestError, RequestLog, Reversible,
    StateVector,
};

/// What the algorithm may remember and spend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AlgorithmLimits {
    /// How many requests, of all users, an undo can reach back; nothing for no limit. All peers
    /// must agree on it, and libinfinity's is the default, 2048.
    pub log_size: Option<u32>,
    /// How many translated operations are cached. The default is two million.
    pub cached_translations: usize,
    /// How many steps one translation may take. The default is 500 million.
    pub steps: u64,
}

impl Default for AlgorithmLimits {
    fn default() -> Self {
        Self { log_size: Some(2048), cached_translations: 2_000_000, steps: 500_000_000 }
    }
}

/// The request logs of all users, and the state that they lead to.
///
/// A request in the current state costs O(users). When only two parties are concurrent, a request
/// that has missed *n* others costs O(*n*); with more parties the cost grows quickly with *n*.
#[derive(Debug)]
pub struct Algorithm<O> {
    limits: AlgorithmLimits,
    current: StateVector,
    saved: Option<StateVector>,
    logs: Logs<O>,
    translator: Translator<O>,
    bridge: Bridge<O>,
    /// The number of retired requests at which to look again for ones to drop.
    next_sweep: usize,
}

impl<O: Operation> Default for Algorithm<O> {
    fn default() -> Self {
        Self::new(AlgorithmLimits::default())
    }
}

impl<O: Operation> Algorithm<O> {
    /// An algorithm in the zero state.
    pub fn new(limits: AlgorithmLimits) -> Self {
        Self {
            limits,
            current: StateVector::new(),
            saved: Some(StateVector::new()),
            logs: Logs::default(),
            translator: Translator::new(limits),
            bridge: Bridge::default(),
            next_sweep: 0,
        }
    }

    /// An algorithm that joins late: the buffer is in `state` already, and `history` holds the
    /// latest requests that led there, each user's in order.
    pub fn resume(
        limits: AlgorithmLimits,
        state: StateVector,
        history: impl IntoIterator<Item = Request<O>>,
    ) -> Result<Self, RequestError> {
        let mut logs = Logs::default();
        state.iter().for_each(|(user, count)| _ = logs.open(user, count));
        for request in history {
            let slot = logs.slot(request.user()).filter(|_| request.state().is_within(&state));
            logs.restore(slot.ok_or(RequestError::NotReady)?, request)?;
        }
        for log in logs.iter() {
            let (expected, found) = (state.get(log.user()), log.indices().end);
            if expected != found {
                return Err(RequestError::OutOfOrder { expected, found });
            }
        }
        Ok(Self { saved: Some(state.clone()), current: state, logs, ..Self::new(limits) })
    }

    /// The limits that it was made with.
    pub fn limits(&self) -> AlgorithmLimits {
        self.limits
    }

    /// The state that the buffer is in.
    pub fn current(&self) -> &StateVector {
        &self.current
    }

    /// The log of `user`, if they have ever made a counted request.
    pub fn log(&self, user: UserId) -> Option<&RequestLog<O>> {
        self.logs.slot(user).map(|slot| &self.logs[slot])
    }

    /// All logs, by ascending user.
    pub fn logs(&self) -> impl Iterator<Item = &RequestLog<O>> {
        self.logs.iter()
    }

    /// How many translations are cached, at most.
    pub fn cached_translations(&self) -> usize {
        self.translator.cached()
    }

    /// A request of a local user, in the current state.
    #[inline]
    pub fn generate(&self, user: UserId, action: Action<O>) -> Request<O> {
        Request::new(user, self.current.clone(), action)
    }

    /// The operation that `request` amounts to in the state `to`.
    ///
    /// The request may be in the log, or be yet to come. `to` must lie between its state and the
    /// current one. The user's own count in it says whether the request, or its undo, is meant.
    pub fn translate(&mut self, request: &Request<O>, to: &StateVector) -> Result<O, RequestError> {
        if !to.is_within(&self.current) {
            return Err(RequestError::NotReady);
        }
        let (user, index) = (request.user(), request.index());
        let logged = self.log(user).and_then(|log| log.entry(index));
        match (logged.filter(|_| request.action.affects_buffer()), &request.action) {
            (Some(entry), _) => {
                let original = entry.original;
                self.translator.logged(&mut self.logs, user, original, to)
            }
            (None, Action::Do(operation)) => {
                Ok(self.translator.unlogged(&mut self.logs, request, operation, to)?.0)
            }
            (None, Action::NoOp) => Err(RequestError::Unreachable),
            (None, _) => {
                let reverted = self.check_counted(request)?.ok_or(RequestError::Unreachable)?;
                self.translator.reverting(&mut self.logs, user, reverted, to)
            }
        }
    }

    /// Applies `request` to `buffer`, logs it, and gives the operation as it was applied.
    ///
    /// The request must be its user's next one, and its state must be within the current one.
    #[inline]
    pub fn execute<B>(
        &mut self,
        request: Request<O>,
        buffer: &mut B,
    ) -> Result<Option<O>, RequestError>
    where
        B: Buffer<Operation = O> + ?Sized,
    {
        let user = request.user();
        self.run(request, |original, operation| match original {
            Some(original) if original.affects_buffer() && !original.is_reversible() => {
                Ok(Some(buffer.apply_transformed(original, operation, user)?))
            }
            _ => Ok(buffer.apply(operation, user).map(|()| None)?),
        })
    }

    /// Like [`execute`](Self::execute), for a caller who changes the buffer itself. The operation
    /// must be reversible.
    pub fn execute_without_applying(
        &mut self,
        request: Request<O>,
    ) -> Result<Option<O>, RequestError> {
        self.run(request, |_, operation| {
            match operation.affects_buffer() && !operation.is_reversible() {
                true => Err(RequestError::Irreversible),
                false => Ok(None),
            }
        })
    }

    /// Logs a reversible request without translating or applying it, so that it can be
    /// [`translate`](Self::translate)d to states of one's choice. The buffer falls behind.
    #[doc(hidden)]
    pub fn log_only(&mut self, request: Request<O>) -> Result<(), RequestError> {
        let (user, expected, found) =
            (request.user(), self.current.get(request.user()), request.index());
        if !request.state().is_within(&self.current) {
            return Err(RequestError::NotReady);
        } else if expected != found {
            return Err(RequestError::OutOfOrder { expected, found });
        } else if !request.action.operation().is_some_and(O::is_reversible) {
            return Err(RequestError::Irreversible);
        }
        self.check_counted(&request)?;
        self.logs.push(request, None, Memo::default());
        self.current.add(user, 1);
        Ok(())
    }

    #[inline]
    fn run(
        &mut self,
        mut request: Request<O>,
        apply: impl FnOnce(Option<&O>, &O) -> Result<Option<Reversible<O>>, RequestError>,
    ) -> Result<Option<O>, RequestError> {
        let (user, counted) = (request.user(), request.action.affects_buffer());
        let is_current = *request.state() == self.current;
        if !is_current && !request.state().is_within(&self.current) {
            return Err(RequestError::NotReady);
        }
        let (expected, found) = (self.current.get(user), request.index());
        if expected != found {
            return Err(RequestError::OutOfOrder { expected, found });
        }
        let reverted = if counted { self.check_counted(&request)? } else { None };

        let (logs, translator) = (&mut self.logs, &mut self.translator);
        let (mut operation, mut memo) = match (&request.action, reverted) {
            (Action::Do(operation), _) if is_current => (operation.clone(), Memo::default()),
            (Action::Do(operation), _) => match self.bridge.cross(logs, translator, &request) {
                Some(crossed) => (crossed, Memo::default()),
                None => translator.unlogged(logs, &request, operation, &self.current)?,
            },
            (_, Some(reverted)) => {
                (translator.reverting(logs, user, reverted, &self.current)?, Memo::default())
            }
            (_, None) => return Ok(None),
        };
        match apply(request.action.operation(), &operation) {
            Ok(None) => {}
            Ok(Some(Reversible { original, applied })) => {
                (request.action, operation) = (Action::Do(original), applied);
            }
            Err(error) => {
                self.bridge = Bridge::default();
                return Err(error);
            }
        }
        if counted {
            if !is_current && reverted.is_none() {
                translator.remember(&mut memo, logs.current_key(), operation.clone());
            }
            logs.push(request, reverted, memo);
            self.current.add(user, 1);
        }
        Ok(Some(operation))
    }

    /// Checks that a counted request can be logged, and gives the index that it reverts.
    #[inline]
    fn check_counted(&self, request: &Request<O>) -> Result<Option<u32>, RequestError> {
        if let Some(way) = request.action.direction()
            && !self.can(way, request.user(), request.state())
        {
            return Err(way.nothing_left());
        }
        self.log(request.user()).map_or(Ok(None), |log| log.check(request))
    }

    /// Whether `user`, who is in the state `known`, can undo or redo. For a local user that is the
    /// current state.
    pub fn can(&self, direction: Direction, user: UserId, known: &StateVector) -> bool {
        self.reachable(direction, user, known).next().is_some()
    }

    /// The originals of what undos, or redos, in a row can revert within the log size.
    pub fn reachable(
        &self,
        direction: Direction,
        user: UserId,
        known: &StateVector,
    ) -> impl Iterator<Item = &Request<O>> {
        let limit = self.limits.log_size.map_or(u64::MAX, u64::from);
        let originals = self
            .log(user)
            .into_iter()
            .flat_map(move |log| log.targets(direction).map_while(|index| log.original(index)));
        originals.zip(known.total()..).map_while(move |(original, total)| {
            (total.saturating_sub(original.state().total()) < limit).then_some(original)
        })
    }

    /// Whether the buffer differs from the saved one by more than requests that cancel out.
    pub fn is_modified(&self) -> bool {
        let Some(saved) = &self.saved else { return true };
        self.logs().any(|log| {
            let past_pair = |index: &u32| Some(log.next_associated(*index)? + 1);
            std::iter::successors(Some(saved.get(log.user())), past_pair).last()
                != Some(log.indices().end)
        })
    }

    /// The state that was last noted as saved.
    pub fn saved_state(&self) -> Option<&StateVector> {
        self.saved.as_ref()
    }

    /// With `false`, notes the current state as the saved one. With `true`, forgets the saved state.
    pub fn set_modified(&mut self, modified: bool) {
        self.saved = (!modified).then(|| self.current.clone());
    }
}
