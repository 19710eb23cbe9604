//! One change to a text.

use std::ops::Range;

use infinote_common::UserId;

use crate::error::check_range;
use crate::{Chars, Chunk, TextBuffer, TextError};

/// An insertion or a deletion, with the text that it adds or takes.
///
/// ```
/// use infinote_text::common::UserId;
/// use infinote_text::{Chars, Edit, Rope};
///
/// let mut text = Rope::from("ac");
/// let edit = Edit::Insert { at: Chars(1), text: "b".into() };
/// edit.apply(&mut text, UserId(1))?;
/// assert_eq!(text.to_string(), "abc");
/// edit.inverse().apply(&mut text, UserId(1))?;
/// assert_eq!(text.to_string(), "ac");
/// # Ok::<(), infinote_text::TextError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Edit {
    /// `text` appears at `at`.
    Insert {
        /// Where.
        at: Chars,
        /// What.
        text: Chunk,
    },
    /// `text`, which stands at `at`, disappears.
    Delete {
        /// Where.
        at: Chars,
        /// What.
        text: Chunk,
    },
}

impl Edit {
    /// The position at which the edit happens.
    #[inline]
    pub fn at(&self) -> Chars {
        let (Self::Insert { at, .. } | Self::Delete { at, .. }) = self;
        *at
    }

    /// The text that the edit adds or takes.
    #[inline]
    pub fn text(&self) -> &Chunk {
        let (Self::Insert { text, .. } | Self::Delete { text, .. }) = self;
        text
    }

    /// The range that it replaces in the text before it, which is empty for an insertion.
    #[inline]
    pub fn replaced(&self) -> Range<Chars> {
        match self {
            Self::Insert { at, .. } => *at..*at,
            Self::Delete { at, text } => *at..*at + text.len(),
        }
    }

    /// The edit that takes this one back.
    #[must_use]
    pub fn inverse(&self) -> Self {
        match self.clone() {
            Self::Insert { at, text } => Self::Delete { at, text },
            Self::Delete { at, text } => Self::Insert { at, text },
        }
    }

    /// Applies the edit on behalf of `by`. A deletion goes by position and length alone.
    ///
    /// # Errors
    ///
    /// [`TextError::OutOfRange`] if the edit reaches past the end of the buffer.
    pub fn apply(
        &self,
        buffer: &mut (impl TextBuffer + ?Sized),
        by: UserId,
    ) -> Result<(), TextError> {
        check_range(&self.replaced(), buffer.len())?;
        match self {
            _ if self.text().is_empty() => {}
            Self::Insert { at, text } => buffer.insert_text(*at, text, by),
            Self::Delete { .. } => buffer.delete_text(self.replaced(), by),
        }
        Ok(())
    }
}
