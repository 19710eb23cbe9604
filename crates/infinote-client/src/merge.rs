//! Differences between texts, and their merge, for when the edits themselves are not known.

use std::ops::Range;
use std::time::{Duration, Instant};

use infinote_text::Chars;
use similar::{Algorithm, DiffTag, capture_diff_slices_deadline};

/// After this time a difference is finished coarsely. It is still correct.
const EFFORT: Duration = Duration::from_secs(2);

/// One difference: `range` of the old text gives way to `text`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Replacement<'a> {
    /// What goes.
    pub range: Range<Chars>,
    /// What comes.
    pub text: &'a str,
}

/// Bytes of the old text, and of the new.
type Hunk = (Range<usize>, Range<usize>);

fn trim(old: &str, new: &str, (from, to): Hunk) -> Hunk {
    let same = |(a, b): (char, char)| (a == b).then(|| a.len_utf8());
    let (a, b) = (&old[from.clone()], &new[to.clone()]);
    let start: usize = a.chars().zip(b.chars()).map_while(same).sum();
    let end: usize = a[start..].chars().rev().zip(b[start..].chars().rev()).map_while(same).sum();
    (from.start + start..from.end - end, to.start + start..to.end - end)
}

fn lines(text: &str) -> Vec<&str> {
    text.split_inclusive('\n').collect()
}

/// Runs of ASCII letters and digits; any other character stands alone.
fn words(mut text: &str) -> Vec<&str> {
    let next = || {
        let length = text
            .bytes()
            .take_while(u8::is_ascii_alphanumeric)
            .count()
            .max(text.chars().next()?.len_utf8());
        let word;
        (word, text) = text.split_at(length);
        Some(word)
    };
    std::iter::from_fn(next).collect()
}

fn refine(
    old: &str,
    new: &str,
    (from, to): Hunk,
    split: fn(&str) -> Vec<&str>,
    deadline: Instant,
) -> Vec<Hunk> {
    if from.is_empty() || to.is_empty() || Instant::now() > deadline {
        return vec![(from, to)];
    }
    let (a, b) = (split(&old[from.clone()]), split(&new[to.clone()]));
    let (mut hunks, mut at, mut after_change) = (Vec::<Hunk>::new(), (from.start, to.start), false);
    for operation in capture_diff_slices_deadline(Algorithm::Myers, &a, &b, Some(deadline)) {
        let bytes = |parts: &[&str]| parts.iter().map(|part| part.len()).sum::<usize>();
        let end =
            (at.0 + bytes(&a[operation.old_range()]), at.1 + bytes(&b[operation.new_range()]));
        match hunks.last_mut() {
            _ if operation.tag() == DiffTag::Equal => {}
            Some(last) if after_change => (last.0.end, last.1.end) = end,
            _ => hunks.push((at.0..end.0, at.1..end.1)),
        }
        (at, after_change) = (end, operation.tag() != DiffTag::Equal);
    }
    hunks
}

/// By lines, then by words within what differs, and last by characters at the edges.
fn hunks(old: &str, new: &str) -> Vec<Hunk> {
    let deadline = Instant::now() + EFFORT;
    let by_lines = if old == new {
        Vec::new()
    } else {
        refine(old, new, (0..old.len(), 0..new.len()), lines, deadline)
    };
    let by_words = by_lines.into_iter().flat_map(|hunk| refine(old, new, hunk, words, deadline));
    by_words
        .map(|hunk| trim(old, new, hunk))
        .filter(|(from, to)| !from.is_empty() || !to.is_empty())
        .collect()
}

/// A small set of replacements that turns `old` into `new`, in order and all measured in `old`.
/// Apply them last to first.
pub fn diff<'a>(old: &str, new: &'a str) -> Vec<Replacement<'a>> {
    let (mut byte, mut position) = (0, Chars(0));
    let mut advance = |to: usize| {
        position += Chars::of(&old[std::mem::replace(&mut byte, to)..to]);
        position
    };
    hunks(old, new)
        .into_iter()
        .map(|(from, to)| Replacement {
            range: advance(from.start)..advance(from.end),
            text: &new[to],
        })
        .collect()
}

/// The text with the changes of both sides since `base`. It never fails, and drops nothing that
/// either side added: where both added something at one place, `theirs` comes first. What both added
/// alike, or the one a beginning of the other, is there once.
pub fn merge(base: &str, ours: &str, theirs: &str) -> String {
    let changes = |side| hunks(base, side).into_iter().map(move |(from, to)| (from, &side[to]));
    let mut changes: Vec<(Range<usize>, &str)> = changes(theirs).chain(changes(ours)).collect();
    changes.sort_by_key(|(range, _)| range.start);
    let (mut merged, mut done, mut last) = (String::new(), 0, (usize::MAX, ""));
    for (range, text) in changes {
        merged += &base[done..range.start.max(done)];
        done = done.max(range.end);
        merged += match last {
            (at, added) if at == range.start && added.starts_with(text) => "",
            (at, added) if at == range.start => text.strip_prefix(added).unwrap_or(text),
            _ => text,
        };
        last = (range.start, text);
    }
    merged + &base[done..]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_diff_leads_to_the_new_text(old in "[ab é\n]{0,30}", new in "[ab é\n]{0,30}") {
            let mut text: Vec<char> = old.chars().collect();
            for Replacement { range, text: added } in diff(&old, &new).into_iter().rev() {
                text.splice(range.start.0 as usize..range.end.0 as usize, added.chars());
            }
            prop_assert_eq!(&String::from_iter(text), &new);
            for (ours, theirs) in [(&old, &new), (&new, &old), (&new, &new)] {
                prop_assert_eq!(&merge(&old, ours, theirs), &new);
            }
        }
    }

    #[test]
    fn a_diff_is_as_small_as_the_change() {
        let replacement = |from, to, text| Replacement { range: Chars(from)..Chars(to), text };
        assert_eq!(
            diff("é cat\nsame\nthe end\n", "é cart\nsame\nan end\n"),
            [replacement(4, 4, "r"), replacement(11, 14, "an")]
        );
    }

    #[test]
    fn a_merge_keeps_what_either_side_added() {
        for [base, ours, theirs, merged] in [
            ["one two three", "ONE two three", "one two THREE", "ONE two THREE"],
            ["say: \n", "say: hello\n", "say: hel\n", "say: hello\n"],
            ["a b c", "a b new c", "a", "anew "],
            ["x", "x mine", "x yours", "x yours mine"],
        ] {
            assert_eq!(merge(base, ours, theirs), merged);
        }
    }
}
