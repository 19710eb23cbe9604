//! Cuts bytes into tags and text, looking at each byte once however the input is cut.

use std::borrow::Cow;

use memchr::{memchr, memmem};
use quick_xml::XmlVersion;
use quick_xml::events::attributes::Attributes;
use quick_xml::parser::{ElementParser, Parser as _};

use super::characters::{is_xml_char, may_be_forbidden};
use super::error::malformed;
use super::{Element, XmlError, plain};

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
    quotes: ElementParser,
}

impl Tokens {
    pub fn feed(&mut self, bytes: &[u8]) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.buffer.extend_from_slice(bytes);
    }

    pub fn pending(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    pub fn capacity(&self) -> usize {
        self.buffer.capacity()
    }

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

    /// The next whole token, and its length.
    pub fn next(&mut self) -> Result<Option<(Token<'_>, usize)>, XmlError> {
        let rest = &self.buffer[self.start..];
        let from = self.searched;
        let until = |skip: usize, end: &[u8]| {
            let from = from.saturating_sub(end.len()).max(skip);
            memmem::find(&rest[from..], end).map(|at| from + at + end.len())
        };
        let found = match rest {
            [] | [b'<'] => return Ok(None),
            [b'<', b'?', ..] => until(2, b"?>").map(|end| (Token::Ignored, end)),
            [b'<', b'!', b'-', b'-', ..] => until(4, b"-->").map(|end| (Token::Ignored, end)),
            [b'<', b'!', ..] if rest.starts_with(CDATA) => until(CDATA.len(), b"]]>")
                .map(|end| (Token::CData(&rest[CDATA.len()..end - 3]), end)),
            [b'<', b'!'] | [b'<', b'!', b'-'] => return Ok(None),
            [b'<', b'!', ..] if CDATA.starts_with(rest) => return Ok(None),
            [b'<', b'!', ..] => return Err(malformed("a document type is not allowed")),
            [b'<', ..] => plain::tag_end(rest)
                .filter(|_| from == 0)
                .or_else(|| self.quotes.feed(&rest[from..]))
                .map(|at| {
                    let token = match &rest[1..from + at] {
                        [b'/', name @ ..] => Token::End(name.trim_ascii_end()),
                        [tag @ .., b'/'] => Token::Start { tag, empty: true },
                        tag => Token::Start { tag, empty: false },
                    };
                    (token, from + at + 1)
                }),
            _ => memchr(b'<', &rest[from..]).map(|at| (Token::Text(&rest[..from + at]), from + at)),
        };
        match &found {
            Some((_, length)) => (self.start, self.searched) = (self.start + length, 0),
            None => self.searched = rest.len(),
        }
        Ok(found)
    }
}

const CDATA: &[u8] = b"<![CDATA[";

fn utf8(bytes: &[u8]) -> Result<&str, XmlError> {
    str::from_utf8(bytes).map_err(|_| malformed("the bytes are not valid UTF-8"))
}

fn check_characters(text: &str) -> Result<(), XmlError> {
    if !text.bytes().fold(false, |any, byte| any | may_be_forbidden(byte)) {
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
    match starts_well && name.len() <= 256 && name.bytes().all(allowed) {
        true => Ok(()),
        false => Err(malformed(format!("{name:?} is not a name"))),
    }
}

pub(super) fn read_tag(tag: &[u8], max_attributes: usize) -> Result<Element, XmlError> {
    let tag = utf8(tag)?;
    plain::read_tag(tag, max_attributes).map_or_else(|| read_any_tag(tag, max_attributes), Ok)
}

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
        } else if element.attr(name).is_some() {
            return Err(malformed(format!("the attribute {name} is repeated")));
        }
        let plain = |byte: u8| matches!(byte, b' '..=b'~') && byte != b'&' && byte != b'<';
        let value = if attribute.value.bytes().all(plain) {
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

/// Appends character data to `element`, resolving references if it is `escaped`.
pub(super) fn read_text(raw: &[u8], escaped: bool, element: &mut Element) -> Result<(), XmlError> {
    let mut text = Cow::Borrowed(utf8(raw)?);
    if plain::is_text(raw) {
        element.text.push_str(&text);
        return Ok(());
    }
    if memchr(b'\r', raw).is_some() {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    let text = match escaped && memchr(b'&', raw).is_some() {
        true => quick_xml::escape::unescape(&text).map_err(malformed)?,
        false => Cow::Borrowed(text.as_ref()),
    };
    check_characters(&text)?;
    element.text.push_str(&text);
    Ok(())
}
