//! Carets and selections.

use std::ops::Range;

use infinote_common::Error;
use infinote_common::xml::{Element, Writer};

use crate::{Chars, Edit};

/// A user's caret, and the other end of what they have selected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Selection {
    /// Where the caret is.
    pub caret: Chars,
    /// The other end. With nothing selected it is the caret.
    pub anchor: Chars,
}

impl Selection {
    /// A caret with nothing selected.
    pub fn at(caret: Chars) -> Self {
        Self { caret, anchor: caret }
    }

    /// The selected characters.
    pub fn range(self) -> Range<Chars> {
        self.caret.min(self.anchor)..self.caret.max(self.anchor)
    }

    /// The nearest selection within a text of the length `len`.
    #[must_use]
    pub fn clamped(self, len: Chars) -> Self {
        self.map(|end| end.min(len))
    }

    /// Where the selection is after `edit`. Only its owner's typing pushes a bare caret along.
    #[must_use]
    pub fn after(self, edit: &Edit, by_owner: bool) -> Self {
        match edit {
            Edit::Insert { at, text } => self.after_insert(*at, text.len(), by_owner),
            Edit::Delete { at, text } => self.after_delete(*at, text.len()),
        }
    }

    #[inline]
    pub(crate) fn after_insert(self, at: Chars, len: Chars, by_owner: bool) -> Self {
        let pushed_at_start = by_owner || self.caret != self.anchor;
        let start = self.range().start;
        self.map(|end| if at < end || (at == start && pushed_at_start) { end + len } else { end })
    }

    #[inline]
    pub(crate) fn after_delete(self, at: Chars, len: Chars) -> Self {
        self.map(|end| if end <= at { end } else { (end - len).max(at) })
    }

    #[inline]
    fn map(self, map: impl Fn(Chars) -> Chars) -> Self {
        Self { caret: map(self.caret), anchor: map(self.anchor) }
    }

    pub(crate) fn read(element: &Element) -> Result<Self, Error> {
        let caret: Chars = element.get("caret")?;
        // The distance from the caret to the anchor, which may be negative.
        let length = element.optional("selection")?.unwrap_or(0);
        Ok(Self { caret, anchor: Chars(caret.0.saturating_add_signed(length)) })
    }

    /// Writes the attributes `caret` and `selection`.
    // `infinote-server` writes its users without a session.
    #[doc(hidden)]
    pub fn write(self, out: &mut Writer) {
        let length = i64::from(self.anchor.0) - i64::from(self.caret.0);
        out.attr("caret", self.caret)
            .attr("selection", length.clamp(i32::MIN.into(), i32::MAX.into()));
    }
}
