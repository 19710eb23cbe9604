//! One message, parsed.

use compact_str::CompactString;

use super::{FromAttribute, ToAttribute, Writer};
use crate::{Error, ErrorCode};

/// An element with its attributes, its child elements, and its own text in one piece.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Element {
    pub(super) name: CompactString,
    pub(super) attributes: Vec<(CompactString, CompactString)>,
    pub(super) children: Vec<Element>,
    pub(super) text: CompactString,
    /// A bad `<uchar>` spoils the message, but not the stream.
    pub(super) bad_uchar: bool,
}

impl Element {
    /// An empty element.
    #[inline]
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The name, with its prefix if it has one.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value of an attribute.
    #[inline]
    pub fn attr(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// Sets an attribute, replacing its value if it has one.
    pub fn set_attr(&mut self, name: &str, value: impl ToAttribute) {
        let mut escaped = String::new();
        value.to_attribute(&mut escaped);
        let value = quick_xml::escape::unescape(&escaped).unwrap_or_default();
        self.attributes.retain(|(key, _)| key != name);
        self.attributes.push((name.into(), value.into()));
    }

    /// Parses an attribute that must be there.
    pub fn get<T: FromAttribute>(&self, name: &str) -> Result<T, Error> {
        self.optional(name)?.ok_or_else(|| self.missing(&format!("the attribute {name}")))
    }

    /// Parses an attribute that may be missing.
    pub fn optional<T: FromAttribute>(&self, name: &str) -> Result<Option<T>, Error> {
        let Some(value) = self.attr(name) else { return Ok(None) };
        T::from_attribute(value).map(Some).map_err(|code| {
            let value: String = value.chars().take(60).collect();
            let message = format!("{name}={value:?} in <{}>: {code}", self.name);
            Error::new(code, message)
        })
    }

    /// The child elements in order.
    pub fn children(&self) -> &[Element] {
        &self.children
    }

    /// The child elements called `name`.
    pub fn children_named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Element> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The first child called `name`.
    pub fn child(&self, name: &str) -> Option<&Element> {
        self.children.iter().find(|child| child.name == name)
    }

    /// The first child called `name`, which must be there.
    pub fn require_child(&self, name: &str) -> Result<&Element, Error> {
        self.child(name).ok_or_else(|| self.missing(&format!("the child <{name}>")))
    }

    /// The element's own text. It fails if a `<uchar>` in it names no character.
    pub fn text(&self) -> Result<&str, Error> {
        if self.bad_uchar {
            let message = format!("a <uchar> in <{}> is not a Unicode character", self.name);
            return Err(Error::new(ErrorCode::BAD_ATTRIBUTE, message));
        }
        Ok(&self.text)
    }

    /// Roughly how many bytes of memory the element takes.
    #[doc(hidden)]
    pub fn size(&self) -> usize {
        let attributes = self.attributes.iter().map(|(key, value)| 48 + key.len() + value.len());
        let children = self.children.iter().map(Self::size);
        size_of::<Self>() + self.text.len() + attributes.chain(children).sum::<usize>()
    }

    /// The length of the longest attribute value or text, here or in any element below.
    #[doc(hidden)]
    pub fn longest_value(&self) -> usize {
        let mut longest = self.text.len();
        for (_, value) in &self.attributes {
            longest = longest.max(value.len());
        }
        for child in &self.children {
            longest = longest.max(child.longest_value());
        }
        longest
    }

    /// The first `chars` characters of its XML, at a cost that does not grow with the rest.
    #[doc(hidden)]
    pub fn excerpt(&self, chars: usize) -> String {
        let mut out = Writer::new();
        self.write_start(chars * char::MAX_LEN_UTF8, &mut out);
        out.as_str().chars().take(chars).collect()
    }

    fn write_start(&self, bytes: usize, out: &mut Writer) {
        out.open(self.name.to_string());
        for (key, value) in &self.attributes {
            out.attr(key, &value[..value.floor_char_boundary(bytes)]);
        }
        out.text(&self.text[..self.text.floor_char_boundary(bytes)]);
        for child in &self.children {
            if out.as_str().len() >= bytes {
                break;
            }
            child.write_start(bytes, out);
        }
        out.close();
    }

    /// Writes the element, its text before its children.
    pub fn write(&self, out: &mut Writer) {
        out.open(self.name.to_string());
        for (key, value) in &self.attributes {
            out.attr(key, value.as_str());
        }
        out.text(&self.text);
        self.children.iter().for_each(|child| child.write(out));
        out.close();
    }

    fn missing(&self, what: &str) -> Error {
        Error::new(ErrorCode::MISSING_ATTRIBUTE, format!("<{}> lacks {what}", self.name))
    }
}
