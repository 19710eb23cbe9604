//! Runs the directory's jobs one after the other, on a thread that no connection is waiting for.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use infinote_common::directory::{NodeTree, Notice};
use infinote_common::{Error, NodeId};
use tokio::sync::{mpsc, oneshot};

use super::Directory;
use super::client::Asker;
use crate::lanes::Lane;
use crate::shared::{Shared, stopped};

/// A job on more nodes takes milliseconds.
const MANY_NODES: usize = 1000;

type Job = Box<dyn FnOnce(&mut Directory) + Send>;

/// `None` ends the task.
pub(crate) type Jobs = mpsc::UnboundedReceiver<Option<Job>>;

/// The way to the directory's task.
#[derive(Clone)]
pub(crate) struct DirectoryHandle {
    pub shared: Arc<Shared>,
    jobs: mpsc::UnboundedSender<Option<Job>>,
    /// One long job is in the queue at a time, so that a login waits for no more than that.
    long_jobs: Lane,
}

/// How much of the tree a job goes through.
#[derive(Clone, Copy, Debug)]
pub(super) enum Scope {
    Small,
    Children(NodeId),
    Subtree(NodeId),
}

impl Scope {
    pub fn is_large(self, tree: &NodeTree) -> bool {
        match self {
            Self::Small => false,
            Self::Children(folder) => tree.child_count(folder) > MANY_NODES,
            Self::Subtree(top) => {
                let mut count = 0;
                let mut folders = vec![top];
                while let Some(folder) = folders.pop() {
                    count += tree.child_count(folder);
                    if count > MANY_NODES {
                        return true;
                    }
                    folders.extend(tree.children(folder).map(|child| child.id()));
                }
                false
            }
        }
    }
}

impl DirectoryHandle {
    pub fn new(shared: Arc<Shared>) -> (Self, Jobs) {
        let (sender, jobs) = mpsc::unbounded_channel();
        (Self { shared, jobs: sender, long_jobs: Lane::new(1) }, jobs)
    }

    /// Queues a job without waiting for it.
    pub fn post(&self, job: impl FnOnce(&mut Directory) + Send + 'static) {
        _ = self.jobs.send(Some(Box::new(job)));
    }

    /// Runs a job and returns its result. It fails if the task has ended, or if the job panics.
    pub async fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Directory) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (sender, answer) = oneshot::channel();
        self.post(|directory| _ = sender.send(job(directory)));
        answer.await.map_err(|_| stopped())?
    }

    /// Like [`call`](Self::call), for a job that may be long.
    pub(super) async fn call_on<T, F>(&self, scope: Scope, job: F) -> Result<T, Error>
    where
        T: Send + 'static,
        F: FnOnce(&mut Directory) -> Result<T, Error> + Send + 'static,
    {
        let tried = self.call(move |directory| {
            if scope.is_large(&directory.tree) {
                return Ok(ControlFlow::Continue(job));
            }
            job(directory).map(ControlFlow::Break)
        });
        match tried.await? {
            ControlFlow::Break(result) => Ok(result),
            ControlFlow::Continue(job) => {
                let _turn = self.long_jobs.turn().await;
                self.call(job).await
            }
        }
    }

    /// Sends the asker, if it is a client, the answer to its request.
    pub(super) async fn answer(&self, asker: Option<Asker>, notice: Notice) -> Result<(), Error> {
        self.call(move |directory| {
            directory.clients.answer(asker, &notice);
            Ok(())
        })
        .await
    }

    /// Ends the task after the jobs that are queued.
    pub fn stop(&self) {
        _ = self.jobs.send(None);
    }
}

/// The directory's task. It holds a thread of the blocking pool only while jobs are waiting.
pub(crate) async fn run(mut directory: Directory, mut jobs: Jobs) {
    while let Some(Some(first)) = jobs.recv().await {
        let batch = tokio::task::spawn_blocking(move || run_waiting(directory, jobs, first));
        let Ok(Some(returned)) = batch.await else { return };
        directory = returned.0;
        jobs = returned.1;
    }
}

/// Runs jobs until none is waiting, and hands the state back. `None` if the task is to end.
fn run_waiting(mut directory: Directory, mut jobs: Jobs, first: Job) -> Option<(Directory, Jobs)> {
    let mut job = first;
    loop {
        if catch_unwind(AssertUnwindSafe(|| job(&mut directory))).is_err() {
            tracing::error!("a request to the directory panicked");
        }
        match jobs.try_recv() {
            Ok(Some(next)) => job = next,
            Ok(None) => return None,
            Err(_) => return Some((directory, jobs)),
        }
    }
}
