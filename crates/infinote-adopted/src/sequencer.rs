//! Keeps any number of unmodified clients convergent, by showing each only two parties.
//!
//! A server that relays requests makes every client transform among all users, which needs TP2.
//! A [`Sequencer`] passes on results instead. The document has one linear history of *pieces*, and
//! each subscription has a *view*: its own requests, and everybody else's pieces as one ordered
//! stream. For two parties TP1 is enough.
//!
//! For each request of a client: [`acknowledge`](Sequencer::acknowledge) its `time`,
//! [`execute`](Sequencer::execute) it, and [`publish`](Sequencer::publish) each piece of its effect.
//! The file `sequencer/view.rs` explains the translation, with a drawing and a worked example.

mod blocks;
mod history;
mod view;

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};

use infinote_common::UserId;
use slab::Slab;

use self::history::History;
use self::view::View;
use crate::{Action, Buffer, Direction, Operation, Request, RequestError, StateVector};

/// A user whose last request is this many pieces old keeps the clients from trimming their logs.
const SILENCE: u64 = 1024;

/// What one view may cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SequencerLimits {
    /// How many pieces a joined client may be behind. The default is 200,000.
    pub lag: u64,
    /// How many pairs of concurrent operations a view may keep. Operations that have been split
    /// count by their parts. The default is two million.
    pub concurrent_pairs: usize,
    /// How much data the pieces may carry that are kept for undoing. Older requests can no longer
    /// be undone, and a client that has missed twice as much is too far behind. The default is
    /// 128 MiB.
    pub undo_bytes: usize,
}

impl Default for SequencerLimits {
    fn default() -> Self {
        Self { lag: 200_000, concurrent_pairs: 2_000_000, undo_bytes: 128 << 20 }
    }
}

/// One subscription of a [`Sequencer`]. It is invalid once the view is closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ViewId(usize);

impl ViewId {
    /// A small number that no other open view has, for indexing a table.
    pub fn index(self) -> usize {
        self.0
    }
}

/// A view, with what it takes to count requests as its client does.
///
/// The history counts pieces from the document's start. A client counts from its snapshot on, and
/// for its own user it counts requests.
#[derive(Debug)]
struct Subscriber<O> {
    view: View<O>,
    opened_at: u64,
    /// For a client that counts in revisions: the earliest one that its next request may name.
    reported: Option<u64>,
    /// The pieces before the view was opened, which it does not count.
    origin: StateVector,
    /// What the client counted before that, if it uploaded the document.
    offset: StateVector,
    /// The part of `offset` that the client's next request will report as seen.
    unreported: StateVector,
    /// The client's own requests less their pieces; an effect can have none or several.
    surplus: i64,
    /// The surplus at each other user's last request, unless it was zero.
    surplus_seen: BTreeMap<UserId, i64>,
}

/// The history at a joined user's last request, which is the same in all views.
#[derive(Debug)]
struct Base {
    revision: u64,
    counts: StateVector,
    owner: Option<ViewId>,
}

/// The history of one document, and the views on it.
///
/// ```
/// # use infinote_adopted::{Operation, Tie};
/// # #[derive(Clone, Debug)]
/// # struct Add(i32);
/// # impl Operation for Add {
/// #     fn transform(&self, _: &Self, _: Tie<'_, Self>) -> Self { self.clone() }
/// #     fn inverse(&self) -> Option<Self> { Some(Add(-self.0)) }
/// # }
/// use infinote_adopted::common::UserId;
/// use infinote_adopted::sequencer::{Sequencer, SequencerLimits};
///
/// let mut sequencer = Sequencer::new(SequencerLimits::default());
/// let view = sequencer.open_view();
///
/// // A user of the server itself has no view, so its pieces need no translation.
/// sequencer.join(UserId(1), None);
/// let mut receivers = Vec::new();
/// sequencer.publish(UserId(1), Some(Add(5)), |view, _time| receivers.push(view));
/// assert_eq!(receivers, [view]);
/// assert_eq!(sequencer.state(view).get(UserId(1)), 1);
/// ```
#[derive(Debug)]
pub struct Sequencer<O> {
    limits: SequencerLimits,
    history: History<O>,
    /// How many pieces each user has made.
    counts: StateVector,
    bases: BTreeMap<UserId, Base>,
    subscribers: Slab<Subscriber<O>>,
    /// The views whose clients count in states, and so need a `time` with each piece.
    stamped: BTreeSet<usize>,
    maintained_at: u64,
}

