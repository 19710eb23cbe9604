//! The task of one open buffer, between the editor and the document.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use infinote_adopted::Direction;
use infinote_client::merge::Merged;
use infinote_client::{Document, DocumentEvent, DocumentStatus, Edit, ErrorCode, Rope, UserId};
use infinote_common::User;
use infinote_text::Selection;
use serde_json::{Value, json};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::Instant;

use super::context::GRACE;
use super::delta::{Change, Range, edits_between};
use super::file::{BufferFile, Busy, Lineage};
use super::line_ends::{has_crlf, to_crlf};
use super::methods::{BufferMethod, OpenOptions};
use super::opening::{Opened, open};
use super::options::Options;
use super::place::Place;
use super::recent::Recent;
use super::reconciler::Reconciler;
use super::rpc::Reply;
use super::undo::UndoHistory;
use crate::folder::save;

const WRITE_DELAY: Duration = Duration::from_millis(200);

type Inbox = UnboundedReceiver<(BufferMethod, Reply)>;

struct Buffer {
    place: Place,
    options: Options,
    document: Document,
    file: Option<BufferFile>,
    reconciler: Reconciler,
    undo: UndoHistory,
    recent: Recent,
    /// The selections that the editor has been told.
    cursors: BTreeMap<UserId, Range>,
    /// Whether all of them are to be told again, even those that have not changed.
    are_cursors_stale: bool,
    /// When the file is next written.
    write_at: Option<Instant>,
    /// Whether a copy has been kept since the document first refused an edit.
    has_kept_refused_text: bool,
    /// Whether unsent edits are safe in a draft.
    has_draft: bool,
}

/// There can be many thousands at once, and a type is written far quicker than a `Value`.
#[derive(serde::Serialize)]
struct EditParams<'a> {
    uri: &'a str,
    revision: u64,
    delta: [Change; 1],
}

/// What a closed buffer leaves to the next one with its URI.
#[derive(Default)]
pub struct CarryOver {
    recent: Recent,
    undo: UndoHistory,
    /// The text that `undo` applies to.
    text: Rope,
}

/// A call of `open`.
pub struct OpenCall {
    pub content: String,
    pub open_options: OpenOptions,
    pub carry_over: CarryOver,
    pub reply: Reply,
}

/// Takes the edits that the editor has made in a buffer that could not be opened.
async fn keep_typed_text(place: &Place, mut reconciler: Reconciler, mut inbox: Inbox) {
    inbox.close();
    while let Some((method, _)) = inbox.recv().await {
        if let BufferMethod::Edit { revision, delta, .. } = method {
            _ = reconciler.receive(revision, &delta);
        }
    }
    if reconciler.revision() > 0
        && let Err(error) = place.keep(&reconciler.editor_text().to_string())
    {
        crate::exit::print(&error);
    }
}

/// Opens a buffer, serves it until its inbox ends, and brings its last edits to safety.
pub async fn run(place: Place, options: Options, call: OpenCall, mut inbox: Inbox) -> CarryOver {
    let OpenCall { mut content, open_options, carry_over, reply } = call;
    let context = place.context.clone();
    let mut reconciler = Reconciler::new(&content, options.unit);
    let opened = tokio::select! {
        opened = open(&place, &content, open_options.creates, &carry_over.recent) => opened,
        () = context.out_of_time() => Err(anyhow!("the server is away")),
    };
    let Opened { document, file, mut lineage } = match opened {
        Ok(opened) => opened,
        Err(error) => {
            reply.send(Err(error));
            keep_typed_text(&place, reconciler, inbox).await;
            return carry_over;
        }
    };
    if open_options.is_outdated {
        lineage = Lineage::Outdated;
    }
    // A `content` with CRLF shows that the editor has them as they are.
    let hides_cr = options.wants_lf && has_crlf(document.buffer()) && !content.contains("\r\n");
    if hides_cr {
        content = to_crlf(&content);
        reconciler = Reconciler::hiding_cr(&content, options.unit);
    }
    let mut buffer = Buffer {
        has_draft: place.local.is_none(),
        // A key in a text that was never writable is not worth a copy.
        has_kept_refused_text: document.user().is_none(),
        place,
        options,
        document,
        file,
        reconciler,
        undo: carry_over.undo,
        recent: Recent::default(),
        cursors: BTreeMap::new(),
        are_cursors_stale: false,
        write_at: None,
    };
    let mut answer = json!({"writable": buffer.document.user().is_some()});
    if options.wants_lf {
        answer["crlf"] = hides_cr.into();
    }
    reply.send(Ok(answer));
    buffer.start(lineage, &content);
    // The steps of the former buffer have to be moved past what has happened since it closed.
    if !buffer.undo.is_empty() {
        for edit in edits_between(&carry_over.text, buffer.document.buffer()) {
            buffer.undo.follow(&edit);
        }
    }
    buffer.serve(&mut inbox).await;
    buffer.finish().await;
    CarryOver { recent: buffer.recent, undo: buffer.undo, text: buffer.document.buffer().clone() }
}

