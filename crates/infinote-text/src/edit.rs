//! One change to a text.

use std::ops::Range;

use infinote_common::UserId;

use crate::buffer::check_range;
use crate::{Chars, Chunk, TextBuffer, TextError};

/// An insertion or a deletion, with the text that it adds or takes.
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
    /// Where it happens.
    #[inline]
    pub fn at(&self) -> Chars {
        let (Self::Insert { at, .. } | Self::Delete { at, .. }) = self;
        *at
    }

    /// The text that it adds or takes.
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

    /// Applies it on behalf of `by`. A deletion goes by position and length alone.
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
