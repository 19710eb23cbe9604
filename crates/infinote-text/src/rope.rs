//! Text with authors, as a persistent B-tree.

mod chunk;
mod leaf;
mod node;
mod segments;
#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::Range;

use infinote_common::UserId;

pub use self::chunk::Chunk;
use self::leaf::{MAX_BYTES, Summary};
use self::node::Tree;
pub use self::segments::{AuthorRun, AuthorRuns, Segment, Segments};
use crate::error::check_range;
use crate::{Chars, LineColumn, TextError, Unit};

/// UTF-8 text in which each character has an author.
///
/// Edits and conversions cost O(log n), plus the length of what is inserted. A clone costs O(1) and
/// shares its memory with the original. It holds up to 4 GiB.
///
/// ```
/// use infinote_text::common::UserId;
/// use infinote_text::{Chars, LineColumn, Rope, Unit};
///
/// let mut rope = Rope::from("one\n");
/// rope.insert_str(Chars(4), "😀 two", UserId(1))?;
/// assert_eq!(rope.line_count(), 2);
/// assert_eq!(rope.to_line_column(Chars(5), Unit::Utf16), LineColumn { line: 1, column: 2 });
/// # Ok::<(), infinote_text::TextError>(())
/// ```
#[doc(alias = "InfTextDefaultBuffer")]
#[derive(Clone, Default)]
pub struct Rope(Tree);

impl Rope {
    /// An empty text.
    pub fn new() -> Self {
        Self::default()
    }

    /// The length in characters.
    #[inline]
    pub fn len(&self) -> Chars {
        Chars(self.0.summary.chars)
    }

    /// The length in any unit.
    pub fn len_in(&self, unit: Unit) -> usize {
        self.0.summary.get(unit) as usize
    }

    /// Whether there is no text.
    pub fn is_empty(&self) -> bool {
        self.len() == Chars(0)
    }

    /// How many lines there are: one more than line ends.
    pub fn line_count(&self) -> usize {
        self.0.summary.line_ends as usize + 1
    }

    /// Inserts text of one author.
    ///
    /// # Errors
    ///
    /// If `at` is past the end, or the rope would outgrow 4 GiB.
    pub fn insert_str(
        &mut self,
        mut at: Chars,
        mut text: &str,
        author: UserId,
    ) -> Result<(), TextError> {
        self.check_insert(at, text.len())?;
        while !text.is_empty() {
            let (piece, rest) = text.split_at(text.floor_char_boundary(MAX_BYTES / 2));
            let summary = Summary::of(piece);
            self.0.insert(at.0, piece, summary, author);
            at += Chars(summary.chars);
            text = rest;
        }
        Ok(())
    }

    /// Inserts text with its authors.
    ///
    /// # Errors
    ///
    /// If `at` is past the end, or the rope would outgrow 4 GiB.
    pub fn insert(&mut self, at: Chars, text: &Chunk) -> Result<(), TextError> {
        if let Some((text, author)) = text.as_short() {
            return self.insert_str(at, text, author);
        }
        self.check_insert(at, text.len_bytes())?;
        // A long text is a rope already, whose nodes can be shared.
        if self.is_empty() && text.len_bytes() > MAX_BYTES.max(64) {
            *self = text.clone().into();
            return Ok(());
        }
        for segment in text.segments() {
            self.insert_str(at + segment.offset, segment.text, segment.author)?;
        }
        Ok(())
    }

    fn check_insert(&self, at: Chars, bytes: usize) -> Result<(), TextError> {
        check_range(&(at..at), self.len())?;
        let total = self.len_in(Unit::Bytes).saturating_add(bytes);
        if u32::try_from(total).is_err() {
            return Err(TextError::TooLong);
        }
        Ok(())
    }

    /// Deletes a range.
    ///
    /// # Errors
    ///
    /// [`TextError::OutOfRange`] if the range is reversed or reaches past the end.
    pub fn delete(&mut self, range: Range<Chars>) -> Result<(), TextError> {
        check_range(&range, self.len())?;
        self.0.remove(range.start.0..range.end.0);
        Ok(())
    }

