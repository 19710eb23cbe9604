//! The latest pieces of a document, in their one order.

use std::collections::VecDeque;

use infinote_common::UserId;

use crate::Operation;

#[derive(Debug)]
pub(super) struct Piece<O> {
    pub user: UserId,
    pub operation: O,
}

#[derive(Debug)]
pub(super) struct History<O> {
    pieces: VecDeque<Piece<O>>,
    /// The revision of the first piece.
    begin: u64,
    /// What all pieces carry together.
    data_bytes: usize,
}

impl<O> Default for History<O> {
    fn default() -> Self {
        Self { pieces: VecDeque::new(), begin: 0, data_bytes: 0 }
    }
}

impl<O: Operation> History<O> {
    pub fn end(&self) -> u64 {
        self.begin + self.pieces.len() as u64
    }

    pub fn data_bytes(&self) -> usize {
        self.data_bytes
    }

    /// The memory that it takes apart from that data.
    pub fn own_bytes(&self) -> usize {
        self.pieces.capacity() * size_of::<Piece<O>>()
    }

    pub fn push(&mut self, user: UserId, operation: O) {
        self.data_bytes += operation.data_bytes();
        self.pieces.push_back(Piece { user, operation });
    }

    /// The pieces from `revision` on, each with its revision.
    pub fn since(&self, revision: u64) -> impl Iterator<Item = (u64, &Piece<O>)> {
        let revision = revision.clamp(self.begin, self.end());
        (revision..).zip(self.pieces.range((revision - self.begin) as usize..))
    }

    /// The earliest revision from which on the pieces carry at most `bytes`.
    pub fn start_of_last(&self, bytes: usize) -> u64 {
        let mut left = self.data_bytes;
        for (revision, piece) in self.since(self.begin) {
            if left <= bytes {
                return revision;
            }
            left -= piece.operation.data_bytes();
        }
        self.end()
    }

    pub fn remove_before(&mut self, revision: u64) {
        let revision = revision.clamp(self.begin, self.end());
        for piece in self.pieces.drain(..(revision - self.begin) as usize) {
            self.data_bytes -= piece.operation.data_bytes();
        }
        self.begin = revision;
        if self.pieces.len() < self.pieces.capacity() / 8 {
            self.pieces.shrink_to_fit();
        }
    }
}
