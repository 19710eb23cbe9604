//! Gathers the facts that a plan is made from.

use std::collections::BTreeSet;

use anyhow::Result;
use infinote_client::Since;
use infinote_common::NodePath;

use super::Engine;
use crate::folder::agreement::{Agreement, Intent};
use crate::folder::ancestors;
use crate::folder::past::{Fate, Held, fate};
use crate::folder::save::{Origin, origin};
use crate::sync::plan::{AllFacts, Facts};
use crate::sync::sides::{Files, Here, Notes, There};

impl<F: Files, N: Notes> Engine<'_, F, N> {
    /// The facts of these paths, and of the folders above them. A path that fails is left out.
    pub(super) async fn survey(&mut self, paths: BTreeSet<NodePath>) -> Result<AllFacts> {
        let mut all_paths = BTreeSet::new();
        for path in &paths {
            for path in ancestors(path) {
                // The folders above one that is there already are there too.
                if path.is_root() || !all_paths.insert(path) {
                    break;
                }
            }
        }
        let mut found = Vec::new();
        let mut wanted = Vec::new();
        for path in all_paths {
            self.check_going_on()?;
            match self.files.look(&path, self.memory.agreed(&path)) {
                Ok(here @ Here::Ignored { .. }) => found.push((path, here)),
                Ok(here) => {
                    wanted.push(path.clone());
                    found.push((path, here));
                }
                Err(error) => self.fail(&path, &error)?,
            }
        }
        self.notes.prepare(&wanted).await?;
        let mut all = AllFacts::new();
        for (path, here) in found {
            self.check_going_on()?;
            match self.facts(&path, here).await {
                Ok(facts) => {
                    all.insert(path, facts);
                }
                Err(error) => self.fail(&path, &error)?,
            }
        }
        Ok(all)
    }

    async fn facts(&mut self, path: &NodePath, here: Here) -> Result<Facts> {
        let agreed = self.memory.agreed(path).cloned();
        let mut facts = Facts { here, there: There::Absent, agreed, fate: Fate::Continued };
        if matches!(facts.here, Here::Ignored { .. }) {
            return Ok(facts);
        }
        facts.there = self.notes.look(path).await?;
        let is_in_view = matches!(facts.here, Here::File(_) | Here::Absent | Here::Folder)
            && !matches!(facts.there, There::LeftOut(_));
        if !is_in_view {
            return Ok(facts);
        }
        if let Some(intent) = self.memory.record(path).and_then(|record| record.intent.clone()) {
            let done = self.outcome_of(path, intent, &facts).await?;
            facts.agreed = done.or(facts.agreed);
            self.memory.agree(path, facts.agreed.clone())?;
        }
        let current = facts.note().map(|note| note.text);
        if let (Some(agreed), Some(file)) = (&facts.agreed, facts.file())
            && current != Some(file.text)
        {
            facts.fate = fate(&mut self.notes, path, agreed.seen, current).await?;
        }
        Ok(facts)
    }

    /// What holds if a change that was cut off had been made. `None` if it had not.
    async fn outcome_of(
        &mut self,
        path: &NodePath,
        intent: Intent,
        facts: &Facts,
    ) -> Result<Option<Agreement>> {
        match intent {
            Intent::Send(next) => {
                let Some(note) = facts.note() else { return Ok(None) };
                let since = Since::Revision(next.seen.revision().unwrap_or_default());
                let has_arrived = note.text == next.seen.text
                    || self.notes.has_held(path, next.seen.text, since).await? == Held::Yes;
                Ok(has_arrived.then_some(*next))
            }
            Intent::Write(next) => {
                let Some(file) = facts.file() else { return Ok(None) };
                if file.text == next.base.text {
                    return Ok(Some(*next));
                }
                if facts.agreed.as_ref().is_none_or(|agreed| agreed.base.text == file.text) {
                    return Ok(None);
                }
                // It has been saved since. If that has anything of the new text, it had been written.
                let Some(saved) = self.files.read(path, file)? else { return Ok(None) };
                let versions =
                    self.memory.versions(&next.base).filter(|versions| versions.last() > 0);
                let was_written =
                    versions.is_some_and(|versions| origin(&versions, &saved) == Origin::Latest);
                Ok(was_written.then_some(*next))
            }
        }
    }
}
