//! The task of one open buffer, between the editor and the document.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use infinote_client::merge::Merged;
use infinote_client::{
    Browser, Client, Document, DocumentEvent, DocumentStatus, Edit, ErrorCode, UserId,
};
use infinote_common::User;
use serde_json::{Value, json};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::Instant;

use super::Options;
use super::delta::Range;
use super::file::{BufferFile, Busy, Lineage};
use super::methods::BufferMethod;
use super::place::Place;
use super::race::Race;
use super::rpc::Reply;
use crate::folder::save;

const WRITE_DELAY: Duration = Duration::from_millis(200);

type Inbox = UnboundedReceiver<(BufferMethod, Reply)>;

struct Buffer {
    place: Place,
    options: Options,
    document: Document,
    file: Option<BufferFile>,
    race: Race,
    /// The selections that the editor has been told.
    cursors: BTreeMap<UserId, Range>,
    are_cursors_stale: bool,
    write_at: Option<Instant>,
    has_kept_refused_text: bool,
}

struct Opened {
    document: Document,
    file: Option<BufferFile>,
    lineage: Lineage,
}

async fn open(place: &Place, content: &str) -> Result<Opened> {
    let client = place.context.client().await?;
    loop {
        client.connected().await?;
        let is_lost = |error: &anyhow::Error| {
            error
                .downcast_ref::<infinote_client::Error>()
                .is_some_and(|error| error.is(ErrorCode::DISCONNECTED))
        };
        match try_to_open(place, client, content).await {
            Err(error) if is_lost(&error) => {}
            opened => return opened,
        }
    }
}

async fn try_to_open(place: &Place, client: &Client, content: &str) -> Result<Opened> {
    let path = place.on_server();
    let mut file = None;
    if let Some(local) = &place.local {
        file = BufferFile::open(&place.context.folder, local, client, content).await?;
    }
    if place.is_ignored()
        && client.find(path).await.is_err_and(|error| error.is(ErrorCode::NO_SUCH_NODE))
    {
        bail!("{} is ignored by the folder's rules, so it is not shared", place.uri);
    }
    let is_new = client.create_if_missing(path, content).await?;
    let lineage = match &mut file {
        Some(file) if !is_new => file.lineage(client, content).await?,
        _ => Lineage::Unknown,
    };
    let mut document = client.open(path).await?;
    match document.join(place.context.name.as_str()).await {
        Err(error) if !error.is(ErrorCode::PERMISSION_DENIED) => Err(error.into()),
        _ => Ok(Opened { document, file, lineage }),
    }
}

