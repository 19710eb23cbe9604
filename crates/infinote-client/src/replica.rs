//! A client's copy of a text, which outlives its subscriptions. It does no I/O and reads no clock.
//!
//! [`Document`](crate::Document) drives one over a [`Client`](crate::Client). To drive one yourself:
//! subscribe with what [`Replica::resume`] gives, call [`Replica::attach`], pass on the messages in
//! both directions, and call [`Replica::detach`] when the subscription is lost.
//! `examples/own_transport.rs` does that.

mod batch;
pub(crate) mod draft;
mod editing;
pub(crate) mod events;
mod hooks;
mod link;
mod rebase;

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use infinote_adopted::GroupingRule;
use infinote_common::directory::{Resume, Since, Token};
use infinote_common::session::{JoinRequest, Session, SessionCore, SessionType};
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, Timestamp, User, UserId, UserTable};
use infinote_text::{Edit, Hue, Revision, Rope, Selection, TextBuffer, TextOperation, TextSession};

pub use self::draft::Draft;
use self::events::{DocumentEvent, DocumentStatus};
use self::link::Link;

/// The request with `name`, `name 2`, `name 3` and so on for the attempts from 1.
pub(crate) fn numbered(request: &JoinRequest, attempt: u32) -> JoinRequest {
    match attempt {
        1 => request.clone(),
        _ => request.clone().with("name", format!("{} {attempt}", request.name())),
    }
}

/// A text with its users. The local user's edits apply at once, online or not.
pub struct Replica<B: TextBuffer = Rope> {
    /// Missing only for a moment, while its buffer moves to the next session.
    session: Option<Box<TextSession<B>>>,
    link: Link,
    /// Who to be; and, while the answer is awaited, which attempt that is.
    wish: Option<JoinRequest>,
    attempt: u32,
    user: Option<UserId>,
    /// Whether the user comes from a draft, and the application has yet to ask for one.
    is_user_restored: bool,
    /// How many of the user's requests the server is known to have executed, and to have stored.
    executed: u32,
    stored: u32,
    /// How many had been handed to the subscription when it was lost.
    sent: Option<u32>,
    /// What the server numbers the session's first request. A restored session counts anew.
    first_index: u32,
    /// Whether the session comes from a draft.
    is_restored: bool,
    /// Everybody's edits from the user's first unstored one on, each with the user's count by then.
    since_stored: VecDeque<(u32, Edit)>,
    /// The name of the session's subscription, and of the next one.
    tokens: (Option<Token>, Token),
    /// How far the session has followed the server's history, if that has one.
    position: Option<(Token, Revision)>,
    is_synchronized: bool,
    /// How often in a row the server has ended the subscription over an edit.
    refusals: u8,
    /// Whether it has refused a request of this subscription.
    is_refused: bool,
    /// Whether it closes with its subscription, as edits are on their way that must not be merged.
    is_last_subscription: bool,
    announced: DocumentStatus,
    events: Vec<DocumentEvent>,
    outgoing: Writer,
    /// The application's rule, kept here because each session has a grouping of its own.
    grouping_rule: Option<Arc<dyn GroupingRule<TextOperation>>>,
}

