//! Finds out which local paths may have changed.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use infinote_common::NodePath;
use notify::event::{AccessKind, AccessMode};
use notify::{EventKind, EventKindMask, RecursiveMode, Watcher as _};
use tokio::sync::Notify;

use super::report::say;
use crate::files;
use crate::folder::rules::{OWN_RULES, RULES_FILE, Rules};
use crate::folder::scan::{Scan, scan};
use crate::folder::writers::is_remote;
use crate::folder::{STATE, ancestors};

/// Linux has a watch for each folder, so ignored ones need none. The others watch a tree as one.
const WATCHES_EACH_FOLDER: bool = cfg!(target_os = "linux");
/// With more reported paths than this, everything is looked at.
const MOST_REPORTED: usize = 100_000;
const POLL: Duration = Duration::from_secs(2);
/// Not every change is reported: not one through another hard link, nor a new global ignore rule.
const RESCAN: Duration = Duration::from_secs(300);

/// What the system has reported.
#[derive(Default)]
struct Reports {
    paths: Mutex<BTreeSet<NodePath>>,
    arrival: Notify,
}

impl Reports {
    fn paths(&self) -> MutexGuard<'_, BTreeSet<NodePath>> {
        self.paths.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn add(&self, root: &Path, event: notify::Result<notify::Event>) {
        let mut paths = self.paths();
        match event {
            Ok(event) if !event.need_rescan() && paths.len() < MOST_REPORTED => {
                let is_end_of_writing =
                    event.kind == EventKind::Access(AccessKind::Close(AccessMode::Write));
                if event.kind.is_access() && !is_end_of_writing {
                    return;
                }
                paths.extend(event.paths.iter().filter_map(|place| relative(root, place)));
            }
            // Reports are lost or too many, so everything is looked at.
            _ => {
                paths.insert(NodePath::root());
            }
        }
        if !paths.is_empty() {
            self.arrival.notify_one();
        }
    }
}

/// The path to look at for a report about `place`. `None` for what is of no interest.
fn relative(root: &Path, place: &Path) -> Option<NodePath> {
    let inside = place.strip_prefix(root).ok()?;
    // The folder may be gone, or have other rules.
    if [STATE, ".infinote/lock", OWN_RULES].iter().any(|own| inside == Path::new(own)) {
        return Some(NodePath::root());
    }
    let mut path = NodePath::root();
    for name in inside {
        // A scan of its folder will say what is wrong with the name.
        let Some(name) = name.to_str() else { break };
        if files::is_reserved(name) {
            return None;
        }
        path = path.join(name).ok()?;
    }
    Some(path)
}

/// What has to be looked at.
#[derive(Default)]
pub struct Changes {
    pub paths: Vec<NodePath>,
    /// Folders that are new or gone, or have other rules, with what is in them now.
    pub trees: Vec<(NodePath, Scan)>,
}

pub struct Watcher {
    root: PathBuf,
    reports: Arc<Reports>,
    system: Option<notify::RecommendedWatcher>,
    /// The folders that take part: those whose changes the system reports, and the others.
    watched: BTreeSet<NodePath>,
    polled: BTreeSet<NodePath>,
    is_live: bool,
    has_warned: bool,
    poll_at: Instant,
    rescan_at: Instant,
}

impl Watcher {
    /// Its first changes are the whole folder. Unless it is live, they are the only ones.
    pub fn new(root: &Path, is_live: bool) -> Self {
        let mut watcher = Self {
            root: root.into(),
            reports: Arc::default(),
            system: None,
            watched: BTreeSet::new(),
            polled: BTreeSet::new(),
            is_live,
            has_warned: false,
            poll_at: Instant::now(),
            rescan_at: Instant::now(),
        };
        if !is_live {
            return watcher;
        }
        if std::fs::File::open(root).is_ok_and(|root| is_remote(&root)) {
            watcher.warn("its file system does not report all changes");
        } else {
            match watcher.start() {
                Ok(system) => watcher.system = Some(system),
                Err(error) => watcher.warn(&error.to_string()),
            }
        }
        watcher
    }

