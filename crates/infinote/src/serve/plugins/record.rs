//! `record`: writes a session record of each text, as the server sequenced it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use infinote_adopted::{Action, AdoptedSession, AlgorithmLimits};
use infinote_common::session::{JoinRequest, Session, SessionCore, SessionType};
use infinote_common::{Error, NodePath, Origin, Timestamp, User};
use infinote_server::{Note, NoteEvent, WeakNoteHandle};
use infinote_text::{Hue, TextEvent, TextModel};

use super::{Plugin, Stop, Task};

/// A session of the plugin's own that repeats the note's edits, and records them.
type Mirror = AdoptedSession<TextModel>;

pub struct Record {
    folder: PathBuf,
}

impl Record {
    pub fn new() -> Result<Self> {
        Ok(Self { folder: crate::files::home()?.join(".infinoted-records") })
    }

    /// Makes a file for a note's record, with the first number that is free.
    fn create(&self, path: &NodePath) -> Result<File> {
        let title = path.names().collect::<Vec<_>>().join("_").replace('\\', "_");
        // With its ending, the name has to fit in 255 bytes.
        let title = &title[..title.floor_char_boundary(230)];
        let folder = &self.folder;
        fs::create_dir_all(folder)?;
        for number in 0..100_000 {
            match File::create_new(folder.join(format!("{title}.record-{number:05}.xml"))) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                file => {
                    return file.with_context(|| format!("cannot start a record in {folder:?}"));
                }
            }
        }
        bail!("all numbers are taken")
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
    for user in note.users().iter() {
        let hue = note.hue(user.id()).unwrap_or_default();
        add_user(&mut mirror, user, hue, Timestamp::default())?;
    }
    Ok(mirror)
}

impl Plugin for Record {
    fn follow(
        self: Arc<Self>,
        handle: WeakNoteHandle,
        note: &Note<'_>,
        mut stop: Stop,
    ) -> Result<Option<Task>> {
        let mut mirror = mirror(note)?;
        let mut events = note.events();
        let path = handle.path().unwrap_or_default();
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
                // Nobody needs the mirror's events, which would pile up.
                while mirror.poll_session_event().is_some() {}
            }
            Ok(file.write_all(mirror.stop_recording().unwrap_or_default().as_bytes())?)
        })))
    }
}
