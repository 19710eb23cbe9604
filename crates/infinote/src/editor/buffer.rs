//! The task of one open buffer, between the editor and the document.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use infinote_adopted::Direction;
use infinote_client::merge::Merged;
use infinote_client::{Document, DocumentEvent, DocumentStatus, Edit, ErrorCode, Rope, UserId};
use infinote_common::User;
use serde_json::{Value, json};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::Instant;

use super::delta::{Change, Range, edits_between};
use super::file::{BufferFile, Busy, Lineage};
use super::line_ends::{has_crlf, to_crlf};
use super::methods::{BufferMethod, OpenWishes};
use super::opening::{Opened, open};
use super::place::Place;
use super::race::Race;
use super::recent::Recent;
use super::rpc::Reply;
use super::undo::UndoHistory;
use super::{GRACE, Options};
use crate::folder::save;

const WRITE_DELAY: Duration = Duration::from_millis(200);

type Inbox = UnboundedReceiver<(BufferMethod, Reply)>;

struct Buffer {
    place: Place,
    options: Options,
    document: Document,
    file: Option<BufferFile>,
    race: Race,
    undo: UndoHistory,
    recent: Recent,
    /// The selections that the editor has been told.
    cursors: BTreeMap<UserId, Range>,
    are_cursors_stale: bool,
    write_at: Option<Instant>,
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
pub struct Remains {
    recent: Recent,
    undo: UndoHistory,
    /// The text that `undo` applies to.
    text: Rope,
}

/// A call of `open`.
pub struct Opening {
    pub content: String,
    pub wishes: OpenWishes,
    pub remains: Remains,
    pub reply: Reply,
}

/// Takes the edits that the editor has made in a buffer that could not be opened.
async fn keep_typing(place: &Place, mut race: Race, mut inbox: Inbox) {
    inbox.close();
    while let Some((method, _)) = inbox.recv().await {
        if let BufferMethod::Edit { revision, delta, .. } = method {
            _ = race.receive(revision, &delta);
        }
    }
    if race.revision() > 0
        && let Err(error) = place.keep(&race.editor_text().to_string())
    {
        crate::exit::print(&error);
    }
}

pub async fn run(place: Place, options: Options, opening: Opening, mut inbox: Inbox) -> Remains {
    let Opening { mut content, wishes, remains, reply } = opening;
    let context = place.context.clone();
    let mut race = Race::new(&content, options.unit);
    let opened = tokio::select! {
        opened = open(&place, &content, wishes.creates, &remains.recent) => opened,
        () = context.out_of_time() => Err(anyhow!("the server is away")),
    };
    let Opened { document, file, mut lineage } = match opened {
        Ok(opened) => opened,
        Err(error) => {
            reply.send(Err(error));
            keep_typing(&place, race, inbox).await;
            return remains;
        }
    };
    if wishes.is_outdated {
        lineage = Lineage::Outdated;
    }
    // A `content` with CRLF shows that the editor has them as they are.
    let hides_cr = options.wants_lf && has_crlf(document.buffer()) && !content.contains("\r\n");
    if hides_cr {
        content = to_crlf(&content);
        race = Race::hiding_cr(&content, options.unit);
    }
    let mut buffer = Buffer {
        has_draft: place.local.is_none(),
        // A key in a text that was never writable is not worth a copy.
        has_kept_refused_text: document.user().is_none(),
        place,
        options,
        document,
        file,
        race,
        undo: remains.undo,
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
    if !buffer.undo.is_empty() {
        for edit in edits_between(&remains.text, buffer.document.buffer()) {
            buffer.undo.follow(&edit);
        }
    }
    buffer.serve(&mut inbox).await;
    buffer.finish().await;
    Remains { recent: buffer.recent, undo: buffer.undo, text: buffer.document.buffer().clone() }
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
        let mut events = self.document.take_events();
        events.retain(|event| matches!(event, DocumentEvent::DraftFailed(_)));
        self.hear(events);
        self.recent.push(self.race.editor_text());
        self.recent.push(self.document.buffer());
        self.race.lead_to(self.document.buffer());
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
            tokio::select! { () = flush => {}, () = self.place.context.out_of_time() => {} }
        } else if document.status() == DocumentStatus::Saving {
            _ = tokio::time::timeout(GRACE, document.flush()).await;
        }
        let events = self.document.take_events();
        self.hear(events);
        self.document.save_draft();
        let events = self.document.take_events();
        self.hear(events);
        // A document that closes hands over its text by itself.
        let is_safe = self.has_draft || self.document.closed_by().is_some();
        if !self.write() && self.document.has_unsaved_edits() && !is_safe {
            self.keep(&self.document.buffer().to_string());
        }
    }

