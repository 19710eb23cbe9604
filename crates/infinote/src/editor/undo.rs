//! The user's own steps, kept ready to be taken back in the text as it is now.
//!
//! The protocol's undo reaches back only 2,048 edits of anybody, and ends with a subscription. So each
//! step is kept here as the edits that revert it, and moved past whatever others do.

use std::collections::VecDeque;

use infinote_adopted::{ConcurrencyId, Direction, Operation};
use infinote_text::{Chars, Edit, TextOperation};

const MOST_STEPS: usize = 1000;

/// What reverts one step, the last to be applied first.
type Step = Vec<TextOperation>;

#[derive(Default)]
pub struct UndoHistory {
    /// The last step of each applies to the present text.
    undo: VecDeque<Step>,
    redo: VecDeque<Step>,
    /// The character of the latest edit, if that was one key.
    last_key: Option<char>,
    /// Whether an edit can still join the latest step.
    is_open: bool,
}

/// The character, if the edits are of exactly one.
fn key_of(edits: &[Edit]) -> Option<char> {
    let [edit] = edits else { return None };
    if edit.text().len() != Chars(1) {
        return None;
    }
    edit.text().chars().next()
}

fn reverting(edits: &[Edit]) -> impl Iterator<Item = TextOperation> {
    edits.iter().map(|edit| edit.inverse().into())
}

impl UndoHistory {
    pub fn is_empty(&self) -> bool {
        self.undo.is_empty() && self.redo.is_empty()
    }

    /// Takes the user's edits of one delta. Unless `continues` says, a step is a word or a delta.
    pub fn record(&mut self, edits: &[Edit], continues: Option<bool>) {
        let continues = self.is_open && continues.unwrap_or_else(|| self.continues_word(edits));
        if edits.is_empty() {
            self.is_open = continues;
            return;
        }
        if !continues {
            self.undo.push_back(Step::new());
        }
        if self.undo.len() > MOST_STEPS {
            self.undo.pop_front();
        }
        if let Some(step) = self.undo.back_mut() {
            step.extend(reverting(edits));
        }
        self.redo.clear();
        self.last_key = key_of(edits);
        self.is_open = true;
    }

    /// As in Gobby: a word with the spaces after it, or a run of single deletions.
    fn continues_word(&self, edits: &[Edit]) -> bool {
        let (Some(before), Some(key)) = (self.last_key, key_of(edits)) else { return false };
        if before.is_whitespace() && !key.is_whitespace() {
            return false;
        }
        // A step holds what reverts it, so an insertion stands there as a deletion.
        let reverts_last = self.undo.back().and_then(|step| step.last()?.edits().next());
        match (reverts_last, &edits[0]) {
            (Some(Edit::Delete { at: last, .. }), Edit::Insert { at, .. }) => {
                *at == last + Chars(1)
            }
            (Some(Edit::Insert { at: last, .. }), Edit::Delete { at, .. }) => {
                *at == last || *at + Chars(1) == last
            }
            _ => false,
        }
    }

    /// Moves all steps past an edit that the user did not make.
    pub fn follow(&mut self, edit: &Edit) {
        // Text that comes back stays in its line, so it goes behind lines that were added at its place.
        let adds_lines =
            edit.text().chars().next_back() == Some('\n') && edit.text().len() > Chars(1);
        let order = if adds_lines { ConcurrencyId::Lower } else { ConcurrencyId::Higher };
        for steps in [&mut self.undo, &mut self.redo] {
            let mut other = TextOperation::from(edit.clone());
            for own in steps.iter_mut().flatten().rev() {
                own.transform_both(&mut other, order);
            }
        }
    }

    /// The edits that undo or redo the next step of which others have left anything. They must be made.
    pub fn take(&mut self, direction: Direction) -> Vec<Edit> {
        let (from, to) = match direction {
            Direction::Undo => (&mut self.undo, &mut self.redo),
            Direction::Redo => (&mut self.redo, &mut self.undo),
        };
        self.is_open = false;
        while let Some(step) = from.pop_back() {
            let all = step.iter().rev().flat_map(TextOperation::edits);
            let edits: Vec<Edit> = all.filter(|edit| !edit.text().is_empty()).collect();
            if !edits.is_empty() {
                to.push_back(reverting(&edits).collect());
                return edits;
            }
        }
        Vec::new()
    }
}

#[cfg(test)]
mod tests {
    use infinote_common::UserId;
    use infinote_text::{Chunk, Rope};

    use super::*;

    #[derive(Default)]
    struct Note(Rope, UndoHistory);

    impl Note {
        fn insert(&mut self, at: u32, text: &str) -> Edit {
            let edit = Edit::Insert { at: Chars(at), text: Chunk::new(text, UserId::NOBODY) };
            edit.apply(&mut self.0, UserId::NOBODY).unwrap();
            edit
        }

        fn own(&mut self, at: u32, text: &str, continues: Option<bool>) {
            let edit = self.insert(at, text);
            self.1.record(&[edit], continues);
        }

        fn other(&mut self, at: u32, text: &str) {
            let edit = self.insert(at, text);
            self.1.follow(&edit);
        }

        fn revert(&mut self, direction: Direction) -> String {
            for edit in self.1.take(direction) {
                edit.apply(&mut self.0, UserId::NOBODY).unwrap();
            }
            self.0.to_string()
        }
    }

    #[test]
    fn a_step_is_a_word_unless_the_plugin_says_otherwise() {
        let mut note = Note::default();
        for (at, key) in (0..).zip("ab cd".split_inclusive(|_| true)) {
            note.own(at, key, None);
        }
        note.own(5, "e", Some(false));
        note.own(0, "long ", Some(true));
        assert_eq!([(); 3].map(|()| note.revert(Direction::Undo)), ["ab cd", "ab ", ""]);
        assert_eq!([(); 3].map(|()| note.revert(Direction::Redo)), ["ab ", "ab cd", "long ab cde"]);
    }

    #[test]
    fn a_thousand_steps_go_however_much_others_have_typed_in_them() {
        let mut note = Note::default();
        for step in 0..1000 {
            note.own(2 * step, "ab", Some(false));
        }
        for key in 0..2100 {
            note.other(key * 7 % (2000 + key), "x");
        }
        let typed = note.0.to_string();
        for _ in 0..1000 {
            note.revert(Direction::Undo);
        }
        assert_eq!(note.0.to_string(), "x".repeat(2100));
        for _ in 0..1000 {
            note.revert(Direction::Redo);
        }
        assert_eq!(note.0.to_string(), typed);
    }
}