/// Stops at the first edit that the document refuses.
fn apply_edits(document: &mut Document, edits: &[Edit]) -> Result<(), infinote_client::Error> {
    for edit in edits {
        match edit {
            Edit::Insert { at, text } => document.insert(*at, &text.to_string())?,
            Edit::Delete { .. } => document.delete(edit.replaced())?,
        }
    }
    Ok(())
}

impl Buffer {
    /// Settles a difference between what the editor has loaded and the shared text.
    fn start(&mut self, lineage: Lineage, content: &str) {
        let shared = self.document.buffer().to_string();
        if content != shared && !content.is_empty() {
            match lineage {
                Lineage::Outdated => {}
                Lineage::Unknown => self.keep(content),
                Lineage::Saved(versions, origin) => {
                    self.take_merge(&save::merge(&versions, origin, content, &shared), content);
                }
                Lineage::WentBack(versions, origin, common) => {
                    let merged =
                        save::merge_again(&versions, origin, content, common.as_deref(), &shared);
                    self.take_merge(&merged, content);
                }
            }
        }
        // The editor is led to the text as a whole, so the edits until now are of no interest.
        let mut events = self.document.take_events();
        events.retain(|event| matches!(event, DocumentEvent::DraftFailed(_)));
        self.handle_events(events);
        self.recent.push(self.reconciler.editor_text());
        self.recent.push(self.document.buffer());
        self.reconciler.lead_to(self.document.buffer());
        self.notify("infinote/status", self.status());
        self.notify("infinote/users", self.users());
        self.write();
        self.update_editor();
    }

    /// Brings the last edits to the server, or else into the draft, the file or a copy.
    async fn finish(&mut self) {
        let document = &mut self.document;
        if !self.has_draft {
            let flush = async {
                while document.flush().await.is_err_and(|error| error.is(ErrorCode::TIMED_OUT)) {}
            };
            tokio::select! {
                () = flush => {}
                () = self.place.context.out_of_time() => {}
            }
        } else if document.status() == DocumentStatus::Saving {
            _ = tokio::time::timeout(GRACE, document.flush()).await;
        }
        let events = self.document.take_events();
        self.handle_events(events);
        // This can fail, which only an event tells.
        self.document.save_draft();
        let events = self.document.take_events();
        self.handle_events(events);
        // A document that closes hands over its text by itself.
        let is_safe = self.has_draft || self.document.closed_by().is_some();
        let is_in_file = self.write();
        if !is_in_file && !is_safe && self.document.has_unsaved_edits() {
            self.keep(&self.document.buffer().to_string());
        }
    }

    async fn serve(&mut self, inbox: &mut Inbox) {
        loop {
            let is_write_pending = self.write_at.is_some();
            let write_at = self.write_at.unwrap_or_else(Instant::now);
            tokio::select! {
                call = inbox.recv() => {
                    let Some((method, reply)) = call else { return };
                    let result = self.call(method);
                    self.update_editor();
                    reply.send(result);
                }
                Some(events) = self.document.next_events() => {
                    self.handle_events(events);
                    self.recent.push(self.document.buffer());
                    self.update_editor();
                }
                () = tokio::time::sleep_until(write_at), if is_write_pending => {
                    self.write();
                }
            }
        }
    }

    fn call(&mut self, method: BufferMethod) -> Result<Value> {
        Ok(match method {
            BufferMethod::Edit { revision, delta, continues, is_mangled } => {
                let edits = self.reconciler.receive(revision, &delta)?;
                self.recent.push(self.reconciler.editor_text());
                if is_mangled {
                    self.reconciler.lead_to(self.document.buffer());
                    bail!("the edit has half a character, so it is taken back");
                }
                self.edit(&edits)?;
                self.undo.record(&edits, continues);
                json!({})
            }
            BufferMethod::Cursor { revision, ranges } => {
                self.move_cursor(revision, &ranges)?;
                json!({})
            }
            BufferMethod::Undo => self.revert(Direction::Undo)?,
            BufferMethod::Redo => self.revert(Direction::Redo)?,
            BufferMethod::Authors => self.authors(),
            BufferMethod::Users => self.users(),
            BufferMethod::Status => self.status(),
        })
    }

