//! Keeps an editor that never transforms in step with a text that others change.
//!
//! The editor drops each of our edits that crosses one of its own. So those that it has not
//! confirmed are kept, moved past its edit, and sent again.

use std::collections::VecDeque;

use anyhow::{Result, ensure};
use infinote_adopted::{ConcurrencyId, Operation};
use infinote_common::UserId;
use infinote_text::{Edit, Rope, Selection, TextOperation, Unit};

use super::delta::{Change, Range, edits_between, edits_of};
use super::line_ends;

/// What the editor has, and the edits that lead from there to the shared text.
///
/// ```text
/// known --- unconfirmed[..sent] ---> sent_text --- unconfirmed[sent..] ---> the shared text
/// ```
pub struct Reconciler {
    unit: Unit,
    /// Whether the editor sees CRLF as LF. The texts here have it as it is.
    hides_cr: bool,
    /// The editor's text, with its own edits and with ours up to `confirmed`.
    known: Rope,
    /// How many of our edits the editor has said that it applied.
    confirmed: u64,
    /// How many edits the editor has made.
    seen: u64,
    /// The edits that lead from `known` to the shared text.
    unconfirmed: VecDeque<Edit>,
    /// How many of those have been sent under the current `seen`.
    sent: usize,
    /// The text after those that have been sent.
    sent_text: Rope,
}

fn apply(edit: &Edit, text: &mut Rope) {
    // Every edit here was made for the text that it meets.
    _ = edit.apply(text, UserId::NOBODY);
}

impl Reconciler {
    pub fn new(content: &str, unit: Unit) -> Self {
        let known = Rope::from(content);
        Self {
            unit,
            hides_cr: false,
            sent: 0,
            sent_text: known.clone(),
            known,
            confirmed: 0,
            seen: 0,
            unconfirmed: VecDeque::new(),
        }
    }

    /// For an editor that sees LF, and has loaded what `content` is with CRLF.
    pub fn hiding_cr(content: &str, unit: Unit) -> Self {
        Self { hides_cr: true, ..Self::new(content, unit) }
    }

    pub fn revision(&self) -> u64 {
        self.seen
    }

    pub fn editor_text(&self) -> &Rope {
        &self.known
    }

    /// Queues a change of the shared text that the editor did not make.
    pub fn push(&mut self, edit: Edit) {
        self.unconfirmed.push_back(edit);
    }

    /// Leads the editor to `text`. Nothing may have been sent since its latest edit.
    pub fn lead_to(&mut self, text: &Rope) {
        self.unconfirmed = edits_between(&self.known, text).into();
    }

    /// Takes the editor's word that it has applied so many of our edits.
    fn confirm(&mut self, revision: u64) -> Result<()> {
        let least = self.confirmed;
        let most = least + self.sent as u64;
        ensure!((least..=most).contains(&revision), "the revision must be from {least} to {most}");
        let count = (revision - least) as usize;
        for edit in self.unconfirmed.drain(..count) {
            apply(&edit, &mut self.known);
        }
        self.confirmed = revision;
        self.sent -= count;
        Ok(())
    }

    /// Takes an edit of the editor, and gives what it means for the shared text.
    pub fn receive(&mut self, revision: u64, delta: &[Change]) -> Result<Vec<Edit>> {
        self.confirm(revision)?;
        let edits = if self.hides_cr {
            let delta =
                delta.iter().map(|change| line_ends::from_editor(change, &self.known, self.unit));
            edits_of(&delta.collect::<Vec<_>>(), &self.known, self.unit)
        } else {
            edits_of(delta, &self.known, self.unit)
        };
        if let Ok(edits) = &edits {
            for edit in edits {
                apply(edit, &mut self.known);
            }
        }
        // The editor has counted it even if it makes no sense, and would drop all that follows.
        self.seen += 1;
        self.sent = 0;
        self.sent_text = self.known.clone();
        let edits = edits?;
        let mut theirs: Vec<TextOperation> = self.unconfirmed.drain(..).map(Into::into).collect();
        let mut shared = Vec::new();
        // Any fixed order will do for two insertions at one place, as only we transform.
        let order = ConcurrencyId::of(UserId(1), UserId(2));
        for edit in edits {
            let mut own = TextOperation::from(edit);
            for other in &mut theirs {
                own.transform_both(other, order);
            }
            shared.extend(own.edits());
        }
        for edit in theirs.iter().flat_map(TextOperation::edits) {
            if !edit.text().is_empty() {
                self.unconfirmed.push_back(edit);
            }
        }
        Ok(shared)
    }

