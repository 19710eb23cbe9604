//! Where a session keeps its text.

use std::ops::Range;

use infinote_common::UserId;

use crate::{Chars, Chunk, Rope};

/// The storage of a text: a [`Rope`], or an editor's own buffer.
///
/// A session checks every position before it calls, so these calls cannot fail. A buffer that
/// does not keep authors may give [`UserId::NOBODY`] for all its text.
///
/// Each change comes while the buffer still holds the text that its positions refer to. So this is
/// where an editor converts them to its own lines and columns; [`Unit`](crate::Unit) counts columns.
/// By the time an event reports a change, others may have followed.
#[doc(alias = "InfTextBuffer")]
pub trait TextBuffer {
    /// The length of the text.
    fn len(&self) -> Chars;

    /// Whether there is no text.
    fn is_empty(&self) -> bool {
        self.len() == Chars(0)
    }

    /// A range of the text, with its authors.
    fn read(&self, range: Range<Chars>) -> Chunk;

    /// The whole text, with its authors.
    fn read_all(&self) -> Chunk {
        self.read(Chars(0)..self.len())
    }

    /// Inserts `text`, which is not empty, on behalf of the user `by`.
    fn insert_text(&mut self, at: Chars, text: &Chunk, by: UserId);

    /// Deletes a range, which is not empty, on behalf of the user `by`.
    fn delete_text(&mut self, range: Range<Chars>, by: UserId);
}

// The caller has checked the positions, so no error is lost here.
impl TextBuffer for Rope {
    #[inline]
    fn len(&self) -> Chars {
        Rope::len(self)
    }

    fn read(&self, range: Range<Chars>) -> Chunk {
        self.slice(range).unwrap_or_default()
    }

    fn insert_text(&mut self, at: Chars, text: &Chunk, _by: UserId) {
        _ = self.insert(at, text);
    }

    fn delete_text(&mut self, range: Range<Chars>, _by: UserId) {
        _ = self.delete(range);
    }
}
