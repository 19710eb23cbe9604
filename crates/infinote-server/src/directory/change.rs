//! Writing a change of the directory to the storage.
//!
//! On a lone server that is one call of the storage. In a shared store it is one transaction: lock,
//! catch up, check, write, and add an [`Event`] to the log that all servers follow.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use infinote_common::{Error, ErrorCode, NodePath};
use tokio::sync::OwnedMutexGuard;
use tokio::time::timeout;

use super::Directory;
use super::claims::Claim;
use super::event::Event;
use super::task::DirectoryHandle;
use super::trail::Step;
use crate::cluster::Cluster;
use crate::storage::Storage;
use crate::storage::shared::{Batch, DirectoryLock, LogId, Position, Stamp};

/// For the store's lock, and again for catching up under it.
const STORE_PATIENCE: Duration = Duration::from_secs(10);
/// For this server's earlier changes.
const QUEUE_PATIENCE: Duration = Duration::from_secs(60);

fn no_answer() -> Error {
    Error::new(ErrorCode::STORAGE_FAILED, "the database does not answer; try again later")
}

/// The right to change the directory of a shared store. The tree in memory is the stored one.
pub(super) struct DirectoryTurn {
    cluster: Arc<Cluster>,
    /// `None` once it has been committed.
    lock: Option<Box<dyn DirectoryLock>>,
    _changing: OwnedMutexGuard<()>,
    /// Keeps the follower from this server's own event, and from later ones, until the tree has it.
    _applying: OwnedMutexGuard<()>,
}

impl DirectoryTurn {
    /// Gives `None` on a lone server.
    pub async fn take(handle: &DirectoryHandle) -> Result<Option<Self>, Error> {
        let Some(cluster) = handle.shared.cluster.clone() else { return Ok(None) };
        let changing = timeout(QUEUE_PATIENCE, cluster.changing.clone().lock_owned());
        let changing = changing.await.map_err(|_| no_answer())?;
        // Or else each change in the queue would wait for it anew.
        timeout(Duration::from_secs(1), cluster.fresh()).await.map_err(|_| no_answer())?;
        let lock = timeout(STORE_PATIENCE, cluster.store.lock_directory());
        let lock = lock.await.map_err(|_| no_answer())??;
        if lock.head() != cluster.applied() || cluster.has_doubtful_texts.load(Ordering::Relaxed) {
            timeout(STORE_PATIENCE, cluster.caught_up_with_now()).await.map_err(|_| no_answer())?;
        }
        let applying = cluster.applying.clone().lock_owned().await;
        // Only if the lock has been lost meanwhile.
        if lock.head() != cluster.applied() {
            return Err(no_answer());
        }
        Ok(Some(Self { cluster, lock: Some(lock), _changing: changing, _applying: applying }))
    }
}

/// A change that has been checked. It must be kept until the tree has been changed too.
pub(super) struct Change {
    _claim: Option<Claim>,
    turn: Option<DirectoryTurn>,
    /// In a shared store: the log of the note that has been created, and its start.
    pub created: Option<(LogId, Position)>,
}

/// The texts that follow from an event, and are written with it.
#[derive(Default)]
struct Consequences {
    tokens: Option<String>,
    trail: Option<String>,
}

impl Change {
    pub fn new(claim: Option<Claim>, turn: Option<DirectoryTurn>) -> Self {
        Self { _claim: claim, turn, created: None }
    }

    /// A change that claims nothing in the tree.
    pub async fn unclaimed(handle: &DirectoryHandle) -> Result<Self, Error> {
        Ok(Self::new(None, DirectoryTurn::take(handle).await?))
    }

