//! Runs the directory's jobs one after the other.

use std::panic::{AssertUnwindSafe, catch_unwind};

use infinote_common::Error;
use tokio::sync::{mpsc, oneshot};

use super::Directory;
use crate::shared::stopped;

type Job = Box<dyn FnOnce(&mut Directory) + Send>;

/// No job ends the task.
pub(crate) type Jobs = mpsc::UnboundedReceiver<Option<Job>>;

#[derive(Clone, Debug)]
pub(crate) struct DirectoryHandle(mpsc::UnboundedSender<Option<Job>>);

impl DirectoryHandle {
    pub fn new() -> (Self, Jobs) {
        let (sender, jobs) = mpsc::unbounded_channel();
        (Self(sender), jobs)
    }

    pub fn post(&self, job: impl FnOnce(&mut Directory) + Send + 'static) {
        _ = self.0.send(Some(Box::new(job)));
    }

    pub async fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Directory) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (sender, answer) = oneshot::channel();
        self.post(|directory| _ = sender.send(job(directory)));
        answer.await.map_err(|_| stopped())?
    }

    pub fn stop(&self) {
        _ = self.0.send(None);
    }
}

pub(crate) async fn run(mut directory: Directory, mut jobs: Jobs) {
    while let Some(Some(first)) = jobs.recv().await {
        let batch = tokio::task::spawn_blocking(move || {
            let mut next = Ok(Some(first));
            while let Ok(Some(job)) = next {
                if catch_unwind(AssertUnwindSafe(|| job(&mut directory))).is_err() {
                    tracing::error!("a request to the directory panicked");
                }
                next = jobs.try_recv();
            }
            next.is_err().then_some((directory, jobs))
        });
        let Ok(Some(returned)) = batch.await else { return };
        (directory, jobs) = returned;
    }
}
