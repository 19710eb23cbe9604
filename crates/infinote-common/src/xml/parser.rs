//! Builds messages from a stream that arrives in pieces.

use super::error::malformed;
use super::tokens::{TextForm, Token, Tokens, read_tag, read_text};
use super::{Element, Writer, XmlError};

/// What one message may cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct XmlLimits {
    /// Bytes in one message. The default is 64 MiB.
    pub message_bytes: usize,
    /// Levels of nesting in one message. The default is 32.
    pub depth: usize,
    /// Attributes of one element. The default is 64.
    pub attributes: usize,
    /// Elements and attributes in one message. The default is 200,000.
    pub nodes: usize,
}

impl Default for XmlLimits {
    fn default() -> Self {
        Self { message_bytes: 64 << 20, depth: 32, attributes: 64, nodes: 200_000 }
    }
}

impl XmlLimits {
    /// No limit on sizes, for input that is in memory already.
    pub(super) fn for_files() -> Self {
        Self { message_bytes: usize::MAX, nodes: usize::MAX, ..Self::default() }
    }
}

/// What the parser found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Item {
    /// The start of the root or of a container, without children.
    Open(Element),
    /// A whole element inside the root or a container.
    Element(Element),
    /// The end of the innermost container, or else of the root.
    Close,
}

/// Reads whole elements that stand one after the other, as a [`Writer`] leaves them.
///
/// # Errors
///
/// If the XML is malformed or incomplete, or exceeds the default limit on depth or attributes.
pub fn parse(xml: &str) -> Result<Vec<Element>, XmlError> {
    let mut parser = Parser::new(XmlLimits::for_files(), &[]);
    // The parser wants one root.
    parser.feed(b"<messages>");
    parser.feed(xml.as_bytes());
    parser.feed(b"</messages>");
    let mut elements = Vec::new();
    loop {
        match parser.next_item()? {
            Some(Item::Element(element)) => elements.push(element),
            Some(Item::Open(_)) => {}
            Some(Item::Close) if parser.pending().is_empty() => return Ok(elements),
            _ => return Err(malformed("an element is not complete")),
        }
    }
}

impl Writer {
    /// Reads the written elements back, for delivery inside one process.
    ///
    /// # Errors
    ///
    /// As for [`parse`]; for example, if an element is still open.
    pub fn parse(&self) -> Result<Vec<Element>, XmlError> {
        parse(self.as_str())
    }
}

/// An incremental parser. The root and the named containers directly inside it are not built up:
/// their children come one by one, so that a long envelope or file costs no memory.
///
/// ```
/// use infinote_common::xml::{Item, Parser, XmlLimits};
///
/// let mut parser = Parser::new(XmlLimits::default(), &[]);
/// parser.feed(b"<stream><hel");
/// assert!(matches!(parser.next_item()?, Some(Item::Open(_))));
/// assert_eq!(parser.next_item()?, None);
/// parser.feed(b"lo/>");
/// assert!(matches!(parser.next_item()?, Some(Item::Element(_))));
/// # Ok::<(), infinote_common::xml::XmlError>(())
/// ```
#[derive(Debug)]
pub struct Parser {
    tokens: Tokens,
    limits: XmlLimits,
    container_names: &'static [&'static str],
    /// The names of the root and of the container in it, as far as they are open.
    containers: Vec<String>,
    /// The last [`Item::Open`] came from an empty tag, so its [`Item::Close`] is due.
    close_pending: bool,
    root_seen: bool,
    /// The elements of the current message that are still open.
    open: Vec<Element>,
    /// What the current message has used of the limits.
    message_bytes: usize,
    message_nodes: usize,
}

