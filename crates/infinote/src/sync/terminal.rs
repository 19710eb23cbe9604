//! Reports to the user on standard error, and leaves the problems in a file for `--status`.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use infinote_common::{NodePath, Progress};
use tokio::sync::watch;

use super::plan::{Action, Plan};
use super::report::{Event, Report, say, shown};
use crate::files::{self, Readers};
use crate::terminal::{ProgressBar, visible};

/// A pass with more steps shows its progress and a summary, and not each step.
const FEW_STEPS: usize = 20;
/// While somebody types, their note is fetched all the time. That is said once.
const REPETITION: Duration = Duration::from_secs(10);

/// A pass with many steps.
struct Bulk {
    bar: ProgressBar,
    /// Without a terminal, progress is a line now and then.
    next_line: Instant,
    counts: BTreeMap<&'static str, usize>,
}

/// A file that is being written.
enum Unfinished {
    Since(Instant),
    Reported,
}

pub struct Terminal {
    root: PathBuf,
    /// Where to store the problems, if anywhere.
    problems_file: Option<PathBuf>,
    is_quiet: bool,
    stop: watch::Receiver<bool>,
    problems: BTreeMap<NodePath, String>,
    have_problems_changed: bool,
    bulk: Option<Bulk>,
    fetched_at: HashMap<NodePath, Instant>,
    unfinished: HashMap<NodePath, Unfinished>,
    left_out: BTreeSet<NodePath>,
    newly_left_out: usize,
}

impl Terminal {
    pub fn new(
        root: &Path,
        problems_file: Option<PathBuf>,
        is_quiet: bool,
        stop: watch::Receiver<bool>,
    ) -> Self {
        Self {
            root: root.into(),
            problems_file,
            is_quiet,
            stop,
            problems: BTreeMap::new(),
            have_problems_changed: true,
            bulk: None,
            fetched_at: HashMap::new(),
            unfinished: HashMap::new(),
            left_out: BTreeSet::new(),
            newly_left_out: 0,
        }
    }

    pub fn problem_count(&self) -> usize {
        self.problems.len()
    }

    fn say(&self, message: &str) {
        match &self.bulk {
            Some(bulk) => bulk.bar.suspend(|| say(message)),
            None => say(message),
        }
    }

    /// Says or counts a step that involved no choice.
    fn routine(&mut self, kind: &'static str, path: &NodePath, detail: &str) {
        match &mut self.bulk {
            Some(bulk) => *bulk.counts.entry(kind).or_default() += 1,
            None if self.is_quiet => {}
            None => say(&format!("{}: {kind}{detail}", shown(path))),
        }
    }

    fn place(&self, copy: &Path) -> String {
        copy.strip_prefix(&self.root).unwrap_or(copy).display().to_string()
    }

    fn store_problems(&self) {
        let Some(file) = &self.problems_file else { return };
        let mut lines = String::new();
        for (path, problem) in &self.problems {
            lines += &visible(&format!("{}: {problem}", shown(path)));
            lines.push('\n');
        }
        // They have been said already, and a full disk may be the very problem.
        if lines.is_empty() {
            _ = std::fs::remove_file(file);
        } else if file.parent().is_some_and(Path::is_dir) {
            _ = files::replace(file, lines.as_bytes(), Readers::Owner);
        }
    }

    /// Only a file that stays unfinished is worth a line.
    fn note_unfinished(&mut self, path: &NodePath) {
        let state = self
            .unfinished
            .entry(path.clone())
            .or_insert_with(|| Unfinished::Since(Instant::now()));
        if let Unfinished::Since(start) = state
            && start.elapsed() > Duration::from_secs(3)
        {
            *state = Unfinished::Reported;
            self.say(&format!("{}: waiting until it is no longer being written", shown(path)));
        }
    }

    /// What was chosen, in the user's words. `None` for what is routine.
    fn choice(&self, event: &Event<'_>) -> Option<String> {
        Some(match event {
            Event::SentStale => {
                "sent. It was saved from an older version, so what others changed since is kept"
                    .into()
            }
            Event::SentOver { line, revision, copy } => {
                let former = match (copy, revision) {
                    (Some(copy), _) => self.place(copy),
                    (None, revision) => format!("revision {}", revision.unwrap_or_default()),
                };
                format!(
                    "sent. It replaces the latest change of others at line {line}; {former} has that"
                )
            }
            Event::SentAgain => {
                "the server has lost its latest version, so it is sent again".into()
            }
            Event::Conflict { line } => {
                format!("conflict at line {line}: both sides changed it, and both are kept")
            }
            Event::Joined { copy } => {
                format!(
                    "merged with others' changes in the same lines; {} is as you saved it",
                    self.place(copy)
                )
            }
            Event::Superseded { copy } => {
                format!(
                    "the server has another text, which it gets now; yours is kept in {}",
                    self.place(copy)
                )
            }
            Event::GaveWay { copy } => {
                format!("a folder has its name now; the text is kept in {}", self.place(copy))
            }
            Event::Returned { copy } => {
                format!(
                    "the server has an older text again, as after a backup; yours is kept in {}",
                    self.place(copy)
                )
            }
            Event::BackThere => {
                "removed on the server but changed here, so it is sent again".into()
            }
            Event::BackHere => {
                "removed here but changed on the server, so it is fetched again".into()
            }
            Event::NotMoved { from, error } => {
                format!(
                    "it cannot be renamed from {}, so it is added and that is removed: {error:#}",
                    shown(from)
                )
            }
            _ => return None,
        })
    }
}

