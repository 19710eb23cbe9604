//! What a user did, and in which state.

use infinote_common::{Timestamp, UserId};

use crate::{ConcurrencyId, Operation, RequestError, StateVector, Tie};

/// What a request does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action<O> {
    /// Applies an operation.
    Do(O),
    /// Takes back the user's latest request that is not undone.
    Undo,
    /// Takes back the user's latest undo.
    Redo,
    /// Only reports the user's state, which lets others trim their logs.
    NoOp,
}

impl<O: Operation> Action<O> {
    /// Whether the request is counted and logged.
    #[inline]
    pub fn affects_buffer(&self) -> bool {
        match self {
            Self::Do(operation) => operation.affects_buffer(),
            Self::Undo | Self::Redo => true,
            Self::NoOp => false,
        }
    }

    /// The operation of a do; `None` for any other action.
    #[inline]
    pub fn operation(&self) -> Option<&O> {
        if let Self::Do(operation) = self { Some(operation) } else { None }
    }

    /// Which way an undo or a redo goes in the user's history; `None` for any other action.
    #[inline]
    pub fn direction(&self) -> Option<Direction> {
        match self {
            Self::Undo => Some(Direction::Undo),
            Self::Redo => Some(Direction::Redo),
            _ => None,
        }
    }
}

/// Back or forward in a user's own history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Back.
    Undo,
    /// Forward again.
    Redo,
}

impl Direction {
    pub(crate) fn nothing_left(self) -> RequestError {
        match self {
            Self::Undo => RequestError::NothingToUndo,
            Self::Redo => RequestError::NothingToRedo,
        }
    }
}

impl<O> From<Direction> for Action<O> {
    fn from(direction: Direction) -> Self {
        match direction {
            Direction::Undo => Self::Undo,
            Direction::Redo => Self::Redo,
        }
    }
}

/// An action of one user, with the state in which it was made.
#[doc(alias = "InfAdoptedRequest")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request<O> {
    user: UserId,
    state: StateVector,
    pub(crate) action: Action<O>,
    received: Timestamp,
    executed: Timestamp,
}

impl<O: Operation> Request<O> {
    /// A request without times.
    #[inline]
    pub fn new(user: UserId, state: StateVector, action: Action<O>) -> Self {
        Self { user, state, action, received: Timestamp::default(), executed: Timestamp::default() }
    }

    /// This request with the times at which it was received and executed.
    #[must_use]
    pub fn with_times(self, received: Timestamp, executed: Timestamp) -> Self {
        Self { received, executed, ..self }
    }

    /// The user who made the request.
    pub fn user(&self) -> UserId {
        self.user
    }

    /// The state in which the request applies.
    #[doc(alias = "inf_adopted_request_get_vector")]
    pub fn state(&self) -> &StateVector {
        &self.state
    }

    /// What the request does.
    #[doc(alias = "inf_adopted_request_get_request_type")]
    pub fn action(&self) -> &Action<O> {
        &self.action
    }

    /// The request's place in its user's log.
    pub fn index(&self) -> u32 {
        self.state.get(self.user)
    }

    /// When the request arrived or was made.
    #[doc(alias = "inf_adopted_request_get_receive_time")]
    pub fn received(&self) -> Timestamp {
        self.received
    }

    /// When the request was executed.
    #[doc(alias = "inf_adopted_request_get_execute_time")]
    pub fn executed(&self) -> Timestamp {
        self.executed
    }

    /// This request, moved past another user's request in the same state.
    ///
    /// `successors` are the two in their least common successor state, if known. It gives `None` if
    /// the states differ, the user is the same, or a request carries no operation.
    pub fn transform(&self, against: &Self, successors: Option<(&Self, &Self)>) -> Option<Self> {
        if self.state != against.state || self.user == against.user {
            return None;
        }
        let mut tie = Tie::new(ConcurrencyId::of(self.user, against.user));
        if let Some((own, other)) = successors {
            tie = tie.with_common_successor(own.action.operation()?, other.action.operation()?);
        }
        let operation = self.action.operation()?.transform(against.action.operation()?, tie);
        Some(self.advanced(against.user, 1, Action::Do(operation)))
    }

    /// The request that takes this one back, an odd number of own requests later.
    ///
    /// It gives `None` if `by` is even, or the request carries no reversible operation.
    pub fn mirror(&self, by: u32) -> Option<Self> {
        if by.is_multiple_of(2) {
            return None;
        }
        let reverted = self.action.operation()?.inverse()?;
        Some(self.advanced(self.user, by, Action::Do(reverted)))
    }

    /// This request after an even number of requests of another user that cancel out.
    ///
    /// It gives `None` if `by` is odd, or `user` made this request.
    pub fn fold(&self, user: UserId, by: u32) -> Option<Self> {
        if user == self.user || !by.is_multiple_of(2) {
            return None;
        }
        Some(self.advanced(user, by, self.action.clone()))
    }

    fn advanced(&self, user: UserId, by: u32, action: Action<O>) -> Self {
        let mut state = self.state.clone();
        state.add(user, by);
        Self { state, action, ..*self }
    }
}
