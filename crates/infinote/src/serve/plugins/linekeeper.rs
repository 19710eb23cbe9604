//! `linekeeper`: keeps a fixed number of line ends at the end of every text.

use std::sync::Arc;

use anyhow::Result;
use infinote_common::session::JoinRequest;
use infinote_common::{Error, UserId, UserStatus};
use infinote_server::{Note, WeakNoteHandle};
use infinote_text::Chars;

use super::{Plugin, Stop, Task};
use crate::serve::settings::Section;

const NAME: &str = "LineKeeper";

pub struct Linekeeper(Chars);

impl Linekeeper {
    pub fn read(section: Section<'_>) -> Result<Self> {
        Ok(Self(Chars(section.required::<u16>("n-lines", Section::parsed)?.into())))
    }
}

/// Joins and corrects the text while a remote user is there, and else leaves.
fn keep(
    note: &mut Note<'_>,
    own: Option<UserId>,
    lines: Option<Chars>,
) -> Result<Option<UserId>, Error> {
    let Some(lines) =
        lines.filter(|_| note.users().iter().any(|user| user.is_available() && !user.is_local()))
    else {
        return own
            .map_or(Ok(()), |own| note.set_user_status(own, UserStatus::Unavailable))
            .map(|()| None);
    };
    // Somebody may have taken the name.
    let Some(own) = own.or_else(|| note.join(JoinRequest::new(NAME).with("hue", 0)).ok()) else {
        return Ok(None);
    };
    let text = note.text()?;
    let ending = text
        .segments()
        .rev()
        .flat_map(|segment| segment.text.chars().rev())
        .take_while(|c| matches!(c, '\n' | '\u{2028}'));
    let (present, end) = (Chars(ending.count() as u32), text.len());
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
        let (mut events, mut own, mut lines) = (note.events(), None, Some(self.0));
        Ok(Some(Box::pin(async move {
            while let Some(text) = handle.upgrade() {
                own = text.call(move |note| keep(note, own, lines)).await.unwrap_or(own);
                drop(text);
                if lines.is_none() {
                    break;
                }
                lines = stop.or(events.next()).await.flatten().and(lines);
                while events.try_next().is_some() {}
            }
            Ok(())
        })))
    }
}
