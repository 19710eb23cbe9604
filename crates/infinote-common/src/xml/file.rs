//! Reads an XML file as people save it, and says on which line something is wrong.

use std::borrow::Cow;

use super::{Element, Item, Parser, XmlLimits};
use crate::encoding::{EncodingError, decode_xml};

/// How much the parser gets at a time, so that it never holds a copy of the whole file.
const FEED_BYTES: usize = 32 << 10;

/// Why a file cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// The bytes are not text.
    #[error("{0}; save the file as UTF-8, or name its encoding in the XML declaration")]
    Encoding(EncodingError),
    /// The XML is malformed, or means nothing valid.
    #[error("line {line}: {cause}")]
    Content {
        /// The line, counted from 1.
        line: usize,
        /// What is wrong there.
        cause: String,
    },
}

/// The items of one XML file below its root.
///
/// ```
/// use infinote_common::xml::FileReader;
///
/// let file = b"<list>\n<item n='1'/>\n<item n='x'/>\n</list>";
/// let reader = FileReader::new(file, "list", &[])?;
/// let result = reader.for_each(|item| item.get::<u32>("n").map(drop));
/// assert!(result.unwrap_err().to_string().starts_with("line 3:"));
/// # Ok::<(), infinote_common::xml::FileError>(())
/// ```
#[derive(Debug)]
pub struct FileReader<'a> {
    text: Cow<'a, str>,
    /// How many bytes of `text` the parser has been given.
    fed: usize,
    parser: Parser,
    root: Element,
    may_be_unclosed: bool,
}

impl<'a> FileReader<'a> {
    /// Decodes `bytes` and reads the start of the root, which must be called `root`. See [`Parser`]
    /// for `containers`.
    ///
    /// # Errors
    ///
    /// If the bytes are not text, or do not start with that root.
    pub fn new(
        bytes: &'a [u8],
        root: &str,
        containers: &'static [&'static str],
    ) -> Result<Self, FileError> {
        let mut reader = Self {
            text: decode_xml(bytes).map_err(FileError::Encoding)?,
            fed: 0,
            parser: Parser::new(XmlLimits::for_files(), containers),
            root: Element::default(),
            may_be_unclosed: false,
        };
        match reader.read()? {
            Some(Item::Open(element)) if element.name() == root => reader.root = element,
            Some(Item::Open(other)) => {
                return Err(reader.error(format!("expected <{root}>, found <{}>", other.name())));
            }
            _ => return Err(reader.error(format!("the file ends before <{root}>"))),
        }
        Ok(reader)
    }

    /// Accepts a file that lacks the root's closing tag, as a killed writer leaves it.
    #[must_use]
    pub fn allow_unclosed(self) -> Self {
        Self { may_be_unclosed: true, ..self }
    }

    /// The root, without its children.
    pub fn root(&self) -> &Element {
        &self.root
    }

    /// The next item, or `None` at the end of the file.
    ///
    /// # Errors
    ///
    /// If the XML is malformed, or ends inside an element.
    pub fn next_item(&mut self) -> Result<Option<Item>, FileError> {
        let item = self.read()?;
        let depth = self.parser.depth();
        match item {
            // The root's end is no item, but what follows it is still checked.
            Some(Item::Close) if depth == 0 => self.next_item(),
            Some(item) => Ok(Some(item)),
            None => {
                let may_end_here = depth == 0 || (depth == 1 && self.may_be_unclosed);
                if may_end_here && self.parser.is_between_messages() {
                    Ok(None)
                } else {
                    Err(self.error("the file is cut short"))
                }
            }
        }
    }

    /// Calls `read` on each whole element, and adds the line to its errors.
    ///
    /// # Errors
    ///
    /// The first error of `read` or of [`next_item`](Self::next_item).
    pub fn for_each<E: ToString>(
        mut self,
        mut read: impl FnMut(&Element) -> Result<(), E>,
    ) -> Result<(), FileError> {
        while let Some(item) = self.next_item()? {
            if let Item::Element(element) = item {
                read(&element).map_err(|cause| self.error(cause))?;
            }
        }
        Ok(())
    }

    /// An error at the place that has just been read.
    pub fn error(&self, cause: impl ToString) -> FileError {
        let read = &self.text.as_bytes()[..self.fed - self.parser.pending().len()];
        let line = 1 + memchr::memchr_iter(b'\n', read).count();
        FileError::Content { line, cause: cause.to_string() }
    }

    fn read(&mut self) -> Result<Option<Item>, FileError> {
        loop {
            let item = self.parser.next_item().map_err(|error| self.error(error))?;
            if item.is_some() || self.fed == self.text.len() {
                return Ok(item);
            }
            let end = self.text.len().min(self.fed + FEED_BYTES);
            self.parser.feed(&self.text.as_bytes()[self.fed..end]);
            self.fed = end;
        }
    }
}
