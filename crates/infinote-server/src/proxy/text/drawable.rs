//! Which carets and selections of other users Gobby can draw.
//!
//! Gobby 0.6 asserts things about the places on its screen where they end, and aborts if
//!
//! - a selection's end is not to the right of its start in the same row: it has no width, it lies
//!   within a cluster, or the text runs from right to left;
//! - an end stands at a character from a fallback font, which sits higher or lower in its row;
//! - a caret stands at such a character in a text of one line;
//! - a caret is in the last line, and that runs from right to left.
//!
//! Its fonts are unknown here, so only what any font for code has counts as safe.

use std::ops::Range;

use infinote_text::{Chars, LineColumn, Rope, Segments, Selection, TextBuffer, Unit};
use unicode_segmentation::UnicodeSegmentation;

/// How far to look for the ends of a cluster.
const CLUSTER_REACH: Chars = Chars(16);
/// How far to look for the ends of a line.
const LINE_REACH: Chars = Chars(256);

/// How many characters of a text need care. Most texts have none, and then anything can be drawn.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CharacterCounts {
    unusual: usize,
    right_to_left: usize,
}

impl CharacterCounts {
    pub fn of(segments: Segments<'_>) -> Self {
        let mut counts = Self::default();
        for segment in segments {
            for character in segment.text.chars() {
                if !is_in_every_font(character) {
                    counts.unusual += 1;
                    counts.right_to_left += usize::from(is_right_to_left(character));
                }
            }
        }
        counts
    }

    pub fn add(&mut self, inserted: Self) {
        self.unusual += inserted.unusual;
        self.right_to_left += inserted.right_to_left;
    }

    pub fn remove(&mut self, deleted: Self) {
        self.unusual = self.unusual.saturating_sub(deleted.unusual);
        self.right_to_left = self.right_to_left.saturating_sub(deleted.right_to_left);
    }

    pub fn has_unusual(self) -> bool {
        self.unusual > 0
    }

    pub fn has_right_to_left(self) -> bool {
        self.right_to_left > 0
    }
}

/// A text, as Gobby would lay it out.
pub(super) struct Layout<'a> {
    text: &'a Rope,
    counts: CharacterCounts,
    /// A caret from this place on is unsafe, and is shown just before it.
    unsafe_last_line: Option<Chars>,
}

impl<'a> Layout<'a> {
    pub fn new(text: &'a Rope, counts: CharacterCounts) -> Self {
        let mut layout = Self { text, counts, unsafe_last_line: None };
        if counts.has_right_to_left() && text.line_count() > 1 {
            let last_line = LineColumn { line: text.line_count() - 1, column: 0 };
            let start = text.at_line_column(last_line, Unit::Chars);
            if start < text.len() && !layout.starts_left_to_right(start) {
                layout.unsafe_last_line = Some(start);
            }
        }
        layout
    }

    /// No edit further than this from a selection's ends changes whether it can be drawn.
    pub fn reach(&self) -> Chars {
        if self.counts.has_right_to_left() { LINE_REACH } else { CLUSTER_REACH }
    }

    /// The selection widened to whole clusters if Gobby can draw that, or else a bare caret.
    pub fn drawable(&self, selection: Selection) -> Selection {
        let range = selection.range();
        if !self.counts.has_unusual() {
            return selection;
        }
        if range.is_empty() {
            return Selection::at(self.drawable_caret(selection.caret));
        }
        let start = self.clusters_around(range.start).start();
        let end = self.clusters_around(range.end).end();
        let widened = if selection.caret == range.start {
            Selection { caret: start, anchor: end }
        } else {
            Selection { caret: end, anchor: start }
        };
        let is_drawable = self.can_end_selection(start)
            && self.can_end_selection(end)
            && self.drawable_caret(widened.caret) == widened.caret;
        if is_drawable { widened } else { Selection::at(self.drawable_caret(selection.caret)) }
    }

    fn drawable_caret(&self, caret: Chars) -> Chars {
        if let Some(start) = self.unsafe_last_line {
            return caret.min(start - Chars(1));
        }
        // Gobby compares the caret's height with that of the text's end.
        let end = self.text.len();
        if self.text.line_count() == 1 && caret < end {
            let same_font = self.clusters_around(caret).is_in_main_font()
                && self.clusters_around(end).is_in_main_font();
            if !same_font {
                return end;
            }
        }
        caret
    }

    fn can_end_selection(&self, at: Chars) -> bool {
        if !self.clusters_around(at).is_in_main_font() {
            return false;
        }
        !self.counts.has_right_to_left() || self.is_line_left_to_right(at)
    }

