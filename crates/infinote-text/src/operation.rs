//! The operations on text.

mod codec;
mod step;

use infinote_adopted::{ConcurrencyId, Operation, Split, Tie};
pub(crate) use step::Step;

use crate::{Chars, Edit, Selection};

/// An insertion, a deletion or a caret move, as the algorithm transforms it.
///
/// Transformation satisfies TP1 but not TP2, exactly as in libinfinity. It can cut a deletion into
/// several, and reverting those gives several insertions.
///
/// ```
/// use infinote_text::adopted::{ConcurrencyId, Operation, Tie};
/// use infinote_text::{Chars, Edit, TextOperation};
///
/// let insert = |at, text: &str| TextOperation::from(Edit::Insert { at, text: text.into() });
/// let own = insert(Chars(4), "!");
/// let moved = own.transform(&insert(Chars(0), "ab"), Tie::new(ConcurrencyId::Lower));
/// assert_eq!(moved, insert(Chars(6), "!"));
/// ```
#[doc(alias(
    "InfTextDefaultInsertOperation",
    "InfTextDefaultDeleteOperation",
    "InfTextMoveOperation"
))]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TextOperation(pub(crate) Kind);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Steps(Split<Step>),
    Move(Selection),
}

/// The place and size of one edit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Extent {
    /// Where it starts.
    pub at: Chars,
    /// How much it deletes.
    pub deleted: Chars,
    /// How much it inserts.
    pub inserted: Chars,
}

impl TextOperation {
    /// A deletion that does not know its text, as it arrives from a peer. It becomes reversible when
    /// it is executed.
    pub fn blind_delete(at: Chars, len: Chars) -> Self {
        Self(Kind::Steps(Step::BlindDelete { at, len, taken: None }.into()))
    }

    /// What it does to the text, in order. Empty edits and deletions without their text are left out.
    pub fn edits(&self) -> impl Iterator<Item = Edit> {
        self.steps().iter().filter_map(Step::to_edit).filter(|edit| !edit.text().is_empty())
    }

    /// Where the operation changes the text and by how much; `None` unless it is one edit, as every
    /// peer's is.
    ///
    /// Unlike [`edits`](Self::edits), this also knows a deletion that lacks its text.
    pub fn extent(&self) -> Option<Extent> {
        let [step] = self.steps() else { return None };
        Some(step.extent())
    }

    /// The new selection of a caret move; `None` for any other operation.
    pub fn selection(&self) -> Option<Selection> {
        if let Kind::Move(selection) = self.0 { Some(selection) } else { None }
    }

    #[inline]
    pub(crate) fn steps(&self) -> &[Step] {
        match &self.0 {
            Kind::Steps(steps) => steps.parts(),
            Kind::Move(_) => &[],
        }
    }
}

impl From<Edit> for TextOperation {
    #[inline]
    fn from(edit: Edit) -> Self {
        Self(Kind::Steps(Step::from(edit).into()))
    }
}

/// Edits one after the other. Only a single edit can be sent as a request.
impl FromIterator<Edit> for TextOperation {
    fn from_iter<I: IntoIterator<Item = Edit>>(edits: I) -> Self {
        Self(Kind::Steps(edits.into_iter().map(Step::from).collect()))
    }
}

impl From<Selection> for TextOperation {
    fn from(selection: Selection) -> Self {
        Self(Kind::Move(selection))
    }
}

impl Operation for TextOperation {
    #[inline]
    fn transform(&self, against: &Self, tie: Tie<'_, Self>) -> Self {
        Self(match (&self.0, &against.0) {
            (Kind::Steps(own), Kind::Steps(other)) => {
                Kind::Steps(own.transform(other, Tie::new(tie.id())))
            }
            (Kind::Move(selection), _) => {
                let mut moved = *selection;
                for step in against.steps() {
                    moved = step.move_selection(moved);
                }
                Kind::Move(moved)
            }
            (own, Kind::Move(_)) => own.clone(),
        })
    }

    #[inline]
    fn transform_both(&mut self, other: &mut Self, id: ConcurrencyId) {
        // Most edits are apart, and then only one position changes.
        if let (Kind::Steps(own), Kind::Steps(theirs)) = (&mut self.0, &mut other.0)
            && let (Some(own), Some(theirs)) = (own.single_mut(), theirs.single_mut())
            && own.pass_if_apart(theirs)
        {
            return;
        }
        let moved = self.transform(other, Tie::new(id));
        *other = other.transform(self, Tie::new(id.opposite()));
        *self = moved;
    }

    fn inverse(&self) -> Option<Self> {
        let Kind::Steps(steps) = &self.0 else { return None };
        steps.inverse().map(|steps| Self(Kind::Steps(steps)))
    }

    #[inline]
    fn is_reversible(&self) -> bool {
        matches!(&self.0, Kind::Steps(steps) if steps.is_reversible())
    }

    #[inline]
    fn affects_buffer(&self) -> bool {
        matches!(self.0, Kind::Steps(_))
    }

    #[inline]
    fn part_count(&self) -> usize {
        self.steps().len()
    }

    #[inline]
    fn data_bytes(&self) -> usize {
        let mut bytes = 0;
        for step in self.steps() {
            if let Step::Insert { text, .. } | Step::Delete { text, .. } = step {
                bytes += text.len_bytes();
            }
        }
        bytes
    }

    fn needs_concurrency_id(&self, against: &Self) -> bool {
        match (&self.0, &against.0) {
            (Kind::Steps(own), Kind::Steps(other)) => own.needs_concurrency_id(other),
            _ => false,
        }
    }
}
