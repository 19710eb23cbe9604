//! How an embedding program watches and steers a server.

use std::sync::Arc;

use infinote_adopted::Action;
use infinote_common::{Error, NodePath, User};
use infinote_net::Tap;
use infinote_text::TextOperation;

use crate::locks::Setting;
use crate::{Note, NoteHandle, Peer};

/// The hooks of one server, in the order in which they are asked.
pub(crate) type HookList = Arc<Setting<[Arc<dyn Hooks>]>>;

/// Which way bytes go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Traffic {
    /// From the client.
    Received,
    /// To the client.
    Sent,
}

/// A user who wants to join a note.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct JoinAttempt<'a> {
    /// The note. `None` for the server's chat, and for a note that is being uploaded.
    pub note: Option<&'a NodePath>,
    /// The connection. `None` for a user of the server itself.
    pub peer: Option<&'a Peer>,
    /// The name to write under, which need not be that of the peer's account.
    pub name: &'a str,
}

/// A request of a client on a text, before it is executed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RequestAttempt<'a> {
    /// The note.
    pub note: &'a NodePath,
    /// The connection.
    pub peer: &'a Peer,
    /// Who made it.
    pub user: &'a User,
    /// An edit, a caret move, an undo or a redo, as the client sent it. Its positions are in the
    /// client's text. A deletion does not know its text, so only [`TextOperation::extent`] shows it.
    pub action: &'a Action<TextOperation>,
    /// How many times in a row it is to be executed.
    pub repeat: u32,
    /// How many edits of others the client had not seen.
    pub lag: u64,
}

/// Calls that a server makes in the midst of its work, so they must be quick. A panic in one takes
/// down only the note or connection that it was called for.
///
/// ```
/// use infinote_server::storage::MemoryStorage;
/// use infinote_server::{Error, ErrorCode, Hooks, JoinAttempt, Server};
///
/// struct NoBlanks;
///
/// impl Hooks for NoBlanks {
///     fn allow_join(&self, attempt: &JoinAttempt<'_>) -> Result<(), Error> {
///         if attempt.name.contains(' ') {
///             return Err(Error::new(ErrorCode::PERMISSION_DENIED, "no blanks, please"));
///         }
///         Ok(())
///     }
/// }
///
/// let builder = Server::builder(MemoryStorage::default()).hooks(NoBlanks);
/// ```
pub trait Hooks: Send + Sync + 'static {
    /// Decides whether a user may join.
    ///
    /// # Errors
    ///
    /// To refuse. The client is told the error, and can try another name.
    #[doc(alias = "reject-user-join")]
    fn allow_join(&self, _attempt: &JoinAttempt<'_>) -> Result<(), Error> {
        Ok(())
    }

    /// Whether to execute a request on a text. The client has applied it already, so a refusal ends its
    /// subscription. Gobby's text then turns read-only. Our client sends the edit again, and after
    /// four refusals closes the document with the error and hands over its text. It does so
    /// for a refused caret move too, and sends a refused undo or redo again as plain edits.
    ///
    /// It is not asked about chats, notes of one's own type, or the first content of a note. Sheets
    /// govern those.
    ///
    /// # Errors
    ///
    /// To refuse.
    fn allow_request(&self, _attempt: &RequestAttempt<'_>) -> Result<(), Error> {
        Ok(())
    }

    /// Called when a note has been loaded or created, before anybody edits it. So [`Note::events`]
    /// misses nothing here. The note stays in memory while a clone of `handle` lives.
    fn note_opened(&self, _handle: &NoteHandle, _note: &Note<'_>) {}

    /// A tap for one direction of a connection's decrypted bytes, or `None` to leave them alone.
    ///
    /// It is asked twice for each connection that has logged in. The tap is dropped when that ends.
    fn tap(&self, _peer: &Peer, _direction: Traffic) -> Option<Tap> {
        None
    }
}

impl<H: Hooks + ?Sized> Hooks for Arc<H> {
    fn allow_join(&self, attempt: &JoinAttempt<'_>) -> Result<(), Error> {
        (**self).allow_join(attempt)
    }

    fn allow_request(&self, attempt: &RequestAttempt<'_>) -> Result<(), Error> {
        (**self).allow_request(attempt)
    }

    fn note_opened(&self, handle: &NoteHandle, note: &Note<'_>) {
        (**self).note_opened(handle, note);
    }

    fn tap(&self, peer: &Peer, direction: Traffic) -> Option<Tap> {
        (**self).tap(peer, direction)
    }
}