/// What [`Sequencer::maintain`] asks of its caller.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Maintenance {
    /// Publish a no-op for each of these users, so that clients can trim their logs.
    pub silent: Vec<UserId>,
    /// Close these views: they are further behind than the limit.
    pub lagging: Vec<ViewId>,
}

impl<O: Operation> Sequencer<O> {
    /// A sequencer without history.
    pub fn new(limits: SequencerLimits) -> Self {
        Self {
            limits,
            history: History::default(),
            counts: StateVector::new(),
            bases: BTreeMap::new(),
            subscribers: Slab::new(),
            stamped: BTreeSet::new(),
            maintained_at: 0,
        }
    }

    /// Opens a view on the document as it is now. It counts from zero.
    pub fn open_view(&mut self) -> ViewId {
        let view = self.insert_view(None);
        self.stamped.insert(view.0);
        view
    }

    /// Opens a view whose client reads the history itself, with its own requests in it.
    ///
    /// [`publish`](Self::publish) passes such a view over, and its requests go to
    /// [`acknowledge_all_but`](Self::acknowledge_all_but).
    pub fn open_linear_view(&mut self) -> ViewId {
        self.insert_view(Some(self.history.end()))
    }

    fn insert_view(&mut self, reported: Option<u64>) -> ViewId {
        ViewId(self.subscribers.insert(Subscriber {
            reported,
            view: View::new(self.history.end()),
            opened_at: self.history.end(),
            origin: self.counts.clone(),
            offset: StateVector::new(),
            unreported: StateVector::new(),
            surplus: 0,
            surplus_seen: BTreeMap::new(),
        }))
    }

    /// Opens the view of the client that uploaded the document and is in `state`.
    pub fn open_uploader_view(&mut self, state: StateVector) -> ViewId {
        let view = self.open_view();
        self.subscribers[view.0].offset = state;
        view
    }

