//! A draft's file.
//!
//! After the line `infinote-draft 1` come records, each as its length (8 bytes), its CRC-32 (8) and its
//! bytes. The first has the path and the text. Each later one has the state, and the last whole one
//! counts. Numbers are little-endian, and a list or a string begins with its length.

use std::io;

use infinote_common::directory::Token;
use infinote_common::{NodePath, Revision, UserId};
use infinote_text::{Chars, Chunk, Edit, Hue};

use crate::replica::Draft;
use crate::replica::draft::DraftState;

const HEADER: &[u8] = b"infinote-draft 1\n";

#[derive(Default)]
struct Encoder(Vec<u8>);

impl Encoder {
    fn number(&mut self, number: impl Into<u64>) {
        self.0.extend(number.into().to_le_bytes());
    }

    fn string(&mut self, string: &str) {
        self.number(string.len() as u64);
        self.0.extend(string.as_bytes());
    }

    fn token(&mut self, token: Token) {
        self.0.extend(token.0.to_le_bytes());
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.number(items.len() as u64);
        for item in items {
            write(self, item);
        }
    }

    fn chunk(&mut self, chunk: &Chunk) {
        self.list(&Vec::from_iter(chunk.segments()), |out, segment| {
            out.number(segment.author.0);
            out.string(segment.text);
        });
    }

    fn edit(&mut self, edit: &Edit) {
        self.number(matches!(edit, Edit::Insert { .. }));
        self.number(edit.at().0);
        self.chunk(edit.text());
    }

    fn into_record(self) -> Vec<u8> {
        let mut record = Self::default();
        record.number(self.0.len() as u64);
        record.number(crc32fast::hash(&self.0));
        record.0.extend(self.0);
        record.0
    }
}

/// A file up to its first state.
pub fn beginning(path: &NodePath, base: &Chunk) -> Vec<u8> {
    let mut out = Encoder::default();
    out.string(path.as_str());
    out.chunk(base);
    [HEADER, &out.into_record()].concat()
}

/// The record of one state. What is optional is written as a list of at most one item.
pub fn state_record(state: &DraftState) -> Vec<u8> {
    let mut out = Encoder::default();
    out.list(&state.users, |out, (id, name, hue)| {
        out.number(id.0);
        out.string(name);
        out.number(hue.get().to_bits());
    });
    out.list(state.own.as_slice(), |out, (id, name)| {
        out.number(id.0);
        out.string(name);
    });
    out.list(state.subscription.as_slice(), |out, token| out.token(*token));
    out.list(state.position.as_slice(), |out, (epoch, revision)| {
        out.token(*epoch);
        out.number(revision.0);
    });
    out.number(state.first_index);
    out.number(state.sent);
    out.list(&state.requests, |out, edits| out.list(edits, Encoder::edit));
    out.list(&state.since_stored, Encoder::edit);
    out.into_record()
}

/// Each call gives `None` if the bytes are not what it reads.
struct Decoder<'a>(&'a [u8]);

