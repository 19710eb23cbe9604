//! A sequenced text: its subscriptions and users. Its edits are in `requests`.

mod batch;
mod cost;
mod drawable;
mod factory;
mod journal_state;
mod record;
mod requests;
mod sample;
mod shown;

use foldhash::HashMap;
use infinote_adopted::Model;
use infinote_adopted::sequencer::{Sequencer, ViewId};
use infinote_common::directory::Token;
use infinote_common::session::{JoinRequest, Snapshot, write_status_change};
use infinote_common::xml::{Element, Writer};
use infinote_common::{
    Error, ErrorCode, Origin, PeerId, Seq, Timestamp, UserId, UserStatus, UserTable,
};
use infinote_text::{Chars, History, Revision, Selection, TextBuffer, TextModel, TextOperation};

pub(crate) use self::factory::TextFactory;
pub use self::journal_state::HistoryQuery;
use self::journal_state::JournalState;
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
    /// Its counted requests: all, and those that it has been told are durable or soon will be.
    requests: u32,
    acknowledged: u32,
}

/// How the peers see the text.
#[derive(Debug, Default)]
struct Views {
    by_peer: HashMap<PeerId, ViewId>,
    selections: ShownSelections,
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

    fn add_viewer(&mut self, peer: PeerId, view: ViewId, source: Option<Token>) {
        self.viewers.resize(self.viewers.len().max(view.index() + 1), None);
        self.viewers[view.index()] =
            Some(Viewer { peer, view, source, requests: 0, acknowledged: 0 });
        self.views.by_peer.insert(peer, view);
    }

    fn view(&self, peer: PeerId) -> Result<ViewId, Error> {
        self.views.by_peer.get(&peer).copied().ok_or_else(|| ErrorCode::NOT_SUBSCRIBED.into())
    }

    fn peer_of(&self, user: UserId) -> Option<PeerId> {
        if let Origin::Peer(peer) = self.users.get(user)?.origin()? { Some(peer) } else { None }
    }

    /// The user's own peer is never told: Gobby would abort.
    fn announce_status(&mut self, user: UserId, status: UserStatus, context: &mut Context) {
        let own = self.peer_of(user);
        if !self.users.set_status(user, status) {
            return;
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
        let (user, status) = (message.get("id")?, message.get("status")?);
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
        let view = self.sequencer.open_view();
        self.add_viewer(peer, view, subscription.source);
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
            change.source.take_if(|(source, _)| Some(*source) != subscription.former);
        }
        history.write_snapshot(&mut snapshot);
        text.write_snapshot(&mut snapshot);
        snapshot
    }

    fn unsubscribe(&mut self, peer: PeerId, context: &mut Context) {
        let Some(view) = self.views.by_peer.remove(&peer) else { return };
        if let Some(user) =
            self.sequencer.user_of(view).filter(|user| self.peer_of(*user) == Some(peer))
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
        let (id, known) = (user.id(), self.users.get(user.id()).is_some());
        request.attr("time").ok_or(ErrorCode::MISSING_TIME)?;
        let view = if let Origin::Peer(peer) = origin { Some(self.view(peer)?) } else { None };
        if view.and_then(|view| self.sequencer.user_of(view)).is_some_and(|first| first != id) {
            let message = "a subscription can join under one name only; open the note again";
            return Err(Error::new(ErrorCode::PERMISSION_DENIED, message));
        }
        // The joiner's caret is in a text that may be out of date.
        let mut attributes = request.clone();
        attributes.get::<Chars>("caret")?;
        ["caret", "selection"].into_iter().for_each(|name| attributes.set_attr(name, 0));
        self.model.read_user(&user, &attributes)?;
        self.users.insert(user.clone())?;
        self.sequencer.join(id, view);
        if let Some(viewer) = view.and_then(|view| self.viewers[view.index()].as_mut()) {
            // Its count goes on from the edits that it has seen others make under this name.
            viewer.requests = self.sequencer.state(viewer.view).get(id);
        }

        let actual = Selection::default();
        let shown = self.views.selections.select(id, actual, self.model.buffer());
        for viewer in self.viewers.iter().flatten() {
            let is_own = Some(viewer.view) == view;
            let selection = if is_own || viewer.source.is_some() { actual } else { shown };
            context.outputs.write(viewer.peer, |out| {
                user.write(out.open(if known { "user-rejoin" } else { "user-join" }));
                out.attr("time", self.sequencer.state(viewer.view));
                selection.write(out);
                out.attr("hue", self.model.hue(id).unwrap_or_default());
                out.attr_if_some("seq", seq).close();
            });
        }
        context.events.push_back(NoteEvent::UserJoined(user));
        Ok(id)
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
        self.checksum_at
    }

    fn handle_timeout(&mut self, context: &mut Context) {
        if self.checksum_at.take_if(|at| *at <= context.now).is_none() {
            return;
        }
        let checksum = std::cell::LazyCell::new(|| self.model.buffer().read_all().checksum());
        for viewer in self.viewers.iter().flatten().filter(|viewer| viewer.source.is_some()) {
            let write = |out: &mut Writer| {
                _ = out
                    .open("checksum")
                    .attr("count", viewer.requests)
                    .attr("crc32", *checksum)
                    .close()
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
            if std::mem::replace(&mut viewer.acknowledged, viewer.requests) != viewer.requests {
                self.syncing.push((*viewer, revision));
            }
        }
    }

    fn end_flush(&mut self, context: &mut Context) {
        for (viewer, revision) in self.syncing.drain(..) {
            context.outputs.write(viewer.peer, |out| {
                _ = out.open("ack").attr("count", viewer.requests).attr("rev", revision).close()
            });
        }
    }
}
