//! Why a text cannot be read or changed.

use std::ops::Range;

use infinote_common::{Error, ErrorCode};

use crate::Chars;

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
        let code = match error {
            TextError::TooLong => ErrorCode::LIMIT_EXCEEDED,
            TextError::OutOfRange { .. } => ErrorCode::INVALID_REQUEST,
        };
        Error::new(code, error.to_string())
    }
}

#[inline]
pub(crate) fn check_range(range: &Range<Chars>, len: Chars) -> Result<(), TextError> {
    if range.start > range.end || range.end > len {
        return Err(TextError::OutOfRange { start: range.start, end: range.end, len });
    }
    Ok(())
}
