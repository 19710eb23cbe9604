//! A stored change, read just far enough to pass it on.
//!
//! A record is the same XML as the message, and the server has written it, so it need not be parsed.

use infinote_common::directory::{Since, Token};
use infinote_common::xml::FromAttribute;
use infinote_common::{Revision, Timestamp};
use memchr::memchr_iter;

pub(crate) struct ChangeRecord<'a> {
    /// The revision after its edits.
    pub revision: Revision,
    pub time: Timestamp,
    /// The start tag without its end.
    attributes: &'a str,
    rest: &'a str,
}

fn attribute<T: FromAttribute>(tag: &str, name: &str) -> Option<T> {
    let (_, value) = tag.split_once(name)?;
    let (value, _) = value.strip_prefix("=\"")?.split_once('"')?;
    T::from_attribute(value).ok()
}

impl<'a> ChangeRecord<'a> {
    /// `None` if the record is no change.
    pub fn new(record: &'a str) -> Option<Self> {
        if !record.starts_with("<change ") {
            return None;
        }
        let (attributes, rest) = record.split_at(record.find(['/', '>'])?);
        let revision = attribute(attributes, " rev")?;
        let time = attribute(attributes, " time")?;
        Some(Self { revision, time, attributes, rest })
    }

    /// The revision before its edits.
    pub fn parent(&self) -> Revision {
        let xml = self.rest.as_bytes();
        // In text a `<` is escaped, so each of these starts an `insert` or a `delete`.
        let starts_edit = |at: &usize| matches!(xml.get(at + 1), Some(b'i' | b'd'));
        let edits = memchr_iter(b'<', xml).filter(starts_edit).count();
        Revision(self.revision.0.saturating_sub(edits as u64))
    }

    pub fn is_after(&self, since: Since) -> bool {
        match since {
            // One that ends right there may be a request that had no effect.
            Since::Revision(revision) => self.revision > revision || self.parent() == revision,
            Since::Time(time) => self.time > time,
            _ => false,
        }
    }

    /// The message for a subscriber, which learns the source only of its `former` own changes.
    pub fn to_message(&self, former: Option<Token>) -> String {
        let is_own = former.is_some() && attribute(self.attributes, " source") == former;
        let shown = match self.attributes.split_once(" source=") {
            Some((public, _)) if !is_own => public,
            _ => self.attributes,
        };
        [shown, self.rest].concat()
    }
}

/// Whether a record is a change that was made at `time` or later.
pub(crate) fn is_newer_record(record: &str, time: Timestamp) -> bool {
    ChangeRecord::new(record).is_some_and(|change| change.time >= time)
}

#[cfg(test)]
mod tests {
    use infinote_common::UserId;
    use infinote_common::xml::Writer;
    use infinote_text::{Change, Chars, Chunk, Edit};

    use super::*;

    #[test]
    fn a_record_reads_as_the_change_that_it_was_written_from() {
        let text = Chunk::new("<insert rev=\"9\" source=\"1\"/>\0", UserId(2));
        let insert = Edit::Insert { at: Chars(3), text };
        for edits in [vec![], vec![insert.clone()], vec![insert.inverse(), insert]] {
            let mut change =
                Change::new(Revision(7), Timestamp::from_micros(1_500_000), UserId(1), edits);
            let mut public = Writer::new();
            change.write(&mut public);
            change.source = Some((Token(0xab), 4));
            let mut stored = Writer::new();
            change.write(&mut stored);

            let record = ChangeRecord::new(stored.as_str()).unwrap();
            assert_eq!((record.revision, record.parent()), (change.revision, change.parent()));
            assert_eq!(record.time, change.time);
            assert_eq!(record.to_message(Some(Token(0xab))), stored.as_str());
            assert_eq!(record.to_message(Some(Token(1))), public.as_str());
            assert_eq!(record.to_message(None), public.as_str());
        }
    }
}
