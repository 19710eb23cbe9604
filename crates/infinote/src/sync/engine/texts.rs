//! The steps that bring a text from one side to the other.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use infinote_client::Since;
use infinote_common::{NodePath, Revision};

use super::{Engine, Outcome};
use crate::folder::agreement::{Agreement, Conflict, Fingerprint, Intent, Sighting};
use crate::folder::past::{Fate, Held, ancestor};
use crate::folder::save::{self, Origin};
use crate::folder::versions::{Versions, lines};
use crate::sync::plan::Facts;
use crate::sync::report::Event;
use crate::sync::sides::{File, Files, IfOvertaken, Notes, Target, Text};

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

    /// Whether the server keeps the histories of notes.
    fn has_histories(&self) -> bool {
        self.notes.now().is_some()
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
    fn keep_without_history(
        &mut self,
        path: &NodePath,
        old: &str,
        new: &str,
        is_doubtful: bool,
    ) -> Result<Option<PathBuf>> {
        const BETWEEN_COPIES: Duration = Duration::from_secs(600);
        let is_due = is_doubtful || !self.next_copy.contains_key(path);
        if self.has_histories() || !is_due || !save::drops_lines(old, new) {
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
        file: File,
        saved: &str,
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
        let (Some(file), Some(note)) = (facts.file(), facts.note()) else {
            return Ok(Outcome::Outdated);
        };
        let seen = self.sighting(note.text, note.revision);
        let mut agreed = match &facts.agreed {
            Some(agreed) if agreed.base.text == file.text => agreed.clone(),
            _ => {
                let Some((file, saved)) = self.read_file(path, facts)? else {
                    return Ok(Outcome::Outdated);
                };
                let agreed = self.after_save(facts, file, &saved, seen)?;
                self.memory.agree(path, Some(agreed))?;
                return Ok(Outcome::Changed);
            }
        };
        // One sighting in each run of the server is enough, so a restart of ours writes nothing.
        let is_of_earlier_run = seen.time().is_some()
            && agreed.seen.time().is_none_or(|time| time < self.notes.runs().started);
        if is_of_earlier_run || agreed.seen.text != note.text {
            agreed.seen = seen;
        }
        agreed.stamp = Some(file.stamp);
        if let Some(is_executable) = file.is_executable
            && note.is_executable.is_some()
        {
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

    /// Creates the note for a file.
    pub(super) async fn upload(&mut self, path: &NodePath, facts: &Facts) -> Result<Outcome> {
        let Some((file, saved)) = self.read_file(path, facts)? else {
            return Ok(Outcome::Outdated);
        };
        let revision = if self.has_histories() { Some(Revision(0)) } else { None };
        let seen = self.sighting(file.text, revision);
        let mut next = self.after_save(facts, file, &saved, seen)?;
        next.is_executable = false;
        self.memory.intend(path, Intent::Send(Box::new(next.clone())))?;
        if !self.notes.create(path, &saved).await? {
            self.memory.agree(path, facts.agreed.clone())?;
            return Ok(Outcome::Outdated);
        }
        self.memory.agree(path, Some(next))?;
        let event = if facts.agreed.is_none() {
            Event::Sent
        } else if facts.fate == Fate::WentBack {
            Event::SentAgain
        } else {
            Event::BackThere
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

    /// Merges a saved file into its note.
    pub(super) async fn send(&mut self, path: &NodePath, facts: &Facts) -> Result<Outcome> {
        let Some((file, saved)) = self.read_file(path, facts)? else {
            return Ok(Outcome::Outdated);
        };
        let Some(note) = facts.note() else { return Ok(Outcome::Outdated) };
        if !self.overtaken.contains_key(path) && self.is_echo(path, facts, file).await? {
            let seen = self.sighting(note.text, note.revision);
            let agreed = self.after_save(facts, file, &saved, seen)?;
            self.memory.agree(path, Some(agreed))?;
            return Ok(Outcome::Changed);
        }
        let versions = self.versions(facts);
        let went_back = facts.fate == Fate::WentBack;
        // This comes before the note is read, since asking for its history closes it.
        let mut common = None;
        if went_back
            && let Some(agreed) = &facts.agreed
            && let Some(versions) = &versions
        {
            common = ancestor(&mut self.notes, path, agreed.seen, versions).await?;
        }
        let Some(current) = self.notes.read(path).await? else { return Ok(Outcome::Outdated) };
        let current_text = Fingerprint::of(&current.text);
        // Without stored versions, a merge needs some other text that both sides had.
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
        let copy = self.keep_without_history(path, &current.text, &merged.text, is_doubtful)?;

        let seen = self.sighting(Fingerprint::of(&merged.text), current.revision);
        let mut next = self.after_save(facts, file, &saved, seen)?;
        if !merged.conflicts.is_empty() {
            let lines = lines(&merged.text);
            for range in &merged.conflicts {
                next.conflicts.push(Conflict::new(&lines, range.clone()));
            }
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

    /// Replaces a note's text. `None` if somebody was quicker.
    async fn replace(
        &mut self,
        path: &NodePath,
        read: Fingerprint,
        text: &str,
    ) -> Result<Option<Sighting>> {
        let overtaken = self.overtaken.get(path).copied().unwrap_or(0);
        let if_overtaken =
            if overtaken < MOST_OVERTAKEN { IfOvertaken::GiveWay } else { IfOvertaken::Transform };
        let stored = self.notes.replace(path, read, text, if_overtaken).await?;
        if stored.is_none() {
            self.overtaken.insert(path.clone(), overtaken + 1);
        }
        Ok(stored.map(|(text, revision)| self.sighting(text, revision)))
    }

    /// Writes a note's text to its file.
    pub(super) async fn fetch(&mut self, path: &NodePath, facts: &Facts) -> Result<Outcome> {
        if self.settings.paces_writes
            && let Some(at) = self.next_write.get(path)
        {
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

    /// Keeps the file in a copy, and gives it the note's text.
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

    /// Before `old` is written over: keeps it in a copy, if its lines may be nowhere else.
    fn keep_if_at_risk(
        &mut self,
        path: &NodePath,
        facts: &Facts,
        old: &str,
        new: &str,
    ) -> Result<()> {
        if self.may_have_last_copy(facts, Origin::Latest) && save::drops_lines(old, new) {
            let copy = self.files.keep(path, old)?;
            self.report.tell(path, Event::Joined { copy: &copy });
        }
        // Without histories, only an older text shows that the server may have gone back.
        let is_return = !self.has_histories()
            && self.versions(facts).is_some_and(|versions| versions.had(Fingerprint::of(new)));
        let copy = self.keep_without_history(path, old, new, is_return)?;
        if is_return && let Some(copy) = copy {
            self.report.tell(path, Event::Returned { copy: &copy });
        }
        Ok(())
    }

    fn write(&mut self, path: &NodePath, facts: &Facts, current: &Text) -> Result<Outcome> {
        let agreed = if facts.file().is_some() { facts.agreed.as_ref() } else { None };
        let is_executable = facts.note().and_then(|note| note.is_executable) == Some(true);
        let target = match facts.file() {
            Some(file) => Target::Existing(file.stamp),
            None => Target::New { is_executable },
        };
        let base = match agreed {
            Some(agreed) => {
                let Some((_, old)) = self.read_file(path, facts)? else {
                    return Ok(Outcome::Outdated);
                };
                if old == current.text {
                    return Ok(Outcome::Outdated);
                }
                self.keep_if_at_risk(path, facts, &old, &current.text)?;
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
