//! Writes XML without adding any whitespace, which libinfinity would take for messages or text.

use std::borrow::Cow;

use super::ToAttribute;
use super::characters::{may_be_forbidden, push_escaped};

/// A run of elements as text.
///
/// ```
/// let mut out = infinote_common::xml::Writer::new();
/// out.open("insert").attr("pos", 3).text("a<\u{c}").close();
/// assert_eq!(out.as_str(), r#"<insert pos="3">a&lt;<uchar codepoint="12"/></insert>"#);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Writer {
    out: String,
    open: Vec<Cow<'static, str>>,
    /// The last start tag still lacks its `>`, so attributes can follow.
    in_tag: bool,
}

impl Writer {
    /// An empty writer.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts an element.
    #[inline]
    pub fn open(&mut self, name: impl Into<Cow<'static, str>>) -> &mut Self {
        let name = name.into();
        self.finish_start_tag();
        self.out.push('<');
        self.out.push_str(&name);
        self.open.push(name);
        self.in_tag = true;
        self
    }

    /// Adds an attribute to the element that was just started.
    ///
    /// # Panics
    ///
    /// In a debug build, if no element was just started, or if it has content already.
    #[inline]
    pub fn attr(&mut self, name: &str, value: impl ToAttribute) -> &mut Self {
        debug_assert!(self.in_tag, "attributes come before content");
        self.out.push(' ');
        self.out.push_str(name);
        self.out.push_str("=\"");
        value.to_attribute(&mut self.out);
        self.out.push('"');
        self
    }

    /// Adds an attribute if there is a value.
    pub fn attr_if_some(&mut self, name: &str, value: Option<impl ToAttribute>) -> &mut Self {
        match value {
            Some(value) => self.attr(name, value),
            None => self,
        }
    }

    /// Adds text. Any character is allowed.
    pub fn text(&mut self, mut text: &str) -> &mut Self {
        if !text.is_empty() {
            self.finish_start_tag();
        }
        let special = |byte| matches!(byte, b'<' | b'>' | b'&') || may_be_forbidden(byte);
        while let Some(at) = text.bytes().position(special) {
            self.out.push_str(&text[..at]);
            let mut rest = text[at..].chars();
            if let Some(c) = rest.next() {
                push_escaped(c, &mut self.out);
            }
            text = rest.as_str();
        }
        self.out.push_str(text);
        self
    }

    /// How many bytes [`text`](Self::text) takes for this text, at most.
    // For the limits of infinote-server.
    #[doc(hidden)]
    pub fn escaped_len(text: &str) -> usize {
        const ENTITY: usize = "&amp;".len();
        const UCHAR: usize = "<uchar codepoint=\"65535\"/>".len();
        let mut len = 0;
        for byte in text.bytes() {
            let is_entity = matches!(byte, b'<' | b'>' | b'&' | b'\r');
            let is_control = byte < b' ' && !matches!(byte, b'\n' | b'\t' | b'\r');
            // Sums in place of branches, so that the loop can be vectorised.
            len += 1;
            len += usize::from(is_entity) * (ENTITY - 1);
            len += usize::from(is_control) * (UCHAR - 1);
        }
        if memchr::memchr(0xef, text.as_bytes()).is_some() {
            len += text.matches(['\u{fffe}', '\u{ffff}']).count() * UCHAR;
        }
        len
    }

    /// Adds text that is XML already.
    #[inline]
    pub fn raw(&mut self, xml: &str) -> &mut Self {
        self.finish_start_tag();
        self.out.push_str(xml);
        self
    }

    /// Ends the innermost open element, if there is one.
    #[inline]
    pub fn close(&mut self) -> &mut Self {
        let is_empty = self.in_tag;
        self.in_tag = false;
        let Some(name) = self.open.pop() else { return self };
        if is_empty {
            self.out.push_str("/>");
        } else {
            self.out.push_str("</");
            self.out.push_str(&name);
            self.out.push('>');
        }
        self
    }

    /// What has been written.
    pub fn as_str(&self) -> &str {
        &self.out
    }

    /// What has been written, without a copy.
    pub fn into_string(self) -> String {
        self.out
    }

    /// Takes what has been written. Open elements stay open.
    // For infinote-server, which sends long output in parts.
    #[doc(hidden)]
    pub fn take_text(&mut self) -> String {
        std::mem::take(&mut self.out)
    }

    /// Makes room for at least `bytes` more bytes, as [`String::reserve`] does.
    pub fn reserve(&mut self, bytes: usize) {
        self.out.reserve(bytes);
    }

    /// Whether nothing has been written.
    pub fn is_empty(&self) -> bool {
        self.out.is_empty()
    }

    /// Forgets what has been written, and keeps the memory.
    pub fn clear(&mut self) {
        self.out.clear();
        self.open.clear();
        self.in_tag = false;
    }

    #[inline]
    fn finish_start_tag(&mut self) {
        if self.in_tag {
            self.in_tag = false;
            self.out.push('>');
        }
    }
}
