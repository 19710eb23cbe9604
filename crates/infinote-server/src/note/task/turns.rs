//! How a note's task takes turns with the other servers that have the note open.
//!
//! `proxy/sharing.rs` has the rules. Here is the waiting: for the lock, for the commit, and for a
//! store that is away.

use std::sync::Arc;
use std::time::Duration;

use infinote_common::{Error, ErrorCode, Timestamp};
use infinote_net::random_token;
use tokio::sync::Notify;

use super::Task;
use crate::cluster::Cluster;
use crate::lanes::{LARGE_BYTES, MEDIUM_BYTES};
use crate::note::Command;
use crate::proxy::{Derailment, SessionProxy, farewell};
use crate::shared::{Shared, stopped};
use crate::storage::StorageError;
use crate::storage::shared::{Batch, Company, LogId, LogLock, News, Stamp, Watch};

const RETRY_PAUSE: Duration = Duration::from_millis(100);
/// A server that is stopping waits so long for its store.
const LAST_PATIENCE: Duration = Duration::from_secs(5);
/// How often to look whether the servers of the other users are alive.
const PRESENCE_INTERVAL: Duration = Duration::from_secs(1);

/// Why a note cannot go on in memory. Its clients resume on a fresh copy.
enum End {
    Derailed(Derailment),
    Removed,
    /// The server is stopping, and its store is away.
    GivenUp,
}

pub(super) struct Turns {
    cluster: Arc<Cluster>,
    log: LogId,
    watch: Box<dyn Watch>,
    news: Arc<Notify>,
    lock: Option<(Box<dyn LogLock>, Company)>,
    /// Whether the log has to be read whatever the watch says.
    must_read: bool,
    check_presence_at: Option<Timestamp>,
    end: Option<End>,
}

impl Turns {
    pub fn new(cluster: Arc<Cluster>, log: LogId, proxy: &SessionProxy) -> Box<Self> {
        let news = Arc::new(Notify::new());
        let woken = news.clone();
        let watch =
            cluster.store.watch(log, proxy.position(), Box::new(move || woken.notify_one()));
        Box::new(Self {
            cluster,
            log,
            watch,
            news,
            lock: None,
            // A batch can have come before the watch began.
            must_read: true,
            check_presence_at: Some(Timestamp::default()),
            end: None,
        })
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        if self.must_read { Some(Timestamp::default()) } else { self.check_presence_at }
    }

    pub fn has_ended(&self) -> bool {
        self.end.is_some()
    }

    /// Waits until the log may have moved on. It is safe to cancel.
    pub fn woken(&self) -> impl Future<Output = ()> + use<> {
        self.news.clone().notified_owned()
    }
}

/// Runs `work`, or gives `None` if the server has been waiting too long to stop.
async fn unless_given_up<T>(shared: &Shared, work: impl Future<Output = T>) -> Option<T> {
    let patience = async {
        shared.stopping().await;
        tokio::time::sleep(LAST_PATIENCE).await;
    };
    tokio::select! {
        biased;
        result = work => Some(result),
        () = patience => None,
    }
}

/// Waits for the log's lock, however long the store is away.
async fn lock_patiently(
    shared: &Shared,
    cluster: &Cluster,
    log: LogId,
    from: u64,
    company: Company,
) -> Result<(News, Box<dyn LogLock>), End> {
    let locking = async {
        loop {
            cluster.fresh().await;
            match cluster.store.lock(log, from, company).await {
                Ok(locked) => return Ok(locked),
                Err(StorageError::NotFound(_)) => return Err(End::Removed),
                // The store logs that it is away, once for all notes.
                Err(_) => tokio::time::sleep(RETRY_PAUSE).await,
            }
        }
    };
    unless_given_up(shared, locking).await.unwrap_or(Err(End::GivenUp))
}

impl Command {
    /// The turn that it has to be carried out in, unless it takes one by itself or needs none.
    pub(super) fn company(&self, is_large: bool) -> Option<Company> {
        match self {
            Self::Message(_) if is_large => Some(Company::Alone),
            Self::Message(_) | Self::Watch(_) => Some(Company::Any),
            _ => None,
        }
    }
}

