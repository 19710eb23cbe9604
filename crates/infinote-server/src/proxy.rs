//! One note with its subscribers. It does no I/O and reads no clock, so it can be simulated.
//!
//! A [`Server`](crate::Server) drives one for each open note. To drive one yourself, after each
//! call and in this order:
//! store what [`SessionProxy::take_records`] gives, send what
//! [`SessionProxy::poll_output`] gives, and drain [`SessionProxy::poll_event`].

mod cost;
mod gate;
mod hosted;
pub(crate) mod hosted_type;
mod local;
mod output;
pub(crate) mod plugin;
mod relayed;
mod sharing;
mod stream;
mod text;
mod upload;

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use infinote_common::directory::Token;
use infinote_common::xml::Element;
use infinote_common::{
    Error, ErrorCode, Origin, PeerId, Revision, Seq, Timestamp, User, UserId, UserTable,
};
use infinote_text::Change;

pub use self::gate::Gate;
pub(crate) use self::gate::RequestGate;

pub use self::hosted::Image;
use self::hosted::{Context, Fault, Hosted};
use self::output::Outputs;
pub use self::output::{Messages, Output};
#[doc(hidden)]
pub use self::sharing::Derailment;
use self::sharing::Sharing;
pub(crate) use self::sharing::farewell;
pub use self::text::HistoryQuery;
pub(crate) use self::text::{ChangeRecord, TextSample, is_newer_record};
pub use self::upload::{Upload, Uploader};
use crate::limits::check_limit;
use crate::log_limiter::cut_error;
use crate::storage::StoredNote;
use crate::{HostedType, Limits, NoteEvent};

/// How a peer subscribes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SubscribeOptions {
    /// Whether it is sent a snapshot. Only one who has the content already can do without.
    pub synchronize: bool,
    /// Whether it may join a user.
    pub may_join: bool,
    /// With the extension `history`: the name under which its changes are recorded.
    pub source: Option<Token>,
    /// The subscription that it takes over from. That ends now, as does one with the same source.
    pub former: Option<Token>,
    /// The latest changes to send with the snapshot, from a [`HistoryQuery`].
    pub changes: Vec<Change>,
    /// Whether it gets the edits of a text in the form of the extension `compact`. That needs a
    /// `source` and a snapshot.
    pub compact: bool,
    /// The epoch and revision at which it has the text. If `changes` reach back to that, the
    /// snapshot leaves the text out.
    pub known: Option<(Token, Revision)>,
}

impl SubscribeOptions {
    /// Only the snapshot's history tells a client that its edits will be compact.
    fn is_compact(&self) -> bool {
        self.compact && self.source.is_some() && self.synchronize
    }
}

impl Default for SubscribeOptions {
    fn default() -> Self {
        Self {
            synchronize: true,
            may_join: true,
            source: None,
            former: None,
            changes: Vec::new(),
            compact: false,
            known: None,
        }
    }
}

#[derive(Debug)]
struct Subscriber {
    awaits_ack: bool,
    may_join: bool,
    source: Option<Token>,
    /// How many more of its faults are reported, so that it cannot flood the log.
    reports_left: u8,
}

/// The server's side of one session.
///
/// ```
/// use infinote_server::common::xml::Writer;
/// use infinote_server::common::{PeerId, Timestamp};
/// use infinote_server::proxy::{SessionProxy, SubscribeOptions};
/// use infinote_server::{HostedType, Limits};
///
/// let mut proxy = SessionProxy::new(&HostedType::text(), Limits::default());
/// proxy.subscribe(PeerId(1), SubscribeOptions::default(), Timestamp::from_secs(1));
///
/// // Nothing has been edited, so nothing has to be stored before the snapshot is sent.
/// assert!(proxy.take_records().is_empty());
/// let mut messages = Writer::new();
/// while let Some((_peer, output)) = proxy.poll_output() {
///     output.write(&mut messages);
/// }
/// assert!(messages.as_str().starts_with("<sync-begin"));
/// ```
#[doc(alias = "InfdSessionProxy")]
pub struct SessionProxy {
    hosted: Box<dyn Hosted>,
    subscribers: BTreeMap<PeerId, Subscriber>,
    context: Context,
    was_idle: bool,
    /// `None` unless other servers can have the note open too.
    sharing: Option<Box<Sharing>>,
}