impl Parser {
    /// A parser at the start of a stream.
    pub fn new(limits: XmlLimits, container_names: &'static [&'static str]) -> Self {
        Self {
            tokens: Tokens::default(),
            limits,
            container_names,
            containers: Vec::new(),
            close_pending: false,
            root_seen: false,
            open: Vec::new(),
            message_bytes: 0,
            message_nodes: 0,
        }
    }

    /// Changes the limits, from the next message on.
    pub fn set_limits(&mut self, limits: XmlLimits) {
        self.limits = limits;
    }

    /// Adds input, which may be cut anywhere.
    pub fn feed(&mut self, bytes: &[u8]) {
        self.tokens.feed(bytes);
    }

    /// The input that has been fed and not yet parsed.
    pub fn pending(&self) -> &[u8] {
        self.tokens.pending()
    }

    /// Roughly the memory that the unfinished message takes, parsed or not.
    // For infinote-net, which passes it on to the server's memory budget.
    #[doc(hidden)]
    pub fn unfinished_bytes(&self) -> usize {
        if self.open.is_empty() {
            return self.tokens.capacity();
        }
        self.tokens.capacity() + self.message_bytes + self.message_nodes * size_of::<Element>()
    }

    /// Whether the input so far ends between two messages.
    pub(super) fn is_between_messages(&self) -> bool {
        self.open.is_empty() && self.pending().is_empty()
    }

    /// How many of the root and its containers are open.
    pub fn depth(&self) -> usize {
        self.containers.len()
    }

    /// The next item, or `None` if more input is needed.
    ///
    /// # Errors
    ///
    /// If the input is malformed or exceeds a limit. The parser cannot go on after that.
    pub fn next_item(&mut self) -> Result<Option<Item>, XmlError> {
        if self.close_pending {
            self.close_pending = false;
            self.containers.pop();
            return Ok(Some(Item::Close));
        }
        loop {
            if self.open.is_empty() {
                self.prepare_for_message()?;
            }
            let too_long = XmlError::TooLong(self.limits.message_bytes);
            let room = self.limits.message_bytes.saturating_sub(self.message_bytes);
            let Some((token, length)) = self.tokens.next()? else {
                self.tokens.release_if_empty();
                // A token that never ends must not fill memory either.
                if self.pending().len() > room {
                    return Err(too_long);
                }
                return Ok(None);
            };
            if length > room {
                return Err(too_long);
            }
            self.message_bytes += length;
            let item = match (token, self.open.last_mut()) {
                (Token::Start { tag, empty }, _) => {
                    let element = read_tag(tag, self.limits.attributes)?;
                    self.start_element(element, empty)?
                }
                (Token::End(name), Some(element)) if name == element.name.as_bytes() => {
                    self.end_element()
                }
                (Token::End(name), None)
                    if self.containers.last().is_some_and(|open| name == open.as_bytes()) =>
                {
                    self.containers.pop();
                    Some(Item::Close)
                }
                (Token::End(name), _) => {
                    let name = String::from_utf8_lossy(name);
                    return Err(malformed(format!("</{name}> does not close the open element")));
                }
                (Token::Text(raw), Some(element)) => {
                    read_text(raw, TextForm::Escaped, element)?;
                    None
                }
                (Token::CData(raw), Some(element)) => {
                    read_text(raw, TextForm::Literal, element)?;
                    None
                }
                // Text between messages means nothing.
                (Token::Text(_) | Token::CData(_), None) | (Token::Ignored, _) => None,
            };
            if item.is_some() {
                return Ok(item);
            }
        }
    }

    /// Starts the limits afresh, and skips the whitespace between messages, such as heartbeats.
    #[inline]
    fn prepare_for_message(&mut self) -> Result<(), XmlError> {
        self.message_bytes = 0;
        self.message_nodes = 0;
        self.tokens.skip_whitespace();
        let is_outside_root = self.containers.is_empty();
        if is_outside_root && self.pending().first().is_some_and(|byte| *byte != b'<') {
            return Err(malformed("there is text outside the root element"));
        }
        Ok(())
    }

    /// Takes a start tag, and gives the item that is complete with it, if any.
    fn start_element(&mut self, element: Element, empty: bool) -> Result<Option<Item>, XmlError> {
        let is_root = self.containers.is_empty();
        if is_root {
            if self.root_seen {
                return Err(malformed("there is a second root element"));
            }
            self.root_seen = true;
        }
        let in_root = self.open.is_empty() && self.containers.len() == 1;
        if is_root || (in_root && self.container_names.contains(&element.name())) {
            self.containers.push(element.name().to_owned());
            self.close_pending = empty;
            return Ok(Some(Item::Open(element)));
        }
        // A `<uchar>` becomes one character of its parent's text, so it costs no node.
        if element.name != "uchar" {
            self.message_nodes += 1 + element.attributes.len();
        }
        if self.message_nodes > self.limits.nodes {
            return Err(XmlError::TooManyNodes(self.limits.nodes));
        }
        if self.open.len() >= self.limits.depth {
            return Err(XmlError::TooDeep(self.limits.depth));
        }
        self.open.push(element);
        Ok(if empty { self.end_element() } else { None })
    }

    /// Ends the innermost element, and gives the message if that was all of it.
    fn end_element(&mut self) -> Option<Item> {
        let element = self.open.pop()?;
        let Some(parent) = self.open.last_mut() else { return Some(Item::Element(element)) };
        if element.name == "uchar" {
            match element.get("codepoint").ok().and_then(char::from_u32) {
                Some(c) => parent.text.push(c),
                None => parent.bad_uchar = true,
            }
        } else {
            // Most messages have one child, and `push` would make room for four.
            if parent.children.is_empty() {
                parent.children.reserve_exact(1);
            }
            parent.children.push(element);
        }
        None
    }
}
