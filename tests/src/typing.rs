//! A typist on our client.

use std::time::Duration;

use infinote_client::{Chars, Document, DocumentEvent, Selection};

/// Runs a document for a while, and gives its events.
pub async fn idle(document: &mut Document, time: Duration) -> Vec<DocumentEvent> {
    let mut events = Vec::new();
    let collect = async {
        while let Some(more) = document.next_events().await {
            events.extend(more);
        }
    };
    _ = tokio::time::timeout(time, collect).await;
    events
}

/// Types, deletes, selects, undoes and redoes within the first ten characters.
pub async fn type_at_random(document: &mut Document, seed: u64, edits: usize, pause: Duration) {
    let mut random = fastrand::Rng::with_seed(seed);
    for _ in 0..edits {
        let len = document.buffer().len();
        let at = Chars(random.u32(..=len.0.min(10)));
        let end = (at + Chars(random.u32(1..4))).min(len);
        match random.u8(..10) {
            0 | 1 => document.undo().map(drop),
            2 => document.redo().map(drop),
            3 => document.select(Selection { caret: at, anchor: end }),
            4 | 5 => document.delete(at..end),
            _ => document.insert(at, random.choice(["x", "é", "😀 ", "ab\n"]).unwrap()),
        }
        .unwrap();
        let events = idle(document, pause).await;
        assert!(
            !events.iter().any(|event| matches!(event, DocumentEvent::Mismatch(_))),
            "{events:?}"
        );
    }
}
