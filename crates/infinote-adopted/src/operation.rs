//! What the algorithm needs to know of operations and of what they change.

use std::fmt::Debug;

use infinote_common::{Error, UserId};

/// Breaks the tie between two concurrent operations that want the same place.
#[doc(alias = "InfAdoptedConcurrencyId")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ConcurrencyId {
    /// The operation being transformed has the higher user id.
    Higher,
    /// The operation being transformed has the lower user id.
    Lower,
}

impl ConcurrencyId {
    /// The id for an operation of `user` that is transformed against one of `other`.
    #[inline]
    pub fn of(user: UserId, other: UserId) -> Self {
        if user > other { Self::Higher } else { Self::Lower }
    }

    /// The id as the other operation sees it.
    #[must_use]
    pub fn opposite(self) -> Self {
        if self == Self::Higher { Self::Lower } else { Self::Higher }
    }
}

/// All that [`Operation::transform`] gets to break a tie with.
#[derive(Debug)]
pub struct Tie<'a, O> {
    id: ConcurrencyId,
    successors: Option<(&'a O, &'a O)>,
}

impl<'a, O> Tie<'a, O> {
    /// A tie that the user ids decide.
    #[inline]
    pub fn new(id: ConcurrencyId) -> Self {
        Self { id, successors: None }
    }

    /// Adds both operations as they are in the least common successor of their requests' states.
    #[must_use]
    pub fn with_common_successor(self, own: &'a O, other: &'a O) -> Self {
        Self { successors: Some((own, other)), ..self }
    }

    /// Which user has the higher id.
    #[inline]
    pub fn id(&self) -> ConcurrencyId {
        self.id
    }

    /// Both operations in the least common successor of their states; `None` unless the caller gave
    /// them.
    ///
    /// [`Algorithm`](crate::Algorithm) does not, because libinfinity 0.7 does not use them and all
    /// peers must agree.
    pub fn at_common_successor(&self) -> Option<(&'a O, &'a O)> {
        self.successors
    }
}

/// A change to a document, as a value. It is cloned often, so large data should be shared.
///
/// The one law is TP1: for `a` and `b` made in the same state, `a` and then `b.transform(a)` gives
/// the same document as `b` and then `a.transform(b)`.
#[doc(alias = "InfAdoptedOperation")]
pub trait Operation: Clone + Debug {
    /// This operation, moved past `against`. Both are given in the same state.
    #[must_use]
    fn transform(&self, against: &Self, tie: Tie<'_, Self>) -> Self;

    /// Moves two operations of the same state past each other. `id` is that of `self`. It is the
    /// inner loop of long merges, so it can be worth doing in place.
    #[inline]
    fn transform_both(&mut self, other: &mut Self, id: ConcurrencyId) {
        let moved = self.transform(other, Tie::new(id));
        *other = other.transform(self, Tie::new(id.opposite()));
        *self = moved;
    }

    /// The operation that takes this one back; `None` if it is not reversible.
    fn inverse(&self) -> Option<Self>;

    /// Whether it holds all that [`inverse`](Self::inverse) needs. If it does not, the buffer must
    /// supply the rest in [`Buffer::apply_transformed`].
    fn is_reversible(&self) -> bool {
        true
    }

    /// Whether it changes the document. If not, as for a caret move, it is not counted or logged.
    fn affects_buffer(&self) -> bool {
        true
    }

    /// How many parts it has. Transforming two operations costs the product of theirs, which a
    /// [`Sequencer`](crate::sequencer::Sequencer) counts against its limits.
    fn part_count(&self) -> usize {
        1
    }

    /// Roughly how many bytes of data it carries, such as text.
    fn data_bytes(&self) -> usize {
        0
    }

    /// Whether the result of [`transform`](Self::transform) can depend on the tie.
    fn needs_concurrency_id(&self, _against: &Self) -> bool {
        true
    }
}

/// `operation` of `user`, moved past `against` of `other`.
#[inline]
pub(crate) fn transform<O: Operation>(
    operation: &O,
    user: UserId,
    against: &O,
    other: UserId,
) -> O {
    operation.transform(against, Tie::new(ConcurrencyId::of(user, other)))
}

/// An operation after the buffer has supplied what it lacked to be reversible.
#[derive(Clone, Debug)]
pub struct Reversible<O> {
    /// As its user made it.
    pub original: O,
    /// As it was applied.
    pub applied: O,
}

/// A document that operations change.
pub trait Buffer {
    /// The type of those operations.
    type Operation: Operation;

    /// Applies an operation of the user `by`.
    ///
    /// # Errors
    ///
    /// If the operation does not fit the document, which must then be unchanged.
    fn apply(&mut self, operation: &Self::Operation, by: UserId) -> Result<(), Error>;

    /// Applies `transformed`, the present form of the irreversible `original`, and makes both
    /// reversible.
    ///
    /// # Errors
    ///
    /// If the operation does not fit the document, which must then be unchanged. The default always
    /// fails.
    fn apply_transformed(
        &mut self,
        _original: &Self::Operation,
        _transformed: &Self::Operation,
        _by: UserId,
    ) -> Result<Reversible<Self::Operation>, Error> {
        Err(crate::RequestError::Irreversible.into())
    }
}
