//! Differences between texts, and their merge, for when the edits themselves are not known.

mod difference;
mod lines;
mod words;

use std::collections::HashMap;

use self::difference::{Hunk, hunks};
pub use self::difference::{LineChange, Replacement, diff, diff_lines};
pub use self::lines::{Merged, merge_lines};

/// Merges two texts that were being typed in since `base`.
///
/// It is [`merge_lines`], but one side may have got only the start of what the other typed. So of
/// two additions at one place of which one begins the other, the longer stands.
pub fn merge(base: &str, ours: &str, theirs: &str) -> String {
    let our_hunks = hunks(base, ours);
    let their_hunks = hunks(base, theirs);
    let our_rest = without_beginnings(base, (ours, &our_hunks), (theirs, &their_hunks));
    let their_rest = without_beginnings(base, (theirs, &their_hunks), (ours, &our_hunks));
    merge_lines(base, &our_rest, &their_rest).text
}

/// One side's text, without those of its changes that the other side has carried further.
fn without_beginnings(
    base: &str,
    (own, own_hunks): (&str, &[Hunk]),
    (other, other_hunks): (&str, &[Hunk]),
) -> String {
    let mut replacements = HashMap::new();
    for (removed, added) in other_hunks {
        replacements.insert(removed, &other[added.clone()]);
    }
    let mut rest = String::new();
    let mut done = 0;
    for (removed, added) in own_hunks {
        let begun = &own[added.clone()];
        let further = replacements.get(removed).filter(|further| further.len() > begun.len());
        if !begun.is_empty() && further.is_some_and(|further| further.starts_with(begun)) {
            rest += &own[done..added.start];
            rest += &base[removed.clone()];
            done = added.end;
        }
    }
    rest + &own[done..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typing_that_arrived_in_part_is_there_once() {
        for [base, ours, theirs, merged] in [
            ["one two three", "ONE two three", "one two THREE", "ONE two THREE"],
            ["say: \n", "say: hello\n", "say: hel\n", "say: hello\n"],
            ["a\nb\n", "ab\nb\n", "abc\nd\nb\n", "abc\nd\nb\n"],
            ["x", "x mine", "x yours", "x yours\nx mine"],
            ["t = 30\n", "t = 35\n", "t = 60\n", "t = 60\nt = 35\n"],
        ] {
            assert_eq!(merge(base, ours, theirs), merged);
        }
    }
}