impl Report for Terminal {
    fn tell(&mut self, path: &NodePath, event: Event<'_>) {
        if let Some(choice) = self.choice(&event) {
            return self.say(&format!("{}: {choice}", shown(path)));
        }
        match event {
            Event::Sent => self.routine("sent", path, ""),
            Event::Fetched => {
                let last = self.fetched_at.insert(path.clone(), Instant::now());
                if last.is_none_or(|last| last.elapsed() > REPETITION) {
                    self.routine("fetched", path, "");
                }
            }
            Event::ModeSet { is_executable: true } => self.routine("made executable", path, ""),
            Event::ModeSet { is_executable: false } => {
                self.routine("no longer executable", path, "")
            }
            Event::MovedThere { from } => {
                self.routine("renamed on the server", path, &format!(", from {}", shown(from)))
            }
            Event::MovedHere { from } => {
                self.routine("renamed here", path, &format!(", from {}", shown(from)))
            }
            Event::RemovedThere { copy: None } => {
                self.routine("moved to the server's trash", path, "")
            }
            Event::RemovedThere { copy: Some(copy) } => {
                self.routine(
                    "removed on the server and kept here",
                    path,
                    &format!(", in {}", self.place(copy)),
                );
            }
            Event::RemovedHere { copy } => {
                self.routine("removed here and kept", path, &format!(" in {}", self.place(copy)));
            }
            Event::Unfinished => self.note_unfinished(path),
            Event::LeftOut { why, is_shared } => {
                let is_news = self.left_out.insert(path.clone());
                if is_news && is_shared {
                    self.say(&format!("{}: left out: {why}", shown(path)));
                } else if is_news {
                    self.newly_left_out += 1;
                }
            }
            _ => {}
        }
    }

    fn set_problem(&mut self, path: &NodePath, problem: Option<&anyhow::Error>) {
        let Some(problem) = problem else {
            self.unfinished.remove(path);
            if self.problems.remove(path).is_some() {
                self.have_problems_changed = true;
            }
            return;
        };
        let problem = format!("{problem:#}");
        if self.problems.get(path) != Some(&problem) {
            self.say(&format!("{}: {problem}", shown(path)));
            self.problems.insert(path.clone(), problem);
            self.have_problems_changed = true;
        }
    }

    fn begin_pass(&mut self, plan: &Plan) {
        let is_work = |action: &Action| {
            !matches!(action, Action::Agree | Action::Wait(_) | Action::LeaveOut(_))
        };
        if plan.steps.iter().filter(|(_, action)| is_work(action)).count() > FEW_STEPS {
            let next_line = Instant::now() + Duration::from_secs(2);
            self.bulk =
                Some(Bulk { bar: ProgressBar::new("syncing"), next_line, counts: BTreeMap::new() });
        }
    }

    fn progress(&mut self, progress: Progress) {
        if self.is_quiet {
            return;
        }
        let Some(bulk) = &mut self.bulk else { return };
        bulk.bar.show(progress);
        if Instant::now() > bulk.next_line && !std::io::stderr().is_terminal() {
            bulk.next_line = Instant::now() + Duration::from_secs(5);
            say(&format!("{} of {} done", progress.done, progress.total));
        }
    }

    fn end_pass(&mut self) {
        let mut summary = Vec::new();
        if let Some(bulk) = self.bulk.take() {
            for (kind, count) in bulk.counts {
                summary.push(format!("{count} {kind}"));
            }
        }
        if self.newly_left_out > 0 {
            summary.push(format!(
                "{} left out, which `infinote sync --status` lists",
                self.newly_left_out
            ));
            self.newly_left_out = 0;
        }
        if !summary.is_empty() && !self.is_quiet {
            say(&summary.join(", "));
        }
        self.fetched_at.retain(|_, at| at.elapsed() < REPETITION);
        self.fetched_at.shrink_to(1000);
        if self.have_problems_changed {
            self.have_problems_changed = false;
            self.store_problems();
        }
    }

    fn is_interrupted(&self) -> bool {
        *self.stop.borrow()
    }
}
