//! A sequenced text: its subscriptions and users. Its edits are in `requests`.

mod batch;
mod carets;
mod cost;
mod drawable;
mod factory;
mod history_query;
mod journal_state;
mod record;
mod remote;
mod requests;
mod sample;
mod shown;

use foldhash::HashMap;
use infinote_adopted::sequencer::{Sequencer, ViewId};
use infinote_adopted::{Model, StateVector};
use infinote_common::directory::Token;
use infinote_common::session::{JoinRequest, Snapshot, write_status_change};
use infinote_common::xml::{Element, Writer};
use infinote_common::{
    Error, ErrorCode, Origin, PeerId, Seq, Timestamp, User, UserId, UserStatus, UserTable,
};
use infinote_text::{Chars, History, Revision, Selection, TextBuffer, TextModel, TextOperation};

use self::carets::CaretLine;
pub(crate) use self::factory::TextFactory;
pub use self::history_query::HistoryQuery;
use self::journal_state::JournalState;
pub(super) use self::journal_state::parse as parse_record;
pub(crate) use self::record::{ChangeRecord, is_newer_record};
pub(crate) use self::sample::TextSample;
use self::shown::ShownSelections;
use super::hosted::{Context, Fault, Hosted, Image};
use super::{NoteEvent, SubscribeOptions};

/// One subscription.
#[derive(Clone, Copy, Debug)]
struct Viewer {
    peer: PeerId,
    view: ViewId,
    /// With the extension `history`.
    source: Option<Token>,
    /// Whether it follows the stream of `<edits>`, and names revisions in its requests.
    is_compact: bool,
    /// Its counted requests: all, and those that it has been told are durable or soon will be.
    requests: u32,
    acknowledged: u32,
}

/// How the peers see the text.
#[derive(Debug, Default)]
struct Views {
    by_peer: HashMap<PeerId, ViewId>,
    selections: ShownSelections,
    carets: CaretLine,
}

pub(super) struct Sequenced {
    model: TextModel,
    users: UserTable,
    sequencer: Sequencer<TextOperation>,
    views: Views,
    /// By the index of the view.
    viewers: Vec<Option<Viewer>>,
    journal: JournalState,
    /// What to acknowledge when the sync under way has ended.
    syncing: Vec<(Viewer, Revision)>,
    checksum_at: Option<Timestamp>,
    /// Roughly the size of the text as XML.
    text_bytes: usize,
}

impl Sequenced {
    pub fn model(&self) -> &TextModel {
        &self.model
    }

    pub fn revision(&self) -> Revision {
        self.journal.revision()
    }

    pub fn epoch(&self) -> Token {
        self.journal.epoch()
    }

    fn add_viewer(&mut self, peer: PeerId, view: ViewId, source: Option<Token>, is_compact: bool) {
        self.viewers.resize(self.viewers.len().max(view.index() + 1), None);
        self.viewers[view.index()] =
            Some(Viewer { peer, view, source, is_compact, requests: 0, acknowledged: 0 });
        self.views.by_peer.insert(peer, view);
    }

    fn view(&self, peer: PeerId) -> Result<ViewId, Error> {
        self.views.by_peer.get(&peer).copied().ok_or_else(|| ErrorCode::NOT_SUBSCRIBED.into())
    }

    fn peer_of(&self, user: UserId) -> Option<PeerId> {
        let Origin::Peer(peer) = self.users.get(user)?.origin()? else { return None };
        Some(peer)
    }

    /// Adds a user whose join has been granted, and tells everybody.
    fn add_user(
        &mut self,
        user: User,
        request: &Element,
        view: Option<ViewId>,
        seq: Option<Seq>,
        context: &mut Context,
    ) -> Result<(), Error> {
        let id = user.id();
        let known = self.users.get(id).is_some();
        // The joiner's caret is in a text that may be out of date.
        let mut attributes = request.clone();
        attributes.set_attr("caret", 0);
        attributes.set_attr("selection", 0);
        self.model.read_user(&user, &attributes)?;
        self.users.insert(user.clone())?;
        self.sequencer.join(id, view);
        if let Some(view) = view
            && let Some(viewer) = &mut self.viewers[view.index()]
        {
            // Its count goes on from the edits that it has seen others make under this name.
            viewer.requests = self.sequencer.count(viewer.view, id);
        }

        let actual = Selection::default();
        let shown = self.views.selections.select(id, actual, self.model.buffer());
        for viewer in self.viewers.iter().flatten() {
            let is_own = Some(viewer.view) == view;
            let selection = if is_own || viewer.source.is_some() { actual } else { shown };
            let time = if viewer.is_compact {
                StateVector::from_iter([(id, self.sequencer.count(viewer.view, id))])
            } else {
                self.sequencer.state(viewer.view)
            };
            context.outputs.write(viewer.peer, |out| {
                user.write(out.open(if known { "user-rejoin" } else { "user-join" }));
                out.attr("time", time);
                selection.write(out);
                out.attr("hue", self.model.hue(id).unwrap_or_default());
                out.attr_if_some("seq", seq).close();
            });
        }
        context.events.push_back(NoteEvent::UserJoined(user));
        Ok(())
    }

