//! Keeps one note in storage: its journal, the grouped syncs, and its snapshots.

use std::sync::Arc;
use std::time::Duration;

use infinote_common::{Error, ErrorCode, Timestamp};
use tokio::task::JoinHandle;

use super::Location;
use crate::lanes::{LARGE_BYTES, Turn};
use crate::proxy::{Image, SessionProxy, is_newer_record};
use crate::shared::{Counted, Shared};
use crate::storage::{NodeKey, Storage, StorageError};

/// Syncs start at most this often, so that each covers a group of edits.
const SYNC_INTERVAL: Duration = Duration::from_millis(25);
const RETRY_INTERVAL: Duration = Duration::from_secs(3);
/// A journal is not left to grow past this, or past the text if that is longer.
const JOURNAL_BYTES: usize = 16 << 20;

struct Failure {
    error: Error,
    retry_at: Timestamp,
    /// Records that may not be in the journal.
    records: Vec<String>,
    _counted: Counted,
}

pub(super) struct NoteStore {
    shared: Arc<Shared>,
    location: Location,
    /// For a text that has no journal yet: how it was loaded, which the first record builds on.
    unjournaled: Option<Image>,
    journal_bytes: usize,
    save_at: Option<Timestamp>,
    unsynced: bool,
    next_sync: Timestamp,
    syncing: Option<JoinHandle<Result<(), Error>>>,
    failure: Option<Failure>,
}

impl NoteStore {
    /// `replayed` is the size of the note's journal, if it has one.
    pub fn new(
        shared: Arc<Shared>,
        location: Location,
        proxy: &SessionProxy,
        replayed: Option<usize>,
    ) -> Self {
        Self {
            unjournaled: (replayed.is_none() && proxy.revision().is_some()).then(|| proxy.image()),
            journal_bytes: replayed.unwrap_or(0),
            save_at: replayed
                .filter(|bytes| *bytes > 0)
                .map(|_| shared.clock.now() + shared.saving.delay),
            unsynced: false,
            next_sync: Timestamp::default(),
            syncing: None,
            failure: None,
            shared,
            location,
        }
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
        self.failure.as_ref().map_or(Ok(()), |failure| Err(failure.error.clone()))
    }

    pub fn is_saved(&self) -> bool {
        self.save_at.is_none() && self.failure.is_none()
    }

    /// Hears of a change that has no record.
    pub fn touch(&mut self) {
        self.save_at.get_or_insert(self.shared.clock.now() + self.shared.saving.delay);
    }

    /// Brings the next snapshot forward.
    pub fn save_soon(&mut self, proxy: &SessionProxy) {
        // Longer for a large note, or else coming and going would keep the disk busy.
        let pause = Duration::from_millis(500 + proxy.content_bytes() as u64 / 4000);
        let soon = self.shared.clock.now() + pause;
        self.save_at = self.save_at.map(|at| at.min(soon));
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        match &self.failure {
            Some(failure) => Some(failure.retry_at),
            None => self
                .save_at
                .into_iter()
                .chain((self.unsynced && self.syncing.is_none()).then_some(self.next_sync))
                .min(),
        }
    }

    pub fn is_save_due(&self, now: Timestamp) -> bool {
        self.failure
            .as_ref()
            .map(|failure| failure.retry_at)
            .or(self.save_at)
            .is_some_and(|at| at <= now)
    }

    fn fail(&mut self, cause: &Error, records: Vec<String>) {
        let retry_at = self.shared.clock.now() + RETRY_INTERVAL;
        let failure = self.failure.get_or_insert_with(|| {
            tracing::error!(error = %cause, "cannot store a note; it is closed and kept in memory until that works again");
            let error = Error::new(ErrorCode::STORAGE_FAILED, format!("the server cannot store the note: {}", cause.message()));
            Failure { error, retry_at, records: Vec::new(), _counted: self.shared.counters.failing_notes.hold() }
        });
        failure.retry_at = retry_at;
        failure.records.extend(records);
    }

    /// Appends the proxy's new records. Unless it succeeds, nobody may hear of their edits.
    pub async fn append(&mut self, proxy: &mut SessionProxy) -> Result<(), Error> {
        let records = Arc::new(proxy.take_records());
        if let Some(failure) = &mut self.failure {
            failure.records.extend_from_slice(&records);
        } else if !records.is_empty() {
            let (base, written) = (self.unjournaled.clone(), records.clone());
            let lanes = &self.shared.lanes;
            let mut lane = &lanes.appends;
            let mut _turn = None;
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
        let size = proxy.content_bytes();
        let bytes: usize = records.iter().map(String::len).sum();
        self.unjournaled = None;
        self.unsynced = true;
        self.journal_bytes += bytes;
        // Once for the journal, and at most once more for the note's file.
        self.shared.quota.add(2 * bytes as u64);
        let pause = self.shared.saving.delay + Duration::from_secs(size as u64 / 100_000);
        let history_cap = self.shared.limits.stored_history_bytes.unwrap_or(u64::MAX);
        let usual = (JOURNAL_BYTES as u64).min(history_cap);
        let overfull = self.journal_bytes as u64 > usual.max(size as u64);
        self.save_at =
            Some(self.shared.clock.now() + if overfull { Duration::ZERO } else { pause });
    }

    pub fn start_sync_if_due(&mut self, proxy: &mut SessionProxy) {
        let now = self.shared.clock.now();
        if self.unsynced
            && self.syncing.is_none()
            && self.failure.is_none()
            && self.next_sync <= now
        {
            (self.unsynced, self.next_sync) = (false, now + SYNC_INTERVAL);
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
        if self.is_saved() {
            return Ok(());
        }
        let (image, base) = (proxy.image(), self.unjournaled.clone());
        let doubtful = self.failure.as_ref().map(|failure| failure.records.clone());
        let history_cap = self.shared.limits.stored_history_bytes;
        let turn = self.turn_if_large(proxy).await;
        let save = self.call(move |storage, key| {
            if let Some(records) = doubtful.filter(|records| !records.is_empty()) {
                let stored = storage.load(key)?;
                base.filter(|_| stored.state.is_none())
                    .map_or(Ok(()), |base| snapshot(storage, key, &base))?;
                let present = stored
                    .journal
                    .last()
                    .and_then(|last| records.iter().position(|record| record == last));
                // The text matters more than its history, which a failure here leaves a gap in.
                _ = storage.append(key, &records[present.map_or(0, |last| last + 1)..]);
            }
            snapshot(storage, key, &image)?;
            if let Some(Err(error)) = history_cap.map(|cap| storage.shorten_history(key, cap)) {
                tracing::warn!(%error, "cannot shorten a history");
            }
            Ok(())
        });
        let saved = save.await;
        drop(turn);
        saved.inspect_err(|error| self.fail(error, Vec::new()))?;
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
        proxy.begin_flush();
        proxy.end_flush();
        Ok(())
    }

    pub async fn trim_history(&self) {
        if self.shared.saving.history_retention.is_none() {
            return;
        }
        let oldest = self.shared.oldest_retained();
        let trim = self.call(move |storage, key| {
            storage.trim_history(key, &|record| is_newer_record(record, oldest))
        });
        if let Err(error) = trim.await {
            tracing::warn!(%error, "cannot trim a history");
        }
    }

    /// The note must have been saved, which empties its journal.
    pub async fn purge_history(&self) -> Result<(), Error> {
        self.call(|storage, key| storage.purge_history(key)).await
    }
}

fn snapshot(storage: &dyn Storage, key: &NodeKey, image: &Image) -> Result<(), StorageError> {
    let note = image.encode();
    storage.snapshot(key, &note.content, note.state.as_deref())
}
