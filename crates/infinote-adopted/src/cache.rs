//! Translations of one request, by the state that they lead to.

use smallvec::SmallVec;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

/// A state as one count for each slot. Slots past the end are zero.
pub(crate) type Counts = SmallVec<[u32; 4]>;

/// A linear hash of a state, with secret random weights. A step changes it by one addition, and a
/// lookup takes a wrong state for the right one about once in 2^50 times.
pub(crate) type Key = u64;

/// What the algorithm keeps beside a logged request.
#[derive(Clone, Debug)]
pub(crate) struct Memo<O> {
    /// The state in which the request was made, and its hash.
    pub(crate) counts: Counts,
    pub(crate) key: Key,
    table: Option<Box<Table<O>>>,
}

type Table<O> = HashMap<Key, Cached<O>, BuildHasherDefault<KeyHasher>>;

/// A key is random already, and best in its high bits.
#[derive(Default)]
struct KeyHasher(u64);

impl Hasher for KeyHasher {
    #[inline]
    fn finish(&self) -> u64 {
        self.0 ^ (self.0 >> 32)
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |key, byte| key.rotate_left(8) ^ u64::from(*byte));
    }

    #[inline]
    fn write_u64(&mut self, key: u64) {
        self.0 = key;
    }
}

#[derive(Clone, Debug)]
struct Cached<O> {
    operation: O,
    /// Whether it was stored or used since the last sweep.
    fresh: bool,
}

impl<O> Default for Memo<O> {
    #[inline]
    fn default() -> Self {
        Self { counts: Counts::new(), key: 0, table: None }
    }
}

impl<O> Memo<O> {
    #[inline]
    pub(crate) fn get(&mut self, key: Key) -> Option<&O> {
        let cached = self.table.as_mut()?.get_mut(&key)?;
        cached.fresh = true;
        Some(&cached.operation)
    }

    #[inline]
    pub(crate) fn insert(&mut self, key: Key, operation: O) {
        self.table.get_or_insert_default().insert(key, Cached { operation, fresh: true });
    }

    /// Drops all translations, and tells how many there were.
    #[inline]
    pub(crate) fn clear(&mut self) -> usize {
        self.table.take().map_or(0, |table| table.len())
    }

    /// Drops the translations that were not used since the last sweep, and counts the rest.
    pub(crate) fn sweep(&mut self) -> usize {
        let Some(table) = &mut self.table else { return 0 };
        table.retain(|_, cached| {
            let was_used = cached.fresh;
            cached.fresh = false;
            was_used
        });
        table.shrink_to_fit();
        table.len()
    }
}