    /// Takes over the uploader's joined user, whose next `time` is added to `base`. `log` has the
    /// requests that they can undo; it must be empty if other users' requests lie between them.
    ///
    /// # Errors
    ///
    /// If the view is closed, or an undo or redo in `log` has nothing reversible to revert.
    pub fn join_uploader<'a>(
        &mut self,
        view: ViewId,
        user: UserId,
        base: &StateVector,
        log: impl IntoIterator<Item = &'a Request<O>>,
    ) -> Result<(), RequestError>
    where
        O: 'a,
    {
        self.join(user, Some(view));
        let subscriber = self.subscribers.get_mut(view.0).ok_or(RequestError::Unreachable)?;
        subscriber.unreported = subscriber.offset.since(base);
        for request in log {
            subscriber.view.load(request.action())?;
        }
        Ok(())
    }

    /// Closes a view. Its user must have left.
    pub fn close_view(&mut self, view: ViewId) {
        self.subscribers.try_remove(view.0);
        self.stamped.remove(&view.0);
        if self.subscribers.is_empty() {
            self.history.remove_before(self.history.end());
        }
    }

    /// The user that has ever joined in `view`; `None` if none has, or the view is closed.
    ///
    /// A second user would be a third party, so a view has only one.
    pub fn user_of(&self, view: ViewId) -> Option<UserId> {
        self.subscribers.get(view.0)?.view.user()
    }

    /// The current state as the client of `view` counts it.
    pub fn state(&self, view: ViewId) -> StateVector {
        let Some(subscriber) = self.subscribers.get(view.0) else { return StateVector::new() };
        let mut state = self.counts.since(&subscriber.origin).plus(&subscriber.offset);
        subscriber.adjust(&mut state, subscriber.surplus);
        state
    }

    /// The component of `user` in the [`state`](Self::state) of `view`.
    pub fn count(&self, view: ViewId, user: UserId) -> u32 {
        let Some(subscriber) = self.subscribers.get(view.0) else { return 0 };
        let pieces = self.counts.get(user).saturating_sub(subscriber.origin.get(user));
        let mut count =
            StateVector::from_iter([(user, pieces), (user, subscriber.offset.get(user))]);
        subscriber.adjust(&mut count, subscriber.surplus);
        count.get(user)
    }

    /// Joins `user` from a view, or from the server itself. Every view must be told so, with its
    /// [`state`](Self::state) as the user's `time`.
    pub fn join(&mut self, user: UserId, owner: Option<ViewId>) {
        let base = Base { revision: self.history.end(), counts: self.counts.clone(), owner };
        self.bases.insert(user, base);
        for (key, subscriber) in &mut self.subscribers {
            if subscriber.reported.is_none() {
                subscriber.take_surplus_change(user);
            }
            if owner == Some(ViewId(key)) {
                if let Some(reported) = &mut subscriber.reported {
                    *reported = self.history.end();
                }
                subscriber.unreported = StateVector::new();
                subscriber.view.join(user, &self.history);
            }
        }
    }

    /// Notes that `user` has left.
    pub fn leave(&mut self, user: UserId) {
        let owner = self.bases.remove(&user).and_then(|base| base.owner);
        if let Some(subscriber) = owner.and_then(|view| self.subscribers.get_mut(view.0)) {
            subscriber.view.leave(&self.history);
        }
    }

    /// Takes the `time` of a request from `view`: what its client has seen since its last one.
    ///
    /// # Errors
    ///
    /// [`RequestError::NotReady`] if that is not the start of what the view has been sent since,
    /// and [`RequestError::Unreachable`] if the view is closed.
    pub fn acknowledge(&mut self, view: ViewId, diff: &StateVector) -> Result<(), RequestError> {
        let subscriber = self.subscribers.get_mut(view.0).ok_or(RequestError::Unreachable)?;
        let unreported = std::mem::take(&mut subscriber.unreported);
        let diff = diff.since(&unreported);
        subscriber.view.acknowledge(&diff, &self.history)
    }

    /// Takes a request from a linear view, whose client had seen all but the last `unseen` pieces.
    ///
    /// # Errors
    ///
    /// [`RequestError::NotReady`] if that is less than it had seen at its last request or its
    /// join, and [`RequestError::Unreachable`] if the view is closed or not linear.
    pub fn acknowledge_all_but(&mut self, view: ViewId, unseen: u64) -> Result<(), RequestError> {
        let subscriber = self.subscribers.get_mut(view.0).ok_or(RequestError::Unreachable)?;
        let reported = subscriber.reported.as_mut().ok_or(RequestError::Unreachable)?;
        let seen = self.history.end().checked_sub(unseen).ok_or(RequestError::NotReady)?;
        if seen < *reported {
            return Err(RequestError::NotReady);
        }
        *reported = seen;
        subscriber.view.acknowledge_up_to(seen, &self.history);
        Ok(())
    }

    /// How many pieces the client of `view` had not seen at its last request.
    pub fn lag(&self, view: ViewId) -> u64 {
        self.subscribers.get(view.0).map_or(0, |subscriber| subscriber.view.lag(&self.history))
    }

    /// Checks that `view` can undo, or redo, `count` times in a row.
    ///
    /// # Errors
    ///
    /// [`RequestError::NothingToUndo`] or [`RequestError::NothingToRedo`] if it cannot.
    pub fn check_revert(
        &self,
        view: ViewId,
        direction: Direction,
        count: u32,
    ) -> Result<(), RequestError> {
        let possible = match self.subscribers.get(view.0) {
            Some(subscriber) => subscriber.view.reachable(direction).take(count as usize).count(),
            None => 0,
        };
        if possible == count as usize { Ok(()) } else { Err(direction.nothing_left()) }
    }

    /// The data that `count` undos, or redos, of `view` would carry.
    pub fn revert_bytes(&self, view: ViewId, direction: Direction, count: u32) -> usize {
        let subscriber = self.subscribers.get(view.0);
        subscriber.map_or(0, |subscriber| subscriber.view.revert_bytes(direction, count))
    }

    /// Roughly the memory that all views need together: the latest pieces.
    pub fn shared_bytes(&self) -> usize {
        self.history.own_bytes() + self.history.data_bytes()
    }

    /// Roughly the memory that `view` takes beyond [`shared_bytes`](Self::shared_bytes).
    pub fn view_bytes(&self, view: ViewId) -> usize {
        let Some(subscriber) = self.subscribers.get(view.0) else { return 0 };
        let users = subscriber.origin.iter().count() + subscriber.surplus_seen.len();
        subscriber.view.bytes() + users * size_of::<(UserId, i64)>()
    }

    /// Moves an uncounted operation of `view`, such as a caret move, to the current document.
    ///
    /// # Errors
    ///
    /// [`RequestError::Unreachable`] if the view is closed or has never had a user.
    pub fn translate(&self, view: ViewId, operation: &O) -> Result<O, RequestError> {
        let subscriber = self.subscribers.get(view.0).ok_or(RequestError::Unreachable)?;
        subscriber.view.translate(operation, &self.history)
    }

    /// Applies a counted request of `view` to the current document, and gives its effect.
    ///
    /// # Errors
    ///
    /// If the view is closed or has never had a user, there is nothing to undo or redo, the view
    /// would pass [`SequencerLimits::concurrent_pairs`], or the buffer refuses the effect.
    pub fn execute<B>(
        &mut self,
        view: ViewId,
        action: &Action<O>,
        buffer: &mut B,
    ) -> Result<O, RequestError>
    where
        B: Buffer<Operation = O> + ?Sized,
    {
        let subscriber = self.subscribers.get_mut(view.0).ok_or(RequestError::Unreachable)?;
        let effect = subscriber.view.execute(action, buffer, &self.history, self.limits)?;
        subscriber.surplus += 1;
        Ok(effect)
    }

    /// Appends a reversible `piece` of the joined `user` to the history; with none, it stamps an
    /// uncounted request. `send` gets each view but the user's own and the linear ones, with the
    /// `time` for it.
    pub fn publish(
        &mut self,
        user: UserId,
        piece: Option<O>,
        mut send: impl FnMut(ViewId, &StateVector),
    ) {
        let Some(base) = self.bases.get_mut(&user) else { return };
        // A `time` is what the user has seen since their last request. Most views get the same.
        let shared = LazyCell::new(|| self.counts.since(&base.counts));
        if let Some(owner) = base.owner.and_then(|view| self.subscribers.get_mut(view.0)) {
            owner.surplus -= i64::from(piece.is_some());
        }
        for &key in &self.stamped {
            if base.owner == Some(ViewId(key)) {
                continue;
            }
            let subscriber = &mut self.subscribers[key];
            let surplus = subscriber.take_surplus_change(user);
            // A view that was opened since that request counts from its snapshot.
            let is_new = subscriber.opened_at > base.revision;
            if surplus == 0 && !is_new {
                send(ViewId(key), &shared);
                continue;
            }
            let mut diff =
                if is_new { self.counts.since(&subscriber.origin) } else { shared.clone() };
            subscriber.adjust(&mut diff, surplus);
            send(ViewId(key), &diff);
        }
        if let Some(piece) = piece {
            self.history.push(user, piece);
            self.counts.add(user, 1);
        }
        base.counts.clone_from(&self.counts);
        base.revision = self.history.end();
    }

    /// Drops what no view needs any more. Call it after each request; it mostly returns at once.
    pub fn maintain(&mut self) -> Maintenance {
        let end = self.history.end();
        let mut maintenance = Maintenance::default();
        let is_overfull = self.history.data_bytes() > self.limits.undo_bytes;
        if end < self.maintained_at + SILENCE / 4 && !is_overfull {
            return maintenance;
        }
        self.maintained_at = end;
        let undo_floor = self.history.start_of_last(self.limits.undo_bytes);
        let lag_floor = self.history.start_of_last(self.limits.undo_bytes.saturating_mul(2));
        let mut needed = end;
        for (key, subscriber) in &mut self.subscribers {
            let view = &mut subscriber.view;
            if is_overfull {
                view.forget_before(undo_floor, &self.history);
            }
            needed = needed.min(view.oldest_needed(&self.history));
            let lag = view.lag(&self.history);
            if lag > self.limits.lag || end - lag < lag_floor {
                maintenance.lagging.push(ViewId(key));
            }
        }
        self.history.remove_before(needed);
        let silent = self.bases.iter().filter(|(_, base)| base.revision + SILENCE <= end);
        maintenance.silent = silent.map(|(user, _)| *user).collect();
        maintenance
    }
}

impl<O: Operation> Subscriber<O> {
    /// How the surplus has changed since the last request of `user`, who makes one now.
    #[inline]
    fn take_surplus_change(&mut self, user: UserId) -> i64 {
        let before = match self.surplus {
            0 if self.surplus_seen.is_empty() => None,
            0 => self.surplus_seen.remove(&user),
            surplus => self.surplus_seen.insert(user, surplus),
        };
        self.surplus - before.unwrap_or(0)
    }

    /// Turns the own component of `counts` from pieces into requests.
    fn adjust(&self, counts: &mut StateVector, surplus: i64) {
        if let Some(own) = self.view.user() {
            counts.set(own, u32::try_from(i64::from(counts.get(own)) + surplus).unwrap_or(0));
        }
    }
}
