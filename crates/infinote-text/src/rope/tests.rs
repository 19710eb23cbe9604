//! The rope against a plain list of characters.

use proptest::prelude::*;

use super::node::{MAX_CHILDREN, Node};
use super::*;

/// Checks every invariant, and gives the depth.
fn check(tree: &Tree, is_root: bool) -> usize {
    match &*tree.node {
        Node::Leaf(leaf) => {
            assert_eq!(tree.summary, Summary::of(&leaf.text));
            assert!(leaf.text.len() <= MAX_BYTES + 3 && (is_root || !leaf.text.is_empty()));
            assert_eq!(leaf.runs.iter().map(|run| run.chars).sum::<u32>(), tree.summary.chars);
            assert!(leaf.runs.iter().all(|run| run.chars > 0));
            assert!(leaf.runs.windows(2).all(|pair| pair[0].author != pair[1].author));
            0
        }
        Node::Branch(children) => {
            assert!((1 + usize::from(is_root)..=MAX_CHILDREN).contains(&children.len()));
            assert_eq!(
                tree.summary,
                children.iter().fold(Summary::default(), |sum, c| sum + c.summary)
            );
            let depth = check(&children[0], false);
            assert!(children.iter().all(|child| check(child, false) == depth));
            depth + 1
        }
    }
}

fn flat<'a>(segments: impl Iterator<Item = Segment<'a>>) -> Vec<(char, UserId)> {
    segments.flat_map(|segment| segment.text.chars().map(move |c| (c, segment.author))).collect()
}

fn range(a: u32, b: u32, len: usize) -> Range<usize> {
    let (a, b) = (a as usize % (len + 1), b as usize % (len + 1));
    a.min(b)..a.max(b)
}

fn chars(range: &Range<usize>) -> Range<Chars> {
    Chars(range.start as u32)..Chars(range.end as u32)
}

proptest! {
    #[test]
    fn edits_match_a_plain_list(
        edits in prop::collection::vec((0..4u32, any::<u32>(), any::<u32>(), "[ab\né日😀]{0,30}"), 1..40),
    ) {
        let (mut rope, mut plain) = (Rope::new(), Vec::new());
        for (author, a, b, text) in edits {
            let (before, before_plain, span) = (rope.clone(), plain.clone(), range(a, b, plain.len()));
            let slice = rope.slice(chars(&span)).unwrap();
            prop_assert_eq!(flat(slice.segments()), &plain[span.clone()]);
            if author == 0 {
                rope.delete(chars(&span)).unwrap();
                plain.drain(span);
            } else {
                rope.insert_str(chars(&span).start, &text, UserId(author)).unwrap();
                plain.splice(span.start..span.start, text.chars().map(|c| (c, UserId(author))));
            }
            check(&rope.0, true);
            prop_assert_eq!(&flat(rope.segments()), &plain);
            prop_assert_eq!(flat(before.segments()), before_plain);
        }
        let runs: Vec<_> = rope.author_runs().collect();
        let expected = plain.chunk_by(|a, b| a.1 == b.1).map(|run| (run[0].1, run.len()));
        prop_assert!(runs.iter().map(|run| (run.author, run.len.0 as usize)).eq(expected));
        prop_assert!(runs.windows(2).all(|pair| pair[0].range().end == pair[1].offset));
        prop_assert!(rope.segments().all(|part| rope.slice(part.offset..part.offset + part.len).unwrap().to_string() == part.text));
        prop_assert!(rope.author_runs().rev().eq(runs.iter().rev().copied()));
        prop_assert_eq!(runs.iter().map(|run| run.bytes).sum::<usize>(), rope.to_string().len());
    }

    #[test]
    fn positions_convert_in_every_unit(text in "[a\né日😀]{0,60}") {
        let rope = Rope::from(text.as_str());
        for (at, byte) in (0..).map(Chars).zip(text.char_indices().map(|c| c.0).chain([text.len()])) {
            let (before, line) = (&text[..byte], text[..byte].rsplit('\n').next().unwrap());
            for unit in [Unit::Chars, Unit::Bytes, Unit::Utf16] {
                let place = LineColumn { line: before.matches('\n').count(), column: unit.count(line) };
                prop_assert_eq!(rope.to_offset(at, unit), unit.count(before));
                prop_assert_eq!(rope.at_offset(unit.count(before), unit), at);
                prop_assert_eq!(rope.to_line_column(at, unit), place);
                prop_assert_eq!(rope.at_line_column(place, unit), at);
            }
        }
    }
}

#[test]
fn what_lies_outside_is_refused_or_clamped() {
    let mut rope = Rope::from("ab\n😀");
    assert!(rope.insert_str(Chars(5), "x", UserId(1)).is_err());
    assert!(rope.delete(Chars(3)..Chars(5)).is_err() && rope.slice(Chars(2)..Chars(1)).is_err());
    let at = |line, column| rope.at_line_column(LineColumn { line, column }, Unit::Utf16);
    assert_eq!([at(0, 9), at(1, 1), at(usize::MAX, usize::MAX)], [Chars(2), Chars(3), Chars(4)]);
}

#[test]
fn the_tree_shrinks_with_its_text() {
    let mut rope = Rope::from("x".repeat(5000).as_str());
    while rope.len() > Chars(10) {
        let at = Chars(rope.len().0.wrapping_mul(2_654_435_761) % rope.len().0.saturating_sub(1));
        rope.delete(at..at + Chars(1)).unwrap();
    }
    assert!(check(&rope.0, true) <= 2);
}
