//! The latest pieces of a document, in their one order.

use std::collections::VecDeque;

use infinote_common::UserId;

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
}

impl<O> Default for History<O> {
    fn default() -> Self {
        Self { pieces: VecDeque::new(), begin: 0 }
    }
}

impl<O> History<O> {
    pub fn end(&self) -> u64 {
        self.begin + self.pieces.len() as u64
    }

    pub fn push(&mut self, user: UserId, operation: O) {
        self.pieces.push_back(Piece { user, operation });
    }

    /// The pieces from `revision` on, each with its revision.
    pub fn since(&self, revision: u64) -> impl Iterator<Item = (u64, &Piece<O>)> {
        let revision = revision.clamp(self.begin, self.end());
        (revision..).zip(self.pieces.range((revision - self.begin) as usize..))
    }

    pub fn remove_before(&mut self, revision: u64) {
        let revision = revision.clamp(self.begin, self.end());
        self.pieces.drain(..(revision - self.begin) as usize);
        self.begin = revision;
    }
}
