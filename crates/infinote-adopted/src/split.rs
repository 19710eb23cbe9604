//! Operations that transformation can cut into pieces.

use std::fmt::Debug;
use std::sync::Arc;

use crate::{ConcurrencyId, Operation, Tie};

/// A simple operation, which may fall into several or vanish when it is transformed.
pub trait Part: Clone + Debug {
    /// This part, moved past `against`.
    fn transform(&self, against: &Self, id: ConcurrencyId) -> Split<Self>;

    /// The part that takes this one back; `None` if it is not reversible.
    fn inverse(&self) -> Option<Self>;

    /// Whether the part can be reverted; see [`Operation::is_reversible`].
    fn is_reversible(&self) -> bool {
        true
    }

    /// Whether the result of [`transform`](Self::transform) can depend on the concurrency id.
    fn needs_concurrency_id(&self, _against: &Self) -> bool {
        true
    }
}

/// Any number of parts, each given in the state after those before it. With none it does nothing.
#[doc(alias = "InfAdoptedSplitOperation")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Split<P>(Parts<P>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Parts<P> {
    One(P),
    Several(Arc<[P]>),
}

impl<P> Split<P> {
    /// The parts in order.
    #[inline]
    pub fn parts(&self) -> &[P] {
        match &self.0 {
            Parts::One(part) => std::slice::from_ref(part),
            Parts::Several(parts) => parts,
        }
    }

    /// The only part; `None` if there are none or several.
    #[inline]
    pub fn single_mut(&mut self) -> Option<&mut P> {
        if let Parts::One(part) = &mut self.0 { Some(part) } else { None }
    }
}

impl<P> From<P> for Split<P> {
    #[inline]
    fn from(part: P) -> Self {
        Self(Parts::One(part))
    }
}

impl<P> FromIterator<P> for Split<P> {
    fn from_iter<I: IntoIterator<Item = P>>(parts: I) -> Self {
        let mut parts = parts.into_iter();
        match (parts.next(), parts.next()) {
            (Some(only), None) => only.into(),
            (first, second) => {
                Self(Parts::Several(first.into_iter().chain(second).chain(parts).collect()))
            }
        }
    }
}

impl<P: Part> Split<P> {
    fn past_all(&self, against: &Self, id: ConcurrencyId) -> Self {
        against.parts().iter().fold(self.clone(), |moved, part| moved.past_one(part, id))
    }

    fn past_one(&self, against: &P, id: ConcurrencyId) -> Self {
        if let Parts::One(part) = &self.0 {
            return part.transform(against, id);
        }
        // Each part is given after the ones before it, so `against` has to move past those too.
        let mut against = Self::from(against.clone());
        let mut moved = Vec::with_capacity(self.parts().len() + 1);
        for part in self.parts() {
            moved.extend_from_slice(Self::from(part.clone()).past_all(&against, id).parts());
            against = against.past_one(part, id.opposite());
        }
        moved.into_iter().collect()
    }
}

impl<P: Part> Operation for Split<P> {
    #[inline]
    fn transform(&self, against: &Self, tie: Tie<'_, Self>) -> Self {
        match (&self.0, &against.0) {
            (Parts::One(own), Parts::One(other)) => own.transform(other, tie.id()),
            _ => self.past_all(against, tie.id()),
        }
    }

    fn inverse(&self) -> Option<Self> {
        self.parts().iter().rev().map(P::inverse).collect()
    }

    #[inline]
    fn is_reversible(&self) -> bool {
        self.parts().iter().all(P::is_reversible)
    }

    #[inline]
    fn part_count(&self) -> usize {
        self.parts().len()
    }

    fn needs_concurrency_id(&self, against: &Self) -> bool {
        match (self.parts(), against.parts()) {
            ([own], [other]) => own.needs_concurrency_id(other),
            (own, other) => !own.is_empty() && !other.is_empty(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Part for () {
        fn transform(&self, _: &Self, _: ConcurrencyId) -> Split<Self> {
            ().into()
        }

        fn inverse(&self) -> Option<Self> {
            Some(())
        }
    }

    #[test]
    fn each_part_counts_against_the_limits() {
        assert_eq!(Split::from_iter([(); 3]).part_count(), 3);
    }
}
