//! Keeps one note in storage: its journal, the grouped syncs, and its snapshots.

use std::sync::Arc;
use std::time::Duration;

use infinote_common::chat::ChatSession;
use infinote_common::{Error, ErrorCode, Timestamp};
use tokio::task::JoinHandle;

use super::{Done, Location, chat};
use crate::lanes::{LARGE_BYTES, Turn};
use crate::proxy::{Image, SessionProxy, is_newer_record};
use crate::shared::{Counted, Shared};
use crate::storage::shared::{Batch, LogId, LogSnapshot, SharedStore};
use crate::storage::{NodeKey, Storage, StorageError};

/// Syncs start at most this often, so that each covers a group of edits.
const SYNC_INTERVAL: Duration = Duration::from_millis(25);
const RETRY_INTERVAL: Duration = Duration::from_secs(3);
/// A journal is not left to grow past this, or past the text if that is longer.
const JOURNAL_BYTES: usize = 16 << 20;
/// The same for what one server adds to a shared log, which others replay while a client waits.
const SHARED_JOURNAL_BYTES: usize = 1 << 20;
/// Joins and carets alone are not worth a snapshot of a text until they take so much.
const TRANSIENT_BYTES: usize = 64 << 10;
/// The other servers get so long to read a batch before it is dropped from a shared log.
const FOLLOWING_TIME: Duration = Duration::from_secs(1);

struct Failure {
    error: Error,
    retry_at: Timestamp,
    /// Records that may not be in the journal.
    records: Vec<String>,
    _counted: Counted,
}

/// What of one note has yet to reach the storage, and when it will.
pub(super) struct NoteStore {
    shared: Arc<Shared>,
    location: Location,
    /// For a text that has no journal yet: how it was loaded, which the first record builds on.
    unjournaled: Option<Image>,
    /// An upload has a random epoch, which its file alone does not give again.
    pub has_unstored_epoch: bool,
    journal_bytes: usize,
    save_at: Option<Timestamp>,
    /// Whether records have been appended since the last sync began.
    unsynced: bool,
    next_sync: Timestamp,
    syncing: Option<JoinHandle<Result<(), Error>>>,
    failure: Option<Failure>,
    /// Why what is in memory must never be stored.
    abandoned: Option<Error>,
}

impl NoteStore {
    /// `replayed` is the size of the note's journal, if it has one.
    pub fn new(
        shared: Arc<Shared>,
        location: Location,
        proxy: &SessionProxy,
        replayed: Option<usize>,
    ) -> Self {
        let is_text = proxy.revision().is_some();
        let mut unjournaled = None;
        if is_text && replayed.is_none() {
            unjournaled = Some(proxy.image());
        }
        let journal_bytes = replayed.unwrap_or(0);
        let mut save_at = None;
        if journal_bytes > 0 {
            save_at = Some(shared.clock.now() + shared.saving.delay);
        }
        Self {
            unjournaled,
            has_unstored_epoch: false,
            journal_bytes,
            save_at,
            unsynced: false,
            next_sync: Timestamp::default(),
            syncing: None,
            failure: None,
            abandoned: None,
            shared,
            location,
        }
    }

    /// For a note in a shared log, with `replayed` bytes behind its snapshot.
    pub fn shared(
        shared: Arc<Shared>,
        location: Location,
        proxy: &SessionProxy,
        replayed: usize,
        has_changes: bool,
    ) -> Self {
        let mut store = Self::new(shared, location, proxy, Some(replayed));
        if !has_changes && replayed < TRANSIENT_BYTES {
            store.save_at = None;
        }
        store
    }

    /// Takes account of a batch that this server has added to the note's shared log.
    pub fn committed(&mut self, batch: &Batch, proxy: &SessionProxy) {
        let is_minor = proxy.revision().is_some() && batch.is_transient();
        if is_minor && self.journal_bytes < TRANSIENT_BYTES {
            self.journal_bytes += batch.bytes.len();
        } else {
            self.schedule_save(batch.bytes.len(), SHARED_JOURNAL_BYTES, proxy);
        }
    }

    /// From now on nothing is stored, and every question fails with `why`.
    pub fn abandon(&mut self, why: &Error) {
        self.abandoned = Some(why.clone());
        self.save_at = None;
    }

