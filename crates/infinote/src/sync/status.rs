//! `--dry-run` and `--status`. Neither changes anything, so they work beside a running `sync`.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use infinote_common::NodePath;

use super::disk::Disk;
use super::plan::{Action, AllFacts, Delay, Facts, Plan};
use super::report::{PROBLEMS, shown};
use super::sides::{Files, Here};
use crate::folder::past::Fate;
use crate::folder::scan::scan;
use crate::folder::{Folder, Memory, Sharing, kept};
use crate::terminal::{print_line, visible};

/// Of the ignored paths and of the kept copies, so many are named.
const MOST_NAMED: usize = 20;

/// A step in the user's words. `None` if there is nothing to see.
fn describe(action: &Action, facts: &Facts) -> Option<String> {
    let is_changed_there = match (&facts.agreed, facts.note()) {
        (Some(agreed), Some(note)) => agreed.base.text != note.text,
        _ => false,
    };
    let text = match action {
        Action::Forget | Action::Follow { .. } | Action::Agree => return None,
        Action::Send | Action::Upload if facts.fate == Fate::WentBack => {
            "send again, as the server has lost it"
        }
        Action::Send if is_changed_there => "merge, as both sides have changed it",
        Action::Send => "send",
        Action::Upload => "add on the server",
        Action::Fetch if facts.file().is_some() => "fetch",
        Action::Fetch => "add here",
        Action::Supersede => "keep a copy, and fetch the server's text",
        Action::RemoveThere => "remove on the server",
        Action::RemoveHere => "remove here, and keep a copy",
        Action::GiveWayThere | Action::GiveWayHere => "keep a copy, and make way for a folder",
        Action::MoveFolderThere { from } | Action::MoveThere { from } => {
            return Some(format!("rename on the server, from {}", shown(from)));
        }
        Action::MoveHere { from } => return Some(format!("rename here, from {}", shown(from))),
        Action::MoveAside => "swap names on the server",
        Action::SetModeThere(true) => "make executable on the server",
        Action::SetModeThere(false) => "make not executable on the server",
        Action::SetModeHere(true) => "make executable here",
        Action::SetModeHere(false) => "make not executable here",
        Action::Wait(Delay::Unfinished(_)) => "wait, as it is being written",
        Action::Wait(Delay::Flux) => "wait for another file",
        Action::LeaveOut(why) => return Some(format!("leave out: {why}")),
    };
    Some(text.into())
}

pub fn print_plan(plan: &Plan, all: &AllFacts) -> Result<()> {
    let mut is_empty = true;
    for (path, action) in &plan.steps {
        if let Some(step) = all.get(path).and_then(|facts| describe(action, facts)) {
            is_empty = false;
            print_line(visible(&format!("{}: {step}", shown(path))))?;
        }
    }
    if is_empty {
        super::report::say("there is nothing to do");
    }
    Ok(())
}

#[derive(Default)]
pub struct Status {
    /// Why nothing is being synced.
    pub stopped: Option<String>,
    waiting: Vec<String>,
    left_out: Vec<String>,
}

impl Status {
    pub fn of_plan(plan: &Plan, all: &AllFacts) -> Self {
        let mut status =
            Self { stopped: plan.doubt.map(super::report::explain), ..Self::default() };
        for (path, action) in &plan.steps {
            if let Action::LeaveOut(why) = action {
                status.left_out.push(format!("{}: {why}", shown(path)));
            } else if let Some(step) = all.get(path).and_then(|facts| describe(action, facts)) {
                status.waiting.push(format!("{}: {step}", shown(path)));
            }
        }
        status
    }

