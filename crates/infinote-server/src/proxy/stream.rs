//! The edits of a text as compact subscribers get them: the same bytes for all, written once.

use std::collections::BTreeSet;
use std::sync::Arc;

use infinote_common::PeerId;
use infinote_text::compact::EditsWriter;

/// An element of this size takes no further request.
const ELEMENT_BYTES: usize = 16 << 10;

/// How many elements of the stream a follower has been given.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place(usize);

#[derive(Debug, Default)]
pub(super) struct Stream {
    pub followers: BTreeSet<PeerId>,
    /// The elements that not all followers have been given.
    finished: Vec<Arc<String>>,
    /// How many came before those.
    passed: usize,
    open: EditsWriter,
}

impl Stream {
    /// Where to add an entry; `None` if nobody would read it.
    pub fn writer(&mut self) -> Option<&mut EditsWriter> {
        if self.followers.is_empty() {
            return None;
        }
        if self.open.bytes() >= ELEMENT_BYTES {
            self.end();
        }
        Some(&mut self.open)
    }

    pub fn is_empty(&self) -> bool {
        self.finished.is_empty() && self.open.is_empty()
    }

    /// Finishes the open element, and gives the place behind it.
    pub fn end(&mut self) -> Place {
        if !self.open.is_empty() {
            let element = std::mem::take(&mut self.open).finish();
            self.finished.push(Arc::new(element));
        }
        Place(self.passed + self.finished.len())
    }

    /// The elements from `place` on, which moves behind them.
    pub fn read_from(&mut self, place: &mut Place) -> &[Arc<String>] {
        let start = place.0.saturating_sub(self.passed);
        *place = self.end();
        &self.finished[start..]
    }

    /// Forgets all elements. Each follower must have been given them.
    pub fn clear(&mut self) {
        self.passed = self.end().0;
        self.finished.clear();
    }
}
