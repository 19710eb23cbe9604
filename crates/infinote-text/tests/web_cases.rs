//! Keeps the cases current against which the TypeScript client tests its transformation.

use std::path::Path;

use infinote_text::adopted::{ConcurrencyId, Operation};
use infinote_text::common::UserId;
use infinote_text::{Chars, Edit, TextOperation};

/// A fixed sequence, so that the file changes only when the engine does.
fn draw(state: &mut u32, below: u32) -> u32 {
    *state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
    (*state >> 16) % below
}

fn operation(state: &mut u32) -> TextOperation {
    let mut edits = Vec::new();
    for _ in 0..=draw(state, 3) {
        let at = Chars(draw(state, 6));
        let text = "x".repeat(1 + draw(state, 4) as usize).as_str().into();
        let is_insert = draw(state, 2) == 0;
        edits.push(if is_insert { Edit::Insert { at, text } } else { Edit::Delete { at, text } });
    }
    edits.into_iter().collect()
}

/// The pieces as in the `list` of `<edits>`.
fn written(operation: &TextOperation) -> String {
    let mut pieces = Vec::new();
    for edit in operation.edits() {
        let sign = if matches!(edit, Edit::Insert { .. }) { '+' } else { '-' };
        pieces.push(format!("{sign}{},{}", edit.at(), edit.text().len()));
    }
    pieces.concat()
}

#[test]
fn the_web_clients_cases_are_what_the_engine_gives() {
    let [low, high] = [UserId(1), UserId(2)];
    let mut state = 1;
    let mut lines = Vec::new();
    for _ in 0..600 {
        for (order, own, other) in [("lower", low, high), ("higher", high, low)] {
            let (mut a, mut b) = (operation(&mut state), operation(&mut state));
            let before = format!("{order}|{}|{}", written(&a), written(&b));
            a.transform_both(&mut b, ConcurrencyId::of(own, other));
            lines.push(format!("{before}|{}|{}\n", written(&a), written(&b)));
        }
    }
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../web/client/test");
    let file = folder.join("transformations.txt");
    if std::env::var_os("INFINOTE_WRITE_CASES").is_some() {
        std::fs::write(&file, lines.concat()).unwrap();
    }
    let is_current = std::fs::read_to_string(file).unwrap() == lines.concat();
    assert!(is_current, "run this test with INFINOTE_WRITE_CASES=1");
}
