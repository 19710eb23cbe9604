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
///
/// ```
/// use infinote_text::{NoteFile, Rope};
///
/// let note = NoteFile::new(Rope::from("Hello"), Default::default());
/// let mut file = Vec::new();
/// note.write(&mut file)?;
/// assert_eq!(NoteFile::read(&file)?, note);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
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
    ///
    /// # Errors
    ///
    /// If the file is malformed, two users share a name or an id, or an author is not among the
    /// users.
    pub fn read(file: &[u8]) -> Result<Self, FileError> {
        let mut reader = FileReader::new(file, "inf-text-session", &["buffer"])?;
        let mut note = Self::default();
        let mut names = BTreeSet::new();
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
        let id: UserId = element.get("id")?;
        let name: String = element.get("name")?;
        let hue = element.optional("hue")?.unwrap_or_else(|| Hue::for_name(&name));
        if id == UserId::NOBODY {
            return Err(Error::new(ErrorCode::BAD_FILE, "a user cannot have the id 0"));
        }
        if names.contains(&name) {
            return Err(Error::new(ErrorCode::BAD_FILE, format!("two users are called {name:?}")));
        }
        if self.authors.contains_key(&id) {
            return Err(Error::new(ErrorCode::BAD_FILE, format!("two users have the id {id}")));
        }
        names.insert(name.clone());
        self.authors.insert(id, Author { name, hue });
        Ok(())
    }

    fn read_segment(&mut self, element: &Element) -> Result<(), Error> {
        let author = element.get("author")?;
        if author != UserId::NOBODY && !self.authors.contains_key(&author) {
            let message = format!("the author {author} has no <user> before the text");
            return Err(Error::new(ErrorCode::BAD_FILE, message));
        }
        if let Some(child) = element.children().first() {
            let message =
                format!("the text has an element <{}> in it; write < as &lt;", child.name());
            return Err(Error::new(ErrorCode::BAD_FILE, message));
        }
        Ok(self.text.insert_str(self.text.len(), element.text()?, author)?)
    }

    /// Writes the file. Like infinoted, it leaves out users of whom no text is left.
    ///
    /// # Errors
    ///
    /// If writing to `file` fails.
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
            let open = |out: &mut Writer| {
                out.raw("    ").open("segment").attr("author", first.author);
            };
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
            // Written in parts, so that a large note is not in memory twice.
            if out.as_str().len() > MAX_SEGMENT_BYTES / 16 {
                file.write_all(out.as_str().as_bytes())?;
                out.clear();
            }
        }
        file.write_all(out.raw("  </buffer>\n</inf-text-session>\n").as_str().as_bytes())
    }
}
