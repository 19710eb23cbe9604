//! What an embedding program provides to host a type of note of its own.

use infinote_common::Error;
use infinote_common::session::{SessionCore, SessionType};

/// A type of note of one's own.
///
/// The server checks each message by passing it to its own copy of the session, and then relays it.
/// Such notes have no journal: they are written soon after a change, and at shutdown.
///
/// `examples/note_type.rs` has a whole one.
#[doc(alias = "InfdNotePlugin")]
pub trait NotePlugin: Send + Sync + 'static {
    /// The session. It should not queue events of its own, as nobody polls them.
    type Session: SessionType + Send + 'static;

    /// An empty session around `core`.
    fn session(&self, core: SessionCore) -> Self::Session;

    /// A running session with the content of a file.
    ///
    /// # Errors
    ///
    /// If the file is damaged. The note then cannot be opened.
    fn load(&self, file: &[u8]) -> Result<Self::Session, Error>;

    /// The content of the file.
    fn store(&self, session: &Self::Session) -> Vec<u8>;
}