    /// The user's own peer is never told: Gobby would abort.
    fn announce_status(&mut self, user: UserId, status: UserStatus, context: &mut Context) {
        let own = self.peer_of(user);
        if !self.users.set_status(user, status) {
            return;
        }
        // A move that came later would make the user active again.
        if self.views.carets.remove(user) {
            self.stream_selection(user, context);
        }
        if status == UserStatus::Unavailable {
            self.sequencer.leave(user);
            self.model.user_left(user);
            self.views.selections.remove(user);
        }
        let mut message = Writer::new();
        write_status_change(user, status, &mut message);
        context.outputs.broadcast(own, &message);
        context.events.push_back(NoteEvent::UserStatusChanged(user, status));
    }

    fn change_status(
        &mut self,
        peer: PeerId,
        message: &Element,
        context: &mut Context,
    ) -> Result<(), Error> {
        let user = message.get("id")?;
        let status = message.get("status")?;
        self.users.joined_from(user, Origin::Peer(peer))?;
        self.announce_status(user, status, context);
        Ok(())
    }

    fn change_hue(
        &mut self,
        peer: PeerId,
        message: &Element,
        context: &mut Context,
    ) -> Result<(), Error> {
        self.model.handle_message(peer, message, &self.users)?;
        let user: UserId = message.get("id")?;
        let mut out = Writer::new();
        out.open("user-color-change")
            .attr("id", user)
            .attr_if_some("hue", self.model.hue(user))
            .close();
        context.outputs.broadcast(Some(peer), &out);
        context.events.extend(self.model.poll_event().map(NoteEvent::Text));
        Ok(())
    }
}

impl Hosted for Sequenced {
    fn users(&self) -> &UserTable {
        &self.users
    }

    fn subscribe(&mut self, peer: PeerId, subscription: SubscribeOptions) -> Snapshot {
        let is_compact = subscription.is_compact();
        let view =
            if is_compact { self.sequencer.open_linear_view() } else { self.sequencer.open_view() };
        self.add_viewer(peer, view, subscription.source, is_compact);
        let mut snapshot = Snapshot::default();
        for user in self.users.iter() {
            let mut selection = self.model.selection(user.id()).unwrap_or_default();
            if subscription.source.is_none() && user.is_available() {
                selection = self.views.selections.of(user.id(), selection, self.model.buffer());
            }
            snapshot.push(|out| {
                user.write(out.open("sync-user"));
                selection.write(out);
                out.attr("time", "").attr_if_some("hue", self.model.hue(user.id())).close();
            });
        }
        let text = self.model.buffer().read_all();
        if subscription.source.is_none() {
            text.write_snapshot_without_nul(&mut snapshot);
            return snapshot;
        }
        let mut history = History::new(self.journal.epoch(), self.revision());
        history.changes = subscription.changes;
        for change in &mut history.changes {
            // A subscriber learns the source only of its own changes.
            if let Some((source, _)) = change.source
                && Some(source) != subscription.former
            {
                change.source = None;
            }
        }
        history.is_compact = is_compact;
        let can_rebuild = subscription.known.is_some_and(|(epoch, revision)| {
            epoch == history.epoch && (history.oldest()..=history.revision).contains(&revision)
        });
        history.write_snapshot(&mut snapshot);
        if can_rebuild {
            text.omit_from_snapshot(&mut snapshot);
        } else {
            text.write_snapshot(&mut snapshot);
        }
        snapshot
    }

    fn unsubscribe(&mut self, peer: PeerId, context: &mut Context) {
        let Some(view) = self.views.by_peer.remove(&peer) else { return };
        // The user may have left, and joined again from another connection.
        if let Some(user) = self.sequencer.user_of(view)
            && self.peer_of(user) == Some(peer)
        {
            self.announce_status(user, UserStatus::Unavailable, context);
        }
        self.sequencer.close_view(view);
        self.viewers[view.index()] = None;
        self.syncing.retain(|(viewer, _)| viewer.peer != peer);
    }

