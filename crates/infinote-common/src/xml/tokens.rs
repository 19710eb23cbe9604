//! Cuts bytes into tags and text, looking at each byte once however the input is cut.

use std::borrow::Cow;

use memchr::{memchr, memmem};
use quick_xml::XmlVersion;
use quick_xml::events::attributes::Attributes;
use quick_xml::parser::{ElementParser, Parser as _};

use super::characters::{is_xml_char, may_be_forbidden};
use super::error::malformed;
use super::{Element, XmlError, plain};

const CDATA: &[u8] = b"<![CDATA[";

#[derive(Debug)]
pub(super) enum Token<'a> {
    /// What stands between `<` and `>` or `/>`.
    Start {
        tag: &'a [u8],
        empty: bool,
    },
    End(&'a [u8]),
    Text(&'a [u8]),
    CData(&'a [u8]),
    /// A comment or a processing instruction.
    Ignored,
}

#[derive(Debug, Default)]
pub(super) struct Tokens {
    buffer: Vec<u8>,
    /// Where the next token starts.
    start: usize,
    /// How much of the next token has been searched for its end.
    searched: usize,
    /// Remembers whether the search for a tag's end stopped inside quotes.
    quotes: ElementParser,
}

impl Tokens {
    pub fn feed(&mut self, bytes: &[u8]) {
        self.buffer.drain(..self.start);
        self.start = 0;
        self.buffer.extend_from_slice(bytes);
    }

    pub fn pending(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    pub fn capacity(&self) -> usize {
        self.buffer.capacity()
    }

    /// Drops whitespace before the next token, unless the search for its end has begun.
    pub fn skip_whitespace(&mut self) {
        if self.searched == 0 {
            self.start = self.buffer.len() - self.pending().trim_ascii_start().len();
        }
    }

    /// An idle connection holds no buffer.
    pub fn release_if_empty(&mut self) {
        if self.pending().is_empty() {
            *self = Self::default();
        }
    }

    /// The next whole token and its length, or `None` if its end has not arrived.
    pub fn next(&mut self) -> Result<Option<(Token<'_>, usize)>, XmlError> {
        let rest = &self.buffer[self.start..];
        let searched = self.searched;
        // The length of a token that ends with `closer`, after an opener of `opener_len` bytes.
        let length_to = |opener_len: usize, closer: &[u8]| {
            // The last search may have stopped in the middle of the closer.
            let from = searched.saturating_sub(closer.len()).max(opener_len);
            let at = memmem::find(&rest[from..], closer)?;
            Some(from + at + closer.len())
        };
        let found = match rest {
            [] | [b'<'] => return Ok(None),
            [b'<', b'?', ..] => length_to(2, b"?>").map(|length| (Token::Ignored, length)),
            [b'<', b'!', b'-', b'-', ..] => {
                length_to(4, b"-->").map(|length| (Token::Ignored, length))
            }
            [b'<', b'!', ..] if rest.starts_with(CDATA) => length_to(CDATA.len(), b"]]>")
                .map(|length| (Token::CData(&rest[CDATA.len()..length - 3]), length)),
            // These may yet become a comment or CDATA.
            [b'<', b'!'] | [b'<', b'!', b'-'] => return Ok(None),
            [b'<', b'!', ..] if CDATA.starts_with(rest) => return Ok(None),
            [b'<', b'!', ..] => return Err(malformed("a document type is not allowed")),
            [b'<', ..] => next_tag(rest, searched, &mut self.quotes),
            _ => next_text(rest, searched),
        };
        match &found {
            Some((_, length)) => {
                self.start += length;
                self.searched = 0;
            }
            None => self.searched = rest.len(),
        }
        Ok(found)
    }
}

/// The tag at the start of `rest` and its length, if it is complete.
#[inline]
fn next_tag<'a>(
    rest: &'a [u8],
    searched: usize,
    quotes: &mut ElementParser,
) -> Option<(Token<'a>, usize)> {
    // Once `quotes` has seen a part of the tag, it has to see the end too, or it would carry its
    // state into the next tag.
    let short_end = if searched == 0 { plain::tag_end(rest) } else { None };
    let end = match short_end {
        Some(end) => end,
        None => searched + quotes.feed(&rest[searched..])?,
    };
    let token = match &rest[1..end] {
        [b'/', name @ ..] => Token::End(name.trim_ascii_end()),
        [tag @ .., b'/'] => Token::Start { tag, empty: true },
        tag => Token::Start { tag, empty: false },
    };
    Some((token, end + 1))
}

/// The text at the start of `rest` and its length, once a tag follows it.
#[inline]
fn next_text(rest: &[u8], searched: usize) -> Option<(Token<'_>, usize)> {
    let length = searched + memchr(b'<', &rest[searched..])?;
    Some((Token::Text(&rest[..length]), length))
}

fn utf8(bytes: &[u8]) -> Result<&str, XmlError> {
    str::from_utf8(bytes).map_err(|_| malformed("the bytes are not valid UTF-8"))
}

fn check_characters(text: &str) -> Result<(), XmlError> {
    // Unlike `any`, a fold has no early exit, and so is vectorised.
    let is_suspect = text.bytes().fold(false, |any, byte| any | may_be_forbidden(byte));
    if !is_suspect {
        return Ok(());
    }
    match text.chars().find(|c| !is_xml_char(*c)) {
        Some(c) => Err(malformed(format!("U+{:04X} is not allowed in XML", u32::from(c)))),
        None => Ok(()),
    }
}

fn check_name(name: &str) -> Result<(), XmlError> {
    let allowed =
        |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b':' | b'.');
    let starts_well = matches!(name.bytes().next(), Some(b'a'..=b'z' | b'A'..=b'Z' | b'_' | b':'));
    // ASCII only: a name that we relay must be one that every peer's parser accepts.
    if starts_well && name.len() <= plain::MAX_NAME_BYTES && name.bytes().all(allowed) {
        Ok(())
    } else {
        Err(malformed(format!("{name:?} is not a name")))
    }
}

/// The element that a start tag describes, without content.
pub(super) fn read_tag(tag: &[u8], max_attributes: usize) -> Result<Element, XmlError> {
    let tag = utf8(tag)?;
    match plain::read_tag(tag, max_attributes) {
        Some(element) => Ok(element),
        None => read_any_tag(tag, max_attributes),
    }
}

/// The general way to read a start tag.
#[cold]
pub(super) fn read_any_tag(tag: &str, max_attributes: usize) -> Result<Element, XmlError> {
    let name_end = tag.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(tag.len());
    check_name(&tag[..name_end])?;
    let mut element = Element::new(&tag[..name_end]);
    for attribute in Attributes::new(tag, name_end).with_checks(false) {
        let attribute = attribute.map_err(malformed)?;
        let name = attribute.key.0;
        check_name(name)?;
        if element.attributes.len() == max_attributes {
            return Err(XmlError::TooManyAttributes(max_attributes));
        }
        if element.attr(name).is_some() {
            return Err(malformed(format!("the attribute {name} is repeated")));
        }
        let is_literal = |byte: u8| matches!(byte, b' '..=b'~') && byte != b'&' && byte != b'<';
        let value = if attribute.value.bytes().all(is_literal) {
            attribute.value
        } else if attribute.value.contains('<') {
            return Err(malformed(format!("the attribute {name} has a < in it")));
        } else {
            let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(malformed)?;
            check_characters(&value)?;
            value
        };
        element.attributes.push((name.into(), value.as_ref().into()));
    }
    Ok(element)
}

/// How character data is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TextForm {
    /// With references such as `&amp;`.
    Escaped,
    /// In a CDATA section, where `&` stands for itself.
    Literal,
}

/// Appends character data to `element`.
pub(super) fn read_text(raw: &[u8], form: TextForm, element: &mut Element) -> Result<(), XmlError> {
    let mut text = Cow::Borrowed(utf8(raw)?);
    if plain::is_text(raw) {
        element.text.push_str(&text);
        return Ok(());
    }
    // XML reads every kind of line end as a line feed.
    if memchr(b'\r', raw).is_some() {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    let text = if form == TextForm::Escaped && memchr(b'&', raw).is_some() {
        quick_xml::escape::unescape(&text).map_err(malformed)?
    } else {
        Cow::Borrowed(text.as_ref())
    };
    check_characters(&text)?;
    element.text.push_str(&text);
    Ok(())
}
