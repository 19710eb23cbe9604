#![doc = include_str!("../README.md")]

mod buffer;
// `infinote-server` writes with it.
#[doc(hidden)]
pub mod compact;
mod edit;
mod error;
mod fixline;
mod history;
mod hue;
mod model;
mod note_file;
mod operation;
mod rope;
mod selection;
mod session;
mod snapshot;
mod units;
mod words;

pub use buffer::TextBuffer;
pub use edit::Edit;
pub use error::TextError;
pub use fixline::FixlineBuffer;
pub use history::{Change, History};
pub use hue::Hue;
#[doc(no_inline)]
pub use infinote_common::Revision;
pub use model::{TextEvent, TextModel};
pub use note_file::{Author, NoteFile};
pub use operation::{Extent, TextOperation};
pub use rope::{AuthorRun, AuthorRuns, Chunk, Rope, Segment, Segments};
pub use selection::Selection;
pub use session::TextSession;
pub use units::{Chars, LineColumn, Unit};
pub use words::ByWord;

// Their types are in this crate's signatures, so one dependency is enough.
pub use infinote_adopted as adopted;
pub use infinote_common as common;