impl<'a> Decoder<'a> {
    fn bytes(&mut self, count: u64) -> Option<&'a [u8]> {
        self.0.split_off(..usize::try_from(count).ok()?)
    }

    fn number(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.bytes(8)?.try_into().ok()?))
    }

    fn small_number(&mut self) -> Option<u32> {
        self.number()?.try_into().ok()
    }

    fn user(&mut self) -> Option<UserId> {
        self.small_number().map(UserId)
    }

    fn string(&mut self) -> Option<&'a str> {
        let length = self.number()?;
        str::from_utf8(self.bytes(length)?).ok()
    }

    fn token(&mut self) -> Option<Token> {
        Some(Token(u128::from_le_bytes(self.bytes(16)?.try_into().ok()?)))
    }

    fn list<T>(&mut self, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        for _ in 0..self.number()? {
            items.push(read(self)?);
        }
        Some(items)
    }

    fn chunk(&mut self) -> Option<Chunk> {
        let mut chunk = Chunk::default();
        for (author, text) in self.list(|input| Some((input.user()?, input.string()?)))? {
            chunk.push_str(text, author);
        }
        Some(chunk)
    }

    fn edit(&mut self) -> Option<Edit> {
        let is_insert = self.number()? == 1;
        let at = Chars(self.small_number()?);
        let text = self.chunk()?;
        Some(if is_insert { Edit::Insert { at, text } } else { Edit::Delete { at, text } })
    }

    fn hue(&mut self) -> Option<Hue> {
        Hue::new(f64::from_bits(self.number()?))
    }

    fn state(&mut self) -> Option<DraftState> {
        Some(DraftState {
            users: self
                .list(|input| Some((input.user()?, input.string()?.into(), input.hue()?)))?,
            own: self.list(|input| Some((input.user()?, input.string()?.into())))?.pop(),
            subscription: self.list(Self::token)?.pop(),
            position: self.list(|input| Some((input.token()?, Revision(input.number()?))))?.pop(),
            first_index: self.small_number()?,
            sent: self.small_number()?,
            requests: self.list(|input| input.list(Self::edit))?,
            since_stored: self.list(Self::edit)?,
        })
    }

    fn record(&mut self) -> Option<Self> {
        let length = self.number()?;
        let checksum = self.small_number()?;
        let bytes = self.bytes(length)?;
        // A power cut can leave zeros, which would pass for an empty record.
        if length == 0 || crc32fast::hash(bytes) != checksum {
            return None;
        }
        Some(Self(bytes))
    }

    fn draft(&mut self) -> Option<(NodePath, Draft)> {
        let mut first = self.record()?;
        let path = first.string()?.parse().ok()?;
        let base = first.chunk()?;
        let mut last = self.record()?;
        while let Some(later) = self.record() {
            last = later;
        }
        Some((path, Draft { base, state: last.state()? }))
    }
}

pub fn read(bytes: &[u8]) -> io::Result<(NodePath, Draft)> {
    let unreadable = |cause| io::Error::new(io::ErrorKind::InvalidData, cause);
    let Some(records) = bytes.strip_prefix(HEADER) else {
        return Err(unreadable("it is no draft, or one of a newer version"));
    };
    Decoder(records).draft().ok_or_else(|| unreadable("it is damaged"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &[u8] = include_bytes!("../../../../tests/fixtures/draft-1/note.draft");

    fn sample() -> (NodePath, Draft) {
        let mut base = Chunk::new("theirs ", UserId(1));
        base.push_str("é\0", UserId(2));
        let typed = Edit::Insert { at: Chars(9), text: Chunk::new("!", UserId(2)) };
        let erased = Edit::Delete { at: Chars(0), text: Chunk::new("t", UserId(1)) };
        let state = DraftState {
            users: vec![
                (UserId(1), "user-a".into(), Hue::for_name("user-a")),
                (UserId(2), "user-b 2".into(), Hue::for_name("user-b")),
            ],
            own: Some((UserId(2), "user-b".into())),
            subscription: Some(Token(7)),
            position: Some((Token(8), Revision(9))),
            first_index: 3,
            sent: 1,
            requests: vec![vec![typed.clone()], vec![erased]],
            since_stored: vec![typed],
        };
        ("/folder/note".parse().unwrap(), Draft { base, state })
    }

    #[test]
    fn the_frozen_sample_is_read() {
        assert_eq!(read(SAMPLE).unwrap(), sample());
    }

    #[test]
    fn a_torn_record_leaves_the_one_before_and_a_torn_beginning_is_an_error() {
        let (path, draft) = sample();
        let whole = [beginning(&path, &draft.base), state_record(&draft.state)].concat();
        let later = state_record(&DraftState::default());
        for length in 0..later.len() {
            assert_eq!(read(&[&whole, &later[..length]].concat()).unwrap().1, draft);
            assert_eq!(read(&[whole.clone(), vec![0; length]].concat()).unwrap().1, draft);
        }
        for length in 0..whole.len() {
            assert!(read(&whole[..length]).is_err());
        }
    }
}