    /// Calls the storage, unless the note has been removed.
    async fn call(
        &self,
        work: impl FnOnce(&dyn Storage, &NodeKey) -> Result<(), StorageError> + Send + 'static,
    ) -> Result<(), Error> {
        self.location.call(&self.shared, &self.shared.lanes.notes, work).await?;
        Ok(())
    }

    /// Writing a note takes its size in memory once more, so large ones take turns.
    fn turn_if_large(&self, proxy: &SessionProxy) -> impl Future<Output = Option<Turn>> + use<> {
        let lane = self.shared.lanes.large_notes.clone();
        let is_large = proxy.content_bytes() >= 4 * LARGE_BYTES;
        async move { if is_large { Some(lane.turn().await) } else { None } }
    }

    /// Why the note cannot be written, if it cannot.
    pub fn health(&self) -> Result<(), Error> {
        match (&self.failure, &self.abandoned) {
            (Some(Failure { error, .. }), _) | (None, Some(error)) => Err(error.clone()),
            (None, None) => Ok(()),
        }
    }

    pub fn is_saved(&self) -> bool {
        self.save_at.is_none() && self.failure.is_none()
    }

    /// Schedules a snapshot for a change that has no record.
    pub fn touch(&mut self) {
        self.save_at.get_or_insert(self.shared.clock.now() + self.shared.saving.delay);
    }

    /// Sees to it that the epoch, which a subscriber is about to learn, holds after a restart.
    pub fn keep_epoch(&mut self) {
        if self.has_unstored_epoch && self.unjournaled.is_some() {
            self.touch();
        }
    }

    /// Brings the next snapshot forward.
    pub fn save_soon(&mut self, proxy: &SessionProxy) {
        // Longer for a large note, or else coming and going would keep the disk busy.
        let pause = Duration::from_millis(500 + proxy.content_bytes() as u64 / 4000);
        let soon = self.shared.clock.now() + pause;
        self.save_at = self.save_at.map(|at| at.min(soon));
    }

    /// When the next sync, snapshot or retry is due.
    pub fn deadline(&self) -> Option<Timestamp> {
        if let Some(failure) = &self.failure {
            return Some(failure.retry_at);
        }
        if !self.wants_sync() {
            return self.save_at;
        }
        match self.save_at {
            Some(save_at) => Some(save_at.min(self.next_sync)),
            None => Some(self.next_sync),
        }
    }

    fn wants_sync(&self) -> bool {
        self.unsynced && self.syncing.is_none() && self.failure.is_none()
    }

    pub fn is_save_due(&self, now: Timestamp) -> bool {
        match &self.failure {
            Some(failure) => failure.retry_at <= now,
            None => self.save_at.is_some_and(|at| at <= now),
        }
    }

    fn fail(&mut self, cause: &Error, records: Vec<String>) {
        let retry_at = self.shared.clock.now() + RETRY_INTERVAL;
        if let Some(failure) = &mut self.failure {
            failure.retry_at = retry_at;
            failure.records.extend(records);
            return;
        }
        tracing::error!(error = %cause, "cannot store a note; it is closed and kept in memory until that works again");
        let message = format!("the server cannot store the note: {}", cause.message());
        self.failure = Some(Failure {
            error: Error::new(ErrorCode::STORAGE_FAILED, message),
            retry_at,
            records,
            _counted: self.shared.counters.failing_notes.hold(),
        });
    }

    /// Appends the proxy's new records. Unless it succeeds, nobody may hear of their edits.
    pub async fn append(&mut self, proxy: &mut SessionProxy) -> Result<(), Error> {
        let records = Arc::new(proxy.take_records());
        if let Some(failure) = &mut self.failure {
            failure.records.extend_from_slice(&records);
        } else if !records.is_empty() {
            let base = self.unjournaled.clone();
            let written = records.clone();
            let lanes = &self.shared.lanes;
            let mut lane = &lanes.appends;
            let mut _turn = None;
            // The first record needs a snapshot to build on, which is far more work.
            if base.is_some() {
                lane = &lanes.notes;
                _turn = self.turn_if_large(proxy).await;
            }
            let append = self.location.call(&self.shared, lane, move |storage, key| {
                if let Some(base) = base {
                    snapshot(storage, key, &base)?;
                }
                storage.append(key, &written)
            });
            match append.await {
                Ok(_) => self.appended(&records, proxy),
                Err(error) => self.fail(&error, records.to_vec()),
            }
        }
        self.health()
    }