    async fn serve(&mut self, inbox: &mut Inbox) {
        loop {
            let write_at = self.write_at;
            tokio::select! {
                call = inbox.recv() => {
                    let Some((method, reply)) = call else { return };
                    let result = self.call(method);
                    self.update_editor();
                    reply.send(result);
                }
                Some(events) = self.document.next_events() => {
                    self.hear(events);
                    self.recent.push(self.document.buffer());
                    self.update_editor();
                }
                () = tokio::time::sleep_until(write_at.unwrap_or_else(Instant::now)), if write_at.is_some() => {
                    self.write();
                }
            }
        }
    }

    fn call(&mut self, method: BufferMethod) -> Result<Value> {
        Ok(match method {
            BufferMethod::Edit { revision, delta, continues, is_mangled } => {
                let edits = self.race.receive(revision, &delta)?;
                self.recent.push(self.race.editor_text());
                if is_mangled {
                    self.race.lead_to(self.document.buffer());
                    bail!("the edit has half a character, so it is taken back");
                }
                self.edit(&edits)?;
                self.undo.record(&edits, continues);
                json!({})
            }
            BufferMethod::Cursor { revision, ranges } => {
                let selection = ranges
                    .first()
                    .map(|range| self.race.selection(revision, *range))
                    .transpose()?;
                let former = self.document.user().and_then(|own| self.document.selection(own.id()));
                if let Some((selection, _)) = selection.zip(former).filter(|(new, old)| new != old)
                {
                    self.document.select(selection)?;
                }
                json!({})
            }
            BufferMethod::Undo => self.revert(Direction::Undo)?,
            BufferMethod::Redo => self.revert(Direction::Redo)?,
            BufferMethod::Authors => {
                let runs = self.document.buffer().author_runs().map(
                    |run| json!({"userid": self.id_of(run.author), "range": self.range(run.range())}),
                );
                json!({"revision": self.race.revision(), "runs": runs.collect::<Value>()})
            }
            BufferMethod::Users => self.users(),
            BufferMethod::Status => self.status(),
        })
    }

    fn revert(&mut self, direction: Direction) -> Result<Value> {
        if let Some(cause) = self.document.closed_by() {
            return Err(cause.clone().into());
        }
        let edits = self.undo.take(direction);
        self.make(&edits)?;
        // The caret follows the last edit, as when one types.
        let caret = self.document.user().and_then(|own| self.document.selection(own.id()));
        let first = edits.iter().map(Edit::at).min();
        let answer = json!({
            "changed": !edits.is_empty(),
            "range": caret.map(|own| self.range(own.caret..own.caret)),
            "first": first.map(|at| self.range(at..at).start),
        });
        for edit in edits {
            self.race.push(edit);
        }
        self.recent.push(self.document.buffer());
        Ok(answer)
    }

    /// Makes edits in the document. The editor is not told of them.
    fn make(&mut self, edits: &[Edit]) -> Result<()> {
        self.note_own_edit();
        let document = &mut self.document;
        let result = edits.iter().try_for_each(|edit| match edit {
            Edit::Insert { at, text } => document.insert(*at, &text.to_string()),
            Edit::Delete { .. } => document.delete(edit.replaced()),
        });
        let mut events = document.take_events();
        events.retain(|event| !matches!(event, DocumentEvent::Edited(..)));
        if document.status() == DocumentStatus::Saved {
            // The edit came to nothing, so no acknowledgement will follow.
            events.push(DocumentEvent::StatusChanged(DocumentStatus::Saved));
        }
        self.hear(events);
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
        let result = self.make(edits);
        if result.is_err() {
            self.undo = UndoHistory::default();
            // A single refused key is not worth a file each time.
            let is_long = edits
                .iter()
                .any(|edit| matches!(edit, Edit::Insert { text, .. } if text.len().0 > 1));
            if !std::mem::replace(&mut self.has_kept_refused_text, true) || is_long {
                self.keep(&self.race.editor_text().to_string());
            }
            self.race.lead_to(self.document.buffer());
        }
        result
    }

