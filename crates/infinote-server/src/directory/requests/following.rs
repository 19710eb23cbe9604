//! Follows the directory's log in a shared store, and does here what other servers have done.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use infinote_common::acl::{AccountId, Acl};
use infinote_common::{Error, ErrorCode, NodeId, NodePath, NodeType};
use tokio::time::{Instant, timeout};

use super::prepare::load_folder;
use super::{accounts, connections, creation, moves, removal, sheets, tokens};
use crate::cluster::Cluster;
use crate::directory::Directory;
use crate::directory::claims::{self, Subject};
use crate::directory::event::Event;
use crate::directory::task::DirectoryHandle;
use crate::directory::tokens::Tokens;
use crate::directory::trail::Trail;
use crate::directory::tree::NodeSpec;
use crate::lanes::blocking;
use crate::note::Command;
use crate::storage::shared::{BEYOND_THE_END, Batch, LogId, Position, StoredText, TextKind};
use crate::storage::{NodeKey, formats};

/// The log is read this often even if no hint comes.
const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// It runs for ever.
pub(crate) async fn keep_following(handle: &DirectoryHandle) {
    let Some(cluster) = &handle.shared.cluster else { return std::future::pending().await };
    let woken = cluster.clone();
    let wake = Box::new(move || woken.wanted.notify_one());
    let watch = cluster.store.watch(LogId::DIRECTORY, cluster.applied(), wake);
    loop {
        let began = Instant::now();
        watch.take_news();
        // The store logs that it is away.
        if catch_up(handle, cluster).await.is_ok() {
            cluster.set_caught_up(began);
            watch.reached(cluster.applied());
        }
        _ = timeout(POLL_INTERVAL, cluster.wanted.notified()).await;
    }
}

async fn catch_up(handle: &DirectoryHandle, cluster: &Arc<Cluster>) -> Result<(), Error> {
    loop {
        let applied = cluster.applied();
        let news = cluster.store.read(LogId::DIRECTORY, applied.offset).await?;
        if news.head == applied && !cluster.has_doubtful_texts.load(Ordering::Relaxed) {
            return Ok(());
        }
        let _applying = cluster.applying.lock().await;
        // This server has made a change meanwhile.
        if cluster.applied() != applied {
            continue;
        }
        if !news.continue_from(applied) {
            tracing::warn!("the database has gone back, or this server has been cut off for long");
            return start_afresh(handle, cluster).await;
        }
        let is_doubtful = cluster.has_doubtful_texts.load(Ordering::Relaxed);
        let mut texts = cluster.store.texts(if is_doubtful { 0 } else { applied.offset }).await?;
        let earlier: Vec<_> = texts.extract_if(.., |text| text.offset < applied.offset).collect();
        handle.call(move |directory| take_texts(directory, earlier)).await?;
        cluster.has_doubtful_texts.store(false, Ordering::Relaxed);
        for batch in &news.batches {
            // A text is only right at its own place in the log, as links go by paths.
            let own = texts.extract_if(.., |text| text.offset == batch.after.offset).collect();
            if let Err(error) = apply(handle, cluster, batch, own).await {
                tracing::error!(%error, "cannot follow a change that another server has made");
                return start_afresh(handle, cluster).await;
            }
        }
        if news.are_complete() {
            return Ok(());
        }
    }
}

async fn apply(
    handle: &DirectoryHandle,
    cluster: &Arc<Cluster>,
    batch: &Batch,
    texts: Vec<StoredText>,
) -> Result<(), Error> {
    let event = Event::decode(batch)?;
    let subjects = event.paths().into_iter().map(Subject::change).collect();
    let _claim = claims::acquire(handle, subjects).await?;
    let cluster = cluster.clone();
    let end = batch.end();
    let job = move |directory: &mut Directory| {
        apply_event(directory, event)?;
        take_texts(directory, texts)?;
        cluster.set_applied(end);
        Ok(())
    };
    handle.call(job).await
}

fn apply_event(directory: &mut Directory, event: Event) -> Result<(), Error> {
    directory.tokens.follow(&event);
    match event {
        Event::Added { node, acl, .. } => add(directory, node, acl)?,
        Event::Removed { node, entry } => {
            if let Some(entry) = entry {
                directory.trail.add_entry(entry);
            }
            if let Some(id) = directory.tree.known(&node.path) {
                for note in directory.notes.below(&directory.tree, id) {
                    note.location.set(None);
                }
                removal::forget_removed(directory, None, id, entry)?;
            }
        }
        Event::Moved { node, to, sheets } => relocate(directory, node, &to, sheets)?,
        Event::Sheets { path, change } => {
            if let Some(id) = directory.tree.known(&path) {
                let mut result = directory.tree.get(id)?.acl().clone();
                result.apply(&change);
                sheets::finish_sheets(directory, None, id, change, result)?;
            }
        }
        Event::AccountRemoved(id) => forget_account(directory, &id)?,
        Event::AccountWritten(_) => tokens::expel_revoked(directory),
        Event::Tokens | Event::Other => {}
    }
    Ok(())
}

