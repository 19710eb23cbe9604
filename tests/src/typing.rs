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

/// Inserts characters that nobody else types, at random places, and remembers them.
pub struct Marker {
    pub document: Document,
    pub typed: Vec<char>,
    random: fastrand::Rng,
    first: u32,
}

impl Marker {
    pub fn new(document: Document, number: u32) -> Self {
        Self {
            document,
            typed: Vec::new(),
            random: fastrand::Rng::with_seed(number.into()),
            first: 0x10000 * (number + 1),
        }
    }

    pub async fn press(&mut self, pause: Duration) -> Vec<DocumentEvent> {
        let mark = char::from_u32(self.first + self.typed.len() as u32).unwrap();
        self.document
            .insert(Chars(self.random.u32(..=self.document.buffer().len().0)), &mark.to_string())
            .unwrap();
        self.typed.push(mark);
        idle(&mut self.document, pause).await
    }
}

/// Lets all come to rest, and checks that each has every mark exactly once, in the same order.
pub async fn assert_all_marks_land(markers: &mut [Marker]) {
    let mut expected: Vec<char> = markers.iter().flat_map(|marker| marker.typed.clone()).collect();
    expected.sort_unstable();
    for marker in markers.iter_mut() {
        marker.document.flush().await.unwrap();
    }
    for marker in markers.iter_mut() {
        let has_all = |document: &Document| document.buffer().len().0 as usize >= expected.len();
        crate::embedded::run_until(&mut marker.document, "marks", has_all).await;
    }
    let text = markers[0].document.buffer().to_string();
    assert!(markers.iter().all(|marker| marker.document.buffer().to_string() == text));
    let mut present: Vec<char> = text.chars().collect();
    present.sort_unstable();
    assert_eq!(present, expected);
}
