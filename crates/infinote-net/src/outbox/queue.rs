//! Bytes in order: short pieces are copied together, long ones are shared.

use std::collections::VecDeque;
use std::ops::{AddAssign, SubAssign};

use bytes::Bytes;

const CHUNK_BYTES: usize = 64 << 10;

/// How much waits in an outbox.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Backlog {
    /// Bytes that only this outbox holds.
    pub own: usize,
    /// Bytes of [`SharedText`].
    pub shared: usize,
}

impl Backlog {
    pub(super) fn total(self) -> usize {
        self.own + self.shared
    }
}

impl AddAssign for Backlog {
    fn add_assign(&mut self, more: Self) {
        self.own += more.own;
        self.shared += more.shared;
    }
}

impl SubAssign for Backlog {
    fn sub_assign(&mut self, less: Self) {
        self.own = self.own.saturating_sub(less.own);
        self.shared = self.shared.saturating_sub(less.shared);
    }
}

/// XML that many outboxes can hold without a copy each.
#[derive(Clone, Debug)]
pub struct SharedText(Bytes);

impl SharedText {
    /// The owner is dropped when the last outbox has written the text.
    pub fn new(owner: impl AsRef<[u8]> + Send + 'static) -> Self {
        Self(Bytes::from_owner(owner))
    }
}

#[derive(Debug)]
pub(super) struct Chunk {
    pub bytes: Bytes,
    is_shared: bool,
}

impl Chunk {
    pub fn size(&self) -> Backlog {
        if self.is_shared {
            Backlog { own: 0, shared: self.bytes.len() }
        } else {
            Backlog { own: self.bytes.len(), shared: 0 }
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Queue {
    chunks: VecDeque<Chunk>,
    /// What follows the chunks, and is still being added to.
    tail: Vec<u8>,
}

impl Queue {
    pub fn size(&self) -> Backlog {
        let mut size = Backlog { own: self.tail.len(), shared: 0 };
        for chunk in &self.chunks {
            size += chunk.size();
        }
        size
    }

    /// Whether no more than the tail is waiting.
    pub fn is_short(&self) -> bool {
        self.chunks.is_empty()
    }

    /// Appends bytes, and gives what that adds to the backlog.
    pub fn push(&mut self, bytes: &[u8]) -> Backlog {
        self.tail.extend_from_slice(bytes);
        if self.tail.len() >= CHUNK_BYTES {
            self.seal();
        }
        Backlog { own: bytes.len(), shared: 0 }
    }

    /// Appends `shared` and `rest` in a group's envelope, and gives what that adds to the backlog.
    pub fn push_envelope(&mut self, envelope: &str, shared: &[SharedText], rest: &str) -> Backlog {
        const END: &[u8] = b"</group>";
        self.tail.reserve(envelope.len() + rest.len() + END.len());
        let mut added = self.push(envelope.as_bytes());
        for text in shared {
            self.seal();
            let chunk = Chunk { bytes: text.0.clone(), is_shared: true };
            added += chunk.size();
            self.chunks.push_back(chunk);
        }
        added += self.push(rest.as_bytes());
        added += self.push(END);
        added
    }

    pub fn append(&mut self, mut other: Self) {
        if !other.is_short() {
            self.seal();
            self.chunks.append(&mut other.chunks);
        }
        self.push(&other.tail);
    }

    pub fn pop(&mut self) -> Option<Chunk> {
        self.chunks.pop_front().or_else(|| self.take_tail())
    }

    fn take_tail(&mut self) -> Option<Chunk> {
        if self.tail.is_empty() {
            return None;
        }
        Some(Chunk { bytes: std::mem::take(&mut self.tail).into(), is_shared: false })
    }

    /// Makes the tail a chunk.
    fn seal(&mut self) {
        // A chunk may wait long, and only its length is counted.
        self.tail.shrink_to_fit();
        if let Some(chunk) = self.take_tail() {
            self.chunks.push_back(chunk);
        }
    }
}
