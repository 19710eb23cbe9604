//! The text that operations carry.

mod authored;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use arrayvec::ArrayString;
use infinote_common::UserId;

use super::Rope;
use super::segments::{Segment, Segments};
use crate::{Chars, Unit};

/// Text with an author for each character, cheap to clone and to cut.
///
/// A keystroke or a word needs no allocation; anything longer is a shared [`Rope`]. Ranges that
/// reach past the end are cut off there.
///
/// ```
/// use infinote_text::common::UserId;
/// use infinote_text::{Chars, Chunk};
///
/// let mut chunk = Chunk::new("one ", UserId(1));
/// chunk.push_str("two", UserId(2));
/// assert_eq!(chunk.slice(Chars(4)..Chars(99)), Chunk::new("two", UserId(2)));
/// ```
#[doc(alias = "InfTextChunk")]
#[derive(Clone)]
pub struct Chunk(Text);

#[derive(Clone)]
enum Text {
    Short { text: ArrayString<12>, author: UserId, chars: u8 },
    Long { rope: Arc<Rope>, chars: Chars },
}

impl Chunk {
    /// Text of one author. What goes beyond a rope's 4 GiB is left out.
    #[inline]
    pub fn new(text: &str, author: UserId) -> Self {
        match ArrayString::from(text) {
            Ok(short) => Self(Text::Short { text: short, author, chars: Chars::of(text).0 as u8 }),
            Err(_) => {
                let mut rope = Rope::new();
                let fitting = &text[..text.floor_char_boundary(u32::MAX as usize)];
                _ = rope.insert_str(Chars(0), fitting, author);
                rope.into()
            }
        }
    }

    /// The text and its author, if it is just a keystroke or a word.
    #[inline]
    pub(super) fn as_short(&self) -> Option<(&str, UserId)> {
        if let Text::Short { text, author, .. } = &self.0 { Some((text, *author)) } else { None }
    }

    /// The length in characters.
    #[inline]
    pub fn len(&self) -> Chars {
        match &self.0 {
            Text::Short { chars, .. } => Chars((*chars).into()),
            Text::Long { chars, .. } => *chars,
        }
    }

    /// The length in bytes of UTF-8.
    #[inline]
    pub fn len_bytes(&self) -> usize {
        match &self.0 {
            Text::Short { text, .. } => text.len(),
            Text::Long { rope, .. } => rope.len_in(Unit::Bytes),
        }
    }

