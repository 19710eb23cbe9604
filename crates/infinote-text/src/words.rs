//! Undo by word.

use infinote_adopted::{Action, Algorithm, GroupingRule, Request};

use crate::{Chars, Edit, Selection, TextOperation};

/// Groups keystrokes as Gobby does: a word with the spaces after it, or a run of single deletions.
#[derive(Clone, Copy, Debug, Default)]
pub struct ByWord;

/// The edit of `request` and its character, if it has just one.
fn keystroke(request: &Request<TextOperation>) -> Option<(Edit, char)> {
    let edit = request
        .action()
        .operation()?
        .edits()
        .next()
        .filter(|edit| edit.text().len() == Chars(1))?;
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
        let (Some((first, before)), Some((second, after))) = (keystroke(earlier), keystroke(later))
        else {
            return false;
        };
        let (caret, backwards) = match (&first, &second) {
            _ if is_space(before) && !is_space(after) => return false,
            (Edit::Insert { at, .. }, Edit::Insert { .. }) => (*at + Chars(1), Chars(0)),
            (Edit::Delete { at, .. }, Edit::Delete { .. }) => (*at, Chars(1)),
            _ => return false,
        };
        // Own requests between the two cancel out, so only the others' move the caret.
        let mut state = earlier.state().clone();
        state.set(later.user(), later.index());
        let caret = Request::new(later.user(), state, Action::Do(Selection::at(caret).into()));
        let moved =
            algorithm.translate(&caret, later.state()).ok().and_then(|moved| moved.selection());
        moved.is_some_and(|moved| [moved.caret, moved.caret - backwards].contains(&second.at()))
    }
}
