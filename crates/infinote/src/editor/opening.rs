//! Opens the document of a buffer, and its file.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use infinote_client::{
    Browser, BrowserStatus, Client, Document, DocumentStatus, DraftInfo, ErrorCode,
};

use super::context::{GRACE, drafts};
use super::file::{BufferFile, Lineage};
use super::place::Place;
use super::recent::Recent;
use crate::remote::has_code;

const PAUSE: Duration = Duration::from_millis(100);

pub struct Opened {
    pub document: Document,
    pub file: Option<BufferFile>,
    pub lineage: Lineage,
}

/// Waits for a server that is away, unless the note has a draft.
pub async fn open(place: &Place, content: &str, creates: bool, recent: &Recent) -> Result<Opened> {
    let start = Instant::now();
    loop {
        let client = place.context.connection.client().await?;
        let is_online = client.status() == BrowserStatus::Open;
        if is_online || draft_of(place, &client).is_some() {
            match try_to_open(place, &client, content, creates, recent).await {
                Err(error) if has_code(&error, ErrorCode::DISCONNECTED) => {}
                // After a rename, the buffer with the old name may still be closing.
                Err(error)
                    if has_code(&error, ErrorCode::ALREADY_SUBSCRIBED)
                        && start.elapsed() < GRACE => {}
                opened => return opened,
            }
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// A `file:` buffer has no draft, as its file has the unsent edits.
fn draft_of(place: &Place, client: &Client) -> Option<DraftInfo> {
    if place.local.is_some() {
        return None;
    }
    drafts(client).ok()?.info(place.on_server())
}

async fn try_to_open(
    place: &Place,
    client: &Client,
    content: &str,
    creates: bool,
    recent: &Recent,
) -> Result<Opened> {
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
    // A note that has gone meanwhile must not come back empty, to get only what was typed offline.
    let is_offline = client.status() != BrowserStatus::Open;
    let resumes = draft_of(place, client).is_some_and(|draft| draft.is_unsent || is_offline);
    let mut is_new = false;
    if creates && !resumes {
        is_new = client.create_if_missing(path, content).await?;
    }
    let lineage = match &mut file {
        Some(file) if !is_new => file.lineage(client, content, recent).await?,
        _ => Lineage::Unknown,
    };
    let mut document = match place.local {
        Some(_) => client.open(path).await?,
        None => drafts(client)?.open(path).await?,
    };
    if let Some(cause) = document.closed_by().cloned() {
        if !document.has_unsaved_edits() {
            return Err(cause.into());
        }
        let copy = place.keep(&document.buffer().to_string())?;
        document.save_draft();
        bail!("{cause}; what was typed offline is kept in {copy:?}");
    }
    let name = place.context.name.as_str();
    // One who may not join can still read.
    if document.status() == DocumentStatus::Offline {
        document.request_join(name)?;
    } else if let Err(error) = document.join(name).await
        && !error.is(ErrorCode::PERMISSION_DENIED)
    {
        return Err(error.into());
    }
    Ok(Opened { document, file, lineage })
}
