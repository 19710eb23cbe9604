//! The algorithm as a session of the protocol.

mod model;
mod remote;

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::time::Duration;

use infinote_common::session::{SessionCore, SessionStatus, SessionType, Snapshot};
use infinote_common::xml::{Element, Writer};
use infinote_common::{
    Error, ErrorCode, NodeType, Origin, PeerId, Timestamp, User, UserId, UserStatus,
};
pub use model::{Model, Observer};

use crate::record::Recorder;
use crate::wire::{self, Form};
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

#[derive(Debug, Default)]
struct Local {
    report_at: Option<Timestamp>,
    announced: UndoState,
}

/// A session whose requests are transformed by [`Algorithm`]. The [`Model`] is its document.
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

    /// Ends the session without a word, and keeps the document.
    pub fn into_model(self) -> M {
        self.model
    }

    /// The same session on another document with the same content.
    pub fn map_model<N: Model<Operation = M::Operation>>(
        self,
        map: impl FnOnce(M) -> N,
    ) -> AdoptedSession<N> {
        let Self {
            core,
            model,
            algorithm,
            bases,
            locals,
            waiting,
            history,
            observer,
            recorder,
            held,
            until_cleanup,
            executed,
        } = self;
        AdoptedSession {
            core,
            model: map(model),
            algorithm,
            bases,
            locals,
            waiting,
            history,
            observer,
            recorder,
            held,
            until_cleanup,
            executed,
        }
    }

    /// Keeps the requests of `user` from `index` on, and all that it takes to translate them.
    pub fn hold_requests(&mut self, user: UserId, index: u32) {
        self.held = Some((user, index));
    }

    /// The logs and the current state.
    pub fn algorithm(&self) -> &Algorithm<M::Operation> {
        &self.algorithm
    }

    /// The same, for translating and for the modified flag. Requests that are executed on it
    /// directly reach no peer.
    pub fn algorithm_mut(&mut self) -> &mut Algorithm<M::Operation> {
        &mut self.algorithm
    }

    /// The latest state that `user` is known to have reached.
    pub fn known_state(&self, user: UserId) -> Option<&StateVector> {
        match self.locals.contains_key(&user) {
            true => Some(self.algorithm.current()),
            false => self.bases.get(&user),
        }
    }

    /// Whether `user` can undo, or redo.
    pub fn can(&self, direction: Direction, user: UserId) -> bool {
        self.known_state(user).is_some_and(|known| self.algorithm.can(direction, user, known))
    }

    /// The next local user whose [`UndoState`] is not what this call last said.
    pub fn poll_undo_state(&mut self) -> Option<(UserId, UndoState)> {
        let can = |way, user| self.algorithm.can(way, user, self.algorithm.current());
        self.locals.iter_mut().find_map(|(&user, local)| {
            let state = UndoState {
                can_undo: can(Direction::Undo, user),
                can_redo: can(Direction::Redo, user),
            };
            (std::mem::replace(&mut local.announced, state) != state).then_some((user, state))
        })
    }

    /// How many requests have been executed, uncounted ones included.
    pub fn executed_requests(&self) -> u64 {
        self.executed
    }

    /// Lets `observer` see, and veto, every request that is executed from now on.
    pub fn set_observer(&mut self, observer: impl Observer<M::Operation> + 'static) {
        self.observer = Some(Box::new(observer));
    }

    /// Starts a record of the session; see [`record`](crate::record).
    pub fn start_recording(&mut self) -> Result<(), Error> {
        self.core.check_running()?;
        let snapshot = infinote_common::session::Session::snapshot(self);
        self.recorder = Some(Recorder::new(snapshot, self.bases.clone()));
        Ok(())
    }

    /// The recorder, to take its text from.
    pub fn recorder(&mut self) -> Option<&mut Recorder> {
        self.recorder.as_mut()
    }

    /// Ends the record, and gives its remaining text.
    pub fn stop_recording(&mut self) -> Option<String> {
        self.recorder.take().map(Recorder::finish)
    }

    /// Executes and sends a request of the local `user`.
    pub fn submit(
        &mut self,
        user: UserId,
        action: Action<M::Operation>,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.submit_local(user, action, 1, true, now)
    }

    /// Sends a reversible operation that the caller has applied to the model already.
    pub fn submit_applied(
        &mut self,
        user: UserId,
        operation: M::Operation,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.submit_local(user, Action::Do(operation), 1, false, now)
    }

    /// Undoes, or redoes, `count` requests of the local `user` in one message. If there are not
    /// so many, it does none; if an observer vetoes one, those before it stand.
    pub fn revert(
        &mut self,
        user: UserId,
        direction: Direction,
        count: u32,
        now: Timestamp,
    ) -> Result<(), Error> {
        let possible = self.algorithm.reachable(direction, user, self.algorithm.current());
        if count > wire::MAX_REPEAT || possible.take(count as usize).count() < count as usize {
            return Err(direction.nothing_left().into());
        }
        self.submit_local(user, direction.into(), count, true, now)
    }

    fn submit_local(
        &mut self,
        user: UserId,
        action: Action<M::Operation>,
        count: u32,
        apply: bool,
        now: Timestamp,
    ) -> Result<(), Error> {
        if !self.locals.contains_key(&user) || self.core.status() != SessionStatus::Running {
            self.core.check_running()?;
            self.core.users().joined_from(user, Origin::Local)?;
        }
        let mut message = None;
        if self.core.has_audience() {
            action.write(Form::Live, message.insert(Writer::new()))?;
        }
        let (mut done, mut result) = (0, Ok(()));
        for action in std::iter::repeat_n(action, count as usize) {
            result =
                self.execute(self.algorithm.generate(user, action).with_times(now, now), apply);
            if result.is_err() {
                break;
            }
            done += 1;
        }
        if let (1.., Some(base)) = (done, self.bases.get_mut(&user)) {
            if let Some(message) = message {
                let mut diff = self.algorithm.current().since(base);
                diff.set(user, 0);
                let out = wire::open_request(user, &diff, self.core.broadcast());
                out.attr_if_some("num", (done > 1).then_some(done)).raw(message.as_str()).close();
            }
            base.clone_from(self.algorithm.current());
            self.locals.get_mut(&user).into_iter().for_each(|local| local.report_at = None);
            self.cleanup_when_due();
        }
        Ok(result?)
    }

    #[inline]
    fn execute(&mut self, request: Request<M::Operation>, apply: bool) -> Result<(), RequestError> {
        let (user, now) = (request.user(), request.executed());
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
        let result = match apply {
            true => self.algorithm.execute(request, &mut self.model),
            false => self.algorithm.execute_without_applying(request),
        };
        if let Some((observer, request)) = observed {
            observer.end_execute(&request, result.as_ref().map(Option::as_ref));
        }
        result?;
        self.executed += 1;
        if activates {
            self.core.activate(user);
        }
        for (_, local) in self.locals.iter_mut().filter(|(local, _)| counted && **local != user) {
            local.report_at.get_or_insert(now + REPORT_DELAY);
        }
        Ok(())
    }

    /// A cleanup looks at every user, so with a large log it waits for a few requests.
    fn cleanup_when_due(&mut self) {
        if self.until_cleanup > 0 {
            return self.until_cleanup -= 1;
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
        self.algorithm.cleanup(
            remote.filter_map(|user| self.bases.get(&user.id())).chain(waiting).chain(&held),
        );
    }
}

