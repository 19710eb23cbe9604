//! The log through which several servers agree on one note, or on the directory.
//!
//! A log is a run of bytes that grows by batches. Each batch has a random stamp and names that of
//! the one before it, so a server notices if the log is no longer the one that it has read.

use std::str::from_utf8;

use super::StorageError;

/// A record begins with its kind, and its length in four bytes.
const HEADER_BYTES: usize = 5;

/// Names a log. A note keeps its log wherever it moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LogId(pub i64);

impl LogId {
    /// The changes of the tree, the sheets, the accounts and the links.
    pub const DIRECTORY: Self = Self(0);
    /// The server's chat.
    pub const CHAT: Self = Self(1);
}

/// Tells one batch from any other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamp(pub i64);

impl Stamp {
    /// One that no other batch has.
    pub fn random() -> Self {
        Self(infinote_net::random_token().0 as i64)
    }
}

/// The end of a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// How many bytes the log has had up to here.
    pub offset: u64,
    /// That of the batch.
    pub stamp: Stamp,
}

/// How long a record matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordKind {
    /// It is a record of the note's journal, and later of its history.
    Kept,
    /// A join, a caret, a chat line or the like. It is needed only until the next snapshot.
    Transient,
}

/// One record of a batch.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    /// Where it begins in the log.
    pub offset: u64,
    /// How long it matters.
    pub kind: RecordKind,
    /// What it says.
    pub text: &'a str,
}

/// What one turn has added to a log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Batch {
    /// The end of the batch before it.
    pub after: Position,
    /// Its own.
    pub stamp: Stamp,
    /// Its records, from [`push_record`].
    pub bytes: Vec<u8>,
}

/// Adds a record to the bytes of a batch.
pub fn push_record(bytes: &mut Vec<u8>, kind: RecordKind, text: &str) {
    bytes.push(if kind == RecordKind::Kept { b'k' } else { b't' });
    bytes.extend((text.len() as u32).to_be_bytes());
    bytes.extend(text.as_bytes());
}

/// The first record of `bytes`, with what follows it.
fn split_record(bytes: &[u8], offset: u64) -> Option<(Record<'_>, &[u8])> {
    let (&[kind, length @ ..], rest) = bytes.split_first_chunk::<HEADER_BYTES>()?;
    let (text, rest) = rest.split_at_checked(u32::from_be_bytes(length) as usize)?;
    let kind = match kind {
        b'k' => RecordKind::Kept,
        b't' => RecordKind::Transient,
        _ => return None,
    };
    Some((Record { offset, kind, text: from_utf8(text).ok()? }, rest))
}

impl Batch {
    /// Where the log stands with it.
    pub fn end(&self) -> Position {
        Position { offset: self.after.offset + self.bytes.len() as u64, stamp: self.stamp }
    }

    /// Its records, oldest first.
    ///
    /// # Errors
    ///
    /// If the bytes are damaged.
    pub fn records(&self) -> Result<Vec<Record<'_>>, StorageError> {
        let mut records = Vec::new();
        let mut rest = &self.bytes[..];
        while !rest.is_empty() {
            let offset = self.end().offset - rest.len() as u64;
            let Some((record, behind)) = split_record(rest, offset) else {
                return Err(StorageError::Damaged {
                    place: "a log".into(),
                    cause: format!("no record can be read at byte {offset}"),
                });
            };
            records.push(record);
            rest = behind;
        }
        Ok(records)
    }

    /// Whether nothing in it belongs to a history.
    pub fn is_transient(&self) -> bool {
        let is_transient = |record: &Record<'_>| record.kind == RecordKind::Transient;
        self.records().is_ok_and(|records| records.iter().all(is_transient))
    }
}

/// What a log has behind some offset.
#[derive(Clone, Debug, Default)]
pub struct News {
    /// Where the log ends.
    pub head: Position,
    /// The next batches, oldest first. If there are many, they stop short of the head.
    pub batches: Vec<Batch>,
    /// Whether the store has been restored or has failed over since the log was last written.
    pub is_suspect: bool,
}

impl News {
    /// Whether the log goes on from `position`. If not, it has gone back or has been trimmed.
    pub fn continue_from(&self, position: Position) -> bool {
        let mut reached = position;
        for batch in &self.batches {
            if batch.after != reached {
                return false;
            }
            reached = batch.end();
        }
        !self.batches.is_empty() || self.head == position
    }

    /// Whether the batches reach the head.
    pub fn are_complete(&self) -> bool {
        self.batches.last().is_none_or(|last| last.end() == self.head)
    }

    /// The size of the batches.
    pub fn bytes(&self) -> usize {
        self.batches.iter().map(|batch| batch.bytes.len()).sum()
    }
}

/// A note at one position of its log.
#[derive(Clone, Debug, Default)]
pub struct LogSnapshot {
    /// The batches up to here are in it.
    pub position: Position,
    /// As in a [`StoredNote`](super::StoredNote).
    pub content: Vec<u8>,
    /// As in a [`StoredNote`](super::StoredNote).
    pub state: Option<String>,
    /// What the transient records have led to: the users, and where each is.
    pub presence: Option<String>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_come_back_with_their_offsets_and_a_cut_batch_is_damaged() {
        let mut bytes = Vec::new();
        push_record(&mut bytes, RecordKind::Transient, "");
        push_record(&mut bytes, RecordKind::Kept, "é\0");
        assert_eq!(bytes, b"t\0\0\0\0k\0\0\0\x03\xc3\xa9\0");
        let after = Position { offset: 10, stamp: Stamp(1) };
        let mut batch = Batch { after, stamp: Stamp(2), bytes };
        let records = batch.records().unwrap();
        assert_eq!((records[1].offset, records[1].text), (15, "é\0"));
        assert!(!batch.is_transient());
        batch.bytes.pop();
        assert!(matches!(batch.records(), Err(StorageError::Damaged { .. })));
    }
}
