//! A client's copy of a text, which outlives its subscriptions. It does no I/O and reads no clock.
//!
//! [`Document`](crate::Document) drives one over a [`Client`](crate::Client). To drive one yourself:
//! subscribe with what [`Replica::resume`] gives, call [`Replica::attach`], pass on the messages in
//! both directions, and call [`Replica::detach`] when the subscription is lost.
//! `examples/own_transport.rs` does that.

mod batch;
mod catch_up;
mod delivery;
pub(crate) mod draft;
mod editing;
pub(crate) mod events;
mod hooks;
mod join;
mod likeness;
mod link;
mod output;
mod plan;
mod rebase;
mod resumption;

use std::fmt;
use std::sync::Arc;

use infinote_adopted::GroupingRule;
use infinote_common::directory::{Resume, Token};
use infinote_common::session::{Session, SessionCore, SessionType};
use infinote_common::xml::Writer;
use infinote_common::{Error, Timestamp, User, UserId, UserTable};
use infinote_text::{Hue, Revision, Rope, Selection, TextBuffer, TextOperation, TextSession};

use self::delivery::Delivery;
pub use self::draft::Draft;
use self::events::{DocumentEvent, DocumentStatus};
use self::join::LocalUser;
use self::link::{Link, Recovery};
use self::output::Output;
use self::resumption::Resumption;

/// Where the text of a replica's session came from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    /// No text has arrived yet.
    Nowhere,
    Draft,
    Server,
}

/// A text with its users. The local user's edits apply at once, online or not.
///
/// ```
/// use infinote_client::net::random_token;
/// use infinote_client::replica::Replica;
/// use infinote_client::{DocumentStatus, Rope};
///
/// let mut replica = Replica::new(Rope::new(), random_token());
/// replica.request_join("user-a")?; // is sent once the text has arrived
/// assert!(replica.is_detached()); // so subscribe with `replica.resume()`
/// assert_eq!(replica.status(), DocumentStatus::Offline);
/// # Ok::<(), infinote_client::Error>(())
/// ```
pub struct Replica<B: TextBuffer = Rope> {
    /// Missing only for a moment, while its buffer moves to the next session.
    session: Option<Box<TextSession<B>>>,
    source: Source,
    link: Link,
    recovery: Recovery,
    resumption: Resumption,
    local: LocalUser,
    delivery: Delivery,
    output: Output,
    /// The application's rule, kept here because each session has a grouping of its own.
    grouping_rule: Option<Arc<dyn GroupingRule<TextOperation>>>,
}

impl<B: TextBuffer> Replica<B> {
    /// A replica without content. `token` must be random: it is the secret by which it resumes.
    pub fn new(buffer: B, token: Token) -> Self {
        Self {
            session: Some(Box::new(TextSession::new(SessionCore::running(), buffer))),
            source: Source::Nowhere,
            link: Link::Detached,
            recovery: Recovery::default(),
            resumption: Resumption::new(token),
            local: LocalUser::default(),
            delivery: Delivery::default(),
            output: Output::new(),
            grouping_rule: None,
        }
    }

    /// The session beneath. Each reconnection brings another, with its own user ids and undo history.
    pub fn session(&self) -> &TextSession<B> {
        self.session.as_deref().unwrap_or_else(|| unreachable!("it is put back at once"))
    }

    fn session_mut(&mut self) -> &mut TextSession<B> {
        self.session.as_deref_mut().unwrap_or_else(|| unreachable!("it is put back at once"))
    }

    /// The text.
    pub fn buffer(&self) -> &B {
        self.session().buffer()
    }

    /// Ends the replica, and gives back its buffer.
    pub fn into_buffer(self) -> B {
        let session = self.session.unwrap_or_else(|| unreachable!("it is put back at once"));
        session.into_model().into_buffer()
    }

    /// Everybody who is or was in the document.
    pub fn users(&self) -> &UserTable {
        self.session().users()
    }

    /// The local user; `None` until one has joined.
    pub fn user(&self) -> Option<&User> {
        self.users().get(self.local.id?)
    }

    /// The selection of a user; `None` if the user is not available.
    pub fn selection(&self, user: UserId) -> Option<Selection> {
        self.session().model().selection(user)
    }

