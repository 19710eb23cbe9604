//! The transformation table.

use std::ops::Range;
use std::sync::Arc;

use infinote_adopted::{ConcurrencyId, Part, Split};

use super::Extent;
use crate::{Chars, Chunk, Edit, Selection};

/// What concurrent deletions took out of a deletion that lacks its text. Each piece stands before
/// the character with that offset in what is left.
type Taken = Option<Arc<Vec<TakenPiece>>>;
type TakenPiece = (Chars, Chunk);

/// One part of an operation. A blind deletion came from a peer, and has only the length of its
/// text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Insert { at: Chars, text: Chunk },
    Delete { at: Chars, text: Chunk },
    BlindDelete { at: Chars, len: Chars, taken: Taken },
}

impl From<Edit> for Step {
    #[inline]
    fn from(edit: Edit) -> Self {
        match edit {
            Edit::Insert { at, text } => Self::Insert { at, text },
            Edit::Delete { at, text } => Self::Delete { at, text },
        }
    }
}

impl Step {
    #[inline]
    pub fn at(&self) -> Chars {
        let (Self::Insert { at, .. } | Self::Delete { at, .. } | Self::BlindDelete { at, .. }) =
            self;
        *at
    }

    #[inline]
    pub fn len(&self) -> Chars {
        match self {
            Self::Insert { text, .. } | Self::Delete { text, .. } => text.len(),
            Self::BlindDelete { len, .. } => *len,
        }
    }

    #[inline]
    pub fn is_insert(&self) -> bool {
        matches!(self, Self::Insert { .. })
    }

    pub fn to_edit(&self) -> Option<Edit> {
        match self.clone() {
            Self::Insert { at, text } => Some(Edit::Insert { at, text }),
            Self::Delete { at, text } => Some(Edit::Delete { at, text }),
            Self::BlindDelete { .. } => None,
        }
    }

    #[inline]
    pub fn extent(&self) -> Extent {
        if self.is_insert() {
            Extent { at: self.at(), deleted: Chars(0), inserted: self.len() }
        } else {
            Extent { at: self.at(), deleted: self.len(), inserted: Chars(0) }
        }
    }

    /// Where another user's selection is after this step.
    #[inline]
    pub fn move_selection(&self, selection: Selection) -> Selection {
        if self.is_insert() {
            selection.after_insert(self.at(), self.len(), false)
        } else {
            selection.after_delete(self.at(), self.len())
        }
    }

    /// All that the original deletion covered here, given the text that was `left` of it.
    pub fn recover(&self, left: &Chunk) -> Chunk {
        interleave(left, Chars(0), self.taken())
    }

    pub fn taken(&self) -> &[(Chars, Chunk)] {
        match self {
            Self::BlindDelete { taken: Some(taken), .. } => taken,
            _ => &[],
        }
    }

    #[inline]
    fn at_mut(&mut self) -> &mut Chars {
        let (Self::Insert { at, .. } | Self::Delete { at, .. } | Self::BlindDelete { at, .. }) =
            self;
        at
    }

    #[inline]
    fn moved_to(&self, to: Chars) -> Self {
        let mut moved = self.clone();
        *moved.at_mut() = to;
        moved
    }

    /// Moves two steps past each other if they do not touch, and tells whether it did.
    #[inline]
    pub fn pass_if_apart(&mut self, other: &mut Self) -> bool {
        if self.at() < other.at() {
            self.shift_if_behind(other)
        } else {
            other.shift_if_behind(self)
        }
    }

    /// Moves `later` past this step if it begins behind this one's end, and tells whether it did.
    #[inline]
    fn shift_if_behind(&self, later: &mut Self) -> bool {
        let len = self.len();
        let at = later.at();
        let end = if self.is_insert() { self.at() } else { self.at() + len };
        if at <= end {
            return false;
        }
        *later.at_mut() = if self.is_insert() { at + len } else { at - len };
        true
    }

