//! The merge of two texts by their lines.
//!
//! Each side's changes are cut into *parts*: one line that was changed into one like it, or a run
//! of lines that gave way to others. Parts that meet no part of the other side are applied. Two
//! changes of one line are merged by words. Wherever else parts meet, both sides' lines are kept.

use std::borrow::Cow;
use std::ops::Range;
use std::time::Instant;

use super::difference::{EFFORT, compare, lines};
use super::words::{self, Vocabulary};

/// How many new lines are looked at for the one that an old line became.
const LOOKAHEAD: usize = 16;

/// The result of [`merge_lines`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Merged {
    /// The text with both sides' changes.
    pub text: String,
    /// Its lines, counted from 0, that both sides changed in ways that do not go together.
    pub conflicts: Vec<Range<usize>>,
    /// How many lines have words from both sides, and so are as neither wrote them.
    pub joint_lines: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    Theirs,
    Ours,
}

#[derive(Clone, Debug)]
struct Part<'a> {
    side: Side,
    /// The lines of the base that go.
    old: Range<usize>,
    new: &'a [&'a str],
}

/// The text with the changes of both sides since `base`, by lines and then by whole words.
///
/// It never makes a word that neither side wrote, and drops none that either added. Where both changed
/// the same word it keeps both lines, `theirs` first. A line that one side removed and the other
/// changed stays. What both added alike is there once.
///
/// ```
/// use infinote_client::merge::merge_lines;
///
/// let merged = merge_lines("timeout = 30\n", "timeout = 35\n", "timeout = 60\n");
/// assert_eq!(merged.text, "timeout = 60\ntimeout = 35\n");
/// assert_eq!(merged.conflicts[0], 0..2);
/// ```
pub fn merge_lines(base: &str, ours: &str, theirs: &str) -> Merged {
    if ours == base || ours == theirs {
        return Merged { text: theirs.into(), ..Merged::default() };
    }
    if theirs == base {
        return Merged { text: ours.into(), ..Merged::default() };
    }
    // Whether the last line is ended is merged by itself, so that lines can follow any line.
    let line_end = if theirs.contains("\r\n") { "\r\n" } else { "\n" };
    let mut merged =
        merge_ended(&ended(base, line_end), &ended(ours, line_end), &ended(theirs, line_end));
    let deciding = if is_ended(ours) == is_ended(base) { theirs } else { ours };
    if !is_ended(deciding) {
        let bare = merged.text.strip_suffix(line_end).or(merged.text.strip_suffix('\n'));
        merged.text.truncate(bare.map_or(merged.text.len(), str::len));
    }
    merged
}

fn is_ended(text: &str) -> bool {
    text.is_empty() || text.ends_with('\n')
}

fn ended<'a>(text: &'a str, line_end: &str) -> Cow<'a, str> {
    if is_ended(text) { text.into() } else { [text, line_end].concat().into() }
}

fn merge_ended(base: &str, ours: &str, theirs: &str) -> Merged {
    let deadline = Instant::now() + EFFORT;
    let base = lines(base);
    let ours = lines(ours);
    let theirs = lines(theirs);
    let mut hunks = Vec::new();
    for (side, lines) in [(Side::Theirs, &theirs), (Side::Ours, &ours)] {
        for (old, new) in compare(&base, lines, deadline) {
            hunks.push(Part { side, old, new: &lines[new] });
        }
    }
    let mut parts = Vec::new();
    for neighbours in gather(hunks, |reach, next| next.start <= reach.end) {
        if let Some(side) = sufficient_side(&neighbours) {
            parts.extend(neighbours.into_iter().filter(|hunk| hunk.side == side));
            continue;
        }
        for hunk in neighbours {
            cut(&hunk, &base, &mut parts);
        }
    }

    let mut out = Output { merged: Merged::default(), lines: 0, deadline };
    let mut done = 0;
    for overlapping in gather(parts, |reach, next| next.start < reach.end || next == reach) {
        let old = reach_of(&overlapping);
        out.push(&base[done..old.start]);
        out.merge_parts(&overlapping, &base[old.clone()]);
        done = old.end;
    }
    out.push(&base[done..]);
    out.merged
}

/// The lines of the base that the parts span together.
fn reach_of(parts: &[Part<'_>]) -> Range<usize> {
    let start = parts.iter().map(|part| part.old.start).min().unwrap_or(0);
    start..parts.iter().map(|part| part.old.end).max().unwrap_or(0)
}

/// Sorts the parts, and groups each with those before it if it `belongs` to their reach.
fn gather<'a>(
    mut parts: Vec<Part<'a>>,
    belongs: impl Fn(&Range<usize>, &Range<usize>) -> bool,
) -> Vec<Vec<Part<'a>>> {
    parts.sort_by_key(|part| (part.old.start, part.old.end, part.side));
    let mut groups: Vec<Vec<Part<'a>>> = Vec::new();
    let mut reach = 0..0;
    for part in parts {
        match groups.last_mut() {
            Some(group) if belongs(&reach, &part.old) => {
                reach.end = reach.end.max(part.old.end);
                group.push(part);
            }
            _ => {
                reach = part.old.clone();
                groups.push(vec![part]);
            }
        }
    }
    groups
}

