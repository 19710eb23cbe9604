//! The server's chat: keeping its latest lines across a restart, and what the server says in it.
//!
//! What is stored is `<infinote-chat version="1">` around the elements of a snapshot: a `sync-user`
//! for each speaker, and then the lines.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use infinote_common::chat::{ChatKind, ChatMessage, ChatSession};
use infinote_common::session::Session;
use infinote_common::xml::{Element, FileReader, Writer};
use infinote_common::{Error, ErrorCode, Origin, PeerId, Timestamp, User, UserId, UserStatus};

use crate::proxy::{SessionProxy, Upload, Uploader};
use crate::shared::Shared;
use crate::{HostedType, NoteEvent, NoteHandle};

const ROOT: &str = "infinote-chat";
/// The whole file is written for a new line, so it is kept short, and written once a second at most.
const STORED_BYTES: usize = 1 << 20;
const PAUSE: Duration = Duration::from_secs(1);

/// The name under which the server speaks. Nobody can join the chat under it.
pub(crate) const SERVER_NAME: &str = "(server)";
/// Above the id of any real user.
const SERVER_ID: UserId = UserId(i32::MAX as u32);

/// Makes the server's user known. Only a client that it speaks to is told of it.
pub(crate) fn write_introduction(out: &mut Writer) {
    User::new(SERVER_ID, SERVER_NAME, UserStatus::Active, Origin::Local)
        .write(out.open("user-join"));
    out.close();
}

pub(crate) fn write_line(text: &str, out: &mut Writer) {
    out.open("message").attr("user", SERVER_ID).text(text).close();
}

/// The chat with its stored lines, or else empty. This blocks.
pub(crate) fn load(shared: &Shared) -> SessionProxy {
    if shared.stores_chat.load(Ordering::Relaxed) {
        match read(shared) {
            Ok(Some(chat)) => return chat,
            Ok(None) => {}
            Err(error) => {
                tracing::error!(%error, "the stored chat cannot be read; it is left as it is, and no new line is stored");
                shared.stores_chat.store(false, Ordering::Relaxed);
            }
        }
    }
    SessionProxy::new(&HostedType::chat(), shared.limits)
}

fn read(shared: &Shared) -> Result<Option<SessionProxy>, Error> {
    let Some(file) = shared.storage.chat()? else { return Ok(None) };
    Ok(Some(decode(&file, shared, shared.oldest_retained())?))
}

/// The chat of a stored text, without the lines before `oldest`.
pub(super) fn decode(
    file: &[u8],
    shared: &Shared,
    oldest: Timestamp,
) -> Result<SessionProxy, Error> {
    let damaged = |cause: String| Error::new(ErrorCode::BAD_FILE, cause);
    let reader = FileReader::new(file, ROOT, &[]).map_err(|cause| damaged(cause.to_string()))?;
    if reader.root().attr("version") != Some("1") {
        return Err(damaged("this program cannot read its version".into()));
    }
    let mut elements = Vec::new();
    let read = reader.for_each(|element| {
        if element.optional("time")?.is_none_or(|time: Timestamp| time >= oldest) {
            elements.push(element.clone());
        }
        Ok::<(), Error>(())
    });
    read.map_err(|cause| damaged(cause.to_string()))?;

    let now = shared.clock.now();
    let mut upload = Upload::new(&HostedType::chat(), PeerId::HOST, shared.limits);
    let mut begin = Element::new("sync-begin");
    begin.set_attr("num-messages", elements.len());
    upload.receive(&begin, now)?;
    for element in &elements {
        upload.receive(element, now)?;
    }
    upload.receive(&Element::new("sync-end"), now)?;
    upload.finish(Uploader::Leaves, now)
}

pub(super) fn encode(chat: &ChatSession, oldest: Timestamp) -> String {
    let mut lines: Vec<&ChatMessage> = Vec::new();
    let mut bytes = 0;
    for line in chat.messages().rev() {
        bytes += Writer::escaped_len(line.text());
        if bytes > STORED_BYTES || line.time() < oldest {
            break;
        }
        if matches!(line.kind(), ChatKind::Normal | ChatKind::Emote) {
            lines.push(line);
        }
    }
    let speakers: BTreeSet<UserId> = lines.iter().map(|line| line.user()).collect();

    let mut out = Writer::new();
    out.open(ROOT).attr("version", 1).raw("\n");
    for user in chat.users().iter().filter(|user| speakers.contains(&user.id())) {
        let absent = User::new(user.id(), user.name(), UserStatus::Unavailable, Origin::Local);
        absent.write(out.open("sync-user"));
        out.close().raw("\n");
    }
    for line in lines.iter().rev() {
        line.write(true, &mut out);
        out.raw("\n");
    }
    out.close().raw("\n");
    out.into_string()
}

/// Stores the chat soon after each line, and when the server stops.
pub(crate) async fn keep_storing(shared: Arc<Shared>, chat: NoteHandle) {
    let Ok(mut events) = chat.events().await else { return };
    if !shared.stores_chat.load(Ordering::Relaxed) {
        return;
    }
    let mut stored = String::new();
    let mut is_last = false;
    while !is_last {
        let new_line = async {
            while let Some(event) = events.next().await {
                if matches!(event, NoteEvent::Chat(_)) {
                    break;
                }
            }
            tokio::time::sleep(PAUSE).await;
        };
        tokio::select! {
            () = new_line => {}
            () = shared.stopping() => is_last = true,
        }
        // A fresh stream, as a flood of lines can have ended this one.
        let oldest = shared.oldest_retained();
        let taken =
            chat.call(move |note| Ok((encode(note.session()?, oldest), note.events()))).await;
        let Ok((latest, fresh)) = taken else { return };
        events = fresh;
        if latest == stored {
            continue;
        }
        stored.clone_from(&latest);
        let storage = shared.storage.clone();
        let write = move || Ok(storage.set_chat(Some(latest.as_bytes()))?);
        if let Err(error) = shared.lanes.notes.run(write).await {
            tracing::warn!(%error, "cannot store the chat");
        }
    }
}
