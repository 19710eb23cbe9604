//! The cap on the space that the storage takes.
//!
//! Measuring is slow, so what has been written since is added up, and errs on the high side. Before
//! that estimate matters, the storage is measured again.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use infinote_common::{Error, ErrorCode};
use tokio::sync::{Mutex, Notify};

use crate::shared::{Shared, blocking};

/// Anything this small may use the last tenth, so that people can type on while room is made.
const SMALL_BYTES: u64 = 1 << 10;

/// The part of the cap that anything may use.
fn without_reserve(cap: u64) -> u64 {
    cap - cap / 10
}

#[derive(Debug)]
pub(crate) struct Quota {
    cap: Option<u64>,
    measured: AtomicU64,
    written_since: AtomicU64,
    is_stale: Notify,
    is_quick_to_measure: AtomicBool,
    measuring: Mutex<()>,
}

impl Quota {
    pub fn new(cap: Option<u64>) -> Self {
        Self {
            cap,
            measured: AtomicU64::new(0),
            written_since: AtomicU64::new(0),
            is_stale: Notify::new(),
            is_quick_to_measure: AtomicBool::new(true),
            measuring: Mutex::new(()),
        }
    }

    pub fn is_set(&self) -> bool {
        self.cap.is_some()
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
}

/// Measures the storage now, if there is a cap.
pub(crate) async fn measure(shared: &Arc<Shared>) -> Result<(), Error> {
    let quota = &shared.quota;
    if !quota.is_set() {
        return Ok(());
    }
    let _alone = quota.measuring.lock().await;
    let covered = quota.written_since.load(Ordering::Relaxed);
    let start = std::time::Instant::now();
    let for_job = shared.clone();
    let used = blocking(move || Ok(for_job.storage.used_bytes()?)).await?;
    quota.is_quick_to_measure.store(start.elapsed() < Duration::from_millis(50), Ordering::Relaxed);
    let unknown = "this storage cannot tell its size, so that cannot be limited";
    let used = used.ok_or_else(|| Error::new(ErrorCode::UNSUPPORTED, unknown))?;
    let before = quota.measured.swap(used, Ordering::Relaxed);
    if let Some(cap) = quota.cap
        && (before..used).contains(&without_reserve(cap))
    {
        tracing::warn!("the storage takes {used} of its {cap} bytes, so new text is being refused");
    }
    quota.written_since.fetch_sub(covered, Ordering::Relaxed);
    Ok(())
}

/// Measures whenever the estimate is stale, for at most a tenth of the time. It runs for ever.
pub(crate) async fn keep_measuring(shared: &Arc<Shared>) {
    loop {
        shared.quota.is_stale.notified().await;
        let start = tokio::time::Instant::now();
        if let Err(error) = measure(shared).await {
            tracing::warn!(%error, "cannot measure the storage");
        }
        tokio::time::sleep((start.elapsed() * 9).max(Duration::from_millis(100))).await;
    }
}

/// Hears that something has been purged. If room is short, the next request already finds it.
pub(crate) async fn refresh(shared: &Arc<Shared>) {
    let Some(cap) = shared.quota.cap else { return };
    let is_short = shared.quota.used() > cap / 2;
    if is_short && shared.quota.is_quick_to_measure.load(Ordering::Relaxed) {
        _ = measure(shared).await;
    } else {
        shared.quota.is_stale.notify_one();
    }
}
