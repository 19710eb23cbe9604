//! Positions and changes in lines and columns, as editors count.

use anyhow::{Result, ensure};
use infinote_client::merge::diff;
use infinote_common::UserId;
use infinote_text::{Chars, Chunk, Edit, LineColumn, Rope, TextBuffer, Unit};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Position {
    pub line: usize,
    pub character: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Range {
    pub start: Position,
    pub end: Position,
}

impl Range {
    pub fn new(range: std::ops::Range<Chars>, text: &Rope, unit: Unit) -> Self {
        let position = |at: Chars| {
            let LineColumn { line, column } = text.to_line_column(at, unit);
            Position { line, character: column }
        };
        Self { start: position(range.start), end: position(range.end) }
    }

    /// Its start and end, in either order. What lies past a line or the text stops at its end.
    pub fn ends(self, text: &Rope, unit: Unit) -> [Chars; 2] {
        [self.start, self.end]
            .map(|at| text.at_line_column(LineColumn { line: at.line, column: at.character }, unit))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    pub range: Range,
    pub replacement: String,
}

impl Change {
    pub fn new(edit: &Edit, before: &Rope, unit: Unit) -> Self {
        let replacement = match edit {
            Edit::Insert { text, .. } => text.to_string(),
            Edit::Delete { .. } => String::new(),
        };
        Self { range: Range::new(edit.replaced(), before, unit), replacement }
    }
}

/// The edits for ordered replacements that are all measured in `text`, last first.
fn edits<'a>(
    replacements: impl DoubleEndedIterator<Item = (std::ops::Range<Chars>, &'a str)>,
    text: &Rope,
) -> Vec<Edit> {
    let mut edits = Vec::new();
    // From the end, so that no edit moves the places of those that follow.
    for (range, added) in replacements.rev() {
        let at = range.start;
        let removed = text.read(range);
        if !removed.is_empty() {
            edits.push(Edit::Delete { at, text: removed });
        }
        if !added.is_empty() {
            edits.push(Edit::Insert { at, text: Chunk::new(added, UserId::NOBODY) });
        }
    }
    edits
}

/// The edits for a delta, whose ranges are all measured in `text`. They must not overlap.
pub fn edits_of(delta: &[Change], text: &Rope, unit: Unit) -> Result<Vec<Edit>> {
    let mut changes = Vec::new();
    for change in delta {
        let [one, other] = change.range.ends(text, unit);
        changes.push((one.min(other)..one.max(other), change.replacement.as_str()));
    }
    changes.sort_by_key(|(range, _)| (range.start, range.end));
    ensure!(
        changes.is_sorted_by(|(a, _), (b, _)| a.end <= b.start),
        "the ranges of a delta overlap"
    );
    Ok(edits(changes.into_iter(), text))
}

/// The edits that turn `old` into `new`.
pub fn edits_between(old: &Rope, new: &Rope) -> Vec<Edit> {
    let new = new.to_string();
    let changes = diff(&old.to_string(), &new);
    edits(changes.into_iter().map(|change| (change.range, change.text)), old)
}
