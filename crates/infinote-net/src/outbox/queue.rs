//! Bytes in order: short pieces are copied together, long ones are shared.

use std::collections::VecDeque;
use std::ops::{AddAssign, SubAssign};

use bytes::Bytes;

const CHUNK_BYTES: usize = 64 << 10;
/// Chunks are copied together up to this size as they leave, since that costs less than a write each.
const JOINED_BYTES: usize = 16 << 10;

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
    /// What it counts for in the backlog.
    pub size: Backlog,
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
            size += chunk.size;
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
            let size = Backlog { own: 0, shared: text.0.len() };
            added += size;
            self.chunks.push_back(Chunk { bytes: text.0.clone(), size });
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
        let first = self.pop_up_to(usize::MAX)?;
        let room = |used: usize| JOINED_BYTES.saturating_sub(used);
        let Some(second) = self.pop_up_to(room(first.bytes.len())) else { return Some(first) };
        let mut bytes = [&first.bytes[..], &second.bytes[..]].concat();
        let mut size = first.size;
        size += second.size;
        while let Some(next) = self.pop_up_to(room(bytes.len())) {
            bytes.extend_from_slice(&next.bytes);
            size += next.size;
        }
        Some(Chunk { bytes: bytes.into(), size })
    }

    /// The next chunk, unless it has more than `most` bytes.
    fn pop_up_to(&mut self, most: usize) -> Option<Chunk> {
        if !self.chunks.is_empty() {
            return self.chunks.pop_front_if(|chunk| chunk.bytes.len() <= most);
        }
        if self.tail.len() <= most { self.take_tail() } else { None }
    }

    fn take_tail(&mut self) -> Option<Chunk> {
        if self.tail.is_empty() {
            return None;
        }
        let size = Backlog { own: self.tail.len(), shared: 0 };
        Some(Chunk { bytes: std::mem::take(&mut self.tail).into(), size })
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