    fn appended(&mut self, records: &[String], proxy: &SessionProxy) {
        self.unjournaled = None;
        self.unsynced = true;
        self.schedule_save(records.iter().map(String::len).sum(), JOURNAL_BYTES, proxy);
    }

    /// Counts `bytes` more in the journal. A snapshot follows a pause, or `most_bytes` of them.
    fn schedule_save(&mut self, bytes: usize, most_bytes: usize, proxy: &SessionProxy) {
        let size = proxy.content_bytes();
        self.journal_bytes += bytes;
        // Once for the journal, and at most once more for the note's file.
        self.shared.quota.add(2 * bytes as u64);
        let pause = self.shared.saving.delay + Duration::from_secs(size as u64 / 100_000);
        let history_cap = self.shared.limits.stored_history_bytes.unwrap_or(u64::MAX);
        let usual = (most_bytes as u64).min(history_cap);
        let overfull = self.journal_bytes as u64 > usual.max(size as u64);
        let now = self.shared.clock.now();
        self.save_at = Some(if overfull { now } else { now + pause });
    }

    pub fn start_sync_if_due(&mut self, proxy: &mut SessionProxy) {
        let now = self.shared.clock.now();
        if self.wants_sync() && self.next_sync <= now {
            self.unsynced = false;
            self.next_sync = now + SYNC_INTERVAL;
            proxy.begin_flush();
            let shared = self.shared.clone();
            let location = self.location.clone();
            self.syncing = Some(tokio::spawn(async move { location.sync(&shared).await }));
        }
    }

    /// Waits for the sync under way, or for ever. It is safe to cancel.
    pub async fn finish_sync(&mut self, proxy: &mut SessionProxy) {
        let Some(syncing) = &mut self.syncing else { return std::future::pending().await };
        let result = syncing
            .await
            .unwrap_or_else(|panic| Err(Error::new(ErrorCode::STORAGE_FAILED, panic.to_string())));
        self.syncing = None;
        match result {
            Ok(()) => proxy.end_flush(),
            Err(error) => self.fail(&error, Vec::new()),
        }
    }

    /// Writes the note's file, and recovers from a failure. All records must have been taken.
    pub async fn save(&mut self, proxy: &mut SessionProxy) -> Result<(), Error> {
        if self.syncing.is_some() {
            self.finish_sync(proxy).await;
        }
        if let Some(why) = &self.abandoned {
            return Err(why.clone());
        }
        if self.is_saved() {
            return Ok(());
        }
        if let Some(cluster) = &self.shared.cluster
            && let Some(log) = self.location.log()
        {
            return self.save_shared(cluster.store.clone(), log, proxy).await;
        }
        let image = proxy.image();
        let base = self.unjournaled.clone();
        let doubtful = self.failure.as_ref().map(|failure| failure.records.clone());
        let history_cap = self.shared.limits.stored_history_bytes;
        let turn = self.turn_if_large(proxy).await;
        let save = self.call(move |storage, key| {
            if let Some(records) = doubtful
                && !records.is_empty()
            {
                append_missing(storage, key, base, &records)?;
            }
            snapshot(storage, key, &image)?;
            if let Some(cap) = history_cap
                && let Err(error) = storage.shorten_history(key, cap)
            {
                tracing::warn!(%error, "cannot shorten a history");
            }
            Ok(())
        });
        let saved = save.await;
        drop(turn);
        if let Err(error) = saved {
            self.fail(&error, Vec::new());
            return Err(error);
        }
        // A text has been counted with its records.
        if proxy.revision().is_none() {
            self.shared.quota.add(proxy.content_bytes() as u64);
        }
        if self.failure.take().is_some() {
            tracing::info!(note = ?self.location.key().map(|key| key.to_string()), "the note can be stored again");
        }
        self.unjournaled = None;
        self.journal_bytes = 0;
        self.save_at = None;
        self.unsynced = false;
        // The snapshot is durable, so all that it holds can be acknowledged.
        proxy.begin_flush();
        proxy.end_flush();
        Ok(())
    }