    fn hear(&mut self, events: Vec<DocumentEvent>) {
        let mut have_users_changed = false;
        for event in events {
            match event {
                DocumentEvent::Edited(_, edit) => {
                    self.undo.follow(&edit);
                    self.race.push(edit);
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

    fn update_editor(&mut self) {
        let (output, uri) = (&self.place.context.output, &self.place.uri);
        while let Some(change) = self.race.poll_change() {
            output.notify(
                "edit",
                EditParams { uri, revision: self.race.revision(), delta: [change] },
            );
        }
        let others =
            self.document.users().iter().filter(|user| user.is_available() && !user.is_local());
        let cursors: BTreeMap<UserId, Range> = others
            .filter_map(|user| {
                self.document
                    .selection(user.id())
                    .map(|selection| (user.id(), self.range(selection.anchor..selection.caret)))
            })
            .collect();
        let gone = self.cursors.keys().filter(|user| !cursors.contains_key(user));
        for user in cursors
            .keys()
            .filter(|user| self.are_cursors_stale || cursors.get(user) != self.cursors.get(user))
            .chain(gone)
        {
            let name = self.document.users().get(*user).map_or("", User::name);
            output.notify("cursor", json!({"uri": uri, "userid": self.id_of(*user), "name": name, "ranges": Vec::from_iter(cursors.get(user))}));
        }
        (self.cursors, self.are_cursors_stale) = (cursors, false);
    }

    /// Plugins tell cursors apart by this alone, whichever document they are in.
    fn id_of(&self, user: UserId) -> String {
        match self.options.serial {
            serial if serial > 0 && user != UserId::NOBODY => format!("{user}.{serial}"),
            _ => user.to_string(),
        }
    }

    fn range(&self, range: std::ops::Range<infinote_text::Chars>) -> Range {
        Range::new(range, self.document.buffer(), self.options.unit)
    }

    fn status(&self) -> Value {
        let (status, reason) =
            (self.document.status().as_str(), self.document.closed_by().map(ToString::to_string));
        let is_gone =
            self.document.closed_by().is_some_and(|cause| cause.is(ErrorCode::NO_SUCH_NODE));
        json!({
            "status": status, "revision": self.race.revision(), "reason": reason,
            "writable": self.document.user().is_some(), "removed": is_gone,
        })
    }

    fn users(&self) -> Value {
        let describe = |user: &User| {
            let hue = self.document.hue(user.id());
            let color = hue
                .map(|hue| hue.to_rgb(0.35, 1.0))
                .map(|[red, green, blue]| format!("#{red:02x}{green:02x}{blue:02x}"));
            json!({
                "userid": self.id_of(user.id()), "name": user.name(), "status": user.status().as_str(),
                "local": user.is_local(), "hue": hue.map(|hue| hue.get()), "color": color,
            })
        };
        json!({"users": self.document.users().iter().map(describe).collect::<Value>()})
    }

    fn notify(&self, method: &str, mut params: Value) {
        if self.options.is_extended {
            params["uri"] = self.place.uri.as_str().into();
            self.place.context.output.notify(method, params);
        }
    }

    fn keep(&self, text: &str) {
        if let Ok(file) = self.place.keep(text).inspect_err(crate::exit::print) {
            self.notify("infinote/kept", json!({"file": file.to_string_lossy()}));
        }
    }

    fn write_soon(&mut self) {
        self.write_at.get_or_insert_with(|| Instant::now() + WRITE_DELAY);
    }

    fn take_merge(&mut self, merged: &Merged, content: &str) {
        self.note_own_edit();
        if self.document.set_text(&merged.text).is_err() || merged.joint_lines > 0 {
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

    /// Tells whether the text is in a file now.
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