    /// The colour of a user; `None` if the replica does not know the user.
    pub fn hue(&self, user: UserId) -> Option<Hue> {
        self.session().model().hue(user)
    }

    /// The latest revision that the server has told of; `None` on infinoted, which has none.
    pub fn revision(&self) -> Option<Revision> {
        self.resumption.revision()
    }

    /// Whether the local edits are safe.
    pub fn status(&self) -> DocumentStatus {
        match &self.link {
            Link::Closed(_) => DocumentStatus::Closed,
            Link::Online if self.has_unsaved_edits() => DocumentStatus::Saving,
            Link::Online => DocumentStatus::Saved,
            Link::Detached | Link::Arriving(_) => DocumentStatus::Offline,
        }
    }

    /// Why the replica has closed; `None` while it is open.
    pub fn closed_by(&self) -> Option<&Error> {
        if let Link::Closed(cause) = &self.link { Some(cause) } else { None }
    }

    fn check_open(&self) -> Result<(), Error> {
        match self.closed_by() {
            Some(cause) => Err(cause.clone()),
            None => Ok(()),
        }
    }

    /// Whether the text has arrived.
    pub fn is_synchronized(&self) -> bool {
        self.source != Source::Nowhere
    }

    /// Whether there are local edits that the server has not acknowledged.
    pub fn has_unsaved_edits(&self) -> bool {
        self.delivery.stored < self.requests()
    }

    /// How many counted requests the local user has in this session.
    pub(crate) fn requests(&self) -> u32 {
        requests_of(self.session(), self.local.id)
    }

    /// How many of the local user's requests the server can have got.
    fn sent(&self) -> u32 {
        self.delivery.sent(self.requests())
    }

    /// The name of the subscription that the session belongs to.
    pub(crate) fn subscription(&self) -> Option<Token> {
        self.resumption.current
    }

    /// Whether a subscription is needed.
    pub fn is_detached(&self) -> bool {
        matches!(self.link, Link::Detached)
    }

    /// What to subscribe with.
    pub fn resume(&self) -> Resume {
        self.resumption.request()
    }

    /// Takes the messages to send; `None` if there are none.
    pub fn poll_transmit(&mut self) -> Option<Writer> {
        self.output.take_messages()
    }

    /// What has happened since the last call.
    pub fn take_events(&mut self) -> Vec<DocumentEvent> {
        std::mem::take(&mut self.output.events)
    }

    pub(crate) fn events_mut(&mut self) -> &mut Vec<DocumentEvent> {
        &mut self.output.events
    }

    /// When [`handle_timeout`](Self::handle_timeout) wants to be called; `None` if nothing is due.
    pub fn deadline(&self) -> Option<Timestamp> {
        match self.link {
            Link::Online => self.session().deadline(),
            _ => None,
        }
    }

    /// Does what is due at `now`.
    pub fn handle_timeout(&mut self, now: Timestamp) {
        self.session_mut().handle_timeout(now);
        self.collect_output();
    }

    /// Collects what the sessions have to send and to tell. It follows each change to them.
    fn collect_output(&mut self) {
        let requests = self.requests();
        let Some(session) = self.session.as_deref_mut() else { return };
        match &mut self.link {
            Link::Online => self.output.collect_messages(session),
            Link::Arriving(arrival) => self.output.collect_messages(&mut arrival.session),
            Link::Detached | Link::Closed(_) => {}
        }
        // Without its subscription, the session's messages mean nothing to the server.
        while session.poll_transmit().is_some() {}
        self.output.collect_events(session, |edit| self.delivery.note_edit(requests, edit));
        self.delivery.forget_stored_edits();
        self.output.announce(self.status());
    }
}

/// How many counted requests `user` has in `session`.
fn requests_of<B: TextBuffer>(session: &TextSession<B>, user: Option<UserId>) -> u32 {
    user.map_or(0, |user| session.adopted().algorithm().current().get(user))
}

impl<B: TextBuffer> fmt::Debug for Replica<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Replica")
            .field("status", &self.status())
            .field("user", &self.local.id)
            .finish_non_exhaustive()
    }
}
