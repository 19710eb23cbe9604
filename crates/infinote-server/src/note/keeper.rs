//! Keeps one note in storage: its journal, the grouped syncs, and its snapshots.

use std::sync::Arc;
use std::time::Duration;

use infinote_common::directory::Since;
use infinote_common::{Error, ErrorCode, Timestamp};
use infinote_text::{Change, Revision, Unit};
use tokio::task::JoinHandle;

use super::Location;
use crate::proxy::{HistoryQuery, Image, SessionProxy, is_newer_record};
use crate::shared::{Counted, Shared, blocking};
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

pub(super) struct Keeper {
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

impl Keeper {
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

    /// A call of the storage for the blocking pool. It does nothing if the note has been removed.
    fn job<T, F>(&self, work: F) -> impl FnOnce() -> Result<T, Error> + use<T, F>
    where
        T: Default,
        F: FnOnce(&dyn Storage, &NodeKey) -> Result<T, StorageError>,
    {
        let (shared, location) = (self.shared.clone(), self.location.clone());
        move || {
            Ok(location.with(|key| work(&*shared.storage, key)).transpose()?.unwrap_or_default())
        }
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
    pub fn save_soon(&mut self) {
        let soon = self.shared.clock.now() + Duration::from_millis(500);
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
            let append = self.job(move |storage, key| {
                base.map_or(Ok(()), |base| snapshot(storage, key, &base))?;
                storage.append(key, &written)
            });
            match blocking(append).await {
                Ok(()) => self.appended(&records, proxy),
                Err(error) => self.fail(&error, records.to_vec()),
            }
        }
        self.health()
    }

    fn appended(&mut self, records: &[String], proxy: &SessionProxy) {
        let size = proxy.text().map_or(0, |text| text.buffer().len_in(Unit::Bytes));
        (self.unjournaled, self.unsynced) = (None, true);
        self.journal_bytes += records.iter().map(String::len).sum::<usize>();
        let pause = self.shared.saving.delay + Duration::from_secs(size as u64 / 100_000);
        let overfull = self.journal_bytes > JOURNAL_BYTES.max(size);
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
            self.syncing =
                Some(tokio::task::spawn_blocking(self.job(|storage, key| storage.sync(key))));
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
        let save = self.job(move |storage, key| {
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
            snapshot(storage, key, &image)
        });
        blocking(save).await.inspect_err(|error| self.fail(error, Vec::new()))?;
        if self.failure.take().is_some() {
            tracing::info!(note = ?self.location.key().map(|key| key.to_string()), "the note can be stored again");
        }
        (self.unjournaled, self.journal_bytes, self.save_at, self.unsynced) =
            (None, 0, None, false);
        proxy.begin_flush();
        proxy.end_flush();
        Ok(())
    }

    fn oldest_retained(&self) -> Option<Timestamp> {
        let micros = u64::try_from(self.shared.saving.history_retention?.as_micros()).ok()?;
        Some(Timestamp::from_micros(self.shared.clock.now().as_micros().saturating_sub(micros)))
    }

    pub async fn trim_history(&self) {
        let Some(oldest) = self.oldest_retained() else { return };
        let trim = self.job(move |storage, key| {
            storage.trim_history(key, &|record| is_newer_record(record, oldest))
        });
        if let Err(error) = blocking(trim).await {
            tracing::warn!(%error, "cannot trim a history");
        }
    }

    /// The changes since a point, as far as they can be read. All records must have been appended.
    pub async fn changes(&self, latest: Revision, since: Since) -> Vec<Change> {
        let mut query = HistoryQuery::new(latest, since, self.shared.limits.history_bytes);
        let read = self.job(move |storage, key| {
            if let Err(error) = storage.history(key, &mut |record| query.visit(record)) {
                tracing::error!(%error, "cannot read all of a history");
            }
            Ok(query.finish())
        });
        let (mut changes, oldest) =
            (blocking(read).await.unwrap_or_default(), self.oldest_retained());
        let last_expired = changes.iter().rposition(|change| Some(change.time) < oldest);
        changes.split_off(last_expired.map_or(0, |last| last + 1))
    }
}

fn snapshot(storage: &dyn Storage, key: &NodeKey, image: &Image) -> Result<(), StorageError> {
    let note = image.encode();
    storage.snapshot(key, &note.content, note.state.as_deref())
}
