//! `autosave`: writes a note some time after its first change, and starts a hook.

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use infinote_server::{Note, NoteEvent, WeakNoteHandle};
use infinote_text::{Rope, TextEvent};
use tokio::time::Instant;

use super::hook::Hook;
use super::stop::Wake;
use super::{Plugin, Stop, Task};
use crate::serve::settings::Section;

pub struct Autosave {
    interval: Duration,
    hook: Hook,
    root: PathBuf,
}

pub fn read_interval(section: Section<'_>) -> Result<Duration> {
    let seconds = section.required::<NonZeroU32>("interval", Section::parsed)?;
    Ok(Duration::from_secs(seconds.get().into()))
}

impl Autosave {
    pub fn read(section: Section<'_>, root: &Path) -> Result<Self> {
        Ok(Self {
            interval: read_interval(section)?,
            hook: Hook::read(section)?,
            root: root.into(),
        })
    }

    /// A note that has left memory has been written already.
    async fn save(&self, note: &WeakNoteHandle, saved: &mut Rope) -> Result<()> {
        if let Some(note) = note.upgrade() {
            let text = note.text().await?;
            if text == *saved {
                return Ok(());
            }
            note.save().await?;
            *saved = text;
        }
        if let Some(path) = note.path() {
            self.hook.run([self.root.as_ref(), path.as_str().as_ref()]);
        }
        Ok(())
    }
}

impl Plugin for Autosave {
    fn follow(
        self: Arc<Self>,
        handle: WeakNoteHandle,
        note: &Note<'_>,
        mut stop: Stop,
    ) -> Result<Option<Task>> {
        let mut saved = note.text()?.clone();
        let mut events = note.events();
        let mut due = None;
        Ok(Some(Box::pin(async move {
            while let Some(wake) = stop.next(&mut events, &mut due).await {
                let is_pending = match wake {
                    Wake::Event(event) => matches!(event, NoteEvent::Text(TextEvent::Edited(..))),
                    Wake::Timer => self.save(&handle, &mut saved).await.is_err(),
                };
                if is_pending && due.is_none() {
                    due = Some(Instant::now() + self.interval);
                }
            }
            if due.is_some() { self.save(&handle, &mut saved).await } else { Ok(()) }
        })))
    }
}
