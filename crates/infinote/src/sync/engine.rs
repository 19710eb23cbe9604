//! Runs passes: gathers the facts of the paths that may have changed, plans, and carries the plan out.
//!
//! It reaches the folder and the server only through [`Files`] and [`Notes`], and is given the time.
//! It can be killed at any point.

mod survey;
mod texts;
mod tree;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::{Duration, Instant};

use anyhow::Result;
use infinote_common::{NodePath, Progress};

use super::plan::{Action, AllFacts, Circumstances, Delay, Doubt, Facts, Plan, plan};
use super::report::{Event, Report};
use super::sides::{Files, Notes, There};
use crate::folder::Memory;

/// How soon a step is tried again that found things changed.
const SOON: Duration = Duration::from_millis(20);
/// However many more things vanish, a removal waits no longer.
const LONGEST_FLUX: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_secs(30);

/// Why a pass has ended early.
#[derive(Debug, thiserror::Error)]
pub enum Halt {
    #[error("it was stopped before it was done")]
    Interrupted,
    #[error("the connection is lost")]
    Disconnected,
    #[error("{}", super::report::explain(*.0))]
    Doubt(Doubt),
}

/// What came of a step.
pub enum Outcome {
    /// Nothing is left to do for the path.
    Settled,
    /// Something was changed, so the path is looked at again.
    Changed,
    /// Something was not as the facts said.
    Outdated,
    Postponed(Duration),
}

#[derive(Clone, Copy)]
pub struct Settings {
    /// How long nothing must have vanished before removals count. An editor that saves by renaming
    /// leaves a file missing for a moment.
    pub grace: Duration,
    /// Whether a file that others keep changing is written only now and then.
    pub paces_writes: bool,
    pub are_removals_confirmed: bool,
}

/// Syncs two sides. The caller [marks](Self::mark) the paths that may have changed, and makes a
/// [pass](Self::pass) when one is [due](Self::due).
pub struct Engine<'a, F, N> {
    pub files: F,
    pub notes: N,
    pub memory: &'a mut Memory,
    pub report: &'a mut dyn Report,
    pub settings: Settings,
    /// The time at which the pass began.
    now: Instant,
    /// Paths that may have changed since the last pass.
    marked: BTreeSet<NodePath>,
    /// Paths that are part of every pass until they are settled, and when the next is due for them.
    waiting: BTreeSet<NodePath>,
    waiting_until: Option<Instant>,
    /// Paths that cannot be synced for now, and when they are tried again.
    failed: BTreeSet<NodePath>,
    retry_at: Option<Instant>,
    /// When each path was first found gone from one side.
    gone_since: BTreeMap<NodePath, Instant>,
    /// Paths to which a move has failed.
    unmovable: BTreeSet<NodePath>,
    /// When each file that has just been written may be written again.
    next_write: HashMap<NodePath, Instant>,
    /// On a server without histories: when each path is next worth a copy.
    next_copy: HashMap<NodePath, Instant>,
    /// How often in a row somebody was quicker than a save.
    overtaken: HashMap<NodePath, u32>,
}

fn is_gone_from_one_side(facts: &Facts) -> bool {
    let is_gone_here = facts.lacks_file() && facts.note().is_some();
    let is_gone_there = facts.lacks_note() && facts.file().is_some();
    facts.agreed.is_some() && (is_gone_here || is_gone_there)
}

impl<'a, F: Files, N: Notes> Engine<'a, F, N> {
    pub fn new(
        files: F,
        notes: N,
        memory: &'a mut Memory,
        report: &'a mut dyn Report,
        settings: Settings,
        now: Instant,
    ) -> Self {
        Self {
            files,
            notes,
            memory,
            report,
            settings,
            now,
            marked: BTreeSet::new(),
            waiting: BTreeSet::new(),
            waiting_until: None,
            failed: BTreeSet::new(),
            retry_at: None,
            gone_since: BTreeMap::new(),
            unmovable: BTreeSet::new(),
            next_write: HashMap::new(),
            next_copy: HashMap::new(),
            overtaken: HashMap::new(),
        }
    }

    /// Has the next pass look at a path that may have changed.
    pub fn mark(&mut self, path: NodePath) {
        self.marked.insert(path);
    }

