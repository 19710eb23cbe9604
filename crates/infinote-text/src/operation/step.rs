//! The transformation table.

use std::ops::Range;
use std::sync::Arc;

use infinote_adopted::{ConcurrencyId, Part, Split};

use crate::{Chars, Chunk, Edit, Selection};

/// What concurrent deletions took out of a deletion that lacks its text. Each piece stands before
/// the character with that offset in what is left.
type Taken = Option<Arc<Vec<(Chars, Chunk)>>>;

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
    pub fn map(&self, selection: Selection, by_owner: bool) -> Selection {
        match self.is_insert() {
            true => selection.after_insert(self.at(), self.len(), by_owner),
            false => selection.after_delete(self.at(), self.len()),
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
        let (first, second) =
            if self.at() < other.at() { (&*self, other) } else { (&*other, self) };
        let (len, at) = (first.len(), second.at());
        let (end, shifted) =
            if first.is_insert() { (first.at(), at + len) } else { (first.at() + len, at - len) };
        if end < at {
            *second.at_mut() = shifted;
        }
        end < at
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
        let (before, after) =
            self.taken().split_at(self.taken().partition_point(|piece| piece.0 <= offset));
        let pieces = [
            piece(self.at(), Chars(0)..offset, before),
            piece(self.at() + gap, offset..self.len(), after),
        ];
        pieces.into_iter().collect()
    }

    /// A deletion without what it shares with the deletion `other`.
    fn without_overlap(&self, other: &Self) -> Self {
        let (start, end) =
            (self.at().max(other.at()), (self.at() + self.len()).min(other.at() + other.len()));
        let (at, cut) = (self.at().min(other.at()), start - self.at()..end - self.at());
        if let Self::Delete { text, .. } = self {
            return Self::Delete { at, text: text.without(cut) };
        }
        let overlap = match other {
            Self::Delete { text, .. } => text.slice(start - other.at()..end - other.at()),
            _ => Chunk::default(),
        };
        let (before, rest) =
            self.taken().split_at(self.taken().partition_point(|piece| piece.0 <= cut.start));
        let (inside, after) = rest.split_at(rest.partition_point(|piece| piece.0 <= cut.end));
        let newly = (cut.start, interleave(&overlap, cut.start, inside));
        let taken = before.iter().cloned().chain([newly]).chain(shifted(after, end - start));
        Self::BlindDelete { at, len: self.len() - (end - start), taken: collect(taken) }
    }
}

fn shifted(taken: &[(Chars, Chunk)], by: Chars) -> impl Iterator<Item = (Chars, Chunk)> {
    taken.iter().map(move |(offset, text)| (*offset - by, text.clone()))
}

fn collect(pieces: impl Iterator<Item = (Chars, Chunk)>) -> Taken {
    Some(pieces.collect::<Vec<_>>()).filter(|pieces| !pieces.is_empty()).map(Arc::new)
}

/// `text`, which starts at the offset `start`, with the `taken` pieces put back into it.
fn interleave(text: &Chunk, start: Chars, taken: &[(Chars, Chunk)]) -> Chunk {
    if taken.is_empty() {
        return text.clone();
    }
    let (mut whole, mut done) = (Chunk::default(), Chars(0));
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
        let (own, other, len) = (self.at(), against.at(), against.len());
        let to = match (self.is_insert(), against.is_insert()) {
            (true, true) if own < other || (own == other && id == ConcurrencyId::Higher) => own,
            (true, true) => own + len,
            (true, false) if own < other => own,
            (true, false) => (own - len).max(other),
            (false, _) if own + self.len() <= other => own,
            (false, true) if other <= own => own + len,
            (false, true) => return self.split(other - own, len),
            (false, false) if own >= other + len => own - len,
            (false, false) => return self.without_overlap(against).into(),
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