    /// A deletion around an insertion of `gap` characters, `offset` into it.
    fn split(&self, offset: Chars, gap: Chars) -> Split<Self> {
        let piece = |at, range: Range<Chars>, taken: &[(Chars, Chunk)]| match self {
            Self::Delete { text, .. } => Self::Delete { at, text: text.slice(range) },
            _ => Self::BlindDelete {
                at,
                len: range.end - range.start,
                taken: collect(shifted(taken, range.start)),
            },
        };
        let (before, after) = split_taken(self.taken(), offset);
        let pieces = [
            piece(self.at(), Chars(0)..offset, before),
            piece(self.at() + gap, offset..self.len(), after),
        ];
        pieces.into_iter().collect()
    }

    /// A deletion without what it shares with the deletion `other`.
    fn without_overlap(&self, other: &Self) -> Self {
        // What both delete: in the text, and as offsets into this deletion.
        let start = self.at().max(other.at());
        let end = (self.at() + self.len()).min(other.at() + other.len());
        let cut = start - self.at()..end - self.at();
        let at = self.at().min(other.at());
        if let Self::Delete { text, .. } = self {
            return Self::Delete { at, text: text.without(cut) };
        }
        // The buffer will not have the overlap any more, so its text is kept for the undo.
        let overlap = match other {
            Self::Delete { text, .. } => text.slice(start - other.at()..end - other.at()),
            _ => Chunk::default(),
        };
        let (before, rest) = split_taken(self.taken(), cut.start);
        let (inside, after) = split_taken(rest, cut.end);
        let newly = (cut.start, interleave(&overlap, cut.start, inside));
        let taken = before.iter().cloned().chain([newly]).chain(shifted(after, end - start));
        Self::BlindDelete { at, len: self.len() - (end - start), taken: collect(taken) }
    }
}

/// The pieces up to `offset`, and those behind it.
fn split_taken(taken: &[TakenPiece], offset: Chars) -> (&[TakenPiece], &[TakenPiece]) {
    taken.split_at(taken.partition_point(|(at, _)| *at <= offset))
}

fn shifted(taken: &[(Chars, Chunk)], by: Chars) -> impl Iterator<Item = (Chars, Chunk)> {
    taken.iter().map(move |(offset, text)| (*offset - by, text.clone()))
}

fn collect(pieces: impl Iterator<Item = (Chars, Chunk)>) -> Taken {
    let pieces: Vec<_> = pieces.collect();
    if pieces.is_empty() { None } else { Some(Arc::new(pieces)) }
}

/// `text`, which starts at the offset `start`, with the `taken` pieces put back into it.
fn interleave(text: &Chunk, start: Chars, taken: &[(Chars, Chunk)]) -> Chunk {
    if taken.is_empty() {
        return text.clone();
    }
    let mut whole = Chunk::default();
    let mut done = Chars(0);
    for (offset, piece) in taken {
        whole.append(&text.slice(done..*offset - start));
        whole.append(piece);
        done = *offset - start;
    }
    whole.append(&text.slice(done..text.len()));
    whole
}

impl Part for Step {
    #[inline]
    fn transform(&self, against: &Self, id: ConcurrencyId) -> Split<Self> {
        use Step::{BlindDelete, Delete, Insert};

        let own = self.at();
        let other = against.at();
        let len = against.len();
        let to = match (self, against) {
            // At one position, the text of the higher user comes first.
            (Insert { .. }, Insert { .. }) => {
                let is_first = own < other || (own == other && id == ConcurrencyId::Higher);
                if is_first { own } else { own + len }
            }
            // An insertion inside the deleted range moves to where that began.
            (Insert { .. }, Delete { .. } | BlindDelete { .. }) => {
                if own < other {
                    own
                } else {
                    (own - len).max(other)
                }
            }
            // From here on it is a deletion. This one ends before the other step.
            _ if own + self.len() <= other => own,
            (_, Insert { .. }) if other <= own => own + len,
            (_, Insert { .. }) => return self.split(other - own, len),
            _ if own >= other + len => own - len,
            _ => return self.without_overlap(against).into(),
        };
        self.moved_to(to).into()
    }

    fn inverse(&self) -> Option<Self> {
        Some(self.to_edit()?.inverse().into())
    }

    #[inline]
    fn is_reversible(&self) -> bool {
        !matches!(self, Self::BlindDelete { .. })
    }

    fn needs_concurrency_id(&self, against: &Self) -> bool {
        self.is_insert() && against.is_insert() && self.at() == against.at()
    }
}