    /// The editor's selection in the shared text. Without a revision it is taken to have all edits.
    pub fn selection(&mut self, revision: Option<u64>, range: Range) -> Result<Selection> {
        if let Some(revision) = revision {
            self.confirm(revision)?;
        }
        let (applied, text) = match revision {
            Some(_) => (0, &self.known),
            None => (self.sent, &self.sent_text),
        };
        let [anchor, caret] = range.ends(text, self.unit);
        let mut selection = Selection { caret, anchor };
        for edit in self.unconfirmed.range(applied..) {
            selection = selection.after(edit, false);
        }
        Ok(selection)
    }

    /// The next edit to send, under [`revision`](Self::revision).
    pub fn poll_change(&mut self) -> Option<Change> {
        let edit = self.unconfirmed.get(self.sent)?;
        self.sent += 1;
        if self.hides_cr {
            let before = self.sent_text.clone();
            apply(edit, &mut self.sent_text);
            return Some(line_ends::for_editor(edit, &before, &self.sent_text, self.unit));
        }
        let change = Change::new(edit, &self.sent_text, self.unit);
        apply(edit, &mut self.sent_text);
        Some(change)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use fastrand::Rng;
    use infinote_text::Chars;

    use super::*;

    /// Up to three ranges in any order. No character is typed twice.
    fn random_delta(random: &mut Rng, text: &Rope, unit: Unit, typed: &mut u32) -> Vec<Change> {
        let mut ends: Vec<u32> =
            (0..random.u8(..4) * 2).map(|_| random.u32(..=text.len().0)).collect();
        ends.sort_unstable();
        let mut delta = Vec::new();
        for pair in ends.chunks(2) {
            let mut next = |_| {
                *typed += 1;
                char::from_u32(random.choice([0x100, 0x4e00, 0x10000]).unwrap() + *typed)
                    .filter(|_| random.u8(..4) > 0)
                    .unwrap_or('\n')
            };
            let replacement =
                (0..pair[1] % 5).map(&mut next).collect::<String>() + &next(0).to_string();
            let end = pair[1].min(pair[0] + 4);
            delta.push(Change {
                range: Range::new(Chars(pair[0])..Chars(end), text, unit),
                replacement,
            });
        }
        random.shuffle(&mut delta);
        delta
    }

    #[test]
    fn dropped_and_resent_edits_converge_and_keep_what_nobody_deleted() {
        infinote_tests::for_seeds(3000, 1, |seed| {
            let (mut random, unit) =
                (Rng::with_seed(seed), [Unit::Chars, Unit::Bytes, Unit::Utf16][seed as usize % 3]);
            let (mut reconciler, mut editor, mut shared) =
                (Reconciler::new("ab\n", unit), Rope::from("ab\n"), Rope::from("\ncd"));
            reconciler.lead_to(&shared);
            let (mut up, mut down) = (VecDeque::new(), VecDeque::<(u64, Change)>::new());
            let (mut made, mut applied, mut typed) = (0, 0, 0);
            let (mut added, mut removed) = (BTreeSet::new(), BTreeSet::new());
            let mut make = |delta: &[Change], text: &mut Rope| {
                let edits = edits_of(delta, text, unit).unwrap();
                for edit in &edits {
                    edit.apply(text, UserId::NOBODY).unwrap();
                    if matches!(edit, Edit::Insert { .. }) { &mut added } else { &mut removed }
                        .extend(edit.text().chars());
                }
                edits
            };
            for step in 0.. {
                down.extend(std::iter::from_fn(|| {
                    reconciler.poll_change().map(|change| (reconciler.revision(), change))
                }));
                match random.u8(if step < 60 { 0..12 } else { 2..12 }) {
                    _ if step >= 60 && up.is_empty() && down.is_empty() => break,
                    0 => {
                        let delta = random_delta(&mut random, &editor, unit, &mut typed);
                        make(&delta, &mut editor);
                        up.push_back((applied, delta));
                        made += 1;
                    }
                    1 => make(&random_delta(&mut random, &shared, unit, &mut typed), &mut shared)
                        .into_iter()
                        .for_each(|edit| reconciler.push(edit)),
                    2..=3 => {
                        let edits = up
                            .pop_front()
                            .map(|(revision, delta)| reconciler.receive(revision, &delta).unwrap());
                        edits
                            .iter()
                            .flatten()
                            .for_each(|edit| edit.apply(&mut shared, UserId::NOBODY).unwrap());
                    }
                    _ => {
                        if let Some((_, change)) =
                            down.pop_front().filter(|(revision, _)| *revision == made)
                        {
                            edits_of(&[change], &editor, unit)
                                .unwrap()
                                .iter()
                                .for_each(|edit| apply(edit, &mut editor));
                            applied += 1;
                        }
                    }
                }
            }
            assert_eq!(editor.to_string(), shared.to_string());
            let is_typed = |c: &char| !c.is_ascii();
            let present: BTreeSet<char> = shared.to_string().chars().filter(is_typed).collect();
            assert_eq!(present, added.difference(&removed).copied().filter(is_typed).collect());
        });
    }
}