fn new_lines<'a>(parts: &[Part<'a>], side: Side) -> Vec<&'a str> {
    let own = parts.iter().filter(|part| part.side == side);
    own.flat_map(|part| part.new.iter().copied()).collect()
}

fn old_lines(parts: &[Part<'_>], side: Side) -> Vec<usize> {
    parts.iter().filter(|part| part.side == side).flat_map(|part| part.old.clone()).collect()
}

fn is_subsequence<T: PartialEq>(short: &[T], long: &[T]) -> bool {
    let mut rest = long.iter();
    short.iter().all(|wanted| rest.any(|item| item == wanted))
}

/// The side that has done all that the other has done here, if there is one.
fn sufficient_side(hunks: &[Part<'_>]) -> Option<Side> {
    for (side, other) in [(Side::Theirs, Side::Ours), (Side::Ours, Side::Theirs)] {
        let added = new_lines(hunks, other);
        let removed = old_lines(hunks, other);
        let own_added = new_lines(hunks, side);
        // Changing a line does not do what removing it does.
        let only_removes = added.is_empty() && !removed.is_empty();
        if only_removes && !own_added.is_empty() {
            continue;
        }
        if is_subsequence(&added, &own_added) && is_subsequence(&removed, &old_lines(hunks, side)) {
            return Some(side);
        }
    }
    None
}

/// Cuts a hunk into the lines that were changed into ones like them, and what lies between those.
fn cut<'a>(hunk: &Part<'a>, base: &[&str], parts: &mut Vec<Part<'a>>) {
    let old: Vec<Vocabulary<'_>> =
        base[hunk.old.clone()].iter().map(|line| Vocabulary::of(line)).collect();
    let new: Vec<Vocabulary<'_>> = hunk.new.iter().map(|line| Vocabulary::of(line)).collect();
    let mut push = |old: Range<usize>, new: Range<usize>| {
        if !old.is_empty() || !new.is_empty() {
            let old = hunk.old.start + old.start..hunk.old.start + old.end;
            parts.push(Part { side: hunk.side, old, new: &hunk.new[new] });
        }
    };
    let mut old_done = 0;
    let mut new_done = 0;
    for (from, line) in old.iter().enumerate() {
        let mut best = 0;
        let mut to = 0;
        for (index, candidate) in new.iter().enumerate().skip(new_done).take(LOOKAHEAD) {
            let likeness = line.likeness(candidate);
            if likeness > best {
                best = likeness;
                to = index;
            }
        }
        // A later old line may have a better claim to the same new one.
        let mut later = old.iter().skip(from + 1).take(LOOKAHEAD);
        if best == 0 || later.any(|later| later.likeness(&new[to]) > best) {
            continue;
        }
        push(old_done..from, new_done..to);
        push(from..from + 1, to..to + 1);
        old_done = from + 1;
        new_done = to + 1;
    }
    push(old_done..old.len(), new_done..new.len());
}

struct Output {
    merged: Merged,
    lines: usize,
    deadline: Instant,
}

impl Output {
    fn push(&mut self, lines: &[&str]) {
        self.merged.text.extend(lines.iter().copied());
        self.lines += lines.len();
    }

    /// Writes what takes the place of the lines `old`, all of which one side or the other has removed.
    fn merge_parts(&mut self, parts: &[Part<'_>], old: &[&str]) {
        let theirs = new_lines(parts, Side::Theirs);
        let ours = new_lines(parts, Side::Ours);
        if let [only] = parts {
            self.push(only.new);
            return;
        }
        if ours == theirs {
            self.push(&ours);
            return;
        }
        if let ([old], [our_line], [their_line]) = (old, &ours[..], &theirs[..])
            && Vocabulary::of(old).likeness(&Vocabulary::of(our_line)) > 0
            && Vocabulary::of(old).likeness(&Vocabulary::of(their_line)) > 0
            && let Some(line) = words::merge(old, our_line, their_line, self.deadline)
        {
            if line != *our_line && line != *their_line {
                self.merged.joint_lines += 1;
            }
            self.push(&[&line]);
            return;
        }
        let start = self.lines;
        self.push_both(&theirs, &ours);
        // Lines that both have added at one place go together well enough.
        if !old.is_empty() {
            match self.merged.conflicts.last_mut() {
                Some(last) if last.end == start => last.end = self.lines,
                _ => self.merged.conflicts.push(start..self.lines),
            }
        }
    }

    /// Writes both sides' lines, theirs first. Where the sides are much alike, common lines come
    /// once.
    fn push_both(&mut self, theirs: &[&str], ours: &[&str]) {
        let differences = compare(theirs, ours, self.deadline);
        let only_ours: usize = differences.iter().map(|(_, added)| added.len()).sum();
        let common = ours.len() - only_ours;
        // Two different blocks share a blank line or a brace by chance, and each needs its own.
        if 2 * common <= ours.len().min(theirs.len()) {
            self.push(theirs);
            self.push(ours);
            return;
        }
        let mut done = 0;
        for (only_theirs, only_ours) in differences {
            self.push(&theirs[done..only_theirs.end]);
            self.push(&ours[only_ours]);
            done = only_theirs.end;
        }
        self.push(&theirs[done..]);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;

    use super::*;

    /// A `|` stands for a line end. It gives the text, and the first line of each conflict.
    fn merged(base: &str, ours: &str, theirs: &str) -> (String, Vec<usize>) {
        let [base, ours, theirs] = [base, ours, theirs].map(|text| text.replace('|', "\n"));
        let merged = merge_lines(&base, &ours, &theirs);
        (merged.text.replace('\n', "|"), merged.conflicts.iter().map(|lines| lines.start).collect())
    }

    #[test]
    fn changes_that_go_together_are_merged() {
        for [base, ours, theirs, expected] in [
            ["a|b|c|", "A|b|c|", "a|B|c|", "A|B|c|"],
            ["one two three|", "ONE two three|", "one TWO three|", "ONE TWO three|"],
            ["middle", "offline middle", "middle end", "offline middle end"],
            ["a 1 x|b 1 x|", "a 2 x|b 2 x|", "new|a 1 x|b 1 y|", "new|a 2 x|b 2 y|"],
            ["a|", "a|mine|", "a|yours|", "a|yours|mine|"],
            ["a", "a|mine", "a|yours", "a|yours|mine"],
            ["a|", "a|same|mine|", "a|same|", "a|same|mine|"],
            ["", "|f {|1|}|", "|g {|2|}|", "|g {|2|}||f {|1|}|"],
            ["a|b|c|d|", "a|d|", "a|b|", "a|"],
            ["a 1|b 1|", "a 1\r|b 1\r|", "a 1|b 2|", "a 1\r|b 2\r|"],
            // A merge that is made again changes nothing.
            ["t = 30|", "t = 35|", "t = 60|t = 35|", "t = 60|t = 35|"],
        ] {
            assert_eq!(merged(base, ours, theirs), (expected.into(), vec![]), "{ours} {theirs}");
        }
    }

    #[test]
    fn where_both_changed_a_word_both_lines_stay() {
        for (base, ours, theirs, expected, line) in [
            ("x|t = 30|", "x|t = 35|", "x|t = 60|", "x|t = 60|t = 35|", 1),
            ("Monday", "Friday", "Wednesday", "Wednesday|Friday", 0),
            ("x\r|30", "x\r|35", "x\r|60", "x\r|60\r|35", 1),
            ("f(a,b)|", "f(A,b)|", "f(a,B)|", "f(a,B)|f(A,b)|", 0),
            ("你好世界|", "您好世界|", "你好地球|", "你好地球|您好世界|", 0),
            ("n = 3|", "n = 30|", "n = 300|", "n = 300|n = 30|", 0),
            ("a|b 1|c|", "a|b 2|c|", "a|c|", "a|b 2|c|", 1),
            ("a|b 1|c|", "a|c|", "a|b 2|c|", "a|b 2|c|", 1),
            (" a b|", "x a b|", "a b|", "a b|x a b|", 0),
        ] {
            assert_eq!(
                merged(base, ours, theirs),
                (expected.into(), vec![line]),
                "{ours} {theirs}"
            );
        }
    }

    proptest! {
        #[test]
        fn no_word_is_made_up_and_no_new_one_is_lost(
            base in "[ab \n]{0,24}", ours in "[abc \n]{0,24}", theirs in "[abd \n]{0,24}",
        ) {
            let merged = merge_lines(&base, &ours, &theirs).text;
            let words = |text: &str| text.split_whitespace().map(String::from).collect::<HashSet<_>>();
            let written = &words(&ours) | &words(&theirs);
            prop_assert!(words(&merged).is_subset(&written), "{:?}", merged);
            prop_assert!((&written - &words(&base)).is_subset(&words(&merged)), "{:?}", merged);
            for (one, other) in [(&base, &ours), (&ours, &base), (&ours, &ours)] {
                prop_assert_eq!(&merge_lines(&base, one, other).text, &ours);
            }
        }
    }
}
