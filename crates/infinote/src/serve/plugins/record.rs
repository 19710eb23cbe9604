//! `record`: writes a session record of each text, as the server sequenced it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};

use infinote_adopted::{Action, AdoptedSession, AlgorithmLimits};
use infinote_common::session::{JoinRequest, Session, SessionCore, SessionType};
use infinote_common::{Error, NodePath, Origin, Timestamp, User};
use infinote_server::{Note, NoteEvent, WeakNoteHandle};
use infinote_text::{Hue, TextEvent, TextModel};

use super::{Plugin, Stop, Task};

type Mirror = AdoptedSession<TextModel>;

pub struct Record(PathBuf);

impl Record {
    pub fn new() -> Result<Self> {
        Ok(Self(crate::files::home()?.join(".infinoted-records")))
    }

    fn create(&self, path: &NodePath) -> Result<File> {
        let title = path.names().collect::<Vec<_>>().join("_").replace('\\', "_");
        fs::create_dir_all(&self.0)?;
        let mut attempts = (0..100_000).map(|number| {
            File::create_new(self.0.join(format!(
                "{}.record-{number:05}.xml",
                &title[..title.floor_char_boundary(230)]
            )))
        });
        let first = attempts.find(|file| {
            !file.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::AlreadyExists)
        });
        first
            .context("all numbers are taken")?
            .with_context(|| format!("cannot start a record in {:?}", self.0))
    }
}

/// Users stay available in the mirror once they have joined, as a record does not say who leaves.
fn add_user(mirror: &mut Mirror, user: &User, hue: Hue, now: Timestamp) -> Result<(), Error> {
    if mirror.users().get(user.id()).is_some_and(User::is_available) {
        return Ok(());
    }
    let mut attributes = JoinRequest::new(user.name()).with("hue", hue).into_element();
    mirror.complete_join(&mut attributes);
    mirror.add_user(
        User::new(user.id(), user.name(), user.status(), Origin::Local),
        &attributes,
        now,
    )
}

fn mirror(note: &Note<'_>) -> Result<Mirror, Error> {
    let mut core = SessionCore::running();
    core.set_audience(false);
    let mut mirror = Mirror::new(
        core,
        TextModel::new(note.text()?.clone()).without_events(),
        AlgorithmLimits::default(),
    );
    note.users().iter().try_for_each(|user| {
        add_user(&mut mirror, user, note.hue(user.id()).unwrap_or_default(), Timestamp::default())
    })?;
    Ok(mirror)
}

impl Plugin for Record {
    fn follow(
        self: Arc<Self>,
        handle: WeakNoteHandle,
        note: &Note<'_>,
        mut stop: Stop,
    ) -> Result<Option<Task>> {
        let (mut mirror, mut events, path) =
            (mirror(note)?, note.events(), handle.path().unwrap_or_default());
        Ok(Some(Box::pin(async move {
            let mut file = self.create(&path)?;
            mirror.start_recording()?;
            loop {
                file.write_all(mirror.take_recording().unwrap_or_default().as_bytes())?;
                let Some(event) = stop.or(events.next()).await.flatten() else { break };
                let now = std::time::SystemTime::now().into();
                match event {
                    NoteEvent::UserJoined(user) => {
                        add_user(&mut mirror, &user, Hue::for_name(user.name()), now)?
                    }
                    NoteEvent::Text(TextEvent::Edited(user, edit)) => {
                        mirror.submit(user, Action::Do(edit.into()), now)?
                    }
                    NoteEvent::Text(TextEvent::SelectionChanged(user, selection)) => {
                        mirror.submit(user, Action::Do(selection.into()), now)?
                    }
                    _ => {}
                }
                while mirror.poll_session_event().is_some() {}
            }
            Ok(file.write_all(mirror.stop_recording().unwrap_or_default().as_bytes())?)
        })))
    }
}
