//! `linekeeper`: keeps a fixed number of line ends at the end of every text.

use std::sync::Arc;

use anyhow::Result;
use infinote_common::session::JoinRequest;
use infinote_common::{Error, User, UserId, UserStatus};
use infinote_server::{Note, WeakNoteHandle};
use infinote_text::Chars;

use super::{Plugin, Stop, Task};
use crate::serve::settings::Section;

const NAME: &str = "LineKeeper";

pub struct Linekeeper {
    line_ends: Chars,
}

impl Linekeeper {
    pub fn read(section: Section<'_>) -> Result<Self> {
        let count = section.required::<u16>("n-lines", Section::parsed)?;
        Ok(Self { line_ends: Chars(count.into()) })
    }
}

/// Makes the plugin's user leave, if it has joined.
fn leave(note: &mut Note<'_>, own: Option<UserId>) -> Result<(), Error> {
    match own {
        Some(own) => note.set_user_status(own, UserStatus::Unavailable),
        None => Ok(()),
    }
}

/// Joins and corrects the text while a remote user is there, and else leaves. It gives the
/// plugin's user, if that is then in the note.
fn keep(note: &mut Note<'_>, own: Option<UserId>, lines: Chars) -> Result<Option<UserId>, Error> {
    // Other servers make it leave if they take this one for dead.
    let own = own.filter(|own| note.users().get(*own).is_some_and(User::is_local));
    let has_remote_user = note.users().iter().any(|user| user.is_available() && !user.is_local());
    if !has_remote_user {
        leave(note, own)?;
        return Ok(None);
    }
    let own = match own {
        Some(own) => own,
        None => match note.join(JoinRequest::new(NAME).with("hue", 0)) {
            Ok(joined) => joined,
            // Somebody may have taken the name.
            Err(_) => return Ok(None),
        },
    };
    let text = note.text()?;
    let ending = text
        .segments()
        .rev()
        .flat_map(|segment| segment.text.chars().rev())
        .take_while(|c| matches!(c, '\n' | '\u{2028}'));
    let present = Chars(ending.count() as u32);
    let end = text.len();
    if present > lines {
        note.delete(own, end - (present - lines)..end)?;
    } else if present < lines {
        // A text at its size limit stays as it is.
        _ = note.insert(own, end, &"\n".repeat((lines - present).into()));
    }
    Ok(Some(own))
}

impl Plugin for Linekeeper {
    fn follow(
        self: Arc<Self>,
        handle: WeakNoteHandle,
        note: &Note<'_>,
        mut stop: Stop,
    ) -> Result<Option<Task>> {
        let mut events = note.events();
        let mut own = None;
        let lines = self.line_ends;
        Ok(Some(Box::pin(async move {
            while let Some(text) = handle.upgrade() {
                if let Ok(user) = text.call(move |note| keep(note, own, lines)).await {
                    own = user;
                }
                // While it waits, it must not keep the note in memory.
                drop(text);
                let has_ended = stop.or(events.next()).await.flatten().is_none();
                // One look at the text serves for all that has happened.
                while events.try_next().is_some() {}
                if has_ended {
                    if let Some(text) = handle.upgrade() {
                        _ = text.call(move |note| leave(note, own)).await;
                    }
                    break;
                }
            }
            Ok(())
        })))
    }
}