impl<B: TextBuffer> Replica<B> {
    /// A replica without content. `token` must be random: it is the secret by which it resumes.
    pub fn new(buffer: B, token: Token) -> Self {
        Self {
            session: Some(Box::new(TextSession::new(SessionCore::running(), buffer))),
            link: Link::Detached,
            wish: None,
            attempt: 0,
            user: None,
            is_user_restored: false,
            executed: 0,
            stored: 0,
            sent: None,
            first_index: 0,
            is_restored: false,
            since_stored: VecDeque::new(),
            tokens: (None, token),
            position: None,
            is_synchronized: false,
            refusals: 0,
            is_refused: false,
            is_last_subscription: false,
            announced: DocumentStatus::Offline,
            events: Vec::new(),
            outgoing: Writer::new(),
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

    /// Gives up the text.
    pub fn into_buffer(self) -> B {
        self.session
            .unwrap_or_else(|| unreachable!("it is put back at once"))
            .into_model()
            .into_buffer()
    }

    /// Everybody who is or was in the document.
    pub fn users(&self) -> &UserTable {
        self.session().users()
    }

    /// The local user, once joined.
    pub fn user(&self) -> Option<&User> {
        self.users().get(self.user?)
    }

    /// The selection of an available user.
    pub fn selection(&self, user: UserId) -> Option<Selection> {
        self.session().model().selection(user)
    }

    /// The colour of a user.
    pub fn hue(&self, user: UserId) -> Option<Hue> {
        self.session().model().hue(user)
    }

    /// The latest revision that has been heard of. infinoted has none.
    pub fn revision(&self) -> Option<Revision> {
        self.position.map(|(_, revision)| revision)
    }

    /// Whether the local edits are safe.
    pub fn status(&self) -> DocumentStatus {
        match &self.link {
            Link::Closed(_) => DocumentStatus::Closed,
            Link::Online if self.has_unsaved_edits() => DocumentStatus::Saving,
            Link::Online => DocumentStatus::Saved,
            _ => DocumentStatus::Offline,
        }
    }

    /// Why the document has closed, if it has.
    pub fn closed_by(&self) -> Option<&Error> {
        if let Link::Closed(cause) = &self.link { Some(cause) } else { None }
    }

    /// Whether the text has arrived.
    pub fn is_synchronized(&self) -> bool {
        self.is_synchronized
    }

    /// Whether there are local edits that the server has not acknowledged.
    pub fn has_unsaved_edits(&self) -> bool {
        self.stored < self.requests()
    }

    /// How many counted requests the local user has in this session.
    pub(crate) fn requests(&self) -> u32 {
        self.user.map_or(0, |user| self.session().adopted().algorithm().current().get(user))
    }

    /// How many of those the server can have got.
    fn sent(&self) -> u32 {
        self.sent.unwrap_or_else(|| self.requests())
    }

    fn server_index(&self, index: u32) -> u32 {
        self.first_index.saturating_add(index)
    }

    /// The name of the subscription that the session belongs to.
    pub(crate) fn subscription(&self) -> Option<Token> {
        self.tokens.0
    }

    /// Whether a subscription is needed.
    pub fn is_detached(&self) -> bool {
        matches!(self.link, Link::Detached)
    }

    /// What to subscribe with.
    pub fn resume(&self) -> Resume {
        let mut resume = Resume::new(self.tokens.1);
        (resume.former, resume.since) = (self.tokens.0, self.revision().map(Since::Revision));
        resume
    }

    /// Asks to join, now or with the next subscription. If the name is in use it tries `name 2` and
    /// so on. The answer is [`DocumentEvent::Joined`] or [`DocumentEvent::JoinRefused`].
    ///
    /// The user of a restored draft stands for the first one that is asked for.
    pub fn request_join(&mut self, request: impl Into<JoinRequest>) -> Result<(), Error> {
        if let Some(user) = self.user
            && std::mem::take(&mut self.is_user_restored)
        {
            self.wish = Some(request.into());
            self.events.push(DocumentEvent::Joined(user));
            return Ok(());
        }
        if self.wish.is_some() {
            return Err(Error::new(ErrorCode::USER_FAILED, "a document has one local user"));
        }
        self.closed_by().cloned().map_or(Ok(()), Err)?;
        self.wish = Some(request.into());
        self.ask_to_join(1);
        self.settle();
        Ok(())
    }

    /// The messages to send, if there are any.
    pub fn poll_transmit(&mut self) -> Option<Writer> {
        (!self.outgoing.is_empty()).then(|| std::mem::take(&mut self.outgoing))
    }

    /// What has happened since the last call.
    pub fn take_events(&mut self) -> Vec<DocumentEvent> {
        std::mem::take(&mut self.events)
    }

    pub(crate) fn events_mut(&mut self) -> &mut Vec<DocumentEvent> {
        &mut self.events
    }

    /// When [`handle_timeout`](Self::handle_timeout) wants to be called.
    pub fn deadline(&self) -> Option<Timestamp> {
        self.session().deadline().filter(|_| matches!(self.link, Link::Online))
    }

    /// Does what is due at `now`.
    pub fn handle_timeout(&mut self, now: Timestamp) {
        self.session_mut().handle_timeout(now);
        self.settle();
    }
}

impl<B: TextBuffer> fmt::Debug for Replica<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Replica")
            .field("status", &self.status())
            .field("user", &self.user)
            .finish_non_exhaustive()
    }
}
