//! An edit's way: check, translate in the sender's view, apply, record, stamp for each view.

use std::cell::LazyCell;
use std::sync::Arc;
use std::time::Duration;

use infinote_adopted::sequencer::{Sequencer, ViewId};
use infinote_adopted::wire::{self, Form, LiveRequest};
use infinote_adopted::{Action, Buffer, Operation, RequestError, StateVector};
use infinote_common::directory::Token;
use infinote_common::session::write_status_change;
use infinote_common::xml::{Element, ToAttribute, Writer};
use infinote_common::{Error, ErrorCode, Origin, PeerId, UserId, UserStatus};
use infinote_text::{
    Change, Chars, Edit, Revision, Selection, TextError, TextEvent, TextModel, TextOperation,
};

use super::shown::Withdrawal;
use super::{Sequenced, Viewer};
use crate::NoteEvent;
use crate::limits::check_limit;
use crate::proxy::hosted::Context;

/// How long a text has to rest before its checksum is sent.
const QUIET: Duration = Duration::from_secs(2);

fn xml(write: impl FnOnce(&mut Writer)) -> Arc<String> {
    let mut out = Writer::new();
    write(&mut out);
    Arc::new(out.into_string())
}

fn action_xml(action: &Action<TextOperation>) -> Arc<String> {
    xml(|out| _ = action.write(Form::Live, out))
}

/// In a crowd a `time` is long, and the same for nearly all views.
#[derive(Default)]
struct TimeText {
    diff: StateVector,
    text: String,
}

impl TimeText {
    fn of(&mut self, diff: &StateVector) -> &Self {
        if self.diff != *diff {
            self.diff.clone_from(diff);
            self.text.clear();
            diff.to_attribute(&mut self.text);
        }
        self
    }
}

impl ToAttribute for TimeText {
    fn to_attribute(&self, out: &mut String) {
        out.push_str(&self.text);
    }
}

/// Takes the `seen` of a compact request, in a text that is at the revision `latest`.
fn acknowledge_revision(
    sequencer: &mut Sequencer<TextOperation>,
    view: ViewId,
    seen: Revision,
    latest: Revision,
) -> Result<(), Error> {
    let refusal =
        |why: &str| Error::new(ErrorCode::INVALID_REQUEST, format!("seen=\"{seen}\" is {why}"));
    let Some(unseen) = latest.0.checked_sub(seen.0) else {
        return Err(refusal(&format!("beyond the text's revision, {latest}")));
    };
    let taken = sequencer.acknowledge_all_but(view, unseen);
    taken.map_err(|_| refusal("before that of the last request, or before the answer to the join"))
}

impl Sequenced {
    pub(super) fn request(
        &mut self,
        peer: PeerId,
        message: &Element,
        context: &mut Context,
    ) -> Result<(), Error> {
        let view = self.view(peer)?;
        let result = self.execute(peer, view, message, context);
        if let Err(error) = &result {
            let user = message.get("user").unwrap_or(UserId::NOBODY);
            let state = self.sequencer.state(view);
            context
                .outputs
                .write(peer, |out| wire::write_refusal(user, &state, &state, error, out));
        }
        result
    }

    fn execute(
        &mut self,
        peer: PeerId,
        view: ViewId,
        message: &Element,
        context: &mut Context,
    ) -> Result<(), Error> {
        let request = self.read_request(view, message)?;
        let asks_for_something = self.admit(peer, view, &request, context)?;
        if asks_for_something {
            self.carry_out(view, request, context)?;
        }
        Ok(())
    }

    pub(super) fn read_request(
        &self,
        view: ViewId,
        message: &Element,
    ) -> Result<LiveRequest<TextOperation>, Error> {
        match &self.viewers[view.index()] {
            Some(viewer) if viewer.is_compact => LiveRequest::read_compact(message),
            _ if message.attr("seen").is_some() && message.attr("time").is_none() => {
                let text = "`seen` needs the extension `compact`: enable it and `history`, and subscribe with compact=\"yes\"";
                Err(Error::new(ErrorCode::MISSING_TIME, text))
            }
            _ => LiveRequest::read(message),
        }
    }

    /// Checks the sender's right to a request, and tells whether it asks for anything.
    pub(super) fn admit(
        &mut self,
        peer: PeerId,
        view: ViewId,
        request: &LiveRequest<TextOperation>,
        context: &Context,
    ) -> Result<bool, Error> {
        let sender = self.users.joined_from(request.user, Origin::Peer(peer))?;
        check_limit("num of a request", request.repeat as usize, context.limits.repeat as usize)?;
        if let Some(seen) = request.seen {
            acknowledge_revision(&mut self.sequencer, view, seen, self.journal.revision())?;
        } else {
            self.sequencer.acknowledge(view, &request.diff)?;
        }
        if request.repeat == 0 || request.action == Action::NoOp {
            return Ok(false);
        }
        if let Some(gate) = &context.request_gate {
            gate.allow_request(peer, sender, request, self.sequencer.lag(view))?;
        }
        Ok(true)
    }

