//! The merge of two changes of one line. A word is whatever stands between white space.

use std::collections::HashSet;
use std::time::Instant;

use super::difference::compare;

/// Each word with the white space before it, and last the white space at the line's end.
fn split(line: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut is_in_word = false;
    for (at, character) in line.char_indices() {
        if is_in_word && character.is_whitespace() {
            parts.push(&line[start..at]);
            start = at;
        }
        is_in_word = !character.is_whitespace();
    }
    parts.push(&line[start..]);
    parts
}

/// The line with both sides' changes. `None` if they changed the same word, or added at one place.
pub(super) fn merge(base: &str, ours: &str, theirs: &str, deadline: Instant) -> Option<String> {
    let base_parts = split(base);
    let sides = [split(ours), split(theirs)];
    let mut changes = Vec::new();
    for parts in &sides {
        for (removed, added) in compare(&base_parts, parts, deadline) {
            changes.push((removed, &parts[added]));
        }
    }
    changes.sort_by_key(|(removed, _)| (removed.start, removed.end));
    changes.dedup();

    let mut merged = String::new();
    let mut done = 0;
    for (index, (removed, added)) in changes.iter().enumerate() {
        let is_at_same_place = index > 0 && changes[index - 1].0 == *removed;
        if removed.start < done || is_at_same_place {
            return None;
        }
        merged.extend(base_parts[done..removed.start].iter().copied());
        merged.extend(added.iter().copied());
        done = removed.end;
    }
    merged.extend(base_parts[done..].iter().copied());

    // Changes that touch can run two words together, if one of them is at the line's start.
    let written: HashSet<&str> = ours.split_whitespace().chain(theirs.split_whitespace()).collect();
    let is_whole = merged.split_whitespace().all(|word| written.contains(word));
    is_whole.then_some(merged)
}

/// A line's words, for telling whether another line is a changed form of it.
pub(super) struct Vocabulary<'a>(Vec<&'a str>);

impl<'a> Vocabulary<'a> {
    pub fn of(line: &'a str) -> Self {
        let mut words: Vec<&str> = line.split_whitespace().collect();
        words.sort_unstable();
        words.dedup();
        Self(words)
    }

    /// The share of words in common, in thousandths. It is 0 below half of the shorter line's.
    pub fn likeness(&self, other: &Self) -> usize {
        let common = self.0.iter().filter(|word| other.0.binary_search(word).is_ok()).count();
        if common == 0 || 2 * common < self.0.len().min(other.0.len()) {
            return 0;
        }
        2000 * common / (self.0.len() + other.0.len())
    }
}
