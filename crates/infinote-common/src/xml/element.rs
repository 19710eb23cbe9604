//! One message, parsed.

use compact_str::CompactString;

use super::{FromAttribute, ToAttribute, Writer};
use crate::{Error, ErrorCode};

/// An element with its attributes, its child elements, and its own text in one piece.
///
/// ```
/// use infinote_common::xml::parse;
///
/// let elements = parse(r#"<insert pos="3">a&lt;b</insert>"#)?;
/// let insert = &elements[0];
/// assert_eq!(insert.get::<u32>("pos")?, 3);
/// assert_eq!(insert.optional::<u32>("len")?, None);
/// assert_eq!(insert.text()?, "a<b");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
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

    /// The unescaped value of an attribute, or `None` if it is missing.
    #[inline]
    pub fn attr(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// Sets an attribute, replacing its value if it has one.
    pub fn set_attr(&mut self, name: &str, value: impl ToAttribute) {
        // A value can only write itself escaped, and an element holds it unescaped.
        let mut escaped = String::new();
        value.to_attribute(&mut escaped);
        let value = quick_xml::escape::unescape(&escaped).unwrap_or_default();
        self.attributes.retain(|(key, _)| key != name);
        self.attributes.push((name.into(), value.into()));
    }

    /// Parses an attribute that must be there.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::MISSING_ATTRIBUTE`] if it is missing, or the code of [`FromAttribute`] if it is
    /// malformed.
    pub fn get<T: FromAttribute>(&self, name: &str) -> Result<T, Error> {
        self.optional(name)?.ok_or_else(|| self.missing(&format!("the attribute {name}")))
    }

    /// Parses an attribute, or gives `None` if it is missing.
    ///
    /// # Errors
    ///
    /// The code of [`FromAttribute`] if the value is malformed.
    pub fn optional<T: FromAttribute>(&self, name: &str) -> Result<Option<T>, Error> {
        let Some(value) = self.attr(name) else { return Ok(None) };
        match T::from_attribute(value) {
            Ok(parsed) => Ok(Some(parsed)),
            Err(code) => {
                // The peer decides how long the value is.
                let start: String = value.chars().take(60).collect();
                let message = format!("{name}={start:?} in <{}>: {code}", self.name);
                Err(Error::new(code, message))
            }
        }
    }

    /// The child elements in order.
    pub fn children(&self) -> &[Element] {
        &self.children
    }

    /// The child elements called `name`.
    pub fn children_named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Element> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The first child called `name`, or `None` if there is none.
    pub fn child(&self, name: &str) -> Option<&Element> {
        self.children.iter().find(|child| child.name == name)
    }

    /// The first child called `name`, which must be there.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::MISSING_ATTRIBUTE`] if there is none.
    pub fn require_child(&self, name: &str) -> Result<&Element, Error> {
        self.child(name).ok_or_else(|| self.missing(&format!("the child <{name}>")))
    }

    /// The element's own text, without that of its children.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::BAD_ATTRIBUTE`] if a `<uchar>` in it names no character.
    pub fn text(&self) -> Result<&str, Error> {
        if self.bad_uchar {
            let message = format!("a <uchar> in <{}> is not a Unicode character", self.name);
            return Err(Error::new(ErrorCode::BAD_ATTRIBUTE, message));
        }
        Ok(&self.text)
    }

    /// Roughly how many bytes of memory the element takes.
    // For infinote-server and infinote-client, which bound their queues.
    #[doc(hidden)]
    pub fn size(&self) -> usize {
        const ATTRIBUTE_BYTES: usize = 48;
        let mut size = size_of::<Self>() + self.text.len();
        for (key, value) in &self.attributes {
            size += ATTRIBUTE_BYTES + key.len() + value.len();
        }
        for child in &self.children {
            size += child.size();
        }
        size
    }

    /// The length of the longest attribute value or text, here or in any element below.
    // For the limits of infinote-server.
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
    // For the log of infinote-server.
    #[doc(hidden)]
    pub fn excerpt(&self, chars: usize) -> String {
        let mut out = Writer::new();
        self.write_excerpt(chars * char::MAX_LEN_UTF8, &mut out);
        out.as_str().chars().take(chars).collect()
    }

    /// Like [`write`](Self::write), but exact only in the first `bytes` bytes.
    fn write_excerpt(&self, bytes: usize, out: &mut Writer) {
        out.open(self.name.to_string());
        for (key, value) in &self.attributes {
            out.attr(key, &value[..value.floor_char_boundary(bytes)]);
        }
        out.text(&self.text[..self.text.floor_char_boundary(bytes)]);
        for child in &self.children {
            if out.as_str().len() >= bytes {
                break;
            }
            child.write_excerpt(bytes, out);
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
        for child in &self.children {
            child.write(out);
        }
        out.close();
    }

    fn missing(&self, what: &str) -> Error {
        Error::new(ErrorCode::MISSING_ATTRIBUTE, format!("<{}> lacks {what}", self.name))
    }
}
