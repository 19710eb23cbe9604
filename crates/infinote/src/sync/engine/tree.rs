//! The steps that remove and move, and that keep files private.

use anyhow::Result;
use infinote_common::NodePath;

use super::{Engine, Outcome};
use crate::folder::ancestors;
use crate::folder::rules::RULES_FILE;
use crate::sync::plan::{Action, AllFacts, Facts, Plan};
use crate::sync::report::Event;
use crate::sync::sides::{Files, Here, Notes};

impl<F: Files, N: Notes> Engine<'_, F, N> {
    /// Removes the note of a file that is gone. Without a trash, its text is kept in a copy.
    pub(super) async fn remove_there(&mut self, path: &NodePath, facts: &Facts) -> Result<Outcome> {
        let mut copy = None;
        if !self.notes.has_trash() {
            let Some(current) = self.notes.read(path).await? else { return Ok(Outcome::Outdated) };
            copy = Some(self.files.keep(path, &current.text)?);
        }
        if self.files.look(path, None)? != facts.here {
            return Ok(Outcome::Outdated);
        }
        self.notes.remove(path).await?;
        self.memory.agree(path, None)?;
        self.report.tell(path, Event::RemovedThere { copy: copy.as_deref() });
        self.remove_emptied_folders(path).await;
        Ok(Outcome::Changed)
    }

    /// Keeps a note in a copy and removes it, to make way for a folder.
    pub(super) async fn give_way_there(&mut self, path: &NodePath) -> Result<Outcome> {
        let Some(current) = self.notes.read(path).await? else { return Ok(Outcome::Outdated) };
        let copy = self.files.keep(path, &current.text)?;
        self.notes.remove(path).await?;
        self.memory.agree(path, None)?;
        self.report.tell(path, Event::GaveWay { copy: &copy });
        Ok(Outcome::Changed)
    }

    /// Moves a file to the kept copies.
    pub(super) fn remove_here(
        &mut self,
        path: &NodePath,
        action: &Action,
        facts: &Facts,
    ) -> Result<Outcome> {
        let Some(file) = facts.file() else { return Ok(Outcome::Outdated) };
        let Some(copy) = self.files.remove(path, file)? else { return Ok(Outcome::Outdated) };
        self.memory.agree(path, None)?;
        let event = match action {
            Action::GiveWayHere => Event::GaveWay { copy: &copy },
            _ => Event::RemovedHere { copy: &copy },
        };
        self.report.tell(path, event);
        Ok(Outcome::Changed)
    }

    /// Moves a note, or a whole folder.
    pub(super) async fn move_there(
        &mut self,
        from: &NodePath,
        to: &NodePath,
        all: &AllFacts,
    ) -> Result<Outcome> {
        let own_id = self.memory.agreed(from).and_then(|agreed| agreed.stamp?.id);
        let has_left = match self.files.look(from, None)? {
            Here::Absent | Here::Folder => true,
            // Another file has taken its name.
            Here::File(file) => {
                own_id.is_some()
                    && file.stamp.id != own_id
                    && all.get(from).and_then(Facts::file) == Some(&file)
            }
            _ => false,
        };
        if !has_left {
            return Ok(Outcome::Outdated);
        }
        if let Err(error) = self.notes.rename(from, to).await {
            if !self.notes.is_connected() {
                return Err(error);
            }
            self.report.tell(to, Event::NotMoved { from, error: &error });
            self.unmovable.insert(to.clone());
            return Ok(Outcome::Outdated);
        }
        for path in self.memory.paths_below(from) {
            if let Some(moved) = path.rebased(from, to) {
                self.memory.rename(&path, &moved)?;
                self.mark(moved);
            }
        }
        self.report.tell(to, Event::MovedThere { from });
        self.remove_emptied_folders(from).await;
        Ok(Outcome::Changed)
    }

    /// Gives a note a passing name, which frees its own for a swap.
    pub(super) async fn move_aside(&mut self, path: &NodePath, all: &AllFacts) -> Result<Outcome> {
        let aside: NodePath = format!("{path}.renaming").parse()?;
        let outcome = self.move_there(path, &aside, all).await?;
        if self.unmovable.remove(&aside) {
            self.unmovable.insert(path.clone());
        }
        Ok(outcome)
    }

    /// A checkout or a stash can take a `.gitignore` away, or bring an older one. That is no wish to
    /// publish what it ignored.
    pub(super) fn guard_ignored(&mut self, plan: &Plan, all: &AllFacts) -> Result<()> {
        for (path, facts) in all {
            let Some((folder, RULES_FILE)) = path.split() else { continue };
            let Some(agreed) = &facts.agreed else { continue };
            let is_taken = match &facts.here {
                Here::File(file) => file.text != agreed.base.text,
                here => *here == Here::Absent,
            };
            if !is_taken {
                continue;
            }
            let mut new = Vec::new();
            for (path, action) in &plan.steps {
                if *action == Action::Upload
                    && path.starts_with(&folder)
                    && self.memory.agreed(path).is_none()
                {
                    new.push(path.clone());
                }
            }
            // A file that the user has edited is meant as it is. One that Git has put there is not.
            if new.is_empty() || (facts.file().is_some() && !self.files.is_deliberate(path)) {
                continue;
            }
            if let Some(versions) = self.memory.versions(&agreed.base) {
                self.files.keep_private(&folder, &versions.latest(), &new)?;
            }
        }
        Ok(())
    }

    /// Renames a file as its note was renamed.
    pub(super) fn move_here(
        &mut self,
        from: &NodePath,
        to: &NodePath,
        all: &AllFacts,
    ) -> Result<Outcome> {
        let source = all.get(from);
        let agreed = source.and_then(|facts| facts.agreed.as_ref());
        if source.map(|facts| &facts.here) != Some(&self.files.look(from, agreed)?) {
            return Ok(Outcome::Outdated);
        }
        match self.files.rename(from, to) {
            Ok(true) => {}
            Ok(false) => return Ok(Outcome::Outdated),
            Err(error) => {
                self.report.tell(to, Event::NotMoved { from, error: &error });
                self.unmovable.insert(to.clone());
                return Ok(Outcome::Outdated);
            }
        }
        self.memory.rename(from, to)?;
        self.report.tell(to, Event::MovedHere { from });
        Ok(Outcome::Changed)
    }

    /// Removes the server's folders above `path` that are empty there, and gone here.
    async fn remove_emptied_folders(&mut self, path: &NodePath) {
        for folder in ancestors(path).skip(1).filter(|folder| !folder.is_root()) {
            let is_gone =
                matches!(self.files.look(&folder, None), Ok(Here::Absent | Here::File(_)));
            // An empty folder that stays does no harm.
            if !is_gone || !self.notes.remove_if_bare(&folder).await.unwrap_or(false) {
                break;
            }
        }
    }
}
