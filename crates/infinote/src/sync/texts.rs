//! The steps that bring a text from one side to the other.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use infinote_client::Since;
use infinote_common::{NodePath, Revision};

use super::engine::{Engine, Outcome};
use super::plan::Facts;
use super::report::Event;
use super::sides::{File, Files, Notes, Race, Target, Text};
use crate::folder::agreement::{Agreement, Conflict, Fingerprint, Intent, Sighting};
use crate::folder::past::{Fate, Held, ancestor};
use crate::folder::save::{self, Origin};
use crate::folder::versions::{Versions, lines};

/// After so many tries a save goes as ordinary edits, or it would never arrive where many are typing.
const MOST_OVERTAKEN: u32 = 3;

/// The least time between two writes of a file: a quarter of a second, and as much for each MB.
fn pause_after_writing(bytes: usize) -> Duration {
    Duration::from_millis(250 + bytes as u64 / 4000)
}

impl<F: Files, N: Notes> Engine<'_, F, N> {
    fn sighting(&self, text: Fingerprint, revision: Option<Revision>) -> Sighting {
        Sighting::new(text, revision, self.notes.now())
    }

    fn versions(&self, facts: &Facts) -> Option<Versions> {
        self.memory.versions(&facts.agreed.as_ref()?.base)
    }

    /// Lines of a file that others have since changed are in the note's history. But if the server has
    /// been restarted, that is sure only of the very text that it was last seen with.
    fn may_have_last_copy(&self, facts: &Facts, origin: Origin) -> bool {
        let Some(agreed) = &facts.agreed else { return false };
        let is_other_text =
            agreed.base.text != agreed.seen.text || matches!(origin, Origin::Stale(_));
        is_other_text && agreed.reaches_before(self.notes.runs().started)
    }

    /// On a server without histories, keeps a text whose lines are about to go. While the edits are
    /// everyday ones, a copy now and then has to do.
    fn stand_in_for_history(
        &mut self,
        path: &NodePath,
        (old, new): (&str, &str),
        is_doubtful: bool,
    ) -> Result<Option<PathBuf>> {
        const BETWEEN_COPIES: Duration = Duration::from_secs(600);
        let is_due = is_doubtful || !self.next_copy.contains_key(path);
        if self.notes.now().is_some() || !is_due || !save::drops_lines(old, new) {
            return Ok(None);
        }
        self.next_copy.insert(path.clone(), self.now + BETWEEN_COPIES);
        self.files.keep(path, old).map(Some)
    }

    /// The file with its text. `None` if it is no longer as the facts say.
    fn read_file(&mut self, path: &NodePath, facts: &Facts) -> Result<Option<(File, String)>> {
        let Some(file) = facts.file() else { return Ok(None) };
        Ok(self.files.read(path, file)?.map(|text| (*file, text)))
    }

    /// What holds once the server has all that a file was saved with.
    fn after_save(
        &mut self,
        facts: &Facts,
        (file, saved): (File, &str),
        seen: Sighting,
    ) -> Result<Agreement> {
        let base = match &facts.agreed {
            Some(agreed) if agreed.base.text == file.text => agreed.base,
            _ => self.memory.store_save(saved, self.versions(facts).as_ref())?,
        };
        Ok(Agreement::new(base, seen, Some(file.stamp)).after(facts.agreed.as_ref(), saved))
    }

    /// Records that both sides have the same text.
    pub(super) fn agree(&mut self, path: &NodePath, facts: &Facts) -> Result<Outcome> {
        let Some((file, note)) = facts.file().zip(facts.note()) else {
            return Ok(Outcome::Outdated);
        };
        let seen = self.sighting(note.text, note.revision);
        let Some(mut agreed) = facts.agreed.clone().filter(|agreed| agreed.base.text == file.text)
        else {
            let Some((file, saved)) = self.read_file(path, facts)? else {
                return Ok(Outcome::Outdated);
            };
            let agreed = self.after_save(facts, (file, &saved), seen)?;
            self.memory.agree(path, Some(agreed))?;
            return Ok(Outcome::Changed);
        };
        // One sighting in each run of the server is enough, so a restart of ours writes nothing.
        let is_of_this_run = agreed.seen.time() >= seen.time().map(|_| self.notes.runs().started);
        if !is_of_this_run || agreed.seen.text != note.text {
            agreed.seen = seen;
        }
        agreed.stamp = Some(file.stamp);
        if let Some(is_executable) = file.is_executable.filter(|_| note.is_executable.is_some()) {
            agreed.is_executable = is_executable;
        }
        self.memory.agree(path, Some(agreed))?;
        Ok(Outcome::Settled)
    }

    pub(super) fn agree_on_mode(
        &mut self,
        path: &NodePath,
        facts: &Facts,
        is_executable: bool,
    ) -> Result<Outcome> {
        let mut agreed = facts.agreed.clone();
        if let Some(agreed) = &mut agreed {
            agreed.is_executable = is_executable;
        }
        self.memory.agree(path, agreed)?;
        self.report.tell(path, Event::ModeSet { is_executable });
        Ok(Outcome::Changed)
    }

    pub(super) async fn upload(&mut self, path: &NodePath, facts: &Facts) -> Result<Outcome> {
        let Some((file, saved)) = self.read_file(path, facts)? else {
            return Ok(Outcome::Outdated);
        };
        let seen = self.sighting(file.text, self.notes.now().map(|_| Revision(0)));
        let mut next = self.after_save(facts, (file, &saved), seen)?;
        next.is_executable = false;
        self.memory.intend(path, Intent::Send(Box::new(next.clone())))?;
        if !self.notes.create(path, &saved).await? {
            self.memory.agree(path, facts.agreed.clone())?;
            return Ok(Outcome::Outdated);
        }
        self.memory.agree(path, Some(next))?;
        let event = match facts.fate {
            _ if facts.agreed.is_none() => Event::Sent,
            Fate::WentBack => Event::SentAgain,
            _ => Event::BackThere,
        };
        self.report.tell(path, event);
        Ok(Outcome::Changed)
    }

    /// Whether the note has had the file's very text since they last agreed. Then the save is no
    /// news: it is of an editor that is in the document itself.
    async fn is_echo(&mut self, path: &NodePath, facts: &Facts, file: File) -> Result<bool> {
        let (Some(agreed), Some(note)) = (&facts.agreed, facts.note()) else { return Ok(false) };
        let Some(revision) = agreed.seen.revision() else { return Ok(false) };
        if note.text == agreed.seen.text || facts.fate != Fate::Continued {
            return Ok(false);
        }
        Ok(self.notes.has_held(path, file.text, Since::Revision(revision)).await? == Held::Yes)
    }

    pub(super) async fn send(&mut self, path: &NodePath, facts: &Facts) -> Result<Outcome> {
        let Some((file, saved)) = self.read_file(path, facts)? else {
            return Ok(Outcome::Outdated);
        };
        let Some(note) = facts.note() else { return Ok(Outcome::Outdated) };
        if !self.overtaken.contains_key(path) && self.is_echo(path, facts, file).await? {
            let agreed =
                self.after_save(facts, (file, &saved), self.sighting(note.text, note.revision))?;
            self.memory.agree(path, Some(agreed))?;
            return Ok(Outcome::Changed);
        }
        let versions = self.versions(facts);
        let mut common = None;
        if let (Fate::WentBack, Some(agreed), Some(versions)) =
            (facts.fate, &facts.agreed, &versions)
        {
            common = ancestor(&mut self.notes, path, agreed.seen, versions).await?;
        }
        let Some(current) = self.notes.read(path).await? else { return Ok(Outcome::Outdated) };
        let current_text = Fingerprint::of(&current.text);
        let versions = match (versions, &facts.agreed) {
            (Some(versions), _) => versions,
            (None, Some(agreed)) if agreed.base.text == current_text => {
                Versions::of_save(&current.text, None)
            }
            (None, None) if current.text.is_empty() => Versions::default(),
            (None, _) => return self.supersede(path, facts).await,
        };

        let mut origin = save::origin(&versions, &saved);
        if origin != Origin::Latest && self.files.is_deliberate(path) {
            origin = Origin::Latest;
        }
        let went_back = facts.fate == Fate::WentBack;
        let merged = if went_back {
            save::merge_again(&versions, origin, &saved, common.as_deref(), &current.text)
        } else {
            save::merge(&versions, origin, &saved, &current.text)
        };
        let may_be_lost = went_back || self.may_have_last_copy(facts, origin);
        if merged.joint_lines > 0 || (may_be_lost && save::drops_lines(&saved, &merged.text)) {
            let copy = self.files.keep(path, &saved)?;
            self.report.tell(path, Event::Joined { copy: &copy });
        }
        let is_doubtful = matches!(origin, Origin::Overriding { .. }) || versions.had(file.text);
        let copy = self.stand_in_for_history(path, (&current.text, &merged.text), is_doubtful)?;

        let seen = self.sighting(Fingerprint::of(&merged.text), current.revision);
        let mut next = self.after_save(facts, (file, &saved), seen)?;
        if !merged.conflicts.is_empty() {
            let lines = lines(&merged.text);
            next.conflicts
                .extend(merged.conflicts.iter().map(|range| Conflict::new(&lines, range.clone())));
        }
        if merged.text != current.text {
            self.memory.intend(path, Intent::Send(Box::new(next.clone())))?;
            let Some(stored) = self.replace(path, current_text, &merged.text).await? else {
                self.memory.agree(path, facts.agreed.clone())?;
                return Ok(Outcome::Outdated);
            };
            next.seen = stored;
        }
        self.overtaken.remove(path);
        self.memory.agree(path, Some(next))?;

        let event = match origin {
            _ if went_back => Event::SentAgain,
            Origin::Latest => Event::Sent,
            Origin::Stale(_) => Event::SentStale,
            Origin::Overriding { line } => {
                Event::SentOver { line, revision: current.revision, copy: copy.as_deref() }
            }
        };
        self.report.tell(path, event);
        for conflict in &merged.conflicts {
            self.report.tell(path, Event::Conflict { line: conflict.start + 1 });
        }
        Ok(Outcome::Changed)
    }

    async fn replace(
        &mut self,
        path: &NodePath,
        read: Fingerprint,
        text: &str,
    ) -> Result<Option<Sighting>> {
        let overtaken = self.overtaken.get(path).copied().unwrap_or(0);
        let race = if overtaken < MOST_OVERTAKEN { Race::GiveWay } else { Race::Transform };
        let stored = self.notes.replace(path, read, text, race).await?;
        if stored.is_none() {
            self.overtaken.insert(path.clone(), overtaken + 1);
        }
        Ok(stored.map(|(text, revision)| self.sighting(text, revision)))
    }

    pub(super) async fn fetch(&mut self, path: &NodePath, facts: &Facts) -> Result<Outcome> {
        if let Some(at) = self.next_write.get(path).filter(|_| self.settings.paces_writes) {
            return Ok(Outcome::Postponed(at.saturating_duration_since(self.now)));
        }
        let Some(current) = self.notes.read(path).await? else { return Ok(Outcome::Outdated) };
        let outcome = self.write(path, facts, &current)?;
        if matches!(outcome, Outcome::Changed) {
            let was_removed_here = facts.agreed.is_some() && facts.file().is_none();
            self.report.tell(path, if was_removed_here { Event::BackHere } else { Event::Fetched });
        }
        Ok(outcome)
    }

    pub(super) async fn supersede(&mut self, path: &NodePath, facts: &Facts) -> Result<Outcome> {
        let Some((_, saved)) = self.read_file(path, facts)? else { return Ok(Outcome::Outdated) };
        let Some(current) = self.notes.read(path).await? else { return Ok(Outcome::Outdated) };
        let copy = self.files.keep(path, &saved)?;
        let outcome = self.write(path, &Facts { agreed: None, ..facts.clone() }, &current)?;
        if matches!(outcome, Outcome::Changed) {
            self.report.tell(path, Event::Superseded { copy: &copy });
        }
        Ok(outcome)
    }

    fn write(&mut self, path: &NodePath, facts: &Facts, current: &Text) -> Result<Outcome> {
        let agreed = facts.agreed.as_ref().filter(|_| facts.file().is_some());
        let is_executable = facts.note().and_then(|note| note.is_executable) == Some(true);
        let target =
            facts.file().map_or(Target::New { is_executable }, |file| Target::Existing(file.stamp));
        let base = match agreed {
            Some(agreed) => {
                let Some((_, old)) = self.read_file(path, facts)? else {
                    return Ok(Outcome::Outdated);
                };
                if old == current.text {
                    return Ok(Outcome::Outdated);
                }
                if self.may_have_last_copy(facts, Origin::Latest)
                    && save::drops_lines(&old, &current.text)
                {
                    let copy = self.files.keep(path, &old)?;
                    self.report.tell(path, Event::Joined { copy: &copy });
                }
                let has_no_history = self.notes.now().is_none();
                let is_return = has_no_history
                    && self
                        .versions(facts)
                        .is_some_and(|versions| versions.had(Fingerprint::of(&current.text)));
                let copy = self.stand_in_for_history(path, (&old, &current.text), is_return)?;
                if let Some(copy) = copy.filter(|_| is_return) {
                    self.report.tell(path, Event::Returned { copy: &copy });
                }
                self.memory.store_write(&agreed.base, &old, &current.text)?
            }
            None => self.memory.store_save(&current.text, None)?,
        };
        let seen = self.sighting(base.text, current.revision);
        let mut next = Agreement::new(base, seen, None).after(agreed, &current.text);
        if facts.file().is_none() {
            next.is_executable = is_executable;
        }
        let before = self.memory.agreed(path).cloned();
        self.memory.intend(path, Intent::Write(Box::new(next.clone())))?;
        let Some(stamp) = self.files.write(path, &current.text, target)? else {
            self.memory.agree(path, before)?;
            return Ok(Outcome::Postponed(pause_after_writing(current.text.len())));
        };
        next.stamp = Some(stamp);
        self.memory.agree(path, Some(next))?;
        self.next_write.insert(path.clone(), self.now + pause_after_writing(current.text.len()));
        Ok(Outcome::Changed)
    }
}
