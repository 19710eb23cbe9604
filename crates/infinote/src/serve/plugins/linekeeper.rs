//! `linekeeper`: keeps a fixed number of line ends at the end of every text.

use std::sync::Arc;

use anyhow::Result;
use infinote_common::session::JoinRequest;
use infinote_common::{Error, Timestamp, UserId, UserStatus};
use infinote_server::NoteHandle;
use infinote_server::proxy::SessionProxy;
use infinote_text::{Chars, Chunk, Edit};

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
    proxy: &mut SessionProxy,
    own: Option<UserId>,
    lines: Option<Chars>,
    now: Timestamp,
) -> Result<Option<UserId>, Error> {
    let Some(lines) =
        lines.filter(|_| proxy.users().iter().any(|user| user.is_available() && !user.is_local()))
    else {
        return own
            .map_or(Ok(()), |own| proxy.set_user_status(own, UserStatus::Unavailable, now))
            .map(|()| None);
    };
    // Somebody may have taken the name.
    let Some(own) =
        own.or_else(|| proxy.join_local(JoinRequest::new(NAME).with("hue", 0), now).ok())
    else {
        return Ok(None);
    };
    let text = proxy.text()?.buffer();
    let ending = text
        .segments()
        .rev()
        .flat_map(|segment| segment.text.chars().rev())
        .take_while(|c| matches!(c, '\n' | '\u{2028}'));
    let (present, end) = (Chars(ending.count() as u32), text.len());
    let edit = match present.cmp(&lines) {
        std::cmp::Ordering::Equal => return Ok(Some(own)),
        std::cmp::Ordering::Less => Edit::Insert {
            at: end,
            text: Chunk::new(&"\n".repeat((lines - present).0 as usize), own),
        },
        std::cmp::Ordering::Greater => Edit::Delete {
            at: end - (present - lines),
            text: text.slice(end - (present - lines)..end)?,
        },
    };
    // A text at its size limit stays as it is.
    _ = proxy.edit(own, edit, now);
    Ok(Some(own))
}

impl Plugin for Linekeeper {
    fn follow(self: Arc<Self>, text: NoteHandle, mut stop: Stop) -> Option<Task> {
        Some(Box::pin(async move {
            let ((), mut events) = text.watch(|_| ()).await?;
            let (note, mut own, mut lines) = (text.downgrade(), None, Some(self.0));
            drop(text);
            while let Some(text) = note.upgrade() {
                own =
                    text.call(move |proxy, now| keep(proxy, own, lines, now)).await.unwrap_or(own);
                drop(text);
                if lines.is_none() {
                    break;
                }
                lines = stop.or(events.next()).await.flatten().and(lines);
                while events.try_next().is_some() {}
            }
            Ok(())
        }))
    }
}
