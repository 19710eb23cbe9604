//! The XML of streams and files, as libinfinity reads and writes it.
//!
//! Names are compared literally, without namespaces. A character that XML cannot carry travels
//! as `<uchar codepoint="N"/>`; the reader and the writer hide that.
//!
//! A [`Writer`] makes messages. A [`Parser`] turns a stream into [`Element`]s, and a
//! [`FileReader`] does so for a file.

// Input passes through `tokens`, which finds tags and text, and then `parser`, which nests them.
// `plain` has fast paths for `tokens`.

mod attribute;
mod characters;
mod element;
mod error;
mod file;
mod parser;
mod plain;
mod tokens;
mod writer;

pub use attribute::{FromAttribute, ToAttribute};
#[doc(hidden)]
pub use characters::is_xml_char;
pub use element::Element;
pub use error::XmlError;
pub use file::{FileError, FileReader};
pub use parser::{Item, Parser, XmlLimits, parse};
pub use writer::Writer;
