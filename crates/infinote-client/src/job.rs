//! Work on the client's runtime, whose end can be polled from any thread.

use std::pin::Pin;
use std::task::{Context, Poll};

use infinote_common::{Error, ErrorCode, Timestamp};
use tokio::task::JoinHandle;

use crate::Client;

/// It stops when this is dropped.
#[derive(Debug)]
pub(crate) struct Job<T>(JoinHandle<Result<T, Error>>);

impl<T: Send + 'static> Job<T> {
    pub fn spawn(
        client: &Client,
        work: impl Future<Output = Result<T, Error>> + Send + 'static,
    ) -> Self {
        Self(client.shared.runtime.spawn(work))
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
}

pub(crate) fn runtime_ended() -> Error {
    Error::new(ErrorCode::SESSION_CLOSED, "the runtime has ended")
}

/// The result of a job that has ended, which is then taken away.
pub(crate) fn finished<T>(
    job: &mut Option<Job<T>>,
    context: &mut Context<'_>,
) -> Option<Result<T, Error>> {
    let Poll::Ready(result) = Pin::new(&mut job.as_mut()?.0).poll(context) else { return None };
    *job = None;
    Some(result.unwrap_or_else(|_| Err(runtime_ended())))
}

/// A deadline. It sleeps in a job, since polling tokio's timer panics once its runtime has ended.
#[derive(Debug, Default)]
pub(crate) struct Timer {
    set_for: Option<Timestamp>,
    sleeping: Option<Job<()>>,
}

impl Timer {
    /// Whether `deadline` has come. If not, the context is woken when it does.
    pub fn is_due(
        &mut self,
        deadline: Option<Timestamp>,
        client: &Client,
        context: &mut Context<'_>,
    ) -> bool {
        if std::mem::replace(&mut self.set_for, deadline) != deadline {
            let clock = client.shared.clock;
            self.sleeping = deadline.map(|_| {
                Job::spawn(client, async move {
                    clock.sleep_until(deadline).await;
                    Ok(())
                })
            });
        }
        let is_due = finished(&mut self.sleeping, context) == Some(Ok(()));
        self.set_for.take_if(|_| is_due).is_some()
    }
}
