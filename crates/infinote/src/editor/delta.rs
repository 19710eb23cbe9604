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
        let [start, end] = [range.start, range.end]
            .map(|at| text.to_line_column(at, unit))
            .map(|at| Position { line: at.line, character: at.column });
        Self { start, end }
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
        let replacement =
            if let Edit::Insert { text, .. } = edit { text.to_string() } else { String::new() };
        Self { range: Range::new(edit.replaced(), before, unit), replacement }
    }
}

/// The edits for ordered replacements that are all measured in `text`, last first.
fn edits<'a>(
    replacements: impl DoubleEndedIterator<Item = (std::ops::Range<Chars>, &'a str)>,
    text: &Rope,
) -> Vec<Edit> {
    let pairs = replacements.rev().flat_map(|(range, added)| {
        let at = range.start;
        [
            Edit::Delete { at, text: text.read(range) },
            Edit::Insert { at, text: Chunk::new(added, UserId::NOBODY) },
        ]
    });
    pairs.filter(|edit| !edit.text().is_empty()).collect()
}

pub fn edits_of(delta: &[Change], text: &Rope, unit: Unit) -> Result<Vec<Edit>> {
    let ordered = |[a, b]: [Chars; 2]| a.min(b)..a.max(b);
    let mut changes: Vec<_> = delta
        .iter()
        .map(|change| (ordered(change.range.ends(text, unit)), change.replacement.as_str()))
        .collect();
    changes.sort_by_key(|(range, _)| (range.start, range.end));
    ensure!(
        changes.is_sorted_by(|(a, _), (b, _)| a.end <= b.start),
        "the ranges of a delta overlap"
    );
    Ok(edits(changes.into_iter(), text))
}

pub fn edits_between(old: &Rope, new: &Rope) -> Vec<Edit> {
    edits(
        diff(&old.to_string(), &new.to_string())
            .into_iter()
            .map(|change| (change.range, change.text)),
        old,
    )
}
