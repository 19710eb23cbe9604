//! Undo by word.

use infinote_adopted::{Action, Algorithm, GroupingRule, Request};

use crate::{Chars, Edit, Selection, TextOperation};

/// Groups keystrokes as Gobby does: a word with the spaces after it, or a run of single deletions.
#[doc(alias = "InfTextUndoGrouping")]
#[derive(Clone, Copy, Debug, Default)]
pub struct ByWord;

/// The edit of `request` and its character, if it has just one.
fn keystroke(request: &Request<TextOperation>) -> Option<(Edit, char)> {
    let edit = request.action().operation()?.edits().next()?;
    if edit.text().len() != Chars(1) {
        return None;
    }
    let character = edit.text().chars().next()?;
    Some((edit, character))
}

fn is_space(c: char) -> bool {
    c.is_whitespace() && c != '\u{b}' && c != '\u{85}'
}

impl GroupingRule<TextOperation> for ByWord {
    fn joins(
        &self,
        algorithm: &mut Algorithm<TextOperation>,
        earlier: &Request<TextOperation>,
        later: &Request<TextOperation>,
    ) -> bool {
        let Some((first, before)) = keystroke(earlier) else { return false };
        let Some((second, after)) = keystroke(later) else { return false };
        if is_space(before) && !is_space(after) {
            return false;
        }
        // Where the first key left the caret, and how far before that the second may be: a
        // backspace deletes one character before it.
        let (caret, backwards) = match (&first, &second) {
            (Edit::Insert { at, .. }, Edit::Insert { .. }) => (*at + Chars(1), Chars(0)),
            (Edit::Delete { at, .. }, Edit::Delete { .. }) => (*at, Chars(1)),
            _ => return false,
        };
        // Own requests between the two cancel out, so only the others' move the caret.
        let mut state = earlier.state().clone();
        state.set(later.user(), later.index());
        let caret = Request::new(later.user(), state, Action::Do(Selection::at(caret).into()));
        let Ok(moved) = algorithm.translate(&caret, later.state()) else { return false };
        let Some(Selection { caret, .. }) = moved.selection() else { return false };
        second.at() == caret || second.at() == caret - backwards
    }
}