    /// Only the first of the editor's ranges counts, as a user has one selection.
    fn move_cursor(&mut self, revision: Option<u64>, ranges: &[Range]) -> Result<()> {
        let Some(range) = ranges.first() else { return Ok(()) };
        let selection = self.reconciler.selection(revision, *range)?;
        if self.own_selection().is_some_and(|former| former != selection) {
            self.document.select(selection)?;
        }
        Ok(())
    }

    fn own_selection(&self) -> Option<Selection> {
        self.document.selection(self.document.user()?.id())
    }

    fn authors(&self) -> Value {
        let mut runs = Vec::new();
        for run in self.document.buffer().author_runs() {
            runs.push(json!({"userid": self.id_of(run.author), "range": self.range(run.range())}));
        }
        json!({"revision": self.reconciler.revision(), "runs": Value::from(runs)})
    }

    /// Undoes or redoes a step.
    fn revert(&mut self, direction: Direction) -> Result<Value> {
        if let Some(cause) = self.document.closed_by() {
            return Err(cause.clone().into());
        }
        let edits = self.undo.take(direction);
        self.apply(&edits)?;
        // The caret follows the last edit, as when one types.
        let caret = self.own_selection();
        let first = edits.iter().map(Edit::at).min();
        let answer = json!({
            "changed": !edits.is_empty(),
            "range": caret.map(|own| self.range(own.caret..own.caret)),
            "first": first.map(|at| self.range(at..at).start),
        });
        for edit in edits {
            self.reconciler.push(edit);
        }
        self.recent.push(self.document.buffer());
        Ok(answer)
    }

    /// Makes edits in the document. The editor is not told of them.
    fn apply(&mut self, edits: &[Edit]) -> Result<()> {
        self.note_own_edit();
        let document = &mut self.document;
        let result = apply_edits(document, edits);
        let mut events = document.take_events();
        events.retain(|event| !matches!(event, DocumentEvent::Edited(..)));
        if document.status() == DocumentStatus::Saved {
            // The edit came to nothing, so no acknowledgement will follow.
            events.push(DocumentEvent::StatusChanged(DocumentStatus::Saved));
        }
        self.handle_events(events);
        // The editor may have placed the latest cursors in a text that lacked some edits.
        self.are_cursors_stale = true;
        self.write_soon();
        match result {
            Err(error) if error.is(ErrorCode::USER_NOT_JOINED) => {
                bail!("you may only read this note")
            }
            result => Ok(result?),
        }
    }

    /// If the document refuses the edits, the editor's text is kept in a copy and then put back.
    fn edit(&mut self, edits: &[Edit]) -> Result<()> {
        let result = self.apply(edits);
        if result.is_err() {
            self.undo = UndoHistory::default();
            // A single refused key is not worth a file each time.
            let is_long = edits
                .iter()
                .any(|edit| matches!(edit, Edit::Insert { text, .. } if text.len().0 > 1));
            if !self.has_kept_refused_text || is_long {
                self.has_kept_refused_text = true;
                self.keep(&self.reconciler.editor_text().to_string());
            }
            self.reconciler.lead_to(self.document.buffer());
        }
        result
    }

    fn handle_events(&mut self, events: Vec<DocumentEvent>) {
        let mut have_users_changed = false;
        for event in events {
            match event {
                DocumentEvent::Edited(_, edit) => {
                    self.undo.follow(&edit);
                    self.reconciler.push(edit);
                    self.write_soon();
                }
                DocumentEvent::StatusChanged(_) => {
                    self.notify("infinote/status", self.status());
                    self.write_soon();
                }
                DocumentEvent::UserChanged(_) | DocumentEvent::Synchronized { .. } => {
                    have_users_changed = true
                }
                DocumentEvent::Moved(path) => {
                    let to = self.place.context.url.with_path(path).to_string();
                    self.notify("infinote/moved", json!({"to": to}));
                }
                DocumentEvent::Unplaced(text) => self.keep(&text.to_string()),
                DocumentEvent::DraftFailed(error) => {
                    self.has_draft = false;
                    crate::exit::print(&error.into());
                }
                DocumentEvent::Mismatch(error) => {
                    crate::exit::print(&anyhow!(error).context("synchronising again"))
                }
                _ => {}
            }
        }
        if have_users_changed {
            self.notify("infinote/users", self.users());
        }
    }

    /// Sends the editor the edits that it lacks, and the cursors that have moved.
    fn update_editor(&mut self) {
        let uri = &self.place.uri;
        while let Some(change) = self.reconciler.poll_change() {
            let params = EditParams { uri, revision: self.reconciler.revision(), delta: [change] };
            self.place.context.output.notify("edit", params);
        }
        let cursors = self.cursors_of_others();
        for (user, range) in &cursors {
            if self.are_cursors_stale || self.cursors.get(user) != Some(range) {
                self.send_cursor(*user, &[*range]);
            }
        }
        for user in self.cursors.keys() {
            if !cursors.contains_key(user) {
                self.send_cursor(*user, &[]);
            }
        }
        self.cursors = cursors;
        self.are_cursors_stale = false;
    }

