//! Work on the client's runtime, whose end can be polled from any thread.

use std::pin::Pin;
use std::task::{Context, Poll};

use infinote_common::{Error, ErrorCode, Timestamp};
use infinote_net::Clock;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;

/// The tokio runtime that a client was made in, and the client's clock.
pub(crate) struct Runtime {
    handle: Handle,
    clock: Clock,
}

impl Runtime {
    pub fn current() -> Self {
        Self { handle: Handle::current(), clock: Clock::start() }
    }

    pub fn now(&self) -> Timestamp {
        self.clock.now()
    }

    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T, Error>> + Send + 'static,
    ) -> Job<T> {
        Job(self.handle.spawn(work))
    }
}

/// A task that stops when this handle is dropped.
#[derive(Debug)]
pub(crate) struct Job<T>(JoinHandle<Result<T, Error>>);

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
}

pub(crate) fn runtime_ended() -> Error {
    Error::new(ErrorCode::SESSION_CLOSED, "the runtime has ended")
}

/// Takes away a job that has ended, and gives its result. `None` if it still runs or is missing.
pub(crate) fn take_finished<T>(
    job: &mut Option<Job<T>>,
    context: &mut Context<'_>,
) -> Option<Result<T, Error>> {
    let Job(task) = job.as_mut()?;
    let Poll::Ready(result) = Pin::new(task).poll(context) else { return None };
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
        runtime: &Runtime,
        context: &mut Context<'_>,
    ) -> bool {
        if self.set_for != deadline {
            self.set(deadline, runtime);
        }
        let is_due = take_finished(&mut self.sleeping, context) == Some(Ok(()));
        if is_due {
            self.set_for = None;
        }
        is_due
    }

    fn set(&mut self, deadline: Option<Timestamp>, runtime: &Runtime) {
        self.set_for = deadline;
        self.sleeping = None;
        if deadline.is_some() {
            let clock = runtime.clock;
            self.sleeping = Some(runtime.spawn(async move {
                clock.sleep_until(deadline).await;
                Ok(())
            }));
        }
    }
}
