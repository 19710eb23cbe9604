//! A list whose allocations all have the same size, but for the last.
//!
//! The rows of a view that falls behind grow with each request. Kept in one piece, a new row would
//! never fit into the holes that a closed view has left, and the heap would be twice its content.

const BLOCK_LEN: usize = 64;

#[derive(Debug)]
pub(super) struct Blocks<T> {
    full: Vec<Box<[T]>>,
    last: Vec<T>,
}

impl<T> Blocks<T> {
    pub fn new() -> Self {
        Self { full: Vec::new(), last: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.full.len() * BLOCK_LEN + self.last.len()
    }

    pub fn push(&mut self, item: T) {
        if self.last.len() == BLOCK_LEN {
            let block = std::mem::replace(&mut self.last, Vec::with_capacity(BLOCK_LEN));
            self.full.push(block.into_boxed_slice());
        }
        self.last.push(item);
    }

    pub fn get(&self, index: usize) -> Option<&T> {
        match self.full.get(index / BLOCK_LEN) {
            Some(block) => block.get(index % BLOCK_LEN),
            None => self.last.get(index - self.full.len() * BLOCK_LEN),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.full.iter().flatten().chain(&self.last)
    }

    /// How many items it has memory for, but does not hold.
    pub fn spare(&self) -> usize {
        self.last.capacity() - self.last.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_behaves_like_a_vector_and_wastes_less_than_a_block() {
        let mut blocks = Blocks::new();
        for len in 0..3 * BLOCK_LEN {
            assert_eq!(blocks.len(), len);
            assert!(blocks.iter().copied().eq(0..len));
            for index in 0..len + 2 * BLOCK_LEN {
                assert_eq!(blocks.get(index), (index < len).then_some(&index));
            }
            assert!(blocks.spare() < BLOCK_LEN);
            blocks.push(len);
        }
    }
}
