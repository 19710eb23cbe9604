//! The element `<edits>` of the extension `compact`: a stretch of a text's linear history.
//!
//! `<edits from="41" list="2+7,2 3-0,1-4,2 2@9,9 5">hi</edits>` follows revision 41. User 2 inserts
//! two characters at 7, user 3 deletes at two places, user 2 puts the caret at 9, and a request of
//! user 5 has no effect. The element's text is that of all insertions.

use infinote_common::xml::{Element, ToAttribute, Writer};
use infinote_common::{Error, ErrorCode, Revision, UserId};

use crate::{Chars, Chunk, Edit, Selection, TextOperation, Unit};

const SIGNS: [char; 3] = ['+', '-', '@'];

/// Gathers requests and carets for one `<edits>`.
#[derive(Debug, Default)]
pub struct EditsWriter {
    from: Revision,
    list: String,
    text: Writer,
    /// The author and length of each run of the text.
    runs: Vec<(UserId, Chars)>,
    /// Whether anybody has inserted text by somebody else, as an undo can.
    needs_authors: bool,
}

impl EditsWriter {
    /// Whether nothing has been added.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// Roughly the size of the element so far.
    pub fn bytes(&self) -> usize {
        self.list.len() + self.text.as_str().len()
    }

    /// Adds the effect of a request of `user`, who found the text at `revision`.
    pub fn add_request(&mut self, revision: Revision, user: UserId, edits: &[Edit]) {
        self.begin_entry(revision, user);
        for edit in edits {
            match edit {
                Edit::Insert { at, text } => {
                    self.add_part('+', *at, text.len());
                    self.add_text(text, user);
                }
                Edit::Delete { at, text } => self.add_part('-', *at, text.len()),
            }
        }
    }

    /// Adds the selection that `user` has at `revision`.
    pub fn add_selection(&mut self, revision: Revision, user: UserId, selection: Selection) {
        self.begin_entry(revision, user);
        self.add_part('@', selection.caret, selection.anchor);
    }

    fn begin_entry(&mut self, revision: Revision, user: UserId) {
        if self.is_empty() {
            self.from = revision;
        } else {
            self.list.push(' ');
        }
        user.to_attribute(&mut self.list);
    }

    fn add_part(&mut self, sign: char, first: Chars, second: Chars) {
        self.list.push(sign);
        first.to_attribute(&mut self.list);
        self.list.push(',');
        second.to_attribute(&mut self.list);
    }

    fn add_text(&mut self, text: &Chunk, user: UserId) {
        for segment in text.segments() {
            self.text.text(segment.text);
            self.needs_authors |= segment.author != user;
            match self.runs.last_mut() {
                Some((author, len)) if *author == segment.author => *len += segment.len,
                _ => self.runs.push((segment.author, segment.len)),
            }
        }
    }

    /// Gives the element.
    pub fn finish(self) -> String {
        let mut out = Writer::new();
        out.reserve(self.bytes() + 64);
        out.open("edits").attr("from", self.from).attr("list", &self.list);
        if self.needs_authors {
            let mut runs = Vec::new();
            for (author, len) in self.runs {
                runs.push(format!("{author}:{len}"));
            }
            out.attr("authors", runs.join(";"));
        }
        out.raw(self.text.as_str()).close();
        out.into_string()
    }
}

/// One entry of a list.
#[derive(Debug, PartialEq)]
pub(crate) enum Entry {
    /// A counted request, with its pieces.
    Request(UserId, Vec<TextOperation>),
    Selection(UserId, Selection),
}

/// What is left of the inserted text.
enum Inserted<'a> {
    /// Each insertion is by its own user.
    Plain(&'a str),
    Authored {
        all: Chunk,
        used: Chars,
    },
}

/// Reads an `<edits>`, entry by entry.
pub(crate) struct EditsReader<'a> {
    entries: std::str::SplitTerminator<'a, char>,
    inserted: Inserted<'a>,
}

fn malformed(what: &str) -> Error {
    Error::new(ErrorCode::BAD_ATTRIBUTE, format!("<edits> has {what}"))
}

fn number(text: &str) -> Result<u32, Error> {
    text.parse().map_err(|_| malformed("a bad number in its list"))
}

/// Splits `text` before its first sign, or at its end.
fn split_at_sign(text: &str) -> (&str, &str) {
    text.split_at(text.find(SIGNS).unwrap_or(text.len()))
}

fn pair(text: &str) -> Result<(Chars, Chars), Error> {
    let (first, second) = text.split_once(',').ok_or_else(|| malformed("a lone number"))?;
    Ok((Chars(number(first)?), Chars(number(second)?)))
}