    /// A range with its authors. A long one shares its memory with the rope.
    ///
    /// # Errors
    ///
    /// [`TextError::OutOfRange`] if the range is reversed or reaches past the end.
    pub fn slice(&self, range: Range<Chars>) -> Result<Chunk, TextError> {
        let segments = self.segments_in(range.clone())?;
        let len = range.end - range.start;
        if let Some(first) = segments.clone().next()
            && first.len == len
        {
            return Ok(Chunk::new(first.text, first.author));
        }
        if len.0 as usize <= MAX_BYTES {
            return Ok(segments.collect());
        }
        let mut slice = self.clone();
        slice.0.remove(range.end.0..self.len().0);
        slice.0.remove(0..range.start.0);
        Ok(slice.into())
    }

    /// The text in pieces of one author each, from either end. Neighbours may share their author.
    pub fn segments(&self) -> Segments<'_> {
        Segments::of_tree(&self.0, Chars(0)..self.len())
    }

    /// A range of the text in pieces of one author each, from either end. Their offsets count from
    /// the start of the rope.
    ///
    /// # Errors
    ///
    /// [`TextError::OutOfRange`] if the range is reversed or reaches past the end.
    pub fn segments_in(&self, range: Range<Chars>) -> Result<Segments<'_>, TextError> {
        check_range(&range, self.len())?;
        Ok(Segments::of_tree(&self.0, range))
    }

    /// The longest stretches of one author, from either end.
    pub fn author_runs(&self) -> AuthorRuns<'_> {
        self.segments().into_runs()
    }

    pub(crate) fn contains_nul(&self) -> bool {
        self.0.any_leaf(&|text| text.contains('\0'))
    }

    /// A position in another unit. Past the end it gives the end.
    pub fn to_offset(&self, at: Chars, unit: Unit) -> usize {
        self.prefix(Unit::Chars, at.0 as usize).get(unit) as usize
    }

    /// The character that holds `offset`. Past the end it gives the end.
    pub fn at_offset(&self, offset: usize, unit: Unit) -> Chars {
        Chars(self.prefix(unit, offset).chars)
    }

    /// The line and column of a position. Past the end it gives the end.
    pub fn to_line_column(&self, at: Chars, unit: Unit) -> LineColumn {
        let before = self.prefix(Unit::Chars, at.0 as usize);
        let column = before.get(unit) - self.line_start(before.line_ends as usize).get(unit);
        LineColumn { line: before.line_ends as usize, column: column as usize }
    }

    /// The position of a line and column. Past the end of a line, or of the text, it gives that end.
    pub fn at_line_column(&self, place: LineColumn, unit: Unit) -> Chars {
        let offset = (self.line_start(place.line).get(unit) as usize).saturating_add(place.column);
        let is_last_line = place.line >= self.line_count() - 1;
        let line_end = if is_last_line {
            self.len()
        } else {
            Chars(self.line_start(place.line + 1).chars - 1)
        };
        self.at_offset(offset, unit).min(line_end)
    }

    /// The size of the text before the character that holds `offset`.
    fn prefix(&self, unit: Unit, offset: usize) -> Summary {
        let (before, leaf) = self.0.find(|through| offset < through.get(unit) as usize);
        let byte = unit.to_byte(&leaf.text, offset - before.get(unit) as usize);
        before + Summary::of(&leaf.text[..byte])
    }

    /// The size of the text before `line`.
    fn line_start(&self, line: usize) -> Summary {
        let (before, leaf) = self.0.find(|through| line <= through.line_ends as usize);
        let byte = str_indices::lines_lf::to_byte_idx(&leaf.text, line - before.line_ends as usize);
        before + Summary::of(&leaf.text[..byte])
    }
}

/// Text that nobody wrote.
impl From<&str> for Rope {
    fn from(text: &str) -> Self {
        Chunk::new(text, UserId::NOBODY).into()
    }
}

/// Ropes are equal if their texts and authors are.
impl PartialEq for Rope {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.segments().same_content(other.segments())
    }
}

impl Eq for Rope {}

/// Compares the text alone.
impl PartialEq<str> for Rope {
    fn eq(&self, text: &str) -> bool {
        if self.len_in(Unit::Bytes) != text.len() {
            return false;
        }
        let mut rest = text;
        for segment in self.segments() {
            let Some(after) = rest.strip_prefix(segment.text) else { return false };
            rest = after;
        }
        true
    }
}

impl fmt::Display for Rope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for segment in self.segments() {
            f.write_str(segment.text)?;
        }
        Ok(())
    }
}

impl fmt::Debug for Rope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.segments().fmt(f)
    }
}