    /// Whether all of the line around `at` is known to run from left to right.
    fn is_line_left_to_right(&self, at: Chars) -> bool {
        let before = self.read(at - LINE_REACH..at);
        let after = self.read(at..at + LINE_REACH);
        let head = match before.rsplit_once('\n') {
            Some((_, head)) => head,
            None if at <= LINE_REACH => &before,
            None => return false,
        };
        let tail = match after.split_once('\n') {
            Some((tail, _)) => tail,
            None if self.text.len() <= at + LINE_REACH => &after,
            None => return false,
        };
        let line = [head, tail].concat();
        // A line without letters takes its direction from its neighbours.
        line.chars().any(is_left_to_right_letter) && !line.chars().any(is_right_to_left)
    }

    /// A line's first letter sets its direction.
    fn starts_left_to_right(&self, line_start: Chars) -> bool {
        for character in self.read(line_start..line_start + LINE_REACH).chars() {
            if is_right_to_left(character) {
                return false;
            }
            if is_left_to_right_letter(character) {
                return true;
            }
        }
        false
    }

    fn clusters_around(&self, at: Chars) -> Clusters {
        let mut clusters = Clusters { at, before: String::new(), next: String::new(), next_at: at };
        let mut start = at - CLUSTER_REACH;
        for cluster in self.read(start..at + CLUSTER_REACH).graphemes(true) {
            let end = start + Chars::of(cluster);
            if end > at {
                clusters.next.push_str(cluster);
                clusters.next_at = start;
                break;
            }
            clusters.before.replace_range(.., cluster);
            start = end;
        }
        clusters
    }

    fn read(&self, range: Range<Chars>) -> String {
        self.text.read(range.start..range.end.min(self.text.len())).to_string()
    }
}

/// The grapheme clusters at a place.
struct Clusters {
    at: Chars,
    /// The last one that ends at the place or before it. It is empty at the text's start.
    before: String,
    /// The one after that. It is empty at the text's end.
    next: String,
    next_at: Chars,
}

impl Clusters {
    /// The nearest boundary that is not after the place.
    fn start(&self) -> Chars {
        self.next_at
    }

    /// The nearest boundary that is not before the place.
    fn end(&self) -> Chars {
        if self.next_at == self.at { self.at } else { self.next_at + Chars::of(&self.next) }
    }

    /// Whether the place is a boundary, and gets its height from the main font.
    fn is_in_main_font(&self) -> bool {
        if self.next_at != self.at {
            return false;
        }
        if !self.next.is_empty() && !is_line_end(&self.next) {
            return is_plain_cluster(&self.next);
        }
        // A line's end has no glyph, so it is measured by what comes before it.
        self.before.is_empty() || is_line_end(&self.before) || is_plain_cluster(&self.before)
    }
}

fn is_line_end(cluster: &str) -> bool {
    matches!(cluster, "\n" | "\r" | "\r\n")
}

/// A character of the main font, which has a width, with at most the common accents.
fn is_plain_cluster(cluster: &str) -> bool {
    let mut characters = cluster.chars();
    characters.next().is_some_and(is_in_every_font)
        && characters.all(|accent| matches!(accent, '\u{300}'..='\u{304}' | '\u{308}'))
}

/// Latin, Greek and Cyrillic letters, and common punctuation. Gobby gets U+0000 as U+FFFD.
fn is_in_every_font(character: char) -> bool {
    matches!(character,
        ' '..='~' | '\n' | '\t' | '\0' | '\u{fffd}'
        | '\u{a0}'..='\u{ac}' | '\u{ae}'..='\u{17f}'
        | 'Α'..='Ρ' | 'Σ'..='ώ' | '\u{400}'..='\u{45f}'
        | '–' | '—' | '‘' | '’' | '‚' | '“' | '”' | '„' | '•' | '…' | '€')
}

fn is_left_to_right_letter(character: char) -> bool {
    character.is_alphabetic() && is_in_every_font(character)
}

/// The blocks that Unicode keeps for such scripts, and the controls that turn text round.
fn is_right_to_left(character: char) -> bool {
    matches!(character,
        '\u{590}'..='\u{8ff}' | '\u{fb1d}'..='\u{fdff}' | '\u{fe70}'..='\u{fefe}'
        | '\u{10800}'..='\u{10fff}' | '\u{1e800}'..='\u{1efff}'
        | '\u{200f}' | '\u{202b}' | '\u{202e}' | '\u{2067}')
}