    fn complete_join(&self, request: &mut Element) {
        request.set_attr("time", "");
        self.model.complete_join(request);
    }

    fn join(
        &mut self,
        origin: Origin,
        request: &Element,
        seq: Option<Seq>,
        context: &mut Context,
    ) -> Result<UserId, Error> {
        let user = JoinRequest::user_for(request, &self.users, origin)?;
        let id = user.id();
        if request.attr("time").is_none() {
            return Err(ErrorCode::MISSING_TIME.into());
        }
        let view = if let Origin::Peer(peer) = origin { Some(self.view(peer)?) } else { None };
        if let Some(view) = view
            && let Some(first) = self.sequencer.user_of(view)
            && first != id
        {
            let message = "a subscription can join under one name only; open the note again";
            return Err(Error::new(ErrorCode::PERMISSION_DENIED, message));
        }
        request.get::<Chars>("caret")?;
        self.add_user(user, request, view, seq, context)?;
        Ok(id)
    }

    fn add_remote_user(
        &mut self,
        user: User,
        attributes: &Element,
        context: &mut Context,
    ) -> Result<(), Error> {
        self.add_user(user, attributes, None, None, context)
    }

    fn set_local_status(
        &mut self,
        user: UserId,
        status: UserStatus,
        context: &mut Context,
    ) -> Result<(), Error> {
        self.announce_status(user, status, context);
        Ok(())
    }

    fn receive(
        &mut self,
        peer: PeerId,
        message: &Element,
        context: &mut Context,
    ) -> Result<(), Fault> {
        match message.name() {
            "request" => self.request(peer, message, context).map_err(Fault::Fatal),
            "batch" => self.batch(peer, message, context),
            "user-status-change" => {
                self.change_status(peer, message, context).map_err(Fault::Harmless)
            }
            _ => self.change_hue(peer, message, context).map_err(Fault::Harmless),
        }
    }

    fn deadline(&self) -> Option<Timestamp> {
        self.checksum_at.into_iter().chain(self.views.carets.deadline()).min()
    }

    fn handle_timeout(&mut self, context: &mut Context) {
        self.stream_due_selections(context);
        let is_due = self.checksum_at.is_some_and(|at| at <= context.now);
        if !is_due {
            return;
        }
        self.checksum_at = None;
        let checksum = std::cell::LazyCell::new(|| self.model.buffer().read_all().checksum());
        for viewer in self.viewers.iter().flatten().filter(|viewer| viewer.source.is_some()) {
            let write = |out: &mut Writer| {
                out.open("checksum")
                    .attr("count", viewer.requests)
                    .attr("crc32", *checksum)
                    .close();
            };
            context.outputs.write(viewer.peer, write);
        }
    }

    fn image(&self) -> Image {
        self.journal.image(self.model.buffer())
    }

    fn content_bytes(&self) -> usize {
        self.text_bytes
    }

    fn memory_bytes(&self) -> usize {
        cost::in_ropes(self.text_bytes + self.sequencer.shared_bytes())
    }

    fn subscriber_bytes(&self, peer: PeerId) -> usize {
        self.view(peer).map_or(0, |view| self.sequencer.view_bytes(view))
    }

    fn estimate(&self, peer: PeerId, message: &Element) -> usize {
        let requests = match message.name() {
            "batch" => message.children(),
            _ => std::slice::from_ref(message),
        };
        let mut bytes: usize = 0;
        for request in requests {
            bytes = bytes.saturating_add(self.estimate_request(peer, request).unwrap_or(0));
        }
        bytes
    }

    fn recorded_bytes(&self) -> usize {
        self.journal.recorded_bytes()
    }

    fn take_records(&mut self) -> Vec<String> {
        self.journal.take_records()
    }

    fn begin_flush(&mut self) {
        let revision = self.revision();
        for viewer in self.viewers.iter_mut().flatten().filter(|viewer| viewer.source.is_some()) {
            if viewer.acknowledged != viewer.requests {
                viewer.acknowledged = viewer.requests;
                self.syncing.push((*viewer, revision));
            }
        }
    }

    fn end_flush(&mut self, context: &mut Context) {
        for (viewer, revision) in self.syncing.drain(..) {
            context.outputs.write(viewer.peer, |out| {
                out.open("ack").attr("count", viewer.requests).attr("rev", revision).close();
            });
        }
    }
}