    pub(super) fn carry_out(
        &mut self,
        view: ViewId,
        request: LiveRequest<TextOperation>,
        context: &mut Context,
    ) -> Result<(), Error> {
        let user = request.user;
        let repeat = request.repeat;
        let action = match request.action {
            Action::Do(caret) if !caret.affects_buffer() => {
                self.model.apply(&self.sequencer.translate(view, &caret)?, user)?;
                self.publish_selection(user, context);
                return Ok(());
            }
            // Nobody writes in another's name.
            Action::Do(operation) => Action::Do(match operation.edits().next() {
                Some(Edit::Insert { at, text }) => Edit::Insert { at, text: text.by(user) }.into(),
                _ => operation.clone(),
            }),
            other => other,
        };
        self.check_size(view, &action, repeat, &context.limits)?;
        if repeat > 1 {
            self.check_repeated(view, &action, repeat, context)?;
        }
        for _ in 0..repeat {
            self.sequencer.execute(view, &action, &mut self.model)?;
            let source = self.count_request(view);
            self.publish_effect(user, source, context);
        }
        Ok(())
    }

    /// Counts an executed request. Returns its source and number, if its sender has `history`.
    fn count_request(&mut self, view: ViewId) -> Option<(Token, u32)> {
        let viewer = self.viewers[view.index()].as_mut()?;
        let number = viewer.requests;
        viewer.requests += 1;
        Some((viewer.source?, number))
    }

    /// A request with `num` is executed whole or not at all.
    fn check_repeated(
        &self,
        view: ViewId,
        action: &Action<TextOperation>,
        repeat: u32,
        context: &Context,
    ) -> Result<(), Error> {
        let Some(extent) = action.operation().and_then(TextOperation::extent) else {
            if let Some(way) = action.direction() {
                self.sequencer.check_revert(view, way, repeat)?;
            }
            return Ok(());
        };
        let removed = Chars(extent.deleted.0.saturating_mul(repeat));
        let added = Chars(extent.inserted.0.saturating_mul(repeat));
        check_limit(
            "characters in a repeated request",
            added.0 as usize,
            context.limits.xml.message_bytes,
        )?;
        if added > Chars(0) && self.model.buffer().len() + added > context.limits.document_chars {
            return Err(TextError::TooLong.into());
        }
        // All the deletions together are tried on a copy of the text.
        let all =
            self.sequencer.translate(view, &TextOperation::blind_delete(extent.at, removed))?;
        TextModel::new(self.model.buffer().clone()).without_events().apply(&all, UserId::NOBODY)
    }

    pub fn edit_locally(
        &mut self,
        user: UserId,
        edit: Edit,
        context: &mut Context,
    ) -> Result<(), Error> {
        if let Edit::Insert { text, .. } = &edit {
            for segment in text.segments() {
                self.journal.check_author(segment.author, user)?;
            }
        }
        self.model.apply(&edit.into(), user)?;
        self.publish_effect(user, None, context);
        Ok(())
    }

    /// Records and passes on the edits that have just been applied to the model.
    fn publish_effect(
        &mut self,
        user: UserId,
        source: Option<(Token, u32)>,
        context: &mut Context,
    ) {
        let mut change = self.announce_effect(user, context);
        change.source = source;
        self.journal.record(&change, &self.users, &self.model);
        self.finish_effect(context);
    }

    /// Passes on the edits that have just been applied to the model, and gives them.
    pub(super) fn announce_effect(&mut self, user: UserId, context: &mut Context) -> Change {
        let mut edits = Vec::with_capacity(1);
        while let Some(event) = self.model.poll_event() {
            if let TextEvent::Edited(_, edit) = &event {
                edits.push(edit.clone());
            }
            context.events.push_back(NoteEvent::Text(event));
        }
        if edits.is_empty() {
            // No request tells the others that the user is active.
            self.announce_status(user, UserStatus::Active, context);
        } else {
            self.activate(user, context);
        }

        let corrections = self.views.selections.follow(&edits, user, self.model.buffer());
        for correction in &corrections {
            match correction.before {
                Withdrawal::Deactivate => self.show_as_inactive(correction.user, context),
                Withdrawal::MoveTo(caret) => {
                    self.publish_correction(correction.user, Selection::at(caret), context);
                }
            }
        }
        let mut revision = self.revision();
        if let Some(stream) = context.outputs.stream() {
            stream.add_request(revision, user, &edits);
        }
        for edit in &edits {
            revision = Revision(revision.0.saturating_add(1));
            self.count_edit(edit);
            self.publish_edit(user, edit, revision, context);
        }
        for correction in &corrections {
            self.publish_correction(correction.user, correction.after, context);
        }
        Change::new(revision, context.now, user, edits)
    }

    pub(super) fn finish_effect(&mut self, context: &mut Context) {
        self.checksum_at = Some(context.now + QUIET);
        self.maintain(context);
    }