pub async fn run(place: Place, options: Options, content: String, reply: Reply, mut inbox: Inbox) {
    let (context, mut race) = (place.context.clone(), Race::new(&content, options.unit));
    let opening = open(&place, &content);
    let opened = tokio::select! { opened = opening => opened, () = context.out_of_time() => Err(anyhow!("the server is away")) };
    let Opened { document, file, lineage } = match opened {
        Ok(opened) => opened,
        Err(error) => {
            reply.send(Err(error));
            inbox.close();
            while let Some((method, _)) = inbox.recv().await {
                if let BufferMethod::Edit { revision, delta } = method {
                    _ = race.receive(revision, &delta);
                }
            }
            let typed = (race.revision() > 0).then(|| place.keep(&race.editor_text().to_string()));
            return typed.into_iter().for_each(|kept| _ = kept.inspect_err(crate::exit::print));
        }
    };
    let mut buffer = Buffer {
        place,
        options,
        document,
        file,
        race,
        cursors: BTreeMap::new(),
        are_cursors_stale: false,
        write_at: None,
        has_kept_refused_text: false,
    };
    reply.send(Ok(json!({"writable": buffer.document.user().is_some()})));
    buffer.start(lineage, &content);
    buffer.serve(&mut inbox).await;
    let flush = async {
        while buffer.document.flush().await.is_err_and(|error| error.is(ErrorCode::TIMED_OUT)) {}
    };
    tokio::select! { () = flush => {}, () = context.out_of_time() => {} }
    if !buffer.write() && buffer.document.has_unsaved_edits() {
        buffer.keep(&buffer.document.buffer().to_string());
    }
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
        self.document.take_events();
        self.race.lead_to(self.document.buffer());
        self.notify("infinote/status", self.status());
        self.notify("infinote/users", self.users());
        self.write();
        self.update_editor();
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
            BufferMethod::Edit { revision, delta } => {
                let edits = self.race.receive(revision, &delta)?;
                self.edit(&edits).map(|()| json!({}))?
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
            BufferMethod::Undo | BufferMethod::Redo => {
                let changed = if matches!(method, BufferMethod::Undo) {
                    self.document.undo()?
                } else {
                    self.document.redo()?
                };
                let events = self.document.take_events();
                self.hear(events);
                let caret = self.document.user().and_then(|own| self.document.selection(own.id()));
                json!({"changed": changed, "range": caret.map(|own| self.range(own.caret..own.caret))})
            }
            BufferMethod::Authors => {
                let runs = self.document.buffer().author_runs().map(
                    |run| json!({"userid": run.author.to_string(), "range": self.range(run.range())}),
                );
                json!({"revision": self.race.revision(), "runs": runs.collect::<Value>()})
            }
            BufferMethod::Users => self.users(),
            BufferMethod::Status => self.status(),
        })
    }

    /// If the document refuses the edits, the editor's text is kept in a copy and then put back.
    fn edit(&mut self, edits: &[Edit]) -> Result<()> {
        self.note_own_edit();
        let document = &mut self.document;
        let is_group = edits.len() > 1 && document.start_group().is_ok();
        let result = edits.iter().try_for_each(|edit| match edit {
            Edit::Insert { at, text } => document.insert(*at, &text.to_string()),
            Edit::Delete { .. } => document.delete(edit.replaced()),
        });
        _ = is_group.then(|| document.end_group());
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
        if result.is_err() {
            // A single refused key is not worth a file each time.
            let is_long = edits
                .iter()
                .any(|edit| matches!(edit, Edit::Insert { text, .. } if text.len().0 > 1));
            if !std::mem::replace(&mut self.has_kept_refused_text, true) || is_long {
                self.keep(&self.race.editor_text().to_string());
            }
            self.race.lead_to(self.document.buffer());
        }
        Ok(result?)
    }

    fn hear(&mut self, events: Vec<DocumentEvent>) {
        let mut have_users_changed = false;
        for event in events {
            match event {
                DocumentEvent::Edited(_, edit) => {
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
                DocumentEvent::Unplaced(text) => self.keep(&text.to_string()),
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
                json!({"uri": uri, "revision": self.race.revision(), "delta": [change]}),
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
            output.notify("cursor", json!({"uri": uri, "userid": user.to_string(), "name": name, "ranges": Vec::from_iter(cursors.get(user))}));
        }
        (self.cursors, self.are_cursors_stale) = (cursors, false);
    }

    fn range(&self, range: std::ops::Range<infinote_text::Chars>) -> Range {
        Range::new(range, self.document.buffer(), self.options.unit)
    }

    fn status(&self) -> Value {
        let (status, reason) =
            (self.document.status().as_str(), self.document.closed_by().map(ToString::to_string));
        json!({"status": status, "revision": self.race.revision(), "reason": reason})
    }

    fn users(&self) -> Value {
        let describe = |user: &User| {
            let hue = self.document.hue(user.id());
            let color = hue
                .map(|hue| hue.to_rgb(0.35, 1.0))
                .map(|[red, green, blue]| format!("#{red:02x}{green:02x}{blue:02x}"));
            json!({
                "userid": user.id().to_string(), "name": user.name(), "status": user.status().as_str(),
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
        match file.write(&self.document) {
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
