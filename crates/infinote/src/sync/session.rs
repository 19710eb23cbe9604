//! Keeps a folder in sync for as long as the connection lasts and the folder stays.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use infinote_common::NodePath;

use super::disk::Disk;
use super::engine::{Engine, Halt};
use super::report::{say, shown};
use super::server::Server;
use super::start::{refuse_nested, top_is_gone};
use super::watch::Watcher;
use crate::folder::scan::Scan;

/// What a killed program has left is this old at least.
const ABANDONED: Duration = Duration::from_secs(60);

/// The local folder has been renamed, deleted or unmounted, or has lost its `.infinote`.
#[derive(Debug, thiserror::Error)]
#[error("the folder or its .infinote is gone, or is another one now")]
pub struct Displaced;

pub struct Session<'a> {
    pub engine: Engine<'a, Disk, Server>,
    pub watcher: Watcher,
    /// Problems that a scan has found, and that only another one can clear.
    pub unreadable: Vec<(NodePath, anyhow::Error)>,
}

fn remove_if_abandoned(temporary: &Path) {
    let modified = std::fs::metadata(temporary).and_then(|found| found.modified());
    if modified.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED)) {
        _ = std::fs::remove_file(temporary);
    }
}

impl Session<'_> {
    /// Marks the paths that have changed on either side, and gives what the scans have found.
    pub async fn gather(&mut self) -> Result<Vec<Scan>> {
        ensure!(!self.engine.files.is_displaced(), Displaced);
        let folder = self.engine.files.folder.clone();
        let mut tops = self.engine.notes.changes().await?;
        let changes = self.watcher.changes(&mut self.engine.files.rules);
        for path in changes.paths {
            self.engine.mark(path);
        }
        let mut scans = Vec::new();
        for (top, mut scan) in changes.trees {
            if let Some(other) = scan.paired.first() {
                return Err(refuse_nested(&folder.file(other)?, "below"));
            }
            for path in scan.files.iter().chain(&scan.others) {
                self.engine.mark(path.clone());
            }
            for (path, _) in self.unreadable.extract_if(.., |(path, _)| path.starts_with(&top)) {
                self.engine.mark(path);
            }
            self.unreadable.append(&mut scan.errors);
            tops.insert(top);
            scans.push(scan);
        }
        if tops.contains(&NodePath::root()) {
            tops = [NodePath::root()].into();
        }
        for top in tops {
            self.engine.mark_below(&top).await?;
        }
        Ok(scans)
    }

    /// Does one pass, if one is due.
    async fn advance(&mut self) -> Result<()> {
        let folder = self.engine.files.folder.clone();
        let top = self.engine.notes.top_path().await?;
        if top.as_ref() != Some(&folder.url().path) {
            return Err(top_is_gone(&folder, top));
        }
        for scan in self.gather().await? {
            for temporary in &scan.temporaries {
                remove_if_abandoned(temporary);
            }
        }
        let now = Instant::now();
        if self.engine.due().is_some_and(|due| due <= now) {
            let passed = self.engine.pass(now).await;
            ensure!(!self.engine.files.is_displaced(), Displaced);
            passed?;
        }
        Ok(())
    }

    fn report_unreadable(&mut self) {
        for (path, error) in &self.unreadable {
            self.engine.report.set_problem(path, Some(error));
        }
        self.engine.report.end_pass();
    }

    /// Runs until all that was there at the start is done.
    pub async fn finish(&mut self) -> Result<()> {
        /// Others may go on typing, and a file may be written for ever.
        const MOST_BUSY_PASSES: u32 = 12;
        const MOST_WAITING: Duration = Duration::from_secs(5);
        let mut passes = 0;
        let mut waited = Duration::ZERO;
        loop {
            self.advance().await?;
            if self.engine.is_at_rest() {
                break;
            }
            let Some(due) = self.engine.due() else { break };
            let pause = due.saturating_duration_since(Instant::now());
            if pause.is_zero() {
                passes += 1;
            }
            waited += pause;
            if passes > MOST_BUSY_PASSES || waited > MOST_WAITING {
                break;
            }
            tokio::time::sleep(pause).await;
        }
        self.report_unreadable();
        if let Some(path) = self.engine.waiting().first() {
            bail!("{} is still being written or changed, so it is not synced", shown(path));
        }
        Ok(())
    }

    /// Runs until `stop`, or until something ends it.
    pub async fn follow(&mut self, stop: impl Future<Output = ()>) -> Result<()> {
        /// Nothing is reported if a folder above this one is renamed or unmounted.
        const CHECK: Duration = Duration::from_secs(10);
        let mut stop = std::pin::pin!(stop);
        let mut has_rested = false;
        loop {
            self.advance().await?;
            if !self.unreadable.is_empty() {
                self.report_unreadable();
            }
            if !has_rested && self.engine.is_at_rest() {
                has_rested = true;
                // It was for what was found at the start.
                self.engine.settings.are_removals_confirmed = false;
                say(&format!(
                    "in sync with {}, and watching for changes",
                    self.engine.files.folder.url()
                ));
            }
            let due = self.engine.due().unwrap_or_else(|| Instant::now() + CHECK);
            tokio::select! {
                biased;
                () = &mut stop => return Err(Halt::Interrupted.into()),
                () = tokio::time::sleep_until(due.into()) => {}
                () = self.engine.notes.wait() => {}
                () = self.watcher.wait() => {}
            }
        }
    }
}
