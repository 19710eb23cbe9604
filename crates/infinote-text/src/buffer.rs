//! Where a session keeps its text.

use std::ops::Range;

use infinote_common::{Error, ErrorCode, UserId};

use crate::{Chars, Chunk, Rope};

/// Why a text cannot be read or changed as asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TextError {
    /// A position or range is not inside the text.
    #[error("the range {start}..{end} is not inside the text, which has {len} characters")]
    OutOfRange {
        /// Where the range starts.
        start: Chars,
        /// Where it ends.
        end: Chars,
        /// How long the text is.
        len: Chars,
    },
    /// The text would grow past its limit.
    #[error("the text would grow past its size limit")]
    TooLong,
}

impl From<TextError> for Error {
    fn from(error: TextError) -> Self {
        let too_long = error == TextError::TooLong;
        Error::new(
            if too_long { ErrorCode::LIMIT_EXCEEDED } else { ErrorCode::INVALID_REQUEST },
            error.to_string(),
        )
    }
}

#[inline]
pub(crate) fn check_range(range: &Range<Chars>, len: Chars) -> Result<(), TextError> {
    let inside = range.start <= range.end && range.end <= len;
    inside.then_some(()).ok_or(TextError::OutOfRange { start: range.start, end: range.end, len })
}

/// The storage of a text: a [`Rope`], or an editor's own buffer.
///
/// A session checks every position before it calls, so these calls cannot fail. A buffer that
/// does not keep authors may give [`UserId::NOBODY`] for all its text.
///
/// Each change comes while the buffer still holds the text that its positions refer to. So this is
/// where an editor converts them to its own lines and columns; [`Unit`](crate::Unit) counts columns.
/// By the time an event reports a change, others may have followed.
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
