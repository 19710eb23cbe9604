//! The cap on the space that the storage takes.
//!
//! Measuring is slow, so what has been written since is added up, and errs on the high side. Before
//! that estimate matters, the storage is measured again.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use infinote_common::{Error, ErrorCode};
use tokio::sync::{Mutex, Notify};

use crate::lanes::blocking;
use crate::storage::Storage;

/// Anything this small may use the last tenth, so that people can type on while room is made.
const SMALL_BYTES: u64 = 1 << 10;

/// The part of the cap that anything may use.
fn without_reserve(cap: u64) -> u64 {
    cap - cap / 10
}

pub(crate) struct Quota {
    storage: Arc<dyn Storage>,
    cap: Option<u64>,
    measured: AtomicU64,
    written_since: AtomicU64,
    is_stale: Notify,
    is_quick_to_measure: AtomicBool,
    measuring: Mutex<()>,
}

impl Quota {
    pub fn new(storage: Arc<dyn Storage>, cap: Option<u64>) -> Self {
        Self {
            storage,
            cap,
            measured: AtomicU64::new(0),
            written_since: AtomicU64::new(0),
            is_stale: Notify::new(),
            is_quick_to_measure: AtomicBool::new(true),
            measuring: Mutex::new(()),
        }
    }

    /// 0 unless there is a cap.
    pub fn used(&self) -> u64 {
        self.measured.load(Ordering::Relaxed) + self.written_since.load(Ordering::Relaxed)
    }

    /// Checks that there is room for so many more bytes.
    pub fn check(&self, bytes: u64) -> Result<(), Error> {
        let Some(cap) = self.cap else { return Ok(()) };
        let usable = if bytes <= SMALL_BYTES { cap } else { without_reserve(cap) };
        if self.used().saturating_add(bytes) <= usable {
            return Ok(());
        }
        self.is_stale.notify_one();
        let message = format!(
            "the server's storage has no room for this within its limit of {cap} bytes; \
             empty the trash, or purge notes or their histories"
        );
        Err(Error::new(ErrorCode::LIMIT_EXCEEDED, message))
    }

    pub fn add(&self, bytes: u64) {
        let Some(cap) = self.cap else { return };
        let before = self.written_since.fetch_add(bytes, Ordering::Relaxed);
        if before + bytes > cap / 50 {
            self.is_stale.notify_one();
        }
    }

    /// Measures the storage now, if there is a cap.
    pub async fn measure(&self) -> Result<(), Error> {
        let Some(cap) = self.cap else { return Ok(()) };
        let _alone = self.measuring.lock().await;
        // What is written during the measuring may be missed, so it stays in the estimate.
        let covered = self.written_since.load(Ordering::Relaxed);
        let start = std::time::Instant::now();
        let storage = self.storage.clone();
        let used = blocking(move || Ok(storage.used_bytes()?)).await?;
        let was_quick = start.elapsed() < Duration::from_millis(50);
        self.is_quick_to_measure.store(was_quick, Ordering::Relaxed);
        let Some(used) = used else {
            let message = "this storage cannot tell its size, so that cannot be limited";
            return Err(Error::new(ErrorCode::UNSUPPORTED, message));
        };
        let before = self.measured.swap(used, Ordering::Relaxed);
        if (before..used).contains(&without_reserve(cap)) {
            tracing::warn!(
                "the storage takes {used} of its {cap} bytes, so new text is being refused"
            );
        }
        self.written_since.fetch_sub(covered, Ordering::Relaxed);
        Ok(())
    }

    /// Measures whenever the estimate is stale, for at most a tenth of the time. It runs for ever.
    pub async fn keep_measuring(&self) {
        loop {
            self.is_stale.notified().await;
            let start = tokio::time::Instant::now();
            if let Err(error) = self.measure().await {
                tracing::warn!(%error, "cannot measure the storage");
            }
            let pause = (start.elapsed() * 9).max(Duration::from_millis(100));
            tokio::time::sleep(pause).await;
        }
    }

    /// Takes account of a purge. If room is short, the next request already finds it.
    pub async fn refresh(&self) {
        let Some(cap) = self.cap else { return };
        let is_short = self.used() > cap / 2;
        if is_short && self.is_quick_to_measure.load(Ordering::Relaxed) {
            _ = self.measure().await;
        } else {
            self.is_stale.notify_one();
        }
    }
}
