//! Keeps what a request has checked true until it has been carried out.
//!
//! A request claims what it depends on. It waits for all earlier claims that conflict with its own,
//! in order, and is then checked again. Requests on different paths thus run side by side.

use std::sync::Arc;

use infinote_common::{Error, NodeId, NodePath, TrashId};
use tokio::sync::watch;

use super::Directory;
use super::task::{DirectoryHandle, Scope};
use crate::folding::fold;

/// Paths are folded, as names that people would confuse exclude each other.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Subject {
    /// The node is being loaded from the storage.
    Load(String),
    /// The node's sheets change, and so the permissions of all below it.
    Sheets(String),
    /// The node comes, goes or moves, with all below it.
    Change(String),
    Accounts,
    TrashEntry(TrashId),
}

/// With a slash at its end, so that only a folder above it is a prefix.
fn folded(path: &NodePath) -> String {
    if path.is_root() { "/".into() } else { fold(path.as_str()) + "/" }
}

impl Subject {
    pub fn load(path: &NodePath) -> Self {
        Self::Load(folded(path))
    }

    pub fn sheets(path: &NodePath) -> Self {
        Self::Sheets(folded(path))
    }

    pub fn change(path: &NodePath) -> Self {
        Self::Change(folded(path))
    }

    fn conflicts_with(&self, other: &Self) -> bool {
        use Subject::{Change, Load, Sheets};
        match (self, other) {
            (Load(_), Load(_)) => self == other,
            (Load(_), Sheets(_)) | (Sheets(_), Load(_)) => false,
            (
                Load(one) | Sheets(one) | Change(one),
                Load(other) | Sheets(other) | Change(other),
            ) => one.starts_with(other.as_str()) || other.starts_with(one.as_str()),
            _ => self == other,
        }
    }
}

/// Holds until it is dropped.
#[derive(Debug)]
pub(super) struct Claim {
    subjects: Arc<[Subject]>,
    alive: watch::Sender<()>,
}

/// Ends when a claim is dropped.
type Release = watch::Receiver<()>;

/// All claims that are held or waited for, oldest first.
#[derive(Debug, Default)]
pub(super) struct Claims(Vec<(Arc<[Subject]>, Release)>);

impl Claims {
    fn add(&mut self, subjects: Vec<Subject>) -> Claim {
        let claim = Claim { subjects: subjects.into(), alive: watch::Sender::new(()) };
        if !claim.subjects.is_empty() {
            self.0.push((claim.subjects.clone(), claim.alive.subscribe()));
        }
        claim
    }

    /// The latest of the earlier claims that `claim` has to wait for.
    fn obstacle(&mut self, claim: &Claim) -> Option<Release> {
        // `has_changed` fails once the claim has been dropped.
        self.0.retain(|(_, release)| release.has_changed().is_ok());
        let own = self.0.iter().position(|(subjects, _)| Arc::ptr_eq(subjects, &claim.subjects))?;
        for (subjects, release) in self.0[..own].iter().rev() {
            for subject in subjects.iter() {
                if claim.subjects.iter().any(|own| own.conflicts_with(subject)) {
                    return Some(release.clone());
                }
            }
        }
        None
    }
}

/// What checking a request has found.
pub(super) enum Plan<T> {
    /// These folders have to be loaded before it can be decided.
    Load(Vec<NodeId>),
    /// It is allowed, as long as nobody else changes these.
    Ready(Vec<Subject>, T),
}

pub(super) enum Attempt<T> {
    Load(Vec<NodeId>),
    Claimed(Claim, T),
}

enum Progress<T> {
    Done(Attempt<T>),
    Waiting(Claim, Release),
}

/// Checks a request with `plan` until its claim holds, or until it needs folders to be loaded.
pub(super) async fn attempt<T, P>(
    handle: &DirectoryHandle,
    scope: Scope,
    plan: Arc<P>,
) -> Result<Attempt<T>, Error>
where
    T: Send + 'static,
    P: Fn(&Directory) -> Result<Plan<T>, Error> + Send + Sync + 'static,
{
    let mut waiting: Option<Claim> = None;
    loop {
        let plan = plan.clone();
        let progress = handle.call_on(scope, move |directory| {
            directory.check_running()?;
            let (subjects, planned) = match plan(directory)? {
                Plan::Load(folders) => return Ok(Progress::Done(Attempt::Load(folders))),
                Plan::Ready(subjects, planned) => (subjects, planned),
            };
            // It keeps its place in the line, unless a path has changed while it waited.
            let claim = match waiting {
                Some(claim) if *claim.subjects == *subjects => claim,
                _ => directory.claims.add(subjects),
            };
            Ok(match directory.claims.obstacle(&claim) {
                Some(release) => Progress::Waiting(claim, release),
                None => Progress::Done(Attempt::Claimed(claim, planned)),
            })
        });
        match progress.await? {
            Progress::Done(attempt) => return Ok(attempt),
            Progress::Waiting(claim, mut release) => {
                _ = release.changed().await;
                waiting = Some(claim);
            }
        }
    }
}

/// Claims `subjects` for the server itself, even while it is stopping.
pub(super) async fn acquire(
    handle: &DirectoryHandle,
    subjects: Vec<Subject>,
) -> Result<Claim, Error> {
    let mut claim = handle.call(|directory| Ok(directory.claims.add(subjects))).await?;
    loop {
        // The claim goes to the directory's task and back.
        let look = |directory: &mut Directory| Ok((directory.claims.obstacle(&claim), claim));
        let (obstacle, returned) = handle.call(look).await?;
        claim = returned;
        let Some(mut release) = obstacle else { return Ok(claim) };
        _ = release.changed().await;
    }
}

/// Waits for the changes that are under way. No new one begins once the server is stopping.
pub(crate) async fn settle(handle: &DirectoryHandle) {
    _ = acquire(handle, vec![Subject::change(&NodePath::root()), Subject::Accounts]).await;
}
