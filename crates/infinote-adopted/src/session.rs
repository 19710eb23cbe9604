//! The algorithm as a session of the protocol.

mod linear;
mod local;
mod model;
mod protocol;
mod remote;

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::time::Duration;

use infinote_common::session::{Session, SessionCore};
use infinote_common::{Error, Timestamp, UserId};

use self::linear::Position;
pub use self::model::{Model, Observer};
use crate::recorder::Recorder;
use crate::{Action, Algorithm, AlgorithmLimits, Direction, Request, RequestError, StateVector};

/// How long a local user may see others' requests without saying so.
const REPORT_DELAY: Duration = Duration::from_secs(30);

/// What a local user can do with their own history.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UndoState {
    /// Whether there is something to undo.
    pub can_undo: bool,
    /// Whether there is something to redo.
    pub can_redo: bool,
}

/// What a session keeps for a local user.
#[derive(Debug, Default)]
struct Local {
    /// When to tell the peers, by a no-op, what the user has seen.
    report_at: Option<Timestamp>,
    /// What `poll_undo_state` said last.
    announced: UndoState,
}

/// Who applies a request's operation to the model.
#[derive(Clone, Copy)]
enum AppliedBy {
    Session,
    /// The caller has done so already.
    Caller,
}

/// A session whose requests are transformed by [`Algorithm`]. The [`Model`] is its document.
#[doc(alias = "InfAdoptedSession")]
pub struct AdoptedSession<M: Model> {
    core: SessionCore,
    model: M,
    algorithm: Algorithm<M::Operation>,
    /// For each user, the state that the `time` of their next request is added to.
    bases: BTreeMap<UserId, StateVector>,
    locals: BTreeMap<UserId, Local>,
    /// Requests that depend on ones that have not arrived, in each user's order.
    waiting: BTreeMap<UserId, VecDeque<Request<M::Operation>>>,
    /// The logs of a snapshot that is arriving.
    history: Vec<Request<M::Operation>>,
    observer: Option<Box<dyn Observer<M::Operation>>>,
    recorder: Option<Recorder>,
    /// The requests of a user that stay in the log whatever their age.
    held: Option<(UserId, u32)>,
    /// `None` unless the session follows a server's revisions.
    position: Option<Position>,
    until_cleanup: u32,
    executed: u64,
}

impl<M: Model> AdoptedSession<M> {
    /// A session on `model`. If the core is to be synchronised, the model should be empty.
    pub fn new(core: SessionCore, model: M, limits: AlgorithmLimits) -> Self {
        Self {
            core,
            model,
            algorithm: Algorithm::new(limits),
            bases: BTreeMap::new(),
            locals: BTreeMap::new(),
            waiting: BTreeMap::new(),
            history: Vec::new(),
            observer: None,
            recorder: None,
            held: None,
            position: None,
            until_cleanup: 0,
            executed: 0,
        }
    }

    /// The document.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The document, for changes that need no request.
    pub fn model_mut(&mut self) -> &mut M {
        &mut self.model
    }

    /// Ends the session without telling any peer, and gives back the document.
    pub fn into_model(self) -> M {
        self.model
    }

    /// The same session on another document with the same content.
    // `infinote-text` needs it for `TextSession::map_buffer`.
    #[doc(hidden)]
    pub fn map_model<N: Model<Operation = M::Operation>>(
        self,
        map: impl FnOnce(M) -> N,
    ) -> AdoptedSession<N> {
        AdoptedSession {
            core: self.core,
            model: map(self.model),
            algorithm: self.algorithm,
            bases: self.bases,
            locals: self.locals,
            waiting: self.waiting,
            history: self.history,
            observer: self.observer,
            recorder: self.recorder,
            held: self.held,
            position: self.position,
            until_cleanup: self.until_cleanup,
            executed: self.executed,
        }
    }

    /// Keeps the requests of `user` from `index` on, and all that it takes to translate them.
    // `infinote-client` needs it to send edits again after a lost link.
    #[doc(hidden)]
    pub fn hold_requests(&mut self, user: UserId, index: u32) {
        self.held = Some((user, index));
    }

    /// The logs and the current state.
    pub fn algorithm(&self) -> &Algorithm<M::Operation> {
        &self.algorithm
    }

    /// The algorithm, for translating and for the modified flag. Requests that are executed on it
    /// directly reach no peer.
    pub fn algorithm_mut(&mut self) -> &mut Algorithm<M::Operation> {
        &mut self.algorithm
    }

    /// The latest state that `user` is known to have reached; `None` for an unknown user.
    pub fn known_state(&self, user: UserId) -> Option<&StateVector> {
        if self.locals.contains_key(&user) {
            Some(self.algorithm.current())
        } else {
            self.bases.get(&user)
        }
    }

    /// Whether `user` can undo, or redo.
    pub fn can(&self, direction: Direction, user: UserId) -> bool {
        self.known_state(user).is_some_and(|known| self.algorithm.can(direction, user, known))
    }