impl Task {
    pub(super) fn lacks_turn(&self, company: Company) -> bool {
        match self.turns.as_ref().map(|turns| &turns.lock) {
            None => false,
            Some(None) => true,
            Some(Some((_, held))) => *held == Company::Any && company == Company::Alone,
        }
    }

    /// Gets the right to change the note, and tells whether it has. On a lone server it always has.
    pub(super) async fn take_turn(&mut self, company: Company) -> bool {
        if !self.lacks_turn(company) {
            return true;
        }
        if self.turns.as_ref().is_some_and(|turns| turns.lock.is_some()) {
            Box::pin(self.commit()).await;
        }
        let has_turn = Box::pin(self.lock_log(company)).await;
        // A right can have been taken away during the wait.
        self.take_commands();
        has_turn
    }

    /// Locks the log, and follows it to its end.
    async fn lock_log(&mut self, mut company: Company) -> bool {
        loop {
            let Some(turns) = self.turns.as_ref().filter(|turns| !turns.has_ended()) else {
                return false;
            };
            let from = self.proxy.position().offset;
            let (cluster, log) = (turns.cluster.clone(), turns.log);
            let (news, lock) =
                match lock_patiently(&self.shared, &cluster, log, from, company).await {
                    Ok(locked) => locked,
                    Err(end) => {
                        self.abandon(end);
                        return false;
                    }
                };
            let is_quick = company == Company::Alone || news.bytes() < LARGE_BYTES / 4;
            if news.are_complete() && is_quick {
                self.follow(news).await;
                let Some(turns) = self.turns.as_mut().filter(|turns| !turns.has_ended()) else {
                    return false;
                };
                turns.lock = Some((lock, company));
                return true;
            }
            // Nobody else should wait while this server catches up.
            drop(lock);
            self.follow(news).await;
            self.deliver(self.shared.clock.now());
            company = Company::Alone;
        }
    }

    async fn follow(&mut self, news: News) {
        let now = self.shared.clock.now();
        let bytes = news.bytes();
        let is_suspect = news.is_suspect;
        let is_complete = news.are_complete();
        let was_executable = self.proxy.is_executable();
        let followed = if bytes < MEDIUM_BYTES {
            self.proxy.follow(&news, now)
        } else {
            self.on_another_thread(move |proxy| proxy.follow(&news, now)).await
        };
        if let Err(cause) = followed {
            self.abandon(End::Derailed(cause));
            return;
        }
        self.batch_bytes += bytes;
        if self.proxy.is_executable() != was_executable {
            self.report_change();
        }
        // The log has all that this server knew, so it needs no new epoch.
        if is_suspect {
            self.proxy.record_check();
        }
        let Some(turns) = &mut self.turns else { return };
        turns.watch.reached(self.proxy.position());
        turns.must_read = !is_complete;
        if bytes > 0 {
            turns.check_presence_at.get_or_insert(now + PRESENCE_INTERVAL);
        }
    }

    /// Commits the turn that is under way, if any. Nothing may be sent before this returns.
    pub(super) async fn end_turn(&mut self) {
        while let Some((lock, _)) = self.turns.as_mut().and_then(|turns| turns.lock.take()) {
            let Some(batch) = self.proxy.next_batch(Stamp::random()) else { return };
            let committing = lock.commit(batch.clone());
            match unless_given_up(&self.shared, committing).await {
                Some(Ok(())) => {
                    self.proxy.confirm();
                    self.store.committed(&batch, &self.proxy);
                    if let Some(turns) = &self.turns {
                        turns.watch.reached(self.proxy.position());
                    }
                }
                Some(Err(error)) => {
                    if self.shared.refusal_log.allows() {
                        tracing::warn!(%error, "a commit has failed, and its note waits for the outcome");
                    }
                    // Alone, so that a batch that the store refuses takes no other with it again.
                    tokio::time::sleep(RETRY_PAUSE).await;
                    self.lock_log(Company::Alone).await;
                }
                None => self.abandon(End::GivenUp),
            }
        }
    }

