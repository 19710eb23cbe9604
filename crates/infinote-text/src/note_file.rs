//! The file in which infinoted keeps a text.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use infinote_common::xml::{Element, FileError, FileReader, Item, Writer};
use infinote_common::{Error, ErrorCode, UserId};

use crate::{Hue, Rope};

/// infinoted cannot read an unbroken stretch of more than 10 MB.
const MAX_SEGMENT_BYTES: usize = 1 << 20;

/// The name and colour of somebody who wrote part of a note.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Author {
    /// The user name.
    pub name: String,
    /// The colour.
    pub hue: Hue,
}

impl Author {
    /// An author of this name and colour.
    pub fn new(name: impl Into<String>, hue: Hue) -> Self {
        Self { name: name.into(), hue }
    }
}

/// A text with its authors: the content of an `.InfText` file of infinoted 0.4 to 0.7.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct NoteFile {
    /// The users. Each author of the text, other than nobody, must be among them.
    pub authors: BTreeMap<UserId, Author>,
    /// The text.
    pub text: Rope,
}

impl NoteFile {
    /// A text by these authors.
    pub fn new(text: Rope, authors: BTreeMap<UserId, Author>) -> Self {
        Self { authors, text }
    }
    /// Reads a file. It may have a byte-order mark, CRLF, CDATA, or another encoding than UTF-8.
    pub fn read(file: &[u8]) -> Result<Self, FileError> {
        let mut reader = FileReader::new(file, "inf-text-session", &["buffer"])?;
        let (mut note, mut names) = (Self::default(), BTreeSet::new());
        while let Some(item) = reader.next_item()? {
            let Item::Element(element) = item else { continue };
            let read = match element.name() {
                "user" => note.read_user(&element, &mut names),
                "segment" => note.read_segment(&element),
                _ => Ok(()),
            };
            read.map_err(|error| reader.error(error))?;
        }
        Ok(note)
    }

    fn read_user(&mut self, element: &Element, names: &mut BTreeSet<String>) -> Result<(), Error> {
        let (id, name): (UserId, String) = (element.get("id")?, element.get("name")?);
        let hue = element.optional("hue")?.unwrap_or_else(|| Hue::for_name(&name));
        let fault = if id == UserId::NOBODY {
            "a user cannot have the id 0".to_owned()
        } else if !names.insert(name.clone()) {
            format!("two users are called {name:?}")
        } else if self.authors.insert(id, Author { name, hue }).is_some() {
            format!("two users have the id {id}")
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorCode::BAD_FILE, fault))
    }

    fn read_segment(&mut self, element: &Element) -> Result<(), Error> {
        let author = element.get("author")?;
        let fault = if author != UserId::NOBODY && !self.authors.contains_key(&author) {
            format!("the author {author} has no <user> before the text")
        } else if let Some(child) = element.children().first() {
            format!("the text has an element <{}> in it; write < as &lt;", child.name())
        } else {
            return Ok(self.text.insert_str(self.text.len(), element.text()?, author)?);
        };
        Err(Error::new(ErrorCode::BAD_FILE, fault))
    }

    /// Writes the file. Like infinoted, it leaves out users of whom no text is left.
    pub fn write(&self, mut file: impl io::Write) -> io::Result<()> {
        let mut out = Writer::new();
        out.raw("<?xml version=\"1.0\"?>\n<inf-text-session>\n");
        let present: BTreeSet<UserId> =
            self.text.segments().map(|segment| segment.author).collect();
        for (id, author) in self.authors.iter().filter(|(id, _)| present.contains(id)) {
            let user = out.raw("  ").open("user").attr("id", id).attr("name", &author.name);
            user.attr("hue", author.hue).close().raw("\n");
        }
        out.raw("  <buffer>\n");
        let mut segments = self.text.segments().peekable();
        while let Some(first) = segments.next() {
            // infinoted drops a segment that starts with NUL, so those get one of their own.
            let rest = first.text.trim_start_matches('\0');
            let open =
                |out: &mut Writer| _ = out.raw("    ").open("segment").attr("author", first.author);
            if rest.len() < first.text.len() {
                open(&mut out);
                out.text(&first.text[..first.text.len() - rest.len()]).close().raw("\n");
            }
            if !rest.is_empty() {
                open(&mut out);
                out.text(rest);
                while let Some(more) = segments.next_if(|more| {
                    more.author == first.author && out.as_str().len() < MAX_SEGMENT_BYTES
                }) {
                    out.text(more.text);
                }
                out.close().raw("\n");
            }
            if out.as_str().len() > MAX_SEGMENT_BYTES / 16 {
                file.write_all(out.as_str().as_bytes())?;
                out.clear();
            }
        }
        file.write_all(out.raw("  </buffer>\n</inf-text-session>\n").as_str().as_bytes())
    }
}
