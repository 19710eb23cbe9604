//! What share links and login tokens have in common: being stored, and coming to an end.

use std::time::Duration;

use infinote_common::Error;

use crate::directory::Directory;
use crate::directory::change::Change;
use crate::directory::event::Event;
use crate::directory::task::DirectoryHandle;
use crate::directory::tokens::Digest;

/// A table that could not be stored is tried again this often.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);

/// Stores the table after a token has been added or removed in `change`.
pub(super) async fn store(handle: &DirectoryHandle, change: &mut Change) -> Result<(), Error> {
    if handle.shared.cluster.is_some() {
        return change.write(handle, Event::Tokens, |_| Ok(())).await;
    }
    store_if_changed(handle).await
}

async fn store_if_changed(handle: &DirectoryHandle) -> Result<(), Error> {
    let storing = handle.call(|directory| Ok(directory.tokens.storing.clone())).await?;
    let alone = storing.lock_owned().await;
    let changed = handle.call(|directory| Ok(directory.tokens.take_unstored())).await?;
    let Some(text) = changed else { return Ok(()) };
    let handle = handle.clone();
    let lane = handle.shared.lanes.changes.clone();
    lane.run(move || {
        let _alone = alone;
        let stored = handle.shared.storage.set_tokens(&text);
        if stored.is_err() {
            handle.post(|directory| directory.tokens.has_changed = true);
        }
        Ok(stored?)
    })
    .await
}

/// Stores the table after another change, which has been made and so cannot fail.
pub(super) async fn store_or_log(handle: &DirectoryHandle) {
    // In a shared store it has been written with that change.
    if handle.shared.cluster.is_none()
        && let Err(error) = store_if_changed(handle).await
    {
        tracing::error!(%error, "cannot store the share links and login tokens");
    }
}

/// Stores a token that has just been added, or else takes it back.
pub(super) async fn store_new(
    handle: &DirectoryHandle,
    change: &mut Change,
    digest: Digest,
) -> Result<(), Error> {
    let stored = store(handle, change).await;
    if stored.is_err() {
        handle.post(move |directory| directory.tokens.remove(digest));
    }
    stored
}

/// Ends the connections whose link or token is no longer in the table.
pub(super) fn expel_revoked(directory: &mut Directory) {
    for client in directory.clients.iter_mut() {
        if client.token.is_some_and(|digest| !directory.tokens.contains(digest)) {
            client.expel(&directory.tree);
        }
    }
}

/// Ends each link and token when it expires. It runs until the directory stops.
pub(crate) async fn keep_expiring(handle: &DirectoryHandle) {
    loop {
        let expire = handle.call(|directory| {
            let now = directory.shared.clock.now();
            let next = directory.tokens.expire(now);
            if directory.tokens.has_changed {
                expel_revoked(directory);
            }
            Ok((next.map(|next| next.since(now)), directory.tokens.added.clone()))
        });
        let Ok((time_left, added)) = expire.await else { return };
        store_or_log(handle).await;
        let pause = time_left.unwrap_or(LONGEST_SLEEP).min(LONGEST_SLEEP);
        _ = tokio::time::timeout(pause, added.notified()).await;
    }
}
