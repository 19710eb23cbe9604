//! The selections that clients without `history` are shown, since any of them may be a Gobby.
//!
//! Such a client moves what it was told along with each edit, so an edit can make a harmless
//! selection harmful. The same moves are made here, to find out when it has to be told another.

use infinote_common::UserId;
use infinote_text::{Chars, Edit, Rope, Selection};

use super::drawable::{CharacterCounts, Layout};

/// In a text of one line, each key can displace everybody's caret. With more users than this they
/// are left alone, since telling all about all would cost too much.
const MAX_USERS_IN_ONE_LINE: usize = 16;

#[derive(Debug, Default)]
pub(super) struct ShownSelections {
    users: Vec<Shown>,
    /// `None` until a user needs it, so that merely reading a note does not pay for it.
    counts: Option<CharacterCounts>,
}

#[derive(Debug)]
struct Shown {
    user: UserId,
    actual: Selection,
    shown: Selection,
}

/// What to tell about one user's selection along with some edits.
#[derive(Debug)]
pub(super) struct Correction {
    pub user: UserId,
    pub before: Withdrawal,
    pub after: Selection,
}

/// How a selection is taken out of harm's way before the edits. Afterwards would be too late: Gobby
/// measures carets while it applies an edit, and may draw between any two messages.
#[derive(Clone, Copy, Debug)]
pub(super) enum Withdrawal {
    /// Gobby does not look at an inactive user.
    Deactivate,
    /// For the author, whom the edits themselves would activate.
    MoveTo(Chars),
}

impl ShownSelections {
    /// Takes a user's new selection, and gives the one to show.
    pub fn select(&mut self, user: UserId, actual: Selection, text: &Rope) -> Selection {
        let counts = *self.counts.get_or_insert_with(|| CharacterCounts::of(text.segments()));
        let shown = Layout::new(text, counts).drawable(actual);
        self.remove(user);
        self.users.push(Shown { user, actual, shown });
        shown
    }

    /// What is shown of an available user, who has selected `actual`.
    pub fn of(&mut self, user: UserId, actual: Selection, text: &Rope) -> Selection {
        match self.users.iter().find(|entry| entry.user == user) {
            Some(entry) => entry.shown,
            None => self.select(user, actual, text),
        }
    }

    pub fn remove(&mut self, user: UserId) {
        self.users.retain(|entry| entry.user != user);
    }

    /// Follows the `edits` of `author`, which have led to `text`.
    ///
    /// Only the author gets a withdrawn selection back. If all did, one key could cost a message
    /// from each user to each other, time and again.
    pub fn follow(&mut self, edits: &[Edit], author: UserId, text: &Rope) -> Vec<Correction> {
        let mut corrections = Vec::new();
        let Some(counts) = &mut self.counts else { return corrections };
        let earlier = *counts;
        for edit in edits {
            match edit {
                Edit::Insert { text, .. } => counts.add(CharacterCounts::of(text.segments())),
                Edit::Delete { text, .. } => counts.remove(CharacterCounts::of(text.segments())),
            }
        }
        let layout = Layout::new(text, *counts);
        let turned_bidirectional = counts.has_right_to_left() && !earlier.has_right_to_left();
        let is_one_line = text.line_count() == 1;
        let all_are_at_risk = is_one_line && self.users.len() <= MAX_USERS_IN_ONE_LINE;
        let carets_are_at_risk = !is_one_line && counts.has_right_to_left();

        for entry in &mut self.users {
            let was_shown = entry.shown;
            let is_author = entry.user == author;
            let mut is_near = turned_bidirectional;
            let mut is_cut = false;
            for edit in edits {
                is_near |= is_near_an_end(edit, entry.shown, layout.reach());
                is_cut |= cuts_off_anchor(edit, entry.shown);
                entry.actual = entry.actual.after(edit, is_author);
                entry.shown = entry.shown.after(edit, is_author);
            }
            let is_caret = entry.shown.range().is_empty();
            let is_itself_at_risk = if is_caret { carets_are_at_risk } else { is_near };
            let is_at_risk = all_are_at_risk || is_itself_at_risk;
            let to_show = if is_author && (is_at_risk || entry.shown != entry.actual) {
                layout.drawable(entry.actual)
            } else if is_at_risk {
                layout.drawable(entry.shown)
            } else {
                entry.shown
            };
            if to_show != entry.shown || is_cut {
                entry.shown = to_show;
                let before = if !is_author {
                    Withdrawal::Deactivate
                } else if is_one_line {
                    // A caret at the end is safe, and stays there through its owner's edits.
                    Withdrawal::MoveTo(length_before(edits, text))
                } else {
                    Withdrawal::MoveTo(was_shown.caret)
                };
                corrections.push(Correction { user: entry.user, before, after: to_show });
            }
        }
        corrections
    }
}

fn length_before(edits: &[Edit], text: &Rope) -> Chars {
    let mut length = text.len();
    for edit in edits.iter().rev() {
        length = match edit {
            Edit::Insert { text, .. } => length - text.len(),
            Edit::Delete { text, .. } => length + text.len(),
        };
    }
    length
}

fn is_near_an_end(edit: &Edit, selection: Selection, reach: Chars) -> bool {
    let replaced = edit.replaced();
    let near = replaced.start - reach..=replaced.end + reach;
    near.contains(&selection.caret) || near.contains(&selection.anchor)
}

/// libinfinity turns such a selection round, so that it covers text which was never checked.
fn cuts_off_anchor(edit: &Edit, selection: Selection) -> bool {
    let deleted = edit.replaced();
    let covers = |end: Chars| deleted.start <= end && end <= deleted.end;
    let selected = selection.range();
    let overlaps = deleted.start < selected.end && selected.start < deleted.end;
    overlaps && covers(selection.anchor) && !covers(selection.caret)
}
