//! Finds renames among what has gone from one side and what is new there.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::Hash;

use infinote_common::NodePath;

use super::{Action, Actions, AllFacts, Circumstances, Delay, Facts};
use crate::folder::ancestors;
use crate::sync::sides::{Here, There};

type Entry<'a> = (&'a NodePath, &'a Facts);

/// Paths that have gone and paths that are new, as far as they have not been paired.
struct Candidates<'a> {
    gone: Vec<Entry<'a>>,
    new: Vec<Entry<'a>>,
    pairs: Vec<(NodePath, NodePath)>,
}

impl<'a> Candidates<'a> {
    fn new(
        all: &'a AllFacts,
        is_gone: impl Fn(&Facts) -> bool,
        is_new: impl Fn(&Facts) -> bool,
    ) -> Self {
        let gone = all.iter().filter(|(_, facts)| facts.agreed.is_some() && is_gone(facts));
        let new = all.iter().filter(|(_, facts)| facts.agreed.is_none() && is_new(facts));
        Self { gone: gone.collect(), new: new.collect(), pairs: Vec::new() }
    }

    /// Pairs those that have the same key.
    fn pair_by<K: Eq + Hash>(
        &mut self,
        key_of_gone: impl Fn(Entry<'a>) -> Option<K>,
        key_of_new: impl Fn(Entry<'a>) -> Option<K>,
    ) {
        let mut by_key: HashMap<K, Vec<&NodePath>> = HashMap::new();
        // In reverse, so that popping gives the first.
        for &(path, facts) in self.gone.iter().rev() {
            if let Some(key) = key_of_gone((path, facts)) {
                by_key.entry(key).or_default().push(path);
            }
        }
        let mut paired = BTreeSet::new();
        for (to, facts) in &self.new {
            let Some(key) = key_of_new((to, facts)) else { continue };
            let Some(from) = by_key.get_mut(&key).and_then(Vec::pop) else { continue };
            // Neither side can move a text into a folder of its own name.
            if !from.starts_with(to) && !to.starts_with(from) {
                self.pairs.push((from.clone(), (*to).clone()));
                paired.extend([from, *to]);
            }
        }
        self.gone.retain(|(path, _)| !paired.contains(path));
        self.new.retain(|(path, _)| !paired.contains(path));
    }

    /// Pairs equal texts, those with the same name first.
    fn pair_by_text<K: Eq + Hash>(
        &mut self,
        of_gone: fn(&Facts) -> Option<K>,
        of_new: fn(&Facts) -> Option<K>,
    ) {
        self.pair_by(
            |(path, facts)| of_gone(facts).zip(path.names().next_back()),
            |(path, facts)| of_new(facts).zip(path.names().next_back()),
        );
        self.pair_by(|(_, facts)| of_gone(facts), |(_, facts)| of_new(facts));
    }

    fn pair_files(&mut self) {
        self.pair_by(|(_, facts)| facts.agreed.as_ref()?.stamp?.id, |(_, facts)| facts.file_id());
        self.pair_by_text(
            |facts| Some(facts.agreed.as_ref()?.base.text),
            |facts| Some(facts.file()?.text),
        );
    }

    fn pair_notes(&mut self) {
        let gone: BTreeSet<&NodePath> = self.gone.iter().map(|(path, _)| *path).collect();
        self.pair_by(
            |(path, _)| Some(path),
            |(_, facts)| facts.note()?.formerly.iter().rfind(|former| gone.contains(former)),
        );
        self.pair_by_text(
            |facts| Some(facts.agreed.as_ref()?.seen.text),
            |facts| Some(facts.note()?.text),
        );
    }
}

/// Puts a move in the place of the two actions at its ends. `action` is `None` if it cannot be made.
fn plan_move(
    all: &AllFacts,
    circumstances: &Circumstances,
    actions: &mut Actions,
    from: &NodePath,
    to: NodePath,
    action: Option<Action>,
) {
    // Each end would otherwise be taken by itself, for an addition or a removal.
    for (end, other) in [(from, &to), (&to, from)] {
        if let Some(Here::Unfinished(_, time)) = all.get(end).map(|facts| &facts.here) {
            actions.insert(other.clone(), Action::Wait(Delay::Unfinished(*time)));
            return;
        }
    }
    if let Some(action) = action
        && !circumstances.unmovable.contains(&to)
    {
        actions.remove(from);
        actions.insert(to, action);
    } else if circumstances.is_in_flux {
        // The removal comes first, as the names may differ only by case.
        actions.insert(to, Action::Wait(Delay::Flux));
    }
}

/// Replaces removals and additions by moves. It gives the paths that something has moved away from.
pub fn find(
    all: &AllFacts,
    circumstances: &Circumstances,
    actions: &mut Actions,
) -> BTreeSet<NodePath> {
    let mut moved = BTreeSet::new();

    let mut on_both = Candidates::new(
        all,
        |facts| facts.lacks_file() && facts.lacks_note(),
        |facts| facts.file().is_some() && facts.note().is_some(),
    );
    on_both.pair_files();
    on_both.pair_notes();
    for (from, to) in on_both.pairs {
        let action = Action::Follow { from: from.clone() };
        plan_move(all, circumstances, actions, &from, to, Some(action));
        moved.insert(from);
    }

    let mut there = Candidates::new(
        all,
        |facts| facts.has_file() && facts.lacks_note(),
        |facts| facts.here == Here::Absent && facts.note().is_some(),
    );
    there.pair_notes();
    for (from, to) in there.pairs {
        let action = Action::MoveHere { from: from.clone() };
        plan_move(all, circumstances, actions, &from, to, Some(action));
        moved.insert(from);
    }

    let mut here = Candidates::new(
        all,
        |facts| facts.lacks_file() && facts.note().is_some(),
        |facts| facts.has_file() && facts.there == There::Absent,
    );
    here.pair_files();
    for (from, to) in &here.pairs {
        let action = circumstances.can_move.then(|| Action::MoveThere { from: from.clone() });
        plan_move(all, circumstances, actions, from, to.clone(), action);
        moved.insert(from.clone());
    }
    if circumstances.can_move {
        for (from, to) in whole_folders(all, &here.pairs, circumstances) {
            // What is left to do in it shows once it has moved.
            actions.retain(|path, action| {
                let source = if let Action::MoveThere { from } = action { &*from } else { path };
                !path.starts_with(&to) && !source.starts_with(&from)
            });
            actions.insert(to, Action::MoveFolderThere { from });
        }
    }
    moved
}

/// The folders that were renamed here as a whole. Moving one keeps its permissions, and what is in it
/// that is not synced.
fn whole_folders(
    all: &AllFacts,
    pairs: &[(NodePath, NodePath)],
    circumstances: &Circumstances,
) -> Vec<(NodePath, NodePath)> {
    let has = |path: &NodePath, here: Here, there: There| {
        all.get(path).is_some_and(|facts| facts.here == here && facts.there == there)
    };
    // Each renamed file votes for the topmost pair of folders that would explain it.
    let mut votes: BTreeMap<(NodePath, NodePath), usize> = BTreeMap::new();
    for (from, to) in pairs {
        let same_names =
            from.names().rev().zip(to.names().rev()).take_while(|(a, b)| a == b).count();
        let folders = ancestors(from).zip(ancestors(to)).skip(1).take(same_names);
        let topmost = folders
            .filter(|(from, to)| {
                has(from, Here::Absent, There::Folder) && has(to, Here::Folder, There::Absent)
            })
            .last();
        if let Some((from, to)) = topmost
            && !circumstances.unmovable.contains(&to)
        {
            *votes.entry((from, to)).or_default() += 1;
        }
    }
    let mut ranked: Vec<_> = votes.into_iter().collect();
    ranked.sort_by_key(|(_, votes)| std::cmp::Reverse(*votes));
    let overlaps =
        |one: &NodePath, other: &NodePath| one.starts_with(other) || other.starts_with(one);
    let mut chosen: Vec<(NodePath, NodePath)> = Vec::new();
    for ((from, to), _) in ranked {
        let clashes = chosen
            .iter()
            .any(|(other_from, other_to)| overlaps(&from, other_from) || overlaps(&to, other_to));
        if !clashes {
            chosen.push((from, to));
        }
    }
    chosen
}
