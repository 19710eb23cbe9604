//! Shows an editor a fixed number of line ends at the end of a text.

use std::ops::Range;

use infinote_common::UserId;

use crate::{Chars, Chunk, Edit, TextBuffer};

/// Stands between a session and an editor's buffer, and makes the *editor's* text end in exactly
/// so many LFs, while the session's text keeps its own number.
#[doc(alias = "InfTextFixlineBuffer")]
#[derive(Clone, Debug)]
pub struct FixlineBuffer<B> {
    editor: B,
    lines: Chars,
    /// The session's text is the editor's without its `shown` last LFs, and then `tail`.
    shown: Chars,
    tail: Chunk,
}

fn line_ends(count: Chars, author: UserId) -> Chunk {
    Chunk::new(&"\n".repeat(count.0 as usize), author)
}

fn only_line_ends(text: &Chunk) -> bool {
    text.chars().all(|c| c == '\n')
}

impl<B: TextBuffer> FixlineBuffer<B> {
    /// Takes what `editor` holds as the session's text, and corrects the editor's ending.
    pub fn new(editor: B, lines: u32) -> Self {
        let mut buffer =
            Self { editor, lines: Chars(lines), shown: Chars(0), tail: Chunk::default() };
        buffer.correct();
        buffer
    }

    /// The editor's buffer.
    pub fn editor(&self) -> &B {
        &self.editor
    }

    /// The editor's buffer, for an edit that is then reported to
    /// [`editor_changed`](Self::editor_changed).
    pub fn editor_mut(&mut self) -> &mut B {
        &mut self.editor
    }

    /// Takes an edit that `by` has made in the editor, and gives what it means for the session's
    /// text: `None` if it only changes the final line ends. Call [`correct`](Self::correct) as
    /// soon as the editor allows changes again.
    pub fn editor_changed(&mut self, edit: &Edit, by: UserId) -> Option<Edit> {
        let at = edit.at();
        let len = edit.text().len();
        let passed = match edit {
            Edit::Insert { text, .. } => {
                let body = self.editor.len() - len - self.shown;
                if at >= body && only_line_ends(text) {
                    self.shown += len;
                    return None;
                }
                // Line ends before the text that only the editor had become real.
                let known = self.take_from_ending(at - body);
                let padding = at - body - known.len();
                let mut whole = line_ends(padding, by);
                whole.append(text);
                Edit::Insert { at: at - padding, text: whole }
            }
            Edit::Delete { text, .. } => {
                let body = self.editor.len() + len - self.shown;
                if at >= body {
                    self.shown -= len;
                    return None;
                }
                let mut text = text.slice(Chars(0)..body - at);
                text.append(&self.take_from_ending(at + len - body));
                Edit::Delete { at, text }
            }
        };
        self.extend_ending();
        Some(passed)
    }

    /// Makes the editor's text end in the right number of line ends.
    pub fn correct(&mut self) {
        self.extend_ending();
        let end = self.editor.len();
        if self.shown > self.lines {
            self.editor.delete_text(end - (self.shown - self.lines)..end, UserId::NOBODY);
        } else if self.shown < self.lines {
            let mut missing = self.tail.slice(self.shown..self.lines);
            missing.append(&line_ends(self.lines - self.shown - missing.len(), UserId::NOBODY));
            self.editor.insert_text(end, &missing, UserId::NOBODY);
        }
        self.shown = self.lines;
    }

    /// The length of the editor's text without its ending. So far both texts are the same.
    fn body(&self) -> Chars {
        self.editor.len() - self.shown
    }

    /// Takes the first `count` line ends out of the ending, and gives those that the session had.
    fn take_from_ending(&mut self, count: Chars) -> Chunk {
        let passed = self.tail.slice(Chars(0)..count);
        self.tail = self.tail.without(Chars(0)..count);
        self.shown -= count;
        passed
    }

    /// Moves line ends from the end of the body into the ending.
    fn extend_ending(&mut self) {
        let body = self.body();
        let mut start = body;
        while start > Chars(0) && only_line_ends(&self.editor.read(start - Chars(1)..start)) {
            start -= Chars(1);
        }
        if start < body {
            let mut tail = self.editor.read(start..body);
            tail.append(&self.tail);
            self.tail = tail;
            self.shown += body - start;
        }
    }
}

impl<B: TextBuffer> TextBuffer for FixlineBuffer<B> {
    fn len(&self) -> Chars {
        self.body() + self.tail.len()
    }

    fn read(&self, range: Range<Chars>) -> Chunk {
        let body = self.body();
        let mut text = self.editor.read(range.start.min(body)..range.end.min(body));
        text.append(&self.tail.slice(range.start - body..range.end - body));
        text
    }

    fn insert_text(&mut self, at: Chars, text: &Chunk, by: UserId) {
        let body = self.body();
        let covered = (at - body).min(self.shown);
        if at >= body && only_line_ends(text) {
            let mut tail = self.tail.slice(Chars(0)..at - body);
            tail.append(text);
            tail.append(&self.tail.without(Chars(0)..at - body));
            self.tail = tail;
            return;
        }
        if at > body {
            // The line ends before the text come to light, with their true authors.
            _ = Edit::Delete { at: body, text: line_ends(covered, by) }.apply(&mut self.editor, by);
            let revealed = self.take_from_ending(at - body);
            self.editor.insert_text(body, &revealed, by);
        }
        self.editor.insert_text(at, text, by);
        self.correct();
    }

    fn delete_text(&mut self, range: Range<Chars>, by: UserId) {
        let body = self.body();
        self.tail = self.tail.without(range.start - body..range.end - body);
        if range.start < body {
            self.editor.delete_text(range.start..range.end.min(body), by);
        }
        self.correct();
    }
}
