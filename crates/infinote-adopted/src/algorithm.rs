//! Executes requests in any causal order.

mod cleanup;
mod logs;
mod shortcut;
mod translate;

use infinote_common::UserId;

use self::logs::Logs;
use self::shortcut::Shortcut;
use self::translate::Translator;
use crate::cache::Memo;
use crate::{
    Action, Buffer, Direction, Operation, Request, RequestError, RequestLog, Reversible,
    StateVector,
};

/// What the algorithm may remember and spend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AlgorithmLimits {
    /// How many requests, of all users, an undo can reach back; `None` for no limit. All peers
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
///
/// ```
/// use infinote_adopted::common::UserId;
/// use infinote_adopted::{Action, Algorithm, Operation, Tie};
///
/// #[derive(Clone, Debug, PartialEq)]
/// struct Add(i32);
///
/// impl Operation for Add {
///     fn transform(&self, _against: &Self, _tie: Tie<'_, Self>) -> Self {
///         self.clone()
///     }
///
///     fn inverse(&self) -> Option<Self> {
///         Some(Add(-self.0))
///     }
/// }
///
/// let mut algorithm = Algorithm::default();
/// let add = algorithm.generate(UserId(1), Action::Do(Add(5)));
/// algorithm.execute_without_applying(add)?;
/// let undo = algorithm.generate(UserId(1), Action::Undo);
/// assert_eq!(algorithm.execute_without_applying(undo)?, Some(Add(-5)));
/// # Ok::<(), infinote_adopted::RequestError>(())
/// ```
#[doc(alias = "InfAdoptedAlgorithm")]
#[derive(Debug)]
pub struct Algorithm<O> {
    limits: AlgorithmLimits,
    current: StateVector,
    saved: Option<StateVector>,
    logs: Logs<O>,
    translator: Translator<O>,
    shortcut: Shortcut<O>,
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
            shortcut: Shortcut::default(),
            next_sweep: 0,
        }
    }

    /// An algorithm that joins late: the buffer is in `state` already, and `history` holds the
    /// latest requests that led there, each user's in order.
    ///
    /// # Errors
    ///
    /// If a request of `history` lies beyond `state`, is out of order or is not reversible, or a
    /// user's requests do not end at `state`.
    pub fn resume(
        limits: AlgorithmLimits,
        state: StateVector,
        history: impl IntoIterator<Item = Request<O>>,
    ) -> Result<Self, RequestError> {
        let mut logs = Logs::default();
        for (user, count) in state.iter() {
            logs.open(user, count);
        }
        for request in history {
            if !request.state().is_within(&state) {
                return Err(RequestError::NotReady);
            }
            let slot = logs.slot(request.user()).ok_or(RequestError::NotReady)?;
            logs.restore(slot, request)?;
        }
        for log in logs.iter() {
            let expected = state.get(log.user());
            let found = log.indices().end;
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
    #[doc(alias = "inf_adopted_algorithm_get_current")]
    pub fn current(&self) -> &StateVector {
        &self.current
    }

    /// The log of `user`; `None` if they have never made a counted request.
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
    #[doc(alias = "inf_adopted_algorithm_generate_request")]
    #[inline]
    pub fn generate(&self, user: UserId, action: Action<O>) -> Request<O> {
        Request::new(user, self.current.clone(), action)
    }

    /// The operation that `request` amounts to in the state `to`.
    ///
    /// The request may be in the log, or be yet to come. `to` must lie between its state and the
    /// current one. The user's own count in it says whether the request, or its undo, is meant.
    ///
    /// # Errors
    ///
    /// [`RequestError::NotReady`] if `to` lies beyond the current state, and
    /// [`RequestError::Unreachable`] for a no-op or if no path leads to `to`. It also fails if an
    /// undo or redo has nothing to revert, and at the limit on steps.
    #[doc(alias = "inf_adopted_algorithm_translate_request")]
    pub fn translate(&mut self, request: &Request<O>, to: &StateVector) -> Result<O, RequestError> {
        if !to.is_within(&self.current) {
            return Err(RequestError::NotReady);
        }
        let user = request.user();
        if request.action.affects_buffer()
            && let Some(entry) = self.log(user).and_then(|log| log.entry(request.index()))
        {
            let original = entry.original;
            return self.translator.logged(&mut self.logs, user, original, to);
        }
        match &request.action {
            Action::Do(operation) => {
                let (translated, _) =
                    self.translator.unlogged(&mut self.logs, request, operation, to)?;
                Ok(translated)
            }
            Action::NoOp => Err(RequestError::Unreachable),
            Action::Undo | Action::Redo => {
                let reverted = self.check_counted(request)?.ok_or(RequestError::Unreachable)?;
                self.translator.reverting(&mut self.logs, user, reverted, to)
            }
        }
    }

    /// Applies `request` to `buffer`, logs it, and gives the operation as it was applied; `None`
    /// for a no-op.
    ///
    /// # Errors
    ///
    /// [`RequestError::OutOfOrder`] unless it is its user's next request, and
    /// [`RequestError::NotReady`] unless its state is within the current one. It also fails if it
    /// cannot be [translated](Self::translate), or the buffer refuses it.
    #[doc(alias = "inf_adopted_algorithm_execute_request")]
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
            _ => {
                buffer.apply(operation, user)?;
                Ok(None)
            }
        })
    }

    /// Logs `request` and gives its translated operation, for a caller who changes the buffer
    /// itself.
    ///
    /// # Errors
    ///
    /// As for [`execute`](Self::execute), and [`RequestError::Irreversible`] if the operation
    /// changes the buffer and is not reversible.
    pub fn execute_without_applying(
        &mut self,
        request: Request<O>,
    ) -> Result<Option<O>, RequestError> {
        self.run(request, |_, operation| {
            if operation.affects_buffer() && !operation.is_reversible() {
                return Err(RequestError::Irreversible);
            }
            Ok(None)
        })
    }

    /// Logs a reversible request without translating or applying it, so that it can be
    /// [`translate`](Self::translate)d to states of one's choice. The buffer falls behind.
    // `infinote-client` needs it to place the edits that it has missed.
    #[doc(hidden)]
    pub fn log_only(&mut self, request: Request<O>) -> Result<(), RequestError> {
        let user = request.user();
        if !request.state().is_within(&self.current) {
            return Err(RequestError::NotReady);
        }
        self.check_is_next(&request)?;
        if !request.action.operation().is_some_and(O::is_reversible) {
            return Err(RequestError::Irreversible);
        }
        self.check_counted(&request)?;
        self.logs.push(request, None, Memo::default());
        self.current.add(user, 1);
        Ok(())
    }

    /// Translates `request` to the current state, passes it to `apply`, and logs it.
    ///
    /// `apply` gets the operation as it was made, unless it is an undo or redo, and as translated.
    /// If it had to make them reversible, it gives both back.
    #[inline]
    fn run(
        &mut self,
        mut request: Request<O>,
        apply: impl FnOnce(Option<&O>, &O) -> Result<Option<Reversible<O>>, RequestError>,
    ) -> Result<Option<O>, RequestError> {
        let user = request.user();
        let counted = request.action.affects_buffer();
        let is_current = *request.state() == self.current;
        if !is_current && !request.state().is_within(&self.current) {
            return Err(RequestError::NotReady);
        }
        self.check_is_next(&request)?;
        let reverted = if counted { self.check_counted(&request)? } else { None };

        let logs = &mut self.logs;
        let translator = &mut self.translator;
        let (mut operation, mut memo) = match (&request.action, reverted) {
            (Action::Do(operation), _) if is_current => (operation.clone(), Memo::default()),
            (Action::Do(operation), _) => match self.shortcut.translate(logs, translator, &request)
            {
                Some(translated) => (translated, Memo::default()),
                None => translator.unlogged(logs, &request, operation, &self.current)?,
            },
            (_, Some(reverted)) => {
                (translator.reverting(logs, user, reverted, &self.current)?, Memo::default())
            }
            // A no-op.
            (_, None) => return Ok(None),
        };
        match apply(request.action.operation(), &operation) {
            Ok(None) => {}
            Ok(Some(Reversible { original, applied })) => {
                request.action = Action::Do(original);
                operation = applied;
            }
            Err(error) => {
                // The shortcut has counted the request as executed already.
                self.shortcut = Shortcut::default();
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

    #[inline]
    fn check_is_next(&self, request: &Request<O>) -> Result<(), RequestError> {
        let expected = self.current.get(request.user());
        let found = request.index();
        if expected != found {
            return Err(RequestError::OutOfOrder { expected, found });
        }
        Ok(())
    }

    /// Checks that a counted request can be logged, and gives the index that it reverts.
    #[inline]
    fn check_counted(&self, request: &Request<O>) -> Result<Option<u32>, RequestError> {
        if let Some(way) = request.action.direction()
            && !self.can(way, request.user(), request.state())
        {
            return Err(way.nothing_left());
        }
        match self.log(request.user()) {
            Some(log) => log.check(request),
            None => Ok(None),
        }
    }

    /// Whether `user`, who is in the state `known`, can undo or redo. For a local user that is the
    /// current state.
    #[doc(alias("inf_adopted_algorithm_can_undo", "inf_adopted_algorithm_can_redo"))]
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
        // Each undo is a request itself, so the next one has to reach back one further.
        originals.zip(known.total()..).map_while(move |(original, total)| {
            (total.saturating_sub(original.state().total()) < limit).then_some(original)
        })
    }

    /// Whether the buffer differs from the saved one by more than requests that cancel out.
    pub fn is_modified(&self) -> bool {
        let Some(saved) = &self.saved else { return true };
        for log in self.logs() {
            // Skips each request up to the one that takes it back.
            let mut index = saved.get(log.user());
            while let Some(reverted_by) = log.next_associated(index) {
                index = reverted_by + 1;
            }
            if index != log.indices().end {
                return true;
            }
        }
        false
    }

    /// The state that was last noted as saved; `None` after `set_modified(true)`.
    pub fn saved_state(&self) -> Option<&StateVector> {
        self.saved.as_ref()
    }

    /// With `false`, notes the current state as the saved one. With `true`, forgets the saved state.
    pub fn set_modified(&mut self, modified: bool) {
        self.saved = if modified { None } else { Some(self.current.clone()) };
    }
}
