//! The XML of streams and files, as libinfinity reads and writes it.
//!
//! Names are compared literally, without namespaces. A character that XML cannot carry travels
//! as `<uchar codepoint="N"/>`; the reader and the writer hide that.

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
pub use element::Element;
pub use error::XmlError;
pub use file::{FileError, FileReader};
pub use parser::{Item, Parser, XmlLimits, parse};
pub use writer::Writer;
