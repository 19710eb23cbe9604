//! Shows a text with CRLF to an editor as one with LF.
//!
//! Positions are lines and columns, so they are the same in both. Only what is inserted differs, and
//! changes at the end of a line, where a CR can come into view or go out of it.

use infinote_text::{Chars, Edit, LineColumn, Rope, TextBuffer, Unit};

use super::delta::{Change, Position, Range};

/// A text counts by its first line.
pub fn has_crlf(text: &Rope) -> bool {
    lines(text, 0, 0).ends_with("\r\n")
}

pub fn to_crlf(text: &str) -> String {
    text.replace('\n', "\r\n")
}

/// The lines from `first` to `last`, with their ends.
fn lines(text: &Rope, first: usize, last: usize) -> String {
    let start = |line: usize| text.at_line_column(LineColumn { line, column: 0 }, Unit::Chars);
    let end = if last + 1 < text.line_count() { start(last + 1) } else { text.len() };
    text.read(start(first)..end).to_string()
}

/// What a change by the editor is in the text.
pub fn from_editor(change: &Change, text: &Rope, unit: Unit) -> Change {
    let before_cr = |at: Chars| {
        let is_inside = at > Chars(0)
            && at < text.len()
            && text.read(at - Chars(1)..at + Chars(1)).to_string() == "\r\n";
        if is_inside { at - Chars(1) } else { at }
    };
    let [start, end] = change.range.ends(text, unit).map(before_cr);
    Change { range: Range::new(start..end, text, unit), replacement: to_crlf(&change.replacement) }
}

/// What the editor has to do for an edit that has turned `before` into `after`.
pub fn for_editor(edit: &Edit, before: &Rope, after: &Rope, unit: Unit) -> Change {
    let line_at = |text: &Rope, at: Chars| text.to_line_column(at, unit).line;
    let first = line_at(before, edit.at());
    let shown =
        |text: &Rope, end: Chars| lines(text, first, line_at(text, end)).replace("\r\n", "\n");
    // The lines that the edit touches are compared as the editor sees them, before and after.
    let old: Vec<char> = shown(before, edit.replaced().end).chars().collect();
    let new: Vec<char> = shown(after, edit.inverse().replaced().end).chars().collect();
    // It starts no later than the edit does, even where the same characters follow.
    let column = before.to_line_column(edit.at(), Unit::Chars).column;
    let head = old.iter().zip(&new).take(column).take_while(|(a, b)| a == b).count();
    let tail =
        old[head..].iter().rev().zip(new[head..].iter().rev()).take_while(|(a, b)| a == b).count();
    let old_text = Rope::from(String::from_iter(&old).as_str());
    let position = |at: usize| {
        let place = old_text.to_line_column(Chars(at as u32), unit);
        Position { line: first + place.line, character: place.column }
    };
    let range = Range { start: position(head), end: position(old.len() - tail) };
    Change { range, replacement: new[head..new.len() - tail].iter().collect() }
}

#[cfg(test)]
mod tests {
    use infinote_common::UserId;
    use infinote_text::Chunk;

    use super::super::delta::edits_of;
    use super::*;

    #[test]
    fn the_editor_follows_any_edit_even_of_half_a_line_end() {
        infinote_tests::for_seeds(300, 1, |seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut text = Rope::from("é\r\nb\r\n");
            let mut shown = Rope::from("é\nb\n");
            for _ in 0..30 {
                let at = Chars(random.u32(..=text.len().0));
                let edit = match random.choice(["\r", "\n", "\r\n", "é", "x\r\ny", "", ""]).unwrap()
                {
                    "" => Edit::Delete {
                        at,
                        text: text.read(at..text.len().min(at + Chars(random.u32(1..4)))),
                    },
                    added => Edit::Insert { at, text: Chunk::new(added, UserId::NOBODY) },
                };
                let before = text.clone();
                edit.apply(&mut text, UserId::NOBODY).unwrap();
                let change = for_editor(&edit, &before, &text, Unit::Bytes);
                for edit in edits_of(&[change], &shown, Unit::Bytes).unwrap() {
                    edit.apply(&mut shown, UserId::NOBODY).unwrap();
                }
                assert_eq!(shown.to_string(), text.to_string().replace("\r\n", "\n"));
            }
        });
    }
}
