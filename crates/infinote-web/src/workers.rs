//! How many calls of the API work on a text at once. The rest wait in line.
//!
//! Such work holds several copies of its text outside the server's budget, so large texts go one
//! at a time, in a line of their own.

use std::sync::Arc;

use axum::http::StatusCode;
use tokio::sync::Semaphore;

use crate::refusal::Refusal;

const SMALL_AT_ONCE: usize = 4;
const LARGE_BYTES: u64 = 1 << 20;

#[derive(Clone)]
pub(crate) struct Workers {
    small: Arc<Semaphore>,
    large: Arc<Semaphore>,
}

impl Workers {
    pub fn new() -> Self {
        Self { small: Arc::new(Semaphore::new(SMALL_AT_ONCE)), large: Arc::new(Semaphore::new(1)) }
    }

    /// Does work on about so many bytes, on a thread of its own, as comparing long texts takes a
    /// while. Once it has begun, it goes on to its end even if the caller leaves.
    pub async fn run<T: Send + 'static>(
        &self,
        bytes: u64,
        work: impl AsyncFnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let line = if bytes < LARGE_BYTES { &self.small } else { &self.large };
        let turn = line.clone().acquire_owned().await;
        let runtime = tokio::runtime::Handle::current();
        let working = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            runtime.block_on(work())
        });
        let failed = |_| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, "the call has failed");
        working.await.map_err(failed)?
    }
}
