//! `directory-sync`: mirrors texts, one way, as plain files.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use infinote_common::NodePath;
use infinote_server::{Browser, BrowserEvent, Note, NoteEvent, Server, WeakNoteHandle};
use infinote_text::{Rope, TextEvent};
use tokio::time::Instant;

use super::autosave::read_interval;
use super::hook::Hook;
use super::stop::Wake;
use super::{Plugin, Stop, Task};
use crate::files::{self, Readers};
use crate::serve::settings::Section;

pub struct DirectorySync {
    directory: PathBuf,
    interval: Duration,
    hook: Hook,
}

impl DirectorySync {
    pub fn read(section: Section<'_>) -> Result<Self> {
        Ok(Self {
            directory: section.required("directory", Section::path)?,
            interval: read_interval(section)?,
            hook: Hook::read(section)?,
        })
    }

    /// Writes a text's mirror and starts the hook. It logs a failure, and tells whether it worked.
    async fn write(self: &Arc<Self>, note: &WeakNoteHandle, text: &Rope) -> bool {
        let this = self.clone();
        let note = note.clone();
        let text = text.clone();
        let write = move || {
            let Some(path) = note.path() else { return Ok(()) };
            let file = files::below(&this.directory, &path)?;
            files::replace(&file, text.to_string().as_bytes(), Readers::Usual)?;
            this.hook.run([path.as_str().as_ref(), file.as_ref()]);
            anyhow::Ok(())
        };
        let written =
            tokio::task::spawn_blocking(write).await.unwrap_or_else(|panic| Err(panic.into()));
        if let Err(error) = &written {
            tracing::warn!("directory-sync: {error:#}");
        }
        written.is_ok()
    }

    /// Moves a node's mirror, or with no target removes it.
    fn relocate(&self, from: &NodePath, to: Option<NodePath>) -> Result<()> {
        let from = files::below(&self.directory, from)?;
        let to = to.map(|to| files::below(&self.directory, &to)).transpose()?;
        if !from.exists() {
            return Ok(());
        }
        match to {
            Some(to) => {
                if let Some(folder) = to.parent() {
                    fs::create_dir_all(folder)?;
                }
                fs::rename(from, to)?;
            }
            None if from.is_dir() => fs::remove_dir_all(from)?,
            None => fs::remove_file(from)?,
        }
        Ok(())
    }
}

impl Plugin for DirectorySync {
    fn start(self: Arc<Self>, server: &Server, mut stop: Stop) -> Result<Option<Task>> {
        let mut events = server.events();
        let server = server.clone();
        Ok(Some(Box::pin(async move {
            while let Some(event) = stop.or(events.next()).await.flatten() {
                let (from, to) = match event {
                    BrowserEvent::NodeRemoved(_, path) => (path, None),
                    BrowserEvent::NodeMoved(node, former) => {
                        (former, server.path(node.id()).await.ok())
                    }
                    _ => continue,
                };
                if let Err(error) = self.relocate(&from, to) {
                    tracing::warn!("directory-sync: {error:#}");
                }
            }
            Ok(())
        })))
    }

    fn follow(
        self: Arc<Self>,
        handle: WeakNoteHandle,
        note: &Note<'_>,
        mut stop: Stop,
    ) -> Result<Option<Task>> {
        // A copy of its own, so that the last changes can be written after the note has gone.
        let mut copy = note.text()?.clone();
        let mut events = note.events();
        let mut due = Some(Instant::now());
        Ok(Some(Box::pin(async move {
            while let Some(wake) = stop.next(&mut events, &mut due).await {
                let is_pending = match wake {
                    Wake::Event(NoteEvent::Text(TextEvent::Edited(user, edit))) => {
                        edit.apply(&mut copy, user)?;
                        true
                    }
                    Wake::Event(_) => false,
                    Wake::Timer => !self.write(&handle, &copy).await,
                };
                if is_pending && due.is_none() {
                    due = Some(Instant::now() + self.interval);
                }
            }
            if due.is_some() {
                self.write(&handle, &copy).await;
            }
            Ok(())
        })))
    }
}
