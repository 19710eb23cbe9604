//! Sends the edits that closed buffers and earlier helpers have left in drafts.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use infinote_client::{Client, DocumentEvent, ErrorCode, NodePath};

use super::context::{Context, drafts};
use super::place::Place;

/// A buffer that is being opened takes its draft itself, and with it the user's name.
const HEAD_START: Duration = Duration::from_secs(1);

pub async fn send_forever(context: Arc<Context>) {
    loop {
        context.has_unsent_drafts.notified().await;
        tokio::time::sleep(HEAD_START).await;
        if let Err(error) = send_all(&context).await {
            // The plugin hears of a refused login by itself, and the drafts stay.
            tracing::debug!(%error, "cannot send what is left in drafts");
        }
    }
}

async fn unsent_paths(client: &Client) -> Result<Vec<NodePath>> {
    let drafts = drafts(client)?;
    let all = tokio::task::spawn_blocking(move || drafts.list()).await?;
    Ok(all.into_iter().filter(|draft| draft.is_unsent).map(|draft| draft.path).collect())
}

async fn send_all(context: &Arc<Context>) -> Result<()> {
    let paths = unsent_paths(&context.connection.online().await?).await?;
    if paths.is_empty() {
        return Ok(());
    }
    let client = context.connection.second().await?;
    for path in paths {
        let mut document = drafts(&client)?.open(&path).await?;
        let flushed = document.flush().await;
        for event in document.take_events() {
            if let DocumentEvent::Unplaced(text) = event {
                let uri = context.url.with_path(path.clone()).to_string();
                Place::new(context.clone(), uri)?.keep(&text.to_string())?;
            }
        }
        document.save_draft();
        match flushed {
            Ok(()) => {
                eprintln!("infinote: what was typed offline in {:?} has been sent", path.as_str())
            }
            Err(error) if error.is(ErrorCode::TIMED_OUT) => context.has_unsent_drafts.notify_one(),
            Err(_) => {}
        }
    }
    client.close().await;
    Ok(())
}
