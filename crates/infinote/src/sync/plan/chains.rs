//! Renames onto a name that has just been freed, as in `mv b c; mv a b`, and swaps.
//!
//! Taken by itself, `b` looks saved, and others' changes of the old `b` would be merged into another
//! text. The renames are made one at a time from the free end, and the rest waits.

use std::collections::HashMap;

use infinote_common::NodePath;

use super::{Action, Actions, AllFacts, Circumstances, Delay, Facts};
use crate::folder::ancestors;
use crate::folder::rules::RULES_FILE;
use crate::sync::sides::{Here, There};

/// What was at `path` is at `target` now, and what was at `source` has its place.
struct Link<'a> {
    source: &'a NodePath,
    path: &'a NodePath,
    target: &'a NodePath,
}

impl Link<'_> {
    fn is_finished(&self, all: &AllFacts) -> bool {
        [self.path, self.target].iter().all(|path| !matches!(all[*path].here, Here::Unfinished(..)))
    }
}

/// Finds links by a key that each path had when it was last agreed on, and one that it has now.
fn links<K: Eq + std::hash::Hash>(
    all: &AllFacts,
    former_key: impl Fn(&Facts) -> Option<K>,
    key: impl Fn(&Facts) -> Option<K>,
) -> Vec<Link<'_>> {
    let mut left = HashMap::new();
    let mut arrived = HashMap::new();
    for (path, facts) in all {
        if former_key(facts) == key(facts) {
            continue;
        }
        if let Some(key) = former_key(facts) {
            left.insert(key, path);
        }
        if let Some(key) = key(facts) {
            arrived.insert(key, path);
        }
    }
    let mut links = Vec::new();
    for (path, facts) in all {
        if !facts.has_file() || facts.note().is_none() || former_key(facts) == key(facts) {
            continue;
        }
        let source = key(facts).and_then(|key| left.get(&key));
        let target = former_key(facts).and_then(|key| arrived.get(&key));
        if let (Some(source), Some(target)) = (source, target) {
            links.push(Link { source, path, target });
        }
    }
    links
}

/// Whether a move to `target` would wait for one of the paths that wait for it.
fn is_blocked(target: &NodePath, links: &[Link<'_>]) -> bool {
    for folder in ancestors(target).skip(1) {
        let rules = folder.join(RULES_FILE).unwrap_or_default();
        for link in links {
            let held = [link.source, link.path, link.target];
            if held.contains(&&folder) || held.contains(&&rules) {
                return true;
            }
        }
    }
    false
}

/// Makes all paths of the links wait.
fn hold(links: &[Link<'_>], actions: &mut Actions) {
    for link in links {
        for path in [link.source, link.path, link.target] {
            actions.insert(path.clone(), Action::Wait(Delay::Flux));
        }
    }
}

fn may_move_to(path: &NodePath, links: &[Link<'_>], circumstances: &Circumstances) -> bool {
    !circumstances.unmovable.contains(path) && !is_blocked(path, links)
}

/// The links whose target is new, and can be moved to at once.
fn free_ends<'a>(
    links: &'a [Link<'a>],
    circumstances: &Circumstances,
    is_new: impl Fn(&NodePath) -> bool,
) -> Vec<&'a Link<'a>> {
    links
        .iter()
        .filter(|link| is_new(link.target) && may_move_to(link.target, links, circumstances))
        .collect()
}

/// Replaces the actions of the paths that are part of a chain. Chains on the server come first.
pub fn find(all: &AllFacts, circumstances: &Circumstances, actions: &mut Actions) {
    let is_following_server = follow_server(all, circumstances, actions);
    if !is_following_server && circumstances.can_move {
        follow_folder(all, circumstances, actions);
    }
}

/// Deals with the chains on the server, and tells whether files are to be renamed for them.
fn follow_server(all: &AllFacts, circumstances: &Circumstances, actions: &mut Actions) -> bool {
    let there = links(
        all,
        |facts| Some(facts.agreed.as_ref()?.seen.text),
        |facts| Some(facts.note()?.text),
    );
    let is_new_note =
        |path: &NodePath| all[path].agreed.is_none() && all[path].here == Here::Absent;
    let free_ends = free_ends(&there, circumstances, is_new_note);
    if free_ends.is_empty() {
        // The files get their new texts where they are. A change that was not sent belongs elsewhere.
        for link in &there {
            if let Some(action @ Action::Send) = actions.get_mut(link.path) {
                *action = Action::Supersede;
            }
        }
        return false;
    }
    hold(&there, actions);
    for link in free_ends.into_iter().filter(|link| link.is_finished(all)) {
        actions.insert(link.target.clone(), Action::MoveHere { from: link.path.clone() });
    }
    true
}

/// Deals with the chains and swaps in the local folder.
fn follow_folder(all: &AllFacts, circumstances: &Circumstances, actions: &mut Actions) {
    let here = links(all, |facts| facts.agreed.as_ref()?.stamp?.id, Facts::file_id);
    let is_new_file =
        |path: &NodePath| all[path].agreed.is_none() && all[path].there == There::Absent;
    let free_ends = free_ends(&here, circumstances, is_new_file);
    let is_ring = here.iter().all(|link| {
        may_move_to(link.path, &[], circumstances)
            && here.iter().any(|other| other.path == link.target)
    });
    if !free_ends.is_empty() {
        hold(&here, actions);
        for link in free_ends.into_iter().filter(|link| link.is_finished(all)) {
            actions.insert(link.target.clone(), Action::MoveThere { from: link.path.clone() });
        }
    } else if is_ring && let Some(first) = here.first() {
        hold(&here, actions);
        if first.is_finished(all) {
            actions.insert(first.path.clone(), Action::MoveAside);
        }
    }
}