    /// Marks a path, and all records and notes below it.
    pub async fn mark_below(&mut self, top: &NodePath) -> Result<()> {
        self.marked.extend(self.memory.paths_below(top));
        self.marked.extend(self.notes.paths_below(top).await?);
        self.marked.extend(self.failed.iter().filter(|path| path.starts_with(top)).cloned());
        self.marked.insert(top.clone());
        Ok(())
    }

    /// When the next pass is due, if one is.
    pub fn due(&self) -> Option<Instant> {
        if !self.marked.is_empty() {
            return Some(self.now);
        }
        self.waiting_until.into_iter().chain(self.retry_at).min()
    }

    /// Whether all is done that can be.
    pub fn is_at_rest(&self) -> bool {
        self.marked.is_empty() && self.waiting.is_empty()
    }

    pub fn waiting(&self) -> &BTreeSet<NodePath> {
        &self.waiting
    }

    fn check_going_on(&self) -> Result<()> {
        if self.report.is_interrupted() { Err(Halt::Interrupted.into()) } else { Ok(()) }
    }

    /// Notes that a path cannot be synced for now. It fails if no path can.
    fn fail(&mut self, path: &NodePath, error: &anyhow::Error) -> Result<()> {
        self.check_going_on()?;
        if !self.notes.is_connected() {
            return Err(Halt::Disconnected.into());
        }
        self.report.set_problem(path, Some(error));
        self.failed.insert(path.clone());
        self.retry_at.get_or_insert(self.now + RETRY);
        Ok(())
    }

    /// Looks at all paths that need it, and decides. It changes neither side.
    pub async fn make_plan(&mut self, now: Instant) -> Result<(Plan, AllFacts)> {
        self.now = now;
        let mut paths = std::mem::take(&mut self.marked);
        paths.append(&mut self.waiting);
        self.waiting_until = None;
        if self.retry_at.is_some_and(|at| at <= now) {
            self.retry_at = None;
            paths.append(&mut self.failed);
        }
        let all = self.survey(paths).await?;

        let mut gone_since = BTreeMap::new();
        for (path, facts) in &all {
            if is_gone_from_one_side(facts) {
                let since = self.gone_since.get(path).copied().unwrap_or(now);
                gone_since.insert(path.clone(), since);
            }
        }
        self.gone_since = gone_since;
        let circumstances = Circumstances {
            known: self.memory.count(),
            can_move: self.notes.can_move(),
            unmovable: self.unmovable.clone(),
            is_in_flux: self.end_of_flux().is_some_and(|end| now < end),
            are_removals_confirmed: self.settings.are_removals_confirmed,
        };
        Ok((plan(&all, &circumstances), all))
    }

    /// When what has vanished counts as removed. `None` if nothing has.
    fn end_of_flux(&self) -> Option<Instant> {
        let first = self.gone_since.values().min()?;
        let last = self.gone_since.values().max()?;
        Some((*last + self.settings.grace).min(*first + LONGEST_FLUX))
    }

    /// Makes a plan and carries it out. A path that fails is reported, and tried again later.
    pub async fn pass(&mut self, now: Instant) -> Result<()> {
        let (plan, all) = self.make_plan(now).await?;
        if let Some(doubt) = plan.doubt {
            return Err(Halt::Doubt(doubt).into());
        }
        self.guard_ignored(&plan, &all)?;
        self.next_copy.retain(|_, at| *at > now);
        self.next_write.retain(|_, at| *at > now);
        let carried_out = self.carry_out(&plan, &all).await;
        self.report.end_pass();
        self.memory.flush()?;
        carried_out
    }

