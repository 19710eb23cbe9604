//! Holds requests that make the server write much to their asker's pace.

use std::sync::Arc;

use infinote_common::{Error, ErrorCode};

use crate::budget::Usage;
use crate::directory::client::Asker;
use crate::directory::task::DirectoryHandle;
use crate::lanes::MEDIUM_BYTES;

async fn usage_of(handle: &DirectoryHandle, asker: Asker) -> Result<Arc<Usage>, Error> {
    handle.call(move |directory| Ok(directory.clients.get(asker.peer)?.usage.clone())).await
}

/// Counts what a request has made the server write against the asker's pace.
pub(super) async fn charge_pace(handle: &DirectoryHandle, asker: Option<Asker>, bytes: u64) {
    let Some(asker) = asker else { return };
    if bytes < MEDIUM_BYTES as u64 {
        return;
    }
    if let Ok(usage) = usage_of(handle, asker).await {
        usage.pace.spend(bytes);
    }
}

/// Waits until the asker's pace allows it to make the server write again.
pub(super) async fn await_pace(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
) -> Result<(), Error> {
    let Some(asker) = asker else { return Ok(()) };
    let usage = usage_of(handle, asker).await?;
    if !usage.keep_pace(MEDIUM_BYTES as u64).await {
        return Err(ErrorCode::DISCONNECTED.into());
    }
    Ok(())
}