impl SessionProxy {
    /// An empty note.
    pub fn new(note_type: &HostedType, limits: Limits) -> Self {
        Self::hosting(note_type.factory.empty(&limits), limits)
    }

    /// A stored note, with its journal replayed.
    ///
    /// # Errors
    ///
    /// If the content or a record of the journal cannot be read.
    pub fn load(
        note_type: &HostedType,
        stored: &StoredNote,
        limits: Limits,
    ) -> Result<Self, Error> {
        Ok(Self::hosting(note_type.factory.load(stored, &limits)?, limits))
    }

    fn hosting(hosted: Box<dyn Hosted>, limits: Limits) -> Self {
        let context = Context {
            outputs: Outputs::default(),
            events: VecDeque::new(),
            request_gate: None,
            expelled: Vec::new(),
            gate: None,
            limits,
            now: Timestamp::default(),
        };
        Self { hosted, subscribers: BTreeMap::new(), context, was_idle: true, sharing: None }
    }

    /// Lets `gate` refuse joins from now on.
    pub fn set_gate(&mut self, gate: impl Gate + 'static) {
        self.context.gate = Some(Box::new(gate));
    }

    pub(crate) fn set_request_gate(&mut self, gate: impl RequestGate + 'static) {
        self.context.request_gate = Some(Box::new(gate));
    }

    /// Everybody who is or was in the session.
    pub fn users(&self) -> &UserTable {
        self.hosted.users()
    }

    /// The subscribed peers.
    #[doc(alias = "infd_session_proxy_has_subscriptions")]
    #[doc(alias = "infd_session_proxy_is_subscribed")]
    pub fn subscribers(&self) -> impl ExactSizeIterator<Item = PeerId> {
        self.subscribers.keys().copied()
    }

    /// Whether there is no subscriber and no local user.
    #[doc(alias = "infd_session_proxy_is_idle")]
    pub fn is_idle(&self) -> bool {
        self.subscribers.is_empty() && !self.users().iter().any(User::is_local)
    }

    /// Subscribes a peer. If it was subscribed, it starts afresh.
    #[doc(alias = "infd_session_proxy_subscribe_to")]
    pub fn subscribe(&mut self, peer: PeerId, subscription: SubscribeOptions, now: Timestamp) {
        self.disconnect(peer, now);
        while let Some(replaced) = self.replaced_by(&subscription) {
            let why =
                Error::new(ErrorCode::SESSION_CLOSED, "the subscription was resumed elsewhere");
            self.unsubscribe(replaced, &why, now);
        }
        self.add_subscriber(peer, &subscription);
        let synchronize = subscription.synchronize;
        let snapshot = self.hosted.subscribe(peer, subscription);
        if synchronize {
            self.context.outputs.push(peer, Output::Snapshot(snapshot));
        }
        self.settle(now);
    }

    /// A subscriber whose place the new subscription takes.
    fn replaced_by(&self, subscription: &SubscribeOptions) -> Option<PeerId> {
        for (peer, other) in &self.subscribers {
            if other.source.is_none() {
                continue;
            }
            if other.source == subscription.former || other.source == subscription.source {
                return Some(*peer);
            }
        }
        None
    }