    /// The next local user whose [`UndoState`] is not what this call last said; `None` if none has
    /// changed.
    #[doc(alias("can-undo-changed", "can-redo-changed"))]
    pub fn poll_undo_state(&mut self) -> Option<(UserId, UndoState)> {
        let can = |way, user| self.algorithm.can(way, user, self.algorithm.current());
        for (&user, local) in &mut self.locals {
            let state = UndoState {
                can_undo: can(Direction::Undo, user),
                can_redo: can(Direction::Redo, user),
            };
            if local.announced != state {
                local.announced = state;
                return Some((user, state));
            }
        }
        None
    }

    /// How many requests have been executed, uncounted ones included.
    pub fn executed_requests(&self) -> u64 {
        self.executed
    }

    /// Lets `observer` see, and veto, every request that is executed from now on.
    pub fn set_observer(&mut self, observer: impl Observer<M::Operation> + 'static) {
        self.observer = Some(Box::new(observer));
    }

    /// Takes over the observer of `earlier`, and shows it the logs that this session has so far.
    // `infinote-client` needs it, as each reconnection brings a new session.
    #[doc(hidden)]
    pub fn inherit_observer<N: Model<Operation = M::Operation>>(
        &mut self,
        earlier: &mut AdoptedSession<N>,
    ) {
        self.observer = earlier.observer.take();
        self.report_logs();
    }

    fn report_logs(&mut self) {
        let Some(observer) = &mut self.observer else { return };
        for log in self.algorithm.logs() {
            for request in log.iter() {
                observer.request_logged(request);
            }
        }
    }

    /// Starts a record of the session; see [`record`](crate::record).
    ///
    /// # Errors
    ///
    /// If the session is not running.
    pub fn start_recording(&mut self) -> Result<(), Error> {
        self.core.check_running()?;
        self.recorder = Some(Recorder::new(self.snapshot(), self.bases.clone()));
        Ok(())
    }

    /// The record's text since the last call, to append to a file; `None` if nothing is being
    /// recorded.
    pub fn take_recording(&mut self) -> Option<String> {
        self.recorder.as_mut().map(Recorder::take)
    }

    /// Ends the record, and gives its remaining text; `None` if nothing was being recorded.
    pub fn stop_recording(&mut self) -> Option<String> {
        self.recorder.take().map(Recorder::finish)
    }

    #[inline]
    fn execute(
        &mut self,
        request: Request<M::Operation>,
        applied_by: AppliedBy,
    ) -> Result<(), RequestError> {
        let user = request.user();
        let now = request.executed();
        let counted = request.action().affects_buffer();
        let activates = !matches!(request.action(), Action::NoOp);
        let observed = match &mut self.observer {
            Some(observer) => {
                observer.begin_execute(&request, self.algorithm.current())?;
                Some((observer, request.clone()))
            }
            None => None,
        };
        if let Some(recorder) = &mut self.recorder {
            recorder.request(&request);
        }
        let result = match applied_by {
            AppliedBy::Session => self.algorithm.execute(request, &mut self.model),
            AppliedBy::Caller => self.algorithm.execute_without_applying(request),
        };
        if let Some((observer, request)) = observed {
            let logged = match self.algorithm.log(user) {
                Some(log) if counted && result.is_ok() => log.get(request.index()),
                _ => None,
            };
            if let Some(logged) = logged {
                observer.request_logged(logged);
            }
            observer.end_execute(logged.unwrap_or(&request), result.as_ref().map(Option::as_ref));
        }
        result?;
        self.executed += 1;
        if activates {
            self.core.activate(user);
        }
        for (other, local) in &mut self.locals {
            if counted && *other != user {
                local.report_at.get_or_insert(now + REPORT_DELAY);
            }
        }
        Ok(())
    }

    /// A cleanup looks at every user, so with a large log it waits for a few requests.
    fn cleanup_when_due(&mut self) {
        if self.until_cleanup > 0 {
            self.until_cleanup -= 1;
            return;
        }
        self.until_cleanup = self.algorithm.limits().log_size.unwrap_or(u32::MAX) / 32;
        let remote =
            self.core.users().iter().filter(|user| user.is_available() && !user.is_local());
        let waiting = self.waiting.values().filter_map(|queue| Some(queue.front()?.state()));
        let held = self.held.map(|(user, index)| {
            let mut state = self.algorithm.current().clone();
            state.set(user, index);
            state
        });
        if let Some(position) = &self.position {
            let servers = position.servers_state(self.algorithm.current());
            self.algorithm.cleanup(held.iter().chain([&servers]));
            return;
        }
        let known = remote.filter_map(|user| self.bases.get(&user.id()));
        self.algorithm.cleanup(known.chain(waiting).chain(&held));
    }
}

impl<M: Model> fmt::Debug for AdoptedSession<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut session = f.debug_struct("AdoptedSession");
        session
            .field("core", &self.core)
            .field("state", self.algorithm.current())
            .finish_non_exhaustive()
    }
}
