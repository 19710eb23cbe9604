//! What has to hold before a folder is synced: that it is the only one, and has the right server.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use infinote_client::{Browser, Client, ErrorCode, NodeId};
use infinote_common::NodePath;

use crate::folder::pairing::Pairing;
use crate::folder::rules::Rules;
use crate::folder::scan::scan;
use crate::folder::{Access, Folder, Memory, Sharing};

pub fn refuse_nested(other: &Path, place: &str) -> anyhow::Error {
    anyhow!(
        "{other:?}, {place} this folder, is synced by itself, and two would undo each other's work. \
         Sync that one, or pass --pair-anew to end its pairing"
    )
}

/// The folders above and below this one that are synced by themselves.
fn nested(folder: &Folder) -> Vec<(PathBuf, &'static str)> {
    let mut found = Vec::new();
    if let Some(above) = folder.paired_above() {
        found.push((above.to_owned(), "above"));
    }
    let mut rules = Rules::new(folder.root());
    for below in scan(folder.root(), &NodePath::root(), Some(&mut rules), |_, _| {}).paired {
        if let Ok(below) = folder.file(&below) {
            found.push((below, "below"));
        }
    }
    found
}

/// For a folder that is to be paired for the first time.
pub fn check_not_nested(folder: &Folder) -> Result<()> {
    match nested(folder).first() {
        Some((other, place)) => Err(refuse_nested(other, place)),
        None => Ok(()),
    }
}

/// Ends the pairing of this folder, and of those above and below it.
pub fn unpair_all(folder: &Folder) -> Result<()> {
    // All are locked before any is changed.
    let mut locked = Vec::new();
    for (root, place) in nested(folder) {
        let other = Folder::new(root, folder.url());
        let at_work =
            || format!("another infinote is at work in {:?}, {place} this folder", other.root());
        let lock = other.lock(Sharing::Alone)?.with_context(at_work)?;
        locked.push((lock, other));
    }
    for (_lock, other) in locked {
        other.unpair()?;
        super::report::say(&format!("{:?} is no longer synced by itself", other.root()));
    }
    folder.unpair()
}

/// Finds and lists the server's folder. `None` if there is no such folder.
pub async fn find_top(client: &Client, folder: &Folder) -> Result<Option<NodeId>> {
    let path = &folder.url().path;
    let top = match client.find(path).await {
        Err(error) if error.is(ErrorCode::NO_SUCH_NODE) => return Ok(None),
        found => found?,
    };
    ensure!(top.is_folder(), "{path} is no folder");
    client.explore(top.id()).await?;
    Ok(Some(top.id()))
}

/// The server's folder. Only a first run makes it: one in place of a removed folder would lack its
/// permissions.
pub async fn pair(
    client: &Client,
    folder: &Folder,
    found: Pairing,
) -> Result<(Memory, Option<NodeId>)> {
    let mut memory = folder.recall_for(found.clone(), Access::Change)?;
    let mut top = find_top(client, folder).await?;
    if memory.pairing().is_none() {
        check_not_nested(folder)?;
        if top.is_none() {
            top = Some(client.ensure_folder(&folder.url().path).await?.id());
            super::report::say(&format!("{} is new on the server", folder.url().path));
        }
        memory.pair(found)?;
    }
    memory.sweep();
    Ok((memory, top))
}

/// The error for a server's folder that is gone. `now_at` is where it has been moved, if that is known.
pub fn top_is_gone(folder: &Folder, now_at: Option<NodePath>) -> anyhow::Error {
    let path = &folder.url().path;
    if let Some(moved) = now_at {
        let url = folder.url().with_path(moved.clone());
        return anyhow!(
            "{path} has been moved to {moved} on the server, so nothing is synced. To follow it, \
             pass --pair-anew and {url}"
        );
    }
    anyhow!(
        "{path} is gone from the server, so nothing is synced. If it was removed, \
         `infinote trash restore` brings it back. If it was moved, pass --pair-anew and its new \
         URL. Otherwise --pair-anew sends this folder again, and --confirm-removals \
         removes its files here too"
    )
}