fn forget_account(directory: &mut Directory, id: &AccountId) -> Result<(), Error> {
    let rest = directory.accounts.stored_without(id);
    directory.accounts.set_stored(rest);
    accounts::forget_account(directory, None, id)
}

/// Adds a node if its folder is in memory. Or else it is found when that is loaded.
fn add(directory: &mut Directory, node: NodeKey, acl: Acl) -> Result<(), Error> {
    let (folder, name) = node.path.split().ok_or(ErrorCode::INVALID_NAME)?;
    let known = directory.tree.known(&folder);
    if let Some(parent) = known.filter(|parent| directory.tree.is_explored(*parent)) {
        insert(directory, NodeSpec { parent, name: name.into(), node_type: node.node_type, acl })?;
    }
    Ok(())
}

fn insert(directory: &mut Directory, mut spec: NodeSpec) -> Result<NodeId, Error> {
    spec.acl = directory.accounts.usable_acl(Ok(spec.acl));
    let node = directory.tree.new_node(spec)?;
    creation::insert(directory, &node, None)?;
    Ok(node.id())
}

fn relocate(
    directory: &mut Directory,
    node: NodeKey,
    to: &NodePath,
    mut sheets: Vec<Acl>,
) -> Result<(), Error> {
    let own = sheets.pop().unwrap_or_default();
    let Some(id) = directory.tree.known(&node.path) else {
        return add(directory, NodeKey { path: to.clone(), ..node }, own);
    };
    let (folder, name) = to.split().ok_or(ErrorCode::INVALID_NAME)?;
    let parent = make_way_to(directory, &folder, sheets)?;
    moves::move_locations(&directory.notes.below(&directory.tree, id), &node.path, to);
    moves::finish_move(directory, None, id, parent, name)
}

/// Gives a folder that can take a child, so that open notes can move there with their clients.
///
/// The store is further along than this event, so the folders on the way cannot be listed now. They
/// get just the one child that the event tells of, and the others a moment later.
fn make_way_to(
    directory: &mut Directory,
    folder: &NodePath,
    sheets: Vec<Acl>,
) -> Result<NodeId, Error> {
    let mut parent = NodeId::ROOT;
    for (name, acl) in folder.names().zip(sheets) {
        open_partly(directory, parent)?;
        parent = match directory.tree.child(parent, name) {
            Some(child) => child.id(),
            None => {
                let node_type = NodeType::FOLDER;
                insert(directory, NodeSpec { parent, name: name.into(), node_type, acl })?
            }
        };
    }
    open_partly(directory, parent)?;
    Ok(parent)
}

fn open_partly(directory: &mut Directory, folder: NodeId) -> Result<(), Error> {
    if directory.tree.is_explored(folder) {
        return Ok(());
    }
    directory.tree.begin_loading(folder, 0)?;
    let handle = directory.handle.clone();
    // After a failure it is loaded by the next request that needs it.
    tokio::spawn(async move { load_folder(&handle, folder).await });
    Ok(())
}

fn take_texts(directory: &mut Directory, texts: Vec<StoredText>) -> Result<(), Error> {
    for StoredText { kind, text, .. } in texts {
        match kind {
            TextKind::Accounts => {
                let stored = formats::read_accounts(text.as_bytes());
                let bad = |cause| Error::new(ErrorCode::BAD_FILE, format!("the accounts: {cause}"));
                accounts::replace_stored(directory, stored.map_err(bad)?);
            }
            TextKind::Tokens => {
                directory.tokens.replace(Tokens::of_text(&text));
                tokens::expel_revoked(directory);
            }
            TextKind::Trail => directory.trail.replace(&text),
        }
    }
    Ok(())
}

/// Forgets the tree, since the log no longer leads on from it. All clients connect again.
async fn start_afresh(handle: &DirectoryHandle, cluster: &Arc<Cluster>) -> Result<(), Error> {
    let _claim = claims::acquire(handle, vec![Subject::change(&NodePath::root())]).await?;
    let head = head_of(cluster).await?;
    let storage = handle.shared.storage.clone();
    let read = blocking(move || {
        Ok((storage.root_acl()?, storage.accounts()?, storage.tokens()?, Trail::load(&*storage)?))
    });
    let (root_acl, stored_accounts, tokens, trail) = read.await?;
    if head_of(cluster).await? != head {
        return Err(Error::new(ErrorCode::STORAGE_FAILED, "the directory has changed meanwhile"));
    }
    let cluster = cluster.clone();
    let replace = handle.call(move |directory| {
        directory.clients.close_all();
        for peer in directory.clients.ids() {
            connections::disconnect(directory, peer);
        }
        for note in directory.notes.all() {
            note.send(Command::Stop(Box::new(drop)));
        }
        directory.texts = Default::default();
        directory.accounts.set_stored(stored_accounts);
        directory.tokens.replace(tokens.as_deref().map(Tokens::of_text).unwrap_or_default());
        directory.trail = trail.shared();
        directory.tree.clear();
        directory.set_root_acl(Ok(root_acl))?;
        cluster.set_applied(head);
        Ok(())
    });
    replace.await
}

async fn head_of(cluster: &Cluster) -> Result<Position, Error> {
    Ok(cluster.store.read(LogId::DIRECTORY, BEYOND_THE_END).await?.head)
}
