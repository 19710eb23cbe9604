//! Runs the directory's jobs one after the other, on a thread that no connection is waiting for.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use infinote_common::directory::NodeTree;
use infinote_common::{Error, NodeId};
use tokio::sync::{mpsc, oneshot};

use super::Directory;
use crate::lanes::Lane;
use crate::shared::stopped;

/// A job on more nodes takes milliseconds.
const MANY_NODES: usize = 1000;

type Job = Box<dyn FnOnce(&mut Directory) + Send>;

/// No job ends the task.
pub(crate) type Jobs = mpsc::UnboundedReceiver<Option<Job>>;

#[derive(Clone, Debug)]
pub(crate) struct DirectoryHandle {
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
    pub fn new() -> (Self, Jobs) {
        let (sender, jobs) = mpsc::unbounded_channel();
        (Self { jobs: sender, long_jobs: Lane::new(1) }, jobs)
    }

    pub fn post(&self, job: impl FnOnce(&mut Directory) + Send + 'static) {
        _ = self.jobs.send(Some(Box::new(job)));
    }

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

    pub fn stop(&self) {
        _ = self.jobs.send(None);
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