    /// Whether there is no text.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == Chars(0)
    }

    /// The text in pieces of one author each, from either end.
    #[inline]
    pub fn segments(&self) -> Segments<'_> {
        match &self.0 {
            Text::Short { text, author, .. } => {
                Segments::of_str(text, *author, Chars(0), self.len())
            }
            Text::Long { rope, .. } => rope.segments(),
        }
    }

    /// A range of the text in pieces of one author each, from either end.
    pub fn segments_in(&self, range: Range<Chars>) -> Segments<'_> {
        let range = self.clamp(range);
        match &self.0 {
            Text::Short { text, author, .. } => {
                let from = Unit::Chars.to_byte(text, range.start.0 as usize);
                let to = Unit::Chars.to_byte(text, range.end.0 as usize);
                Segments::of_str(&text[from..to], *author, range.start, range.end - range.start)
            }
            Text::Long { rope, .. } => rope.segments_in(range).unwrap_or_else(|_| rope.segments()),
        }
    }

    /// The characters.
    pub fn chars(&self) -> impl DoubleEndedIterator<Item = char> {
        self.segments().flat_map(|segment| segment.text.chars())
    }

    /// A range with its authors.
    #[must_use]
    pub fn slice(&self, range: Range<Chars>) -> Self {
        match &self.0 {
            Text::Short { .. } => self.segments_in(range).collect(),
            Text::Long { rope, .. } => rope.slice(self.clamp(range)).unwrap_or_default(),
        }
    }

    /// The text without a range.
    #[must_use]
    pub fn without(&self, range: Range<Chars>) -> Self {
        let range = self.clamp(range);
        if let Text::Short { .. } = self.0 {
            return self
                .segments_in(Chars(0)..range.start)
                .chain(self.segments_in(range.end..self.len()))
                .collect();
        }
        let mut rope = Rope::from(self.clone());
        _ = rope.delete(range);
        rope.into()
    }

    /// Appends text of one author.
    #[inline]
    pub fn push_str(&mut self, more: &str, by: UserId) {
        match &mut self.0 {
            _ if more.is_empty() => {}
            Text::Short { chars: 0, .. } => *self = Self::new(more, by),
            Text::Short { text, author, chars }
                if *author == by && more.len() <= text.remaining_capacity() =>
            {
                text.push_str(more);
                *chars += Chars::of(more).0 as u8;
            }
            // It no longer fits, or has a second author.
            Text::Short { .. } => {
                *self = Rope::from(self.clone()).into();
                self.push_str(more, by);
            }
            Text::Long { rope, chars } => {
                _ = Arc::make_mut(rope).insert_str(*chars, more, by);
                *chars = rope.len();
            }
        }
    }

    /// Appends another chunk.
    pub fn append(&mut self, more: &Self) {
        if self.is_empty() { *self = more.clone() } else { self.extend(more.segments()) }
    }

    /// The same text with U+FFFD for each U+0000, which Gobby cannot take.
    // `infinote-server` needs it for what it sends to such clients.
    #[must_use]
    #[doc(hidden)]
    pub fn without_nul(&self) -> Self {
        let has_nul = match &self.0 {
            Text::Short { text, .. } => text.contains('\0'),
            Text::Long { rope, .. } => rope.contains_nul(),
        };
        if !has_nul {
            return self.clone();
        }
        let mut masked = Self::default();
        for part in self.segments() {
            masked.push_str(&part.text.replace('\0', "\u{fffd}"), part.author);
        }
        masked
    }

    /// The CRC-32 of the UTF-8 text, by which peers compare their copies.
    pub fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for segment in self.segments() {
            hasher.update(segment.text.as_bytes());
        }
        hasher.finalize()
    }

    /// A copy of the text in which all is by `author`.
    #[must_use]
    pub fn by(&self, author: UserId) -> Self {
        if self.segments().all(|segment| segment.author == author) {
            return self.clone();
        }
        self.segments().map(|segment| Segment { author, ..segment }).collect()
    }

    fn clamp(&self, range: Range<Chars>) -> Range<Chars> {
        let end = range.end.min(self.len());
        range.start.min(end)..end
    }
}

impl Default for Chunk {
    #[inline]
    fn default() -> Self {
        Self(Text::Short { text: ArrayString::new(), author: UserId::NOBODY, chars: 0 })
    }
}

/// Text that nobody wrote.
impl From<&str> for Chunk {
    fn from(text: &str) -> Self {
        Self::new(text, UserId::NOBODY)
    }
}

impl From<Rope> for Chunk {
    fn from(rope: Rope) -> Self {
        Self(Text::Long { chars: rope.len(), rope: Arc::new(rope) })
    }
}

impl From<Chunk> for Rope {
    fn from(chunk: Chunk) -> Self {
        if let Text::Long { rope, .. } = chunk.0 {
            return Arc::unwrap_or_clone(rope);
        }
        let mut rope = Self::new();
        _ = rope.insert(Chars(0), &chunk);
        rope
    }
}

impl<'a> Extend<Segment<'a>> for Chunk {
    #[inline]
    fn extend<I: IntoIterator<Item = Segment<'a>>>(&mut self, segments: I) {
        for segment in segments {
            self.push_str(segment.text, segment.author);
        }
    }
}

impl<'a> FromIterator<Segment<'a>> for Chunk {
    #[inline]
    fn from_iter<I: IntoIterator<Item = Segment<'a>>>(segments: I) -> Self {
        let mut chunk = Self::default();
        chunk.extend(segments);
        chunk
    }
}

/// Chunks are equal if their texts and authors are.
impl PartialEq for Chunk {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.segments().same_content(other.segments())
    }
}

impl Eq for Chunk {}

impl fmt::Display for Chunk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for segment in self.segments() {
            f.write_str(segment.text)?;
        }
        Ok(())
    }
}

impl fmt::Debug for Chunk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.segments().fmt(f)
    }
}