impl<'a> EditsReader<'a> {
    pub fn new(element: &'a Element) -> Result<Self, Error> {
        let list = element.attr("list").ok_or_else(|| malformed("no list"))?;
        let inserted = if element.attr("authors").is_some() {
            let all = Chunk::read_authored(element, UserId::NOBODY)?;
            Inserted::Authored { all, used: Chars(0) }
        } else {
            Inserted::Plain(element.text()?)
        };
        Ok(Self { entries: list.split_terminator(' '), inserted })
    }

    pub fn next_entry(&mut self) -> Result<Option<Entry>, Error> {
        let Some(entry) = self.entries.next() else { return Ok(None) };
        let (user, mut rest) = split_at_sign(entry);
        let user = UserId(number(user)?);
        if let Some(ends) = rest.strip_prefix('@') {
            let (caret, anchor) = pair(ends)?;
            return Ok(Some(Entry::Selection(user, Selection { caret, anchor })));
        }
        let mut pieces = Vec::new();
        while let Some((sign, behind_sign)) = rest.split_at_checked(1) {
            let (numbers, further) = split_at_sign(behind_sign);
            let (at, len) = pair(numbers)?;
            pieces.push(match sign {
                _ if len == Chars(0) => return Err(malformed("an empty edit")),
                "+" => Edit::Insert { at, text: self.take_text(len, user)? }.into(),
                "-" => TextOperation::blind_delete(at, len),
                _ => return Err(malformed("a caret among edits")),
            });
            rest = further;
        }
        Ok(Some(Entry::Request(user, pieces)))
    }

    fn take_text(&mut self, len: Chars, user: UserId) -> Result<Chunk, Error> {
        let text = match &mut self.inserted {
            Inserted::Plain(left) => {
                let (text, rest) = left.split_at(Unit::Chars.to_byte(left, len.0 as usize));
                *left = rest;
                Chunk::new(text, user)
            }
            Inserted::Authored { all, used } => {
                let start = *used;
                *used = all.len().min(start + len);
                all.slice(start..*used)
            }
        };
        if text.len() != len {
            return Err(malformed("less text than its list inserts"));
        }
        Ok(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(xml: &str) -> Result<Vec<Entry>, Error> {
        let elements = infinote_common::xml::parse(xml).unwrap();
        let mut reader = EditsReader::new(&elements[0])?;
        let mut entries = Vec::new();
        while let Some(entry) = reader.next_entry()? {
            entries.push(entry);
        }
        Ok(entries)
    }

    fn insert(at: u32, text: &str, author: u32) -> Edit {
        Edit::Insert { at: Chars(at), text: Chunk::new(text, UserId(author)) }
    }

    #[test]
    fn the_form_on_the_wire_is_the_documented_one() {
        let mut writer = EditsWriter::default();
        writer.add_request(Revision(41), UserId(2), &[insert(7, "hi", 2)]);
        let deletions = [insert(0, "a", 1).inverse(), insert(4, "bc", 1).inverse()];
        writer.add_request(Revision(42), UserId(3), &deletions);
        writer.add_selection(Revision(44), UserId(2), Selection::at(Chars(9)));
        writer.add_request(Revision(44), UserId(5), &[]);
        let xml = writer.finish();
        assert_eq!(xml, r#"<edits from="41" list="2+7,2 3-0,1-4,2 2@9,9 5">hi</edits>"#);

        let delete = |at, len| TextOperation::blind_delete(Chars(at), Chars(len));
        let expected = [
            Entry::Request(UserId(2), vec![insert(7, "hi", 2).into()]),
            Entry::Request(UserId(3), vec![delete(0, 1), delete(4, 2)]),
            Entry::Selection(UserId(2), Selection::at(Chars(9))),
            Entry::Request(UserId(5), Vec::new()),
        ];
        assert_eq!(read(&xml).unwrap(), expected);
    }

    #[test]
    fn any_text_arrives_with_its_authors() {
        for second_author in [2, 7] {
            let edits = [insert(0, " 😀<\0", 1), insert(1, "\r\n ", second_author)];
            let mut writer = EditsWriter::default();
            let mut expected = Vec::new();
            for (user, edit) in [UserId(1), UserId(2)].into_iter().zip(edits) {
                writer.add_request(Revision(0), user, std::slice::from_ref(&edit));
                expected.push(Entry::Request(user, vec![edit.into()]));
            }
            assert_eq!(read(&writer.finish()).unwrap(), expected);
        }
    }

    #[test]
    fn a_malformed_list_is_refused() {
        let lists =
            ["x", "1+", "1+0", "1+0,0", "1+0,3", "+0,1", "1-0,1@1,1", "1@1,1+0,1", "1  1", "1é"];
        for list in lists {
            for authors in ["", "authors='1:9'"] {
                let xml = format!("<edits from='0' list='{list}' {authors}>ab</edits>");
                assert!(read(&xml).is_err(), "{xml}");
            }
        }
    }
}