    fn add_subscriber(&mut self, peer: PeerId, subscription: &SubscribeOptions) {
        let SubscribeOptions { synchronize, may_join, source, .. } = *subscription;
        self.subscribers.insert(
            peer,
            Subscriber { awaits_ack: synchronize, may_join, source, reports_left: 10 },
        );
        self.context.outputs.add(peer);
        if subscription.is_compact() {
            self.context.outputs.follow_stream(peer);
        }
        self.context.events.push_back(NoteEvent::Subscribed(peer));
    }

    /// Ends a subscription from the server's side. Peers with extensions are told `why`.
    ///
    /// It does nothing if the peer is not subscribed.
    #[doc(alias = "infd_session_proxy_unsubscribe")]
    pub fn unsubscribe(&mut self, peer: PeerId, why: &Error, now: Timestamp) {
        let Some(subscriber) = self.subscribers.get(&peer) else { return };
        if subscriber.source.is_some() {
            self.context.outputs.write(peer, |out| why.write("closing", None, out));
        }
        self.context.outputs.push(peer, Output::Close);
        self.disconnect(peer, now);
    }

    /// Ends the subscription of a peer that has gone. Its users leave, and it is told nothing more.
    pub fn disconnect(&mut self, peer: PeerId, now: Timestamp) {
        if self.subscribers.remove(&peer).is_some() {
            self.context.now = now;
            self.context.outputs.remove(peer);
            self.hosted.unsubscribe(peer, &mut self.context);
            self.context.events.push_back(NoteEvent::Unsubscribed(peer));
            self.settle(now);
        }
    }

    /// Grants or takes the right to join. A peer that loses it while it has a user is unsubscribed,
    /// as Gobby does not survive having just its user taken away.
    pub fn set_may_join(&mut self, peer: PeerId, may_join: bool, now: Timestamp) {
        if let Some(subscriber) = self.subscribers.get_mut(&peer) {
            subscriber.may_join = may_join;
        }
        if may_join {
            return;
        }
        let has_user = self.users().iter().any(|user| user.origin() == Some(Origin::Peer(peer)));
        if has_user {
            let why = Error::new(ErrorCode::PERMISSION_DENIED, "you may no longer write here");
            self.unsubscribe(peer, &why, now);
        }
    }

    /// Takes a message of a subscriber. A bad one changes nothing, and may end its subscription.
    pub fn receive(&mut self, peer: PeerId, message: &Element, now: Timestamp) {
        let Some(subscriber) = self.subscribers.get_mut(&peer) else { return };
        self.context.now = now;
        let result = match message.name() {
            "sync-ack" => {
                subscriber.awaits_ack = false;
                Ok(())
            }
            "session-unsubscribe" | "sync-error" => {
                self.disconnect(peer, now);
                return;
            }
            _ if subscriber.awaits_ack => Err(Fault::Harmless(ErrorCode::SYNC_TOO_EARLY.into())),
            "user-join" => {
                let may_join = subscriber.may_join;
                self.answer_join(peer, may_join, message);
                Ok(())
            }
            // Mostly a selection that libinfinity has turned round, which does no harm.
            "invalid-request" => Ok(()),
            _ => self.hosted.receive(peer, message, &mut self.context),
        };
        if let Err(fault) = result {
            self.refuse(peer, fault, Some(message), now);
        }
        self.settle(now);
    }

    fn refuse(&mut self, peer: PeerId, fault: Fault, message: Option<&Element>, now: Timestamp) {
        let Some(subscriber) = self.subscribers.get_mut(&peer) else { return };
        let fatal = matches!(fault, Fault::Fatal(_));
        let error = match fault {
            Fault::Harmless(error) | Fault::Fatal(error) => error,
            Fault::Outdated(error) => {
                self.unsubscribe(peer, &error, now);
                return;
            }
        };
        let error = cut_error(&error);
        if fatal || subscriber.reports_left > 0 {
            subscriber.reports_left = subscriber.reports_left.saturating_sub(1);
            self.context.events.push_back(NoteEvent::Refused {
                peer,
                error: error.clone(),
                xml: message.map(|message| message.excerpt(300)).unwrap_or_default(),
            });
        }
        if fatal {
            self.unsubscribe(peer, &error, now);
        }
    }

