//! The XML of streams and files, as libinfinity reads and writes it.
//!
//! Names are compared literally, without namespaces. A character that XML cannot carry travels
//! as `<uchar codepoint="N"/>`; the reader and the writer hide that.

mod attribute;
mod element;
mod file;
mod parser;
mod plain;
mod tokens;
mod writer;

pub use attribute::{FromAttribute, ToAttribute};
pub use element::Element;
pub use file::{FileError, FileReader};
pub use parser::{Item, Parser, XmlError, XmlLimits, parse};
pub use writer::Writer;

/// Whether XML 1.0 can carry `c`.
fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// Whether `byte` can start a character that XML 1.0 cannot carry.
fn may_be_forbidden(byte: u8) -> bool {
    (byte < b' ' && byte != b'\n' && byte != b'\t') || byte == 0xef
}