impl<M: Model> SessionType for AdoptedSession<M> {
    fn core(&self) -> &SessionCore {
        &self.core
    }

    fn core_mut(&mut self) -> &mut SessionCore {
        &mut self.core
    }

    fn node_type(&self) -> NodeType {
        self.model.node_type()
    }

    fn write_content(&self, snapshot: &mut Snapshot) {
        for request in self.algorithm.logs().flat_map(|log| log.iter()) {
            snapshot.push(|out| wire::write_logged(request, out));
        }
        self.model.write_content(snapshot);
    }

    fn read_content(&mut self, element: &Element) -> Result<(), Error> {
        if element.name() != "sync-request" {
            return self.model.read_content(element, self.core.users());
        }
        let request = wire::read_logged(element)?;
        self.core.users().get(request.user()).ok_or(ErrorCode::NO_SUCH_USER)?;
        self.model.check_logged(&request, self.core.users())?;
        self.history.push(request);
        Ok(())
    }

    fn finish_content(&mut self) -> Result<(), Error> {
        let state = self.bases.iter().map(|(user, base)| (*user, base.get(*user))).collect();
        let history = std::mem::take(&mut self.history);
        self.algorithm = Algorithm::resume(self.algorithm.limits(), state, history)?;
        Ok(())
    }

    fn handle_message(
        &mut self,
        from: PeerId,
        message: &Element,
        now: Timestamp,
    ) -> Result<(), Error> {
        match message.name() {
            "request" => self.receive_request(from, message, now),
            "invalid-request" => {
                let reason = message.child("reason").map_or(Ok(""), Element::text)?;
                let text = format!("the peer refused a request: {reason}");
                Err(Error::new(ErrorCode::INVALID_REQUEST, text))
            }
            _ => self.model.handle_message(from, message, self.core.users()),
        }
    }

    fn complete_join(&self, request: &mut Element) {
        request.set_attr("time", self.algorithm.current());
        self.model.complete_join(request);
    }

    fn write_user(&self, user: UserId, out: &mut Writer) {
        out.attr_if_some("time", self.bases.get(&user));
        self.model.write_user(user, out);
    }

    fn read_user(
        &mut self,
        user: &User,
        attributes: &Element,
        now: Timestamp,
    ) -> Result<(), Error> {
        let missing = |error: Error| Error::new(ErrorCode::MISSING_TIME, error.message());
        let (id, mut base) = (user.id(), attributes.get::<StateVector>("time").map_err(missing)?);
        let current = self.algorithm.current();
        if self.core.status() == SessionStatus::Running {
            // A joiner may be behind in traffic, but never in their own requests.
            base.set(id, current.get(id));
        }
        self.model.read_user(user, attributes)?;
        if user.is_local() {
            let report_at = (base != *current).then_some(now + REPORT_DELAY);
            self.locals.insert(id, Local { report_at, ..Local::default() });
        }
        if let Some(recorder) = &mut self.recorder {
            recorder.user(user, &base, now, |out| self.model.write_user(id, out));
        }
        self.bases.insert(id, base);
        Ok(())
    }

    fn change_status(&mut self, user: UserId, status: UserStatus, _now: Timestamp) {
        if status == UserStatus::Unavailable {
            self.locals.remove(&user);
            self.model.user_left(user);
        }
    }

    fn deadline(&self) -> Option<Timestamp> {
        self.locals.values().filter_map(|local| local.report_at).min()
    }

    fn handle_timeout(&mut self, now: Timestamp) {
        let due = |(user, local): (&UserId, &mut Local)| {
            local.report_at.take_if(|at| *at <= now).map(|_| *user)
        };
        for user in self.locals.iter_mut().filter_map(due).collect::<Vec<_>>() {
            // Only an observer's veto can stop a no-op.
            _ = self.submit(user, Action::NoOp, now);
        }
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