    fn answer_join(&mut self, peer: PeerId, may_join: bool, request: &Element) {
        let seq = match Seq::answering(peer, request) {
            Ok(seq) => seq,
            Err(error) => {
                self.refuse_join(peer, None, &error);
                return;
            }
        };
        if !may_join {
            let message = "you may read this note, but not write it";
            self.refuse_join(peer, seq, &Error::new(ErrorCode::PERMISSION_DENIED, message));
            return;
        }
        if let Err(error) = self.join(Origin::Peer(peer), request, seq) {
            self.refuse_join(peer, seq, &error);
        }
    }

    fn refuse_join(&mut self, peer: PeerId, seq: Option<Seq>, error: &Error) {
        let error = cut_error(error);
        self.context.outputs.write(peer, |out| error.write("request-failed", seq, out));
    }

    fn join(
        &mut self,
        origin: Origin,
        request: &Element,
        seq: Option<Seq>,
    ) -> Result<UserId, Error> {
        let name: String = request.get("name")?;
        let mut users = self.users().iter().len();
        // A user who comes back has an entry already.
        if self.users().by_name(&name).is_none() {
            users += 1;
        }
        check_limit("bytes in a user name", name.len(), self.context.limits.name_bytes)?;
        check_limit("users of a note", users, self.context.limits.users)?;
        if let Some(gate) = &self.context.gate {
            gate.allow_join(origin, &name)?;
        }
        self.hosted.join(origin, request, seq, &mut self.context)
    }

    /// Ends each call: drops the subscribers that it has expelled, and reports a change of idleness.
    fn settle(&mut self, now: Timestamp) {
        self.record_events();
        while let Some((peer, error)) = self.context.expelled.pop() {
            self.refuse(peer, Fault::Fatal(error), None, now);
        }
        let idle = self.is_idle();
        if idle != self.was_idle {
            self.was_idle = idle;
            self.context.events.push_back(NoteEvent::IdleChanged(idle));
        }
    }

    /// When [`handle_timeout`](Self::handle_timeout) wants to be called. `None` if nothing is due.
    pub fn deadline(&self) -> Option<Timestamp> {
        self.hosted.deadline()
    }

    /// Does what is due at `now`.
    pub fn handle_timeout(&mut self, now: Timestamp) {
        self.context.now = now;
        self.hosted.handle_timeout(&mut self.context);
        self.settle(now);
    }

    /// The new records for the journal. They must be appended before any output is sent.
    pub fn take_records(&mut self) -> Vec<String> {
        self.hosted.take_records()
    }

    /// Marks the records taken so far as being made durable. Call it before a sync begins.
    pub fn begin_flush(&mut self) {
        self.hosted.begin_flush();
    }

    /// Acknowledges the records that [`begin_flush`](Self::begin_flush) has marked, to the peers who
    /// asked for that. Call it when the sync has succeeded.
    pub fn end_flush(&mut self) {
        self.hosted.end_flush(&mut self.context);
    }

    /// The note as it is now, for a snapshot. For a text this costs next to nothing.
    pub fn image(&self) -> Image {
        self.hosted.image()
    }

    /// The next thing to send, and to whom. `None` if there is nothing.
    pub fn poll_output(&mut self) -> Option<(PeerId, Output)> {
        self.context.outputs.poll()
    }

    /// The next thing that happened. `None` if there is nothing.
    pub fn poll_event(&mut self) -> Option<NoteEvent> {
        if let Some(sharing) = &mut self.sharing {
            sharing.seen_events = sharing.seen_events.saturating_sub(1);
        }
        self.context.events.pop_front()
    }
}

impl fmt::Debug for SessionProxy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SessionProxy")
            .field("subscribers", &self.subscribers)
            .finish_non_exhaustive()
    }
}