    fn publish_edit(
        &mut self,
        user: UserId,
        edit: &Edit,
        revision: Revision,
        context: &mut Context,
    ) {
        let extended = LazyCell::new(|| xml(|out| edit.write_with_authors(user, out)));
        let plain = LazyCell::new(|| match edit {
            Edit::Insert { at, text } => xml(|out| {
                Edit::Insert { at: *at, text: text.without_nul().by(user) }
                    .write_with_authors(user, out)
            }),
            Edit::Delete { .. } => extended.clone(),
        });
        let mut time = TimeText::default();
        // One deletion can have been split into thousands of edits, and each goes to everybody.
        let room = (context.limits.largest_text_bytes() / self.views.by_peer.len().max(1))
            .saturating_mul(2);
        self.sequencer.publish(user, Some(edit.clone().into()), |view, diff| {
            let Some(viewer) = &self.viewers[view.index()] else { return };
            let Some(pending) = context.outputs.of(viewer.peer) else { return };
            if pending.own_bytes() > room {
                if pending.overflow() {
                    let error = RequestError::TooFarBehind("too much has changed at once");
                    context.expelled.push((viewer.peer, error.into()));
                }
                return;
            }
            wire::open_request(user, time.of(diff), &mut pending.rest)
                .attr_if_some("rev", viewer.source.map(|_| revision));
            pending.push_common(if viewer.source.is_some() { &extended } else { &plain });
            pending.rest.close();
        });
    }

    pub(super) fn publish_selection(&mut self, user: UserId, context: &mut Context) {
        let actual = self.model.selection(user).unwrap_or_default();
        let shown = self.views.selections.select(user, actual, self.model.buffer());
        let actual = action_xml(&Action::Do(actual.into()));
        let shown = action_xml(&Action::Do(shown.into()));
        self.publish_uncounted(user, context, |viewer| {
            if viewer.source.is_some() { &actual } else { &shown }
        });
        if context.outputs.stream().is_some() {
            self.views.carets.add(user);
            self.stream_due_selections(context);
        }
        self.activate(user, context);
        context.events.extend(self.model.poll_event().map(NoteEvent::Text));
    }

    pub(super) fn stream_due_selections(&mut self, context: &mut Context) {
        while let Some(user) = self.views.carets.next_due(context.now) {
            self.stream_selection(user, context);
        }
    }

    /// Tells the compact subscribers where a user's caret is now.
    pub(super) fn stream_selection(&self, user: UserId, context: &mut Context) {
        if let Some(selection) = self.model.selection(user)
            && let Some(stream) = context.outputs.stream()
        {
            stream.add_selection(self.revision(), user, selection);
        }
    }

    /// Shows the clients without `history` another selection, though its user has done nothing.
    fn publish_correction(&mut self, user: UserId, selection: Selection, context: &mut Context) {
        let moved = action_xml(&Action::Do(selection.into()));
        // The others need the request's `time`, since the user's next one builds on it.
        let no_op = action_xml(&Action::NoOp);
        self.publish_uncounted(user, context, |viewer| {
            if viewer.source.is_some() { &no_op } else { &moved }
        });
        // A move makes its user active wherever it arrives.
        if self.users.get(user).is_some_and(|user| user.status() == UserStatus::Inactive) {
            self.show_as_inactive(user, context);
        }
    }

    /// Tells the clients without `history`, but never the user's own: Gobby would abort.
    fn show_as_inactive(&self, user: UserId, context: &mut Context) {
        let own = self.peer_of(user);
        for viewer in self.viewers.iter().flatten() {
            if viewer.source.is_none() && Some(viewer.peer) != own {
                context.outputs.write(viewer.peer, |out| {
                    write_status_change(user, UserStatus::Inactive, out);
                });
            }
        }
    }

    /// Sends each viewer but the user's own a request with the operation that `body` gives for it.
    fn publish_uncounted<'a>(
        &mut self,
        user: UserId,
        context: &mut Context,
        body: impl Fn(&Viewer) -> &'a str,
    ) {
        self.sequencer.publish(user, None, |view, diff| {
            if let Some(viewer) = &self.viewers[view.index()] {
                context.outputs.write(viewer.peer, |out| {
                    wire::open_request(user, diff, out).raw(body(viewer)).close();
                });
            }
        });
    }

    /// Every peer does the same on a user's request, without being told.
    fn activate(&mut self, user: UserId, context: &mut Context) {
        if self.users.set_status(user, UserStatus::Active) {
            context.events.push_back(NoteEvent::UserStatusChanged(user, UserStatus::Active));
        }
    }

    fn maintain(&mut self, context: &mut Context) {
        let todo = self.sequencer.maintain();
        for user in todo.silent {
            let no_op = action_xml(&Action::NoOp);
            self.publish_uncounted(user, context, |_| &no_op);
        }
        for view in todo.lagging {
            if let Some(viewer) = &self.viewers[view.index()] {
                let error =
                    RequestError::TooFarBehind("it has missed more edits than the limit on lag");
                context.expelled.push((viewer.peer, error.into()));
            }
        }
    }
}
