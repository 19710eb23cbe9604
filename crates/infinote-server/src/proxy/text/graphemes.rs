//! Gobby aborts while drawing a selection that parts a letter from its accent.

use infinote_text::{Chars, Rope, Selection, TextBuffer};
use unicode_segmentation::UnicodeSegmentation;

/// How far to look for the ends of a grapheme cluster.
const CONTEXT: Chars = Chars(64);

/// The selection, widened to whole clusters. A bare caret stays where it is.
pub(super) fn widen(selection: Selection, text: &Rope) -> Selection {
    let range = selection.range();
    if range.is_empty() {
        return selection;
    }
    let start = boundaries(range.start, text)
        .into_iter()
        .rfind(|at| *at <= range.start)
        .unwrap_or(range.start);
    let end =
        boundaries(range.end, text).into_iter().find(|at| *at >= range.end).unwrap_or(range.end);
    match selection.caret == range.start {
        true => Selection { caret: start, anchor: end },
        false => Selection { caret: end, anchor: start },
    }
}

fn boundaries(near: Chars, text: &Rope) -> Vec<Chars> {
    let mut at = near - CONTEXT;
    let (mut found, window) =
        (vec![at], text.read(at..(near + CONTEXT).min(text.len())).to_string());
    for cluster in window.graphemes(true) {
        at += Chars::of(cluster);
        found.push(at);
    }
    found
}