    /// Lets `work` write to the storage. In a shared store that can be done only once.
    pub async fn write<T: Send + 'static>(
        &mut self,
        handle: &DirectoryHandle,
        event: Event,
        work: impl FnOnce(&dyn Storage) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let Some(turn) = &mut self.turn else {
            let storage = handle.shared.storage.clone();
            return handle.shared.lanes.changes.run(move || work(&*storage)).await;
        };
        let cluster = turn.cluster.clone();
        let lock = turn.lock.take().ok_or(ErrorCode::DIRECTORY_FAILED)?;
        let written = Box::pin(self.commit(handle, &cluster, lock, event, work)).await;
        if written.is_err() {
            cluster.has_doubtful_texts.store(true, Ordering::Relaxed);
        }
        written
    }

    async fn commit<T: Send + 'static>(
        &mut self,
        handle: &DirectoryHandle,
        cluster: &Cluster,
        lock: Box<dyn DirectoryLock>,
        event: Event,
        work: impl FnOnce(&dyn Storage) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let planned = event.clone();
        let Consequences { tokens, trail } =
            handle.call(move |directory| consequences(directory, &planned)).await?;
        let storage = lock.storage();
        let stored_trail = trail.clone();
        let write = handle.shared.lanes.changes.run(move || {
            let result = work(&*storage)?;
            if let Some(tokens) = tokens {
                storage.set_tokens(&tokens)?;
            }
            if let Some((trash, trail)) = storage.trash().zip(stored_trail) {
                trash.set_trail(&trail)?;
            }
            Ok(result)
        });
        let result = write.await?;
        if let Event::Added { node, entry: None, .. } = &event
            && !node.node_type.is_folder()
        {
            self.created = Some(lock.locate(node).await?);
        }
        let batch = Batch { after: lock.head(), stamp: Stamp::random(), bytes: event.encode() };
        let end = batch.end();
        // If this fails and the batch is there all the same, it is followed like another server's.
        lock.commit(batch).await?;
        cluster.set_applied(end);
        if let Some(trail) = trail {
            handle.post(move |directory| directory.trail.replace(&trail));
        }
        Ok(result)
    }
}

fn consequences(directory: &mut Directory, event: &Event) -> Result<Consequences, Error> {
    let mut consequences = Consequences::default();
    if !matches!(event, Event::Added { .. } | Event::Sheets { .. } | Event::Other) {
        let mut tokens = directory.tokens.clone();
        tokens.has_changed = *event == Event::Tokens;
        tokens.follow(event);
        consequences.tokens = tokens.take_unstored();
    }
    if directory.trail.is_needed()
        && let Some(step) = trail_step(directory, event)?
    {
        let at = match event {
            Event::Removed { entry: Some(entry), .. } => *entry,
            _ => directory.trail.new_id(directory.shared.clock.now()),
        };
        let oldest = directory.shared.oldest_retained();
        consequences.trail = Some(directory.trail.text_with(at, step, oldest));
    }
    Ok(consequences)
}

/// What the trail has to note of an event. Only folders leave a trail.
fn trail_step(directory: &Directory, event: &Event) -> Result<Option<Step>, Error> {
    Ok(match event {
        Event::Added { node, entry: Some(of), .. } if node.node_type.is_folder() => {
            Some(Step::Restored { of: *of, to: node.path.clone() })
        }
        Event::Moved { node, to, .. } if node.node_type.is_folder() => {
            Some(Step::Moved { from: node.path.clone(), to: to.clone() })
        }
        Event::Removed { node, .. } if node.node_type.is_folder() => {
            let id = directory.tree.known(&node.path).ok_or(ErrorCode::NO_SUCH_NODE)?;
            Some(Step::removal(&directory.tree, id)?)
        }
        _ => None,
    })
}

/// Guards a reading by path against changes that another server has made, and this one not followed.
///
/// The reader claims the path and calls [`read`](Self::read). If that gives `None`, it drops its
/// claim, calls [`prepare_retry`](Self::prepare_retry), and starts again.
#[derive(Default)]
pub(super) struct Fence {
    retries: usize,
    _turn: Option<DirectoryTurn>,
}

impl Fence {
    pub async fn read<T>(
        &self,
        handle: &DirectoryHandle,
        path: &NodePath,
        reading: impl Future<Output = Result<T, Error>>,
    ) -> Result<Option<T>, Error> {
        let Some(cluster) = &handle.shared.cluster else { return reading.await.map(Some) };
        let applied = cluster.applied();
        let result = reading.await;
        let news = cluster.store.read(LogId::DIRECTORY, applied.offset).await?;
        if !news.continue_from(applied) || !news.are_complete() {
            return Ok(None);
        }
        for batch in &news.batches {
            if Event::decode(batch)?.bears_on(path) {
                return Ok(None);
            }
        }
        result.map(Some)
    }

    /// Catches up. If the path keeps changing, it keeps the other servers from changing anything.
    pub async fn prepare_retry(&mut self, handle: &DirectoryHandle) -> Result<(), Error> {
        self.retries += 1;
        match self.retries {
            1 => handle.shared.catch_up().await,
            2 => self._turn = Box::pin(DirectoryTurn::take(handle)).await?,
            _ => return Err(no_answer()),
        }
        Ok(())
    }
}