    fn cursors_of_others(&self) -> BTreeMap<UserId, Range> {
        let mut cursors = BTreeMap::new();
        for user in self.document.users().iter() {
            if user.is_available()
                && !user.is_local()
                && let Some(selection) = self.document.selection(user.id())
            {
                cursors.insert(user.id(), self.range(selection.anchor..selection.caret));
            }
        }
        cursors
    }

    fn send_cursor(&self, user: UserId, ranges: &[Range]) {
        let name = self.document.users().get(user).map_or("", User::name);
        let uri = &self.place.uri;
        let params =
            json!({"uri": uri, "userid": self.id_of(user), "name": name, "ranges": ranges});
        self.place.context.output.notify("cursor", params);
    }

    /// Plugins tell cursors apart by this alone, whichever document they are in.
    fn id_of(&self, user: UserId) -> String {
        let serial = self.options.serial;
        if serial > 0 && user != UserId::NOBODY {
            format!("{user}.{serial}")
        } else {
            user.to_string()
        }
    }

    fn range(&self, range: std::ops::Range<infinote_text::Chars>) -> Range {
        Range::new(range, self.document.buffer(), self.options.unit)
    }

    fn status(&self) -> Value {
        let status = self.document.status().as_str();
        let reason = self.document.closed_by().map(ToString::to_string);
        let is_gone =
            self.document.closed_by().is_some_and(|cause| cause.is(ErrorCode::NO_SUCH_NODE));
        json!({
            "status": status,
            "revision": self.reconciler.revision(),
            "reason": reason,
            "writable": self.document.user().is_some(),
            "removed": is_gone,
        })
    }

    fn users(&self) -> Value {
        let describe = |user: &User| {
            let hue = self.document.hue(user.id());
            let color = hue
                .map(|hue| hue.to_rgb(0.35, 1.0))
                .map(|[red, green, blue]| format!("#{red:02x}{green:02x}{blue:02x}"));
            json!({
                "userid": self.id_of(user.id()),
                "name": user.name(),
                "status": user.status().as_str(),
                "local": user.is_local(),
                "hue": hue.map(|hue| hue.get()),
                "color": color,
            })
        };
        json!({"users": self.document.users().iter().map(describe).collect::<Value>()})
    }

    /// Sends a notification about this buffer, if the plugin takes those under `infinote/`.
    fn notify(&self, method: &str, mut params: Value) {
        if self.options.is_extended {
            params["uri"] = self.place.uri.as_str().into();
            self.place.context.output.notify(method, params);
        }
    }

    /// Puts a text into a copy, and tells the plugin where.
    fn keep(&self, text: &str) {
        match self.place.keep(text) {
            Ok(file) => self.notify("infinote/kept", json!({"file": file.to_string_lossy()})),
            Err(error) => crate::exit::print(&error),
        }
    }

    fn write_soon(&mut self) {
        self.write_at.get_or_insert_with(|| Instant::now() + WRITE_DELAY);
    }

    fn take_merge(&mut self, merged: &Merged, content: &str) {
        self.note_own_edit();
        let is_refused = self.document.set_text(&merged.text).is_err();
        if is_refused || merged.joint_lines > 0 {
            self.keep(content);
        }
        for conflict in &merged.conflicts {
            let line = conflict.start + 1;
            eprintln!(
                "infinote: {:?}: conflict at line {line}: both sides changed it, and both are kept",
                self.place.uri
            );
            self.notify("infinote/conflict", json!({"line": conflict.start}));
        }
    }

    fn note_own_edit(&mut self) {
        if let Some(file) = &mut self.file {
            file.note_own_edit();
        }
    }

    /// Writes the buffer's file, if it has one, and tells whether the text is in a file now.
    fn write(&mut self) -> bool {
        self.write_at = None;
        let Some(file) = &mut self.file else { return false };
        match file.write(&self.document, &self.recent) {
            Ok(None) => return true,
            Ok(Some(copy)) => {
                eprintln!(
                    "infinote: what another program wrote to {:?} is kept in {copy:?}",
                    self.place.uri
                );
                self.notify("infinote/kept", json!({"file": copy.to_string_lossy()}));
                return true;
            }
            Err(error) if error.is::<Busy>() => self.write_soon(),
            Err(error) => crate::exit::print(&error),
        }
        false
    }
}