    /// After a batch of commands: follows the log, or takes a turn if there is something to record.
    pub(super) async fn keep_up(&mut self) {
        // So that a note which is never at rest gets to the rest, too.
        self.commit().await;
        self.remove_users_of_dead_servers().await;
        if self.proxy.has_records() {
            self.take_turn(Company::Any).await;
        }
        let Some(turns) = &mut self.turns else { return };
        // The next turn reads the log anyway.
        if turns.lock.is_some() || turns.has_ended() {
            return;
        }
        let has_news = turns.watch.take_news();
        if !std::mem::take(&mut turns.must_read) && !has_news {
            return;
        }
        let (cluster, log) = (turns.cluster.clone(), turns.log);
        let from = self.proxy.position().offset;
        let reading = async {
            cluster.fresh().await;
            cluster.store.read(log, from).await
        };
        // After a failure the watch speaks up again, and of a removal the directory tells.
        if let Some(Ok(news)) = unless_given_up(&self.shared, reading).await {
            // Nobody is sent anything that they have just lost the right to.
            self.take_commands();
            self.follow(news).await;
        }
    }

    async fn remove_users_of_dead_servers(&mut self) {
        let now = self.shared.clock.now();
        let Some(turns) = &mut self.turns else { return };
        if turns.check_presence_at.is_none_or(|at| at > now) {
            return;
        }
        let servers = self.proxy.other_servers();
        turns.check_presence_at = (!servers.is_empty()).then(|| now + PRESENCE_INTERVAL);
        let store = turns.cluster.store.clone();
        let mut dead = Vec::new();
        for server in servers {
            if let Some(Ok(false)) = unless_given_up(&self.shared, store.is_alive(server)).await {
                dead.push(server);
            }
        }
        for server in dead {
            if self.take_turn(Company::Any).await && self.proxy.other_servers().contains(&server) {
                self.proxy.declare_gone(server, now);
            }
        }
    }

    /// Closes the note without a word of what has not been sent yet.
    fn abandon(&mut self, end: End) {
        let Some(turns) = &mut self.turns else { return };
        let why = match &end {
            End::Derailed(cause) => {
                let path = self.note.path().map(|path| path.to_string()).unwrap_or_default();
                tracing::warn!(note = ?path, %cause, "a note is closed, and its clients resume");
                Error::new(
                    ErrorCode::SESSION_CLOSED,
                    format!("the server reloads the note: {cause}"),
                )
            }
            End::Removed => Error::new(ErrorCode::SESSION_CLOSED, "the note is no longer stored"),
            End::GivenUp => stopped(),
        };
        turns.end = Some(end);
        turns.lock = None;
        // First, so that whoever subscribes again gets another task.
        self.commands.close();
        self.store.abandon(&why);
        self.withhold_outputs(&why);
        self.proxy.discard_events();
    }

    /// Whether the task has to tell the other servers when it ends.
    pub(super) fn owes_farewell(&self) -> bool {
        match self.turns.as_ref().map(|turns| &turns.end) {
            Some(None) => self.proxy.needs_farewell(),
            Some(Some(End::Derailed(_))) => true,
            Some(Some(End::Removed | End::GivenUp)) | None => false,
        }
    }

    /// Frees the names of this server's users. If the log has gone back, it begins a new epoch.
    pub(super) async fn say_farewell(&mut self) {
        let Some(turns) = &self.turns else { return };
        let (cluster, log) = (turns.cluster.clone(), turns.log);
        let is_lost = matches!(turns.end, Some(End::Derailed(Derailment::Lost)));
        let position = self.proxy.position();
        loop {
            let locking =
                lock_patiently(&self.shared, &cluster, log, position.offset, Company::Any);
            let Ok((news, lock)) = locking.await else { return };
            let new_epoch = (is_lost || !news.continue_from(position)).then(random_token);
            let bytes = farewell(cluster.store.server(), new_epoch);
            let batch = Arc::new(Batch { after: news.head, stamp: Stamp::random(), bytes });
            match unless_given_up(&self.shared, lock.commit(batch)).await {
                Some(Err(_)) => tokio::time::sleep(RETRY_PAUSE).await,
                Some(Ok(())) | None => return,
            }
        }
    }
}