    fn start(&self) -> notify::Result<notify::RecommendedWatcher> {
        let root = self.root.clone();
        let reports = self.reports.clone();
        let config = notify::Config::default()
            .with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE)
            .with_follow_symlinks(false);
        let mut system =
            notify::RecommendedWatcher::new(move |event| reports.add(&root, event), config)?;
        if WATCHES_EACH_FOLDER {
            system.watch(&self.root.join(STATE), RecursiveMode::NonRecursive)?;
        } else {
            system.watch(&self.root, RecursiveMode::Recursive)?;
        }
        Ok(system)
    }

    fn warn(&mut self, cause: &str) {
        if !self.has_warned {
            self.has_warned = true;
            say(&format!(
                "cannot watch all of {:?}, so it is polled every few seconds: {cause}",
                self.root
            ));
        }
    }

    /// Waits until [`changes`](Self::changes) may have some. It is safe to cancel.
    pub async fn wait(&self) {
        /// A save is several calls of the system.
        const GATHERING: Duration = Duration::from_millis(20);
        let due = if self.polled.is_empty() { self.rescan_at } else { self.poll_at };
        while self.reports.paths().is_empty() {
            if tokio::time::timeout_at(due.into(), self.reports.arrival.notified()).await.is_err() {
                return;
            }
        }
        tokio::time::sleep(GATHERING).await;
    }

    /// What may have changed since the last call. It scans the folders among that, and watches them.
    pub fn changes(&mut self, rules: &mut Rules) -> Changes {
        let start = Instant::now();
        let mut reported = std::mem::take(&mut *self.reports.paths());
        if start >= self.rescan_at {
            self.rescan_at = start + RESCAN;
            reported.insert(NodePath::root());
        }
        let is_polling = start >= self.poll_at;
        if is_polling {
            reported.extend(self.polled.iter().cloned());
        }
        rules.start_round();
        for path in &reported {
            if let Some((folder, RULES_FILE)) = path.split() {
                rules.refresh_level(&folder);
            }
        }
        reported.extend(rules.take_changed());

        let mut changes = Changes::default();
        let mut tops = BTreeSet::new();
        for path in reported {
            if ancestors(&path).any(|folder| tops.contains(&folder)) {
                continue;
            }
            let is_folder = files::below(&self.root, &path).is_ok_and(|place| place.is_dir());
            let was_folder = self.watched.contains(&path) || self.polled.contains(&path);
            if is_folder || was_folder || path.is_root() {
                tops.insert(path);
            } else {
                changes.paths.push(path);
            }
        }
        // All old watches go first: a folder that has moved has the same one under its new name.
        self.forget_below(&tops);
        for top in tops {
            let mut found = Scan::default();
            if !rules.ignores(&top, true) {
                let root = self.root.clone();
                found = scan(&root, &top, Some(rules), |folder, place| self.watch(folder, place));
            }
            changes.trees.push((top, found));
        }
        if is_polling {
            // However large the folder is, polling leaves most of the time free.
            self.poll_at = Instant::now() + POLL.max(50 * start.elapsed());
        }
        changes
    }

    fn forget_below(&mut self, tops: &BTreeSet<NodePath>) {
        if tops.is_empty() {
            return;
        }
        let is_below = |folder: &NodePath| ancestors(folder).any(|above| tops.contains(&above));
        self.polled.retain(|folder| !is_below(folder));
        for folder in self.watched.extract_if(.., is_below) {
            if WATCHES_EACH_FOLDER && let Some(system) = &mut self.system {
                let mut place = self.root.clone();
                place.extend(folder.names());
                // A folder that is gone has lost its watch already.
                _ = system.unwatch(&place);
            }
        }
    }

    fn watch(&mut self, folder: &NodePath, place: &Path) {
        let watched = match &mut self.system {
            Some(system) if WATCHES_EACH_FOLDER => system.watch(place, RecursiveMode::NonRecursive),
            None if self.is_live => {
                self.polled.insert(folder.clone());
                return;
            }
            _ => Ok(()),
        };
        match watched {
            Ok(()) => {
                self.watched.insert(folder.clone());
            }
            // It has gone meanwhile.
            Err(_) if !place.is_dir() => {}
            Err(error) => {
                match error.kind {
                    notify::ErrorKind::MaxFilesWatch => {
                        self.warn("raise fs.inotify.max_user_watches")
                    }
                    _ => self.warn(&error.to_string()),
                }
                self.polled.insert(folder.clone());
            }
        }
    }
}
