//! The difference between two texts, as small as the change.

use std::ops::Range;
use std::time::{Duration, Instant};

use infinote_text::Chars;
use similar::{Algorithm, DiffTag, capture_diff_slices_deadline};

/// After this time a difference is finished coarsely. It is still correct.
pub(super) const EFFORT: Duration = Duration::from_secs(2);

/// One difference: `range` of the old text gives way to `text`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Replacement<'a> {
    /// What goes.
    pub range: Range<Chars>,
    /// What comes.
    pub text: &'a str,
}

/// What differs: a range of the old, and one of the new.
pub(super) type Hunk = (Range<usize>, Range<usize>);

/// The hunk without the characters that both sides have at its start and its end.
fn trim(old: &str, new: &str, (from, to): Hunk) -> Hunk {
    let removed = &old[from.clone()];
    let added = &new[to.clone()];
    let start = common_bytes(removed.chars(), added.chars());
    let end = common_bytes(removed[start..].chars().rev(), added[start..].chars().rev());
    (from.start + start..from.end - end, to.start + start..to.end - end)
}

/// The length of what both begin with.
fn common_bytes(one: impl Iterator<Item = char>, other: impl Iterator<Item = char>) -> usize {
    one.zip(other).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum()
}

pub(super) fn lines(text: &str) -> Vec<&str> {
    text.split_inclusive('\n').collect()
}

/// Runs of ASCII letters and digits; any other character stands alone.
fn words(mut text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    while let Some(first) = text.chars().next() {
        let run = text.bytes().take_while(u8::is_ascii_alphanumeric).count();
        let (word, rest) = text.split_at(run.max(first.len_utf8()));
        words.push(word);
        text = rest;
    }
    words
}

/// Cuts a hunk into smaller ones, by comparing the parts that `split` makes of it.
fn refine(
    old: &str,
    new: &str,
    (from, to): Hunk,
    split: fn(&str) -> Vec<&str>,
    deadline: Instant,
) -> Vec<Hunk> {
    if from.is_empty() || to.is_empty() || Instant::now() > deadline {
        return vec![(from, to)];
    }
    let old_parts = split(&old[from.clone()]);
    let new_parts = split(&new[to.clone()]);
    let mut old_offsets = Offsets { parts: &old_parts, index: 0, byte: from.start };
    let mut new_offsets = Offsets { parts: &new_parts, index: 0, byte: to.start };
    let mut hunks = Vec::new();
    for (removed, added) in compare(&old_parts, &new_parts, deadline) {
        hunks.push((old_offsets.of(removed), new_offsets.of(added)));
    }
    hunks
}

/// Turns ranges of parts, which must come in order, into ranges of bytes.
struct Offsets<'a> {
    parts: &'a [&'a str],
    index: usize,
    byte: usize,
}

impl Offsets<'_> {
    fn of(&mut self, range: Range<usize>) -> Range<usize> {
        self.advance(range.start)..self.advance(range.end)
    }

    fn advance(&mut self, to: usize) -> usize {
        for part in &self.parts[self.index..to] {
            self.byte += part.len();
        }
        self.index = to;
        self.byte
    }
}

/// The parts that differ, in order. Between any two hunks is a part that is the same.
pub(super) fn compare(old: &[&str], new: &[&str], deadline: Instant) -> Vec<Hunk> {
    let mut hunks: Vec<Hunk> = Vec::new();
    let mut old_end = 0;
    let mut new_end = 0;
    for operation in capture_diff_slices_deadline(Algorithm::Myers, old, new, Some(deadline)) {
        let removed = old_end..old_end + operation.old_range().len();
        let added = new_end..new_end + operation.new_range().len();
        old_end = removed.end;
        new_end = added.end;
        if operation.tag() == DiffTag::Equal {
            continue;
        }
        match hunks.last_mut() {
            Some(last) if last.0.end == removed.start => {
                last.0.end = old_end;
                last.1.end = new_end;
            }
            _ => hunks.push((removed, added)),
        }
    }
    hunks
}

/// Whole lines that differ: `old` gives way to `new`. Both count lines from 0.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LineChange {
    /// The lines that go.
    pub old: Range<usize>,
    /// The lines that come.
    pub new: Range<usize>,
}

/// The difference between two lists of lines, in order. Between any two changes is a line that stays.
///
/// ```
/// let changes = infinote_client::merge::diff_lines(&["a", "b", "c"], &["a", "x", "y", "c"]);
/// assert_eq!(changes[0].old, 1..2);
/// assert_eq!(changes[0].new, 1..3);
/// ```
pub fn diff_lines(old: &[&str], new: &[&str]) -> Vec<LineChange> {
    let hunks = compare(old, new, Instant::now() + EFFORT);
    hunks.into_iter().map(|(old, new)| LineChange { old, new }).collect()
}

/// By lines, then by words within what differs, and last by characters at the edges.
pub(super) fn hunks(old: &str, new: &str) -> Vec<Hunk> {
    if old == new {
        return Vec::new();
    }
    let deadline = Instant::now() + EFFORT;
    let mut hunks = Vec::new();
    for by_lines in refine(old, new, (0..old.len(), 0..new.len()), lines, deadline) {
        for by_words in refine(old, new, by_lines, words, deadline) {
            let (from, to) = trim(old, new, by_words);
            if !from.is_empty() || !to.is_empty() {
                hunks.push((from, to));
            }
        }
    }
    hunks
}

/// A small set of replacements that turns `old` into `new`, in order and all measured in `old`.
/// Apply them last to first.
///
/// ```
/// use infinote_client::Chars;
/// use infinote_client::merge::diff;
///
/// let replacements = diff("a cat", "a cart");
/// assert_eq!(replacements[0].range, Chars(4)..Chars(4));
/// assert_eq!(replacements[0].text, "r");
/// ```
pub fn diff<'a>(old: &str, new: &'a str) -> Vec<Replacement<'a>> {
    let mut replacements = Vec::new();
    // The end of the last replacement, in bytes and in characters.
    let mut done = 0;
    let mut position = Chars(0);
    for (from, to) in hunks(old, new) {
        let start = position + Chars::of(&old[done..from.start]);
        done = from.end;
        position = start + Chars::of(&old[from]);
        replacements.push(Replacement { range: start..position, text: &new[to] });
    }
    replacements
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_diff_leads_to_the_new_text(old in "[ab é\n]{0,30}", new in "[ab é\n]{0,30}") {
            let mut text: Vec<char> = old.chars().collect();
            for Replacement { range, text: added } in diff(&old, &new).into_iter().rev() {
                text.splice(range.start.0 as usize..range.end.0 as usize, added.chars());
            }
            prop_assert_eq!(&String::from_iter(text), &new);
        }
    }

    #[test]
    fn a_diff_is_as_small_as_the_change() {
        let replacement = |from, to, text| Replacement { range: Chars(from)..Chars(to), text };
        assert_eq!(
            diff("é cat\nsame\nthe end\n", "é cart\nsame\nan end\n"),
            [replacement(4, 4, "r"), replacement(11, 14, "an")]
        );
    }
}
