//! Bytes in order: short pieces are copied together, long ones are shared.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;

const CHUNK_BYTES: usize = 64 << 10;

#[derive(Debug, Default)]
pub(super) struct Queue {
    chunks: VecDeque<Bytes>,
    tail: Vec<u8>,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.chunks.iter().map(Bytes::len).sum::<usize>() + self.tail.len()
    }

    pub fn is_short(&self) -> bool {
        self.chunks.is_empty()
    }

    /// Gives the number of bytes added, as does the next.
    pub fn push(&mut self, bytes: &[u8]) -> usize {
        self.tail.extend_from_slice(bytes);
        if self.tail.len() >= CHUNK_BYTES {
            self.seal();
        }
        bytes.len()
    }

    pub fn push_envelope(&mut self, envelope: &str, shared: &[Arc<str>], rest: &str) -> usize {
        const END: &[u8] = b"</group>";
        self.tail.reserve(envelope.len() + rest.len() + END.len());
        let mut added = self.push(envelope.as_bytes());
        for text in shared {
            self.seal();
            self.chunks.push_back(Bytes::from_owner(Arc::<[u8]>::from(text.clone())));
            added += text.len();
        }
        added + self.push(rest.as_bytes()) + self.push(END)
    }

    pub fn append(&mut self, mut other: Self) {
        if !other.is_short() {
            self.seal();
            self.chunks.append(&mut other.chunks);
        }
        self.push(&other.tail);
    }

    pub fn pop(&mut self) -> Option<Bytes> {
        self.chunks.pop_front().or_else(|| self.take_tail())
    }

    fn take_tail(&mut self) -> Option<Bytes> {
        (!self.tail.is_empty()).then(|| std::mem::take(&mut self.tail).into())
    }

    fn seal(&mut self) {
        let tail = self.take_tail();
        self.chunks.extend(tail);
    }
}
