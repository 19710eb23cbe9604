//! What a saved file means: which version it was made from, and what the document becomes.
//!
//! A save counts from the last text that was written or read in its file. The one exception is an
//! editor that plainly had not loaded that: see [`origin`].

use std::collections::HashSet;

use infinote_client::merge::{LineChange, Merged, diff, diff_lines, merge_lines};

use super::agreement::Fingerprint;
use super::versions::{Versions, lines};

/// Of earlier versions that are equally close to a save, so many of the oldest and newest are tried.
const MOST_TRIED: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// It has what was last written to the file.
    Latest,
    /// It has nothing of what was last written, from this line on, but may well be meant so.
    Overriding { line: usize },
    /// The editor had loaded the version with this number.
    Stale(usize),
}

/// Judges a save by whole lines. It is stale only if, against one earlier version,
///
/// - it has none of the changes that others made since,
/// - one of those stands as it was before, with no change of the saver's in it or next to it, and
/// - it has a change of its own. A return to an older text is a stash, a checkout or an undo.
pub fn origin(versions: &Versions, saved: &str) -> Origin {
    if versions.last() == 0 {
        return Origin::Latest;
    }
    let saved_lines = lines(saved);
    let latest = versions.lines_of(versions.last());
    let mut overridden = None;
    let mut stale = Vec::new();
    let mut is_return = versions.had(Fingerprint::of(saved));
    for number in closest_earlier(versions, &saved_lines) {
        let earlier = versions.lines_of(number);
        let theirs = diff_lines(&earlier, &latest);
        let own = diff_lines(&earlier, &saved_lines);
        is_return |= own.is_empty();
        let comparison = Comparison { earlier: &earlier, latest: &latest, saved: &saved_lines };
        let Some(first) = theirs.first() else { continue };
        if comparison.has_any_of(&theirs, &own) {
            continue;
        }
        overridden = Some(Origin::Overriding { line: first.new.start + 1 });
        if theirs.iter().any(|change| !touches_any(change, &own)) {
            stale.push((changed_chars(&earlier.concat(), saved), number));
        }
    }
    match stale.into_iter().min() {
        Some((_, number)) if !is_return => Origin::Stale(number),
        _ => overridden.unwrap_or(Origin::Latest),
    }
}

/// The numbers of the versions before the latest that differ least from a save.
fn closest_earlier(versions: &Versions, saved: &[&str]) -> Vec<usize> {
    let mut distances = versions.distances(saved);
    distances.pop();
    let least = distances.iter().min();
    let mut closest: Vec<usize> =
        (0..distances.len()).filter(|number| Some(&distances[*number]) == least).collect();
    if closest.len() > 2 * MOST_TRIED {
        closest.drain(MOST_TRIED..closest.len() - MOST_TRIED);
    }
    closest
}

fn changed_chars(old: &str, new: &str) -> usize {
    let mut chars = 0;
    for change in diff(old, new) {
        chars += (change.range.end - change.range.start).0 as usize + change.text.chars().count();
    }
    chars
}

/// Whether a change overlaps or borders on one of `others`, which are in order.
fn touches_any(change: &LineChange, others: &[LineChange]) -> bool {
    let next = others.partition_point(|other| other.old.end < change.old.start);
    others.get(next).is_some_and(|other| other.old.start <= change.old.end)
}

struct Comparison<'a> {
    earlier: &'a [&'a str],
    latest: &'a [&'a str],
    saved: &'a [&'a str],
}

impl Comparison<'_> {
    /// Whether the save has one of their new lines, or one of their hunks.
    fn has_any_of(&self, theirs: &[LineChange], own: &[LineChange]) -> bool {
        let known: HashSet<&str> = self.earlier.iter().copied().collect();
        let saved: HashSet<&str> = self.saved.iter().copied().collect();
        for change in theirs {
            let added = &self.latest[change.new.clone()];
            // Anybody adds a blank line.
            let is_news = |line: &&str| !line.trim().is_empty() && !known.contains(line);
            if added.iter().any(|line| is_news(line) && saved.contains(line)) {
                return true;
            }
            let same_place = own.binary_search_by_key(&change.old.start, |own| own.old.start);
            if let Ok(index) = same_place
                && own[index].old == change.old
                && self.saved[own[index].new.clone()] == *added
            {
                return true;
            }
        }
        false
    }
}

/// What a document with the text `current` becomes by a save.
pub fn merge(versions: &Versions, origin: Origin, saved: &str, current: &str) -> Merged {
    let number = match origin {
        Origin::Stale(number) => number,
        Origin::Latest | Origin::Overriding { .. } => versions.last(),
    };
    merge_lines(&versions.lines_of(number).concat(), saved, current)
}