    /// What can be told without the server.
    pub fn of_files(disk: &mut Disk, memory: &Memory, cause: &anyhow::Error) -> Self {
        let mut status = Self { stopped: Some(format!("{cause:#}")), ..Self::default() };
        let found = scan(disk.folder.root(), &NodePath::root(), Some(&mut disk.rules), |_, _| {});
        let mut paths = BTreeSet::from_iter(memory.paths_below(&NodePath::root()));
        paths.extend(found.files);
        paths.extend(found.others);
        for path in paths {
            let agreed = memory.agreed(&path);
            let change = match (disk.look(&path, agreed), agreed) {
                (Ok(Here::File(file)), Some(agreed)) if file.text != agreed.base.text => {
                    "changed here"
                }
                (Ok(Here::File(_)), None) => "new here",
                (Ok(Here::Absent | Here::Folder), Some(_)) => "removed here",
                (Ok(Here::Unfinished(..)), _) => "being written",
                (Ok(Here::LeftOut(why)), _) => {
                    status.left_out.push(format!("{}: {why}", shown(&path)));
                    continue;
                }
                _ => continue,
            };
            status.waiting.push(format!("{}: {change}", shown(&path)));
        }
        status
    }

    /// Prints all of `--status`. `problems` are those that were met just now.
    pub fn print(
        mut self,
        disk: &mut Disk,
        memory: &Memory,
        mut problems: BTreeSet<String>,
    ) -> Result<()> {
        let folder = disk.folder.clone();
        let running = if is_running(&folder) { "running" } else { "not running" };
        let url =
            crate::folder::paired_url(folder.root())?.context("this folder has not been synced")?;
        let root = folder.root().display();
        print_line(visible(&format!("{root} belongs to {url}. sync is {running}.")))?;
        let stored = std::fs::read_to_string(folder.state().join(PROBLEMS)).unwrap_or_default();
        for problem in stored.lines() {
            // One whose path is no longer waiting has been dealt with since.
            let is_about = |step: &String| {
                step.split_once(": ")
                    .is_some_and(|(path, _)| problem.starts_with(&format!("{path}: ")))
            };
            if self.waiting.iter().any(is_about) {
                problems.insert(problem.into());
            }
        }
        let ignored =
            scan(folder.root(), &NodePath::root(), Some(&mut disk.rules), |_, _| {}).ignored;
        let describe_ignored = |path: &NodePath| match memory.paths_below(path).len() {
            0 => format!("{}: ignored", shown(path)),
            _ => {
                format!("{}: ignored, but the server still has what was synced before", shown(path))
            }
        };
        self.left_out.extend(first_few(ignored.iter().map(describe_ignored)));
        let copies = kept::list(&folder.kept());
        let copies = copies
            .iter()
            .rev()
            .map(|copy| copy.strip_prefix(folder.root()).unwrap_or(copy).display().to_string());

        if self.stopped.is_none() && self.waiting.is_empty() && problems.is_empty() {
            print_line("Nothing is waiting.")?;
        }
        for (heading, lines) in [
            ("Stopped", Vec::from_iter(self.stopped)),
            ("Waiting", self.waiting),
            ("Failing", Vec::from_iter(problems)),
            ("In conflict, until these lines are changed", conflicts(memory)),
            ("Left out", self.left_out),
            ("Kept, latest first, until you delete them", first_few(copies)),
        ] {
            if !lines.is_empty() {
                print_line(format!("\n{heading}:"))?;
            }
            for line in lines {
                print_line(format!("  {}", visible(&line)))?;
            }
        }
        Ok(())
    }
}

/// Each as `path:line`.
fn conflicts(memory: &Memory) -> Vec<String> {
    let mut conflicts = Vec::new();
    for path in memory.paths_below(&NodePath::root()) {
        let Some(agreed) = memory.agreed(&path) else { continue };
        for conflict in &agreed.conflicts {
            conflicts.push(format!("{}:{}", shown(&path), conflict.line));
        }
    }
    conflicts
}

fn first_few(lines: impl ExactSizeIterator<Item = String>) -> Vec<String> {
    let more = lines.len().saturating_sub(MOST_NAMED);
    let mut few: Vec<String> = lines.take(MOST_NAMED).collect();
    if more > 0 {
        few.push(format!("and {more} more"));
    }
    few
}

fn is_running(folder: &Folder) -> bool {
    matches!(folder.lock(Sharing::WithEditors), Ok(None))
}