    async fn carry_out(&mut self, plan: &Plan, all: &AllFacts) -> Result<()> {
        let mut planned = BTreeSet::new();
        let mut has_changed_the_tree = false;
        self.report.begin_pass(plan);
        for (done, (path, action)) in plan.steps.iter().enumerate() {
            self.check_going_on()?;
            self.report.progress(Progress { done, total: plan.steps.len() });
            planned.insert(path);
            let Some(facts) = all.get(path) else { continue };
            match self.step(path, action, facts, all).await {
                Ok(outcome) => {
                    if matches!(outcome, Outcome::Changed) && action.changes_the_tree() {
                        has_changed_the_tree = true;
                    }
                    self.conclude(path, outcome);
                }
                Err(error) => self.fail(path, &error)?,
            }
        }
        for (path, facts) in all.iter().filter(|(path, _)| !planned.contains(path)) {
            // It is part of a move, which has yet to be made or has just been.
            let is_new_file = facts.agreed.is_none() && facts.file().is_some();
            let is_new_note = facts.agreed.is_none() && facts.note().is_some();
            if self.gone_since.contains_key(path) || is_new_file || is_new_note {
                self.conclude(path, Outcome::Postponed(self.time_to_end_of_flux()));
            } else {
                self.conclude(path, Outcome::Settled);
            }
        }
        // What was in their way may be gone.
        if has_changed_the_tree {
            self.marked.append(&mut self.failed);
        }
        if self.failed.is_empty() {
            self.retry_at = None;
        }
        Ok(())
    }

    fn time_to_end_of_flux(&self) -> Duration {
        self.end_of_flux().map_or(SOON, |end| end.saturating_duration_since(self.now).max(SOON))
    }

    fn postpone(&mut self, path: &NodePath, delay: Delay) -> Outcome {
        match delay {
            Delay::Unfinished(time) => {
                self.report.tell(path, Event::Unfinished);
                Outcome::Postponed(time)
            }
            Delay::Flux if self.gone_since.is_empty() => Outcome::Postponed(10 * SOON),
            Delay::Flux => Outcome::Postponed(self.time_to_end_of_flux()),
        }
    }

    fn conclude(&mut self, path: &NodePath, outcome: Outcome) {
        match outcome {
            Outcome::Settled => {
                self.unmovable.remove(path);
                self.clear_problem(path);
            }
            Outcome::Changed => {
                self.marked.insert(path.clone());
                self.clear_problem(path);
            }
            Outcome::Outdated => self.try_again(path, SOON),
            Outcome::Postponed(delay) => self.try_again(path, delay),
        }
    }

    fn clear_problem(&mut self, path: &NodePath) {
        self.failed.remove(path);
        self.report.set_problem(path, None);
    }

    fn try_again(&mut self, path: &NodePath, delay: Duration) {
        self.waiting.insert(path.clone());
        let due = self.now + delay;
        self.waiting_until = Some(self.waiting_until.map_or(due, |earlier| earlier.min(due)));
    }

    async fn step(
        &mut self,
        path: &NodePath,
        action: &Action,
        facts: &Facts,
        all: &AllFacts,
    ) -> Result<Outcome> {
        match action {
            Action::Forget => {
                self.memory.agree(path, None)?;
                Ok(Outcome::Settled)
            }
            Action::Follow { from } => {
                self.memory.rename(from, path)?;
                Ok(Outcome::Changed)
            }
            Action::RemoveThere => self.remove_there(path, facts).await,
            Action::GiveWayThere => self.give_way_there(path).await,
            Action::RemoveHere | Action::GiveWayHere => self.remove_here(path, action, facts),
            Action::MoveFolderThere { from } | Action::MoveThere { from } => {
                self.move_there(from, path, all).await
            }
            Action::MoveAside => self.move_aside(path, all).await,
            Action::MoveHere { from } => self.move_here(from, path, all),
            Action::Agree => self.agree(path, facts),
            Action::Send => self.send(path, facts).await,
            Action::Fetch => self.fetch(path, facts).await,
            Action::Supersede => self.supersede(path, facts).await,
            Action::Upload => self.upload(path, facts).await,
            Action::SetModeThere(is_executable) => {
                self.notes.set_executable(path, *is_executable).await?;
                self.agree_on_mode(path, facts, *is_executable)
            }
            Action::SetModeHere(is_executable) => {
                self.files.set_executable(path, *is_executable)?;
                self.agree_on_mode(path, facts, *is_executable)
            }
            Action::Wait(delay) => Ok(self.postpone(path, *delay)),
            Action::LeaveOut(why) => {
                let is_shared = facts.agreed.is_some() || facts.there != There::Absent;
                self.report.tell(path, Event::LeftOut { why, is_shared });
                Ok(Outcome::Settled)
            }
        }
    }
}