/// What a document becomes whose server has gone back, and has had `current` since it had `ancestor`.
/// Without an ancestor the lines of both are kept.
pub fn merge_again(
    versions: &Versions,
    origin: Origin,
    saved: &str,
    ancestor: Option<&str>,
    current: &str,
) -> Merged {
    let local = merge(versions, origin, saved, &versions.latest()).text;
    let mut merged = merge_lines(ancestor.unwrap_or_default(), &local, current);
    // Another folder may have sent a later form of the very lines that come back beside it now.
    let all = lines(&merged.text);
    let restored = diff_lines(&lines(current), &all);
    let mut doubtful = Vec::new();
    for theirs in diff_lines(&lines(&local), &all) {
        let meets = |ours: &&LineChange| ours.new.start == theirs.new.end && !ours.new.is_empty();
        if let Some(ours) = restored.iter().find(meets)
            && !theirs.new.is_empty()
        {
            doubtful.push(theirs.new.start..ours.new.end);
        }
    }
    doubtful.retain(|range| !merged.conflicts.iter().any(|known| known.contains(&range.start)));
    merged.conflicts.extend(doubtful);
    merged
}

/// Whether `saved` has a line that `merged` lacks.
pub fn drops_lines(saved: &str, merged: &str) -> bool {
    let left: HashSet<&str> = merged.lines().collect();
    saved.lines().any(|line| !left.contains(line))
}

#[cfg(test)]
mod tests {
    use super::super::versions::tests::versions;
    use super::*;

    /// The file was saved as the first of `held`, and then had the others written to it. A `|` stands
    /// for a line end.
    fn result(held: &[&str], saved: &str) -> String {
        let held: Vec<String> = held.iter().map(|text| text.replace('|', "\n")).collect();
        let stored = versions(&held.iter().map(String::as_str).collect::<Vec<_>>());
        let saved = saved.replace('|', "\n");
        merge(&stored, origin(&stored, &saved), &saved, &stored.latest()).text.replace('\n', "|")
    }

    #[test]
    fn a_save_after_anothers_is_what_the_document_becomes() {
        for [first, second, saved] in [
            ["timeout = 30|", "timeout = 60|", "timeout = 35|"],
            ["eggs|", "eggs|mlik|", "eggs|milk|"],
            ["Monday", "Wednesday", "Friday"],
            // A stash.
            ["a|b|c|", "a|b|c|d|", "a|b|c|"],
            // It has one of their lines, or their deletion, so it has seen the other too.
            ["a|b|c|d|", "x|a|b|c|d|y|", "x|a|B|c|d|"],
            ["a|b|c|d|e|", "b|c|d|e|y|", "b|C|d|e|"],
            // Its own change is right next to theirs.
            ["a|b|c|", "A|b|c|", "a|B|c|"],
        ] {
            assert_eq!(result(&[first, second], saved), saved);
        }
    }

    #[test]
    fn a_stale_editor_takes_nothing_back() {
        assert_eq!(result(&["a|b|c|", "A|b|c|"], "a|b|C|"), "A|b|C|");
        assert_eq!(result(&["a|b|c|", "b|c|"], "a|b|c|d|"), "b|c|d|");
        assert_eq!(result(&["a|b|c|d|", "A|b|c|D|"], "a|b|c|mine|"), "A|b|c|D|mine|");
        let typing = ["t:|m|e|", "t: a|m|e|", "t: a b|m|e|", "t: a b c|m|e|"];
        assert_eq!(result(&typing, "t: a|m|E|"), "t: a b c|m|E|");
        // It had loaded the 60, which it is closer to.
        let changed = ["x = 30 s|m|e|", "x = 60 s|m|e|", "x = 60 s|m|e|new|"];
        assert_eq!(result(&changed, "x = 60 min|m|e|"), "x = 60 min|m|e|new|");
    }

    #[test]
    fn lines_that_two_folders_send_again_at_one_place_are_a_conflict() {
        let stored = versions(&["a\nx 1\n"]);
        let merged = merge_again(&stored, Origin::Latest, "a\nx 1\n", Some("a\n"), "a\nx 2\n");
        assert_eq!((&*merged.text, merged.conflicts.first()), ("a\nx 2\nx 1\n", Some(&(1..3))));
    }

    #[test]
    fn a_return_to_a_text_from_before_the_last_save_is_meant() {
        let before = Versions::of_save("old\nb\nc\n", None);
        let mut bytes = Versions::of_save("a\nb\nc\n", Some(&before)).write();
        bytes.extend(Versions::write_step("a\nb\nc\n", "a\nb\nC\n"));
        let stored = Versions::read(&bytes).unwrap();
        assert_eq!(origin(&stored, "old\nb\nc\n"), Origin::Overriding { line: 3 });
        assert_eq!(origin(&stored, "other\nb\nc\n"), Origin::Stale(0));
    }
}