    /// Stores a snapshot of a shared log. The log has all edits, so a failure closes nothing.
    async fn save_shared(
        &mut self,
        store: Arc<dyn SharedStore>,
        log: LogId,
        proxy: &mut SessionProxy,
    ) -> Result<(), Error> {
        let position = proxy.position();
        let presence = Some(proxy.presence());
        let image = proxy.image();
        let mut chat_text = None;
        if log == LogId::CHAT && self.shared.saving.keep_chat {
            let oldest = self.shared.oldest_retained();
            chat_text = Some(chat::encode(proxy.session::<ChatSession>()?, oldest));
        }
        let _turn = self.turn_if_large(proxy).await;
        let note = self.shared.lanes.notes.run(move || Ok(image.encode())).await?;
        let mut content = note.content;
        // In the form that a root of files has, so that it can be copied there.
        if log == LogId::CHAT {
            content = chat_text.unwrap_or_default().into_bytes();
        }
        let snapshot = LogSnapshot { position, content, state: note.state, presence };
        if let Err(error) = store.save(log, snapshot).await {
            if self.shared.refusal_log.allows() {
                tracing::warn!(%error, "cannot store a snapshot, and will try again");
            }
            self.save_at = Some(self.shared.clock.now() + RETRY_INTERVAL);
            return Err(error.into());
        }
        self.journal_bytes = 0;
        self.save_at = None;
        if let Some(cap) = self.shared.limits.stored_history_bytes {
            // Not below what the other servers may have yet to read.
            let cap = cap.max(TRANSIENT_BYTES as u64);
            if let Err(error) =
                self.call(move |storage, key| storage.shorten_history(key, cap)).await
            {
                tracing::warn!(%error, "cannot shorten a history");
            }
        }
        Ok(())
    }

    pub async fn trim_history(&self) {
        if self.shared.saving.history_retention.is_none() || self.abandoned.is_some() {
            return;
        }
        let mut oldest = self.shared.oldest_retained();
        if self.shared.cluster.is_some() {
            let now = self.shared.clock.now().as_micros();
            let followed = now.saturating_sub(FOLLOWING_TIME.as_micros() as u64);
            oldest = oldest.min(Timestamp::from_micros(followed));
        }
        let trim = self.call(move |storage, key| {
            storage.trim_history(key, &|record| is_newer_record(record, oldest))
        });
        if let Err(error) = trim.await {
            tracing::warn!(%error, "cannot trim a history");
        }
    }

    /// The note must have been saved, which empties its journal.
    pub async fn purge_history(&self, done: Done) {
        let shared = self.shared.clone();
        let location = self.location.clone();
        let purge = async move {
            let lane = &shared.lanes.notes;
            let purged = location.call(&shared, lane, |storage, key| storage.purge_history(key));
            done(purged.await.map(drop));
        };
        if self.shared.cluster.is_none() {
            return purge.await;
        }
        tokio::spawn(async {
            tokio::time::sleep(FOLLOWING_TIME).await;
            purge.await;
        });
    }
}

fn snapshot(storage: &dyn Storage, key: &NodeKey, image: &Image) -> Result<(), StorageError> {
    let note = image.encode();
    storage.snapshot(key, &note.content, note.state.as_deref())
}

/// After a failure, appends those of `records` that have not reached the journal.
fn append_missing(
    storage: &dyn Storage,
    key: &NodeKey,
    base: Option<Image>,
    records: &[String],
) -> Result<(), StorageError> {
    let stored = storage.load(key)?;
    if stored.state.is_none()
        && let Some(base) = base
    {
        snapshot(storage, key, &base)?;
    }
    let mut missing = records;
    if let Some(last) = stored.journal.last()
        && let Some(index) = records.iter().position(|record| record == last)
    {
        missing = &records[index + 1..];
    }
    // The text matters more than its history, which a failure here leaves a gap in.
    _ = storage.append(key, missing);
    Ok(())
}
