//! Decides what to do. It does no I/O and reads no clock.
//!
//! For each path that may have changed, what the folder has, what the server has and what was last
//! agreed go in. A [`Plan`] comes out, which `--dry-run` prints and the engine carries out.

mod chains;
mod moves;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use infinote_common::NodePath;

use super::sides::{File, Here, Note, There};
use crate::folder::agreement::{Agreement, FileId};
use crate::folder::ancestors;
use crate::folder::past::Fate;
use crate::folder::rules::RULES_FILE;

/// A pass may always remove so many files.
const FEW: usize = 10;

/// What is known of one path.
#[derive(Clone, Debug)]
pub struct Facts {
    pub here: Here,
    pub there: There,
    pub agreed: Option<Agreement>,
    pub fate: Fate,
}

impl Facts {
    pub fn file(&self) -> Option<&File> {
        if let Here::File(file) = &self.here { Some(file) } else { None }
    }

    /// Whether there is a file, finished or not.
    pub fn has_file(&self) -> bool {
        matches!(self.here, Here::File(_) | Here::Unfinished(..))
    }

    pub fn file_id(&self) -> Option<FileId> {
        match &self.here {
            Here::File(file) => file.stamp.id,
            Here::Unfinished(id, _) => *id,
            _ => None,
        }
    }

    pub fn lacks_file(&self) -> bool {
        matches!(self.here, Here::Absent | Here::Folder)
    }

    pub fn lacks_note(&self) -> bool {
        matches!(self.there, There::Absent | There::Folder)
    }

    pub fn note(&self) -> Option<&Note> {
        if let There::Note(note) = &self.there { Some(note) } else { None }
    }
}

pub type AllFacts = BTreeMap<NodePath, Facts>;

#[derive(Clone, Debug, Default)]
pub struct Circumstances {
    /// How many paths have a record, those without facts included.
    pub known: usize,
    pub can_move: bool,
    /// Paths to which a move has failed.
    pub unmovable: BTreeSet<NodePath>,
    /// Things have only just vanished. They may be back in a moment, or be the first of many.
    pub is_in_flux: bool,
    pub are_removals_confirmed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delay {
    Unfinished(Duration),
    /// For a removal or a rename to be certain.
    Flux,
}

/// A plan has them in this order, so that each finds its place free.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Neither side has it any more.
    Forget,
    /// Both sides have it under this name now.
    Follow {
        from: NodePath,
    },
    RemoveThere,
    RemoveHere,
    /// The note has changed, but a local folder has its name. It is kept, and removed.
    GiveWayThere,
    /// The file has changed, but a folder on the server has its name. It is kept, and removed.
    GiveWayHere,
    MoveFolderThere {
        from: NodePath,
    },
    MoveThere {
        from: NodePath,
    },
    MoveHere {
        from: NodePath,
    },
    /// Gives the note a passing name, since its file has swapped names with another.
    MoveAside,
    /// Both sides have the same text.
    Agree,
    /// Merges a save into the note.
    Send,
    /// Writes the note's text to the file.
    Fetch,
    /// The two have nothing in common. The file is kept in a copy, and gets the note's text.
    Supersede,
    /// Creates the note.
    Upload,
    SetModeThere(bool),
    SetModeHere(bool),
    Wait(Delay),
    LeaveOut(String),
}

/// The parts of a plan, in their order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Records,
    Removals,
    Moves,
    /// A save should not wait behind a large upload.
    Saves,
    Rest,
}

impl Action {
    fn stage(&self) -> Stage {
        match self {
            Self::Forget | Self::Follow { .. } => Stage::Records,
            Self::RemoveThere | Self::RemoveHere | Self::GiveWayThere | Self::GiveWayHere => {
                Stage::Removals
            }
            Self::MoveFolderThere { .. }
            | Self::MoveThere { .. }
            | Self::MoveHere { .. }
            | Self::MoveAside => Stage::Moves,
            Self::Send => Stage::Saves,
            _ => Stage::Rest,
        }
    }

    pub fn changes_the_tree(&self) -> bool {
        matches!(self.stage(), Stage::Removals | Stage::Moves)
    }
}

/// Why nothing at all is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    GoneHere {
        gone: usize,
        of: usize,
    },
    GoneThere {
        gone: usize,
        of: usize,
    },
    /// The server has none of the files, and nothing shows that they were removed.
    NothingThere,
}

#[derive(Debug, Default)]
pub struct Plan {
    pub steps: Vec<(NodePath, Action)>,
    pub doubt: Option<Doubt>,
}

type Actions = BTreeMap<NodePath, Action>;

/// Decides on each path by itself, then finds renames, and then what has to wait for something else.
pub fn plan(all: &AllFacts, circumstances: &Circumstances) -> Plan {
    let mut actions = Actions::new();
    for (path, facts) in all {
        if let Some(action) = decide(facts) {
            actions.insert(path.clone(), action);
        }
    }
    let moved = moves::find(all, circumstances, &mut actions);
    chains::find(all, circumstances, &mut actions);
    let mut doubt = None;
    if circumstances.is_in_flux {
        for action in actions.values_mut() {
            if action.changes_the_tree() && !matches!(action, Action::MoveHere { .. }) {
                *action = Action::Wait(Delay::Flux);
            }
        }
    } else if !circumstances.are_removals_confirmed {
        doubt = find_doubt(all, &actions, &moved, circumstances.known);
    }
    make_room(all, circumstances, &mut actions);
    let mut steps: Vec<(NodePath, Action)> = actions.into_iter().collect();
    steps.sort_by_key(|(_, action)| action.stage());
    Plan { steps, doubt }
}

/// What one path needs, taken by itself.
fn decide(facts: &Facts) -> Option<Action> {
    let agreed = facts.agreed.as_ref();
    let is_base = |text| agreed.is_some_and(|agreed| agreed.base.text == text);
    let action = match (&facts.here, &facts.there) {
        (Here::Ignored { exists: false }, _) if agreed.is_some() => Action::Forget,
        (Here::Ignored { .. }, _) => return None,
        (Here::Unfinished(_, time), _) => Action::Wait(Delay::Unfinished(*time)),
        (Here::LeftOut(why), _) | (_, There::LeftOut(why)) => Action::LeaveOut(why.clone()),
        (Here::File(file), There::Note(note)) => decide_for_both(file, note, facts),
        // A change beats a removal.
        (Here::File(file), _) if is_base(file.text) && facts.fate != Fate::WentBack => {
            Action::RemoveHere
        }
        (Here::File(_), _) => Action::Upload,
        (_, There::Note(note)) if is_base(note.text) => Action::RemoveThere,
        (_, There::Note(_)) => Action::Fetch,
        _ if agreed.is_some() => Action::Forget,
        _ => return None,
    };
    Some(action)
}

/// What a path needs that has both a file and a note.
fn decide_for_both(file: &File, note: &Note, facts: &Facts) -> Action {
    let Some(agreed) = &facts.agreed else {
        return if file.text == note.text {
            Action::Agree
        } else if note.text.is_empty() {
            Action::Send
        } else if file.text.is_empty() {
            Action::Fetch
        } else {
            Action::Supersede
        };
    };
    if file.text != note.text {
        return match facts.fate {
            Fate::Removed => Action::Supersede,
            Fate::WentBack => Action::Send,
            _ if file.text == agreed.base.text => Action::Fetch,
            _ => Action::Send,
        };
    }
    // Modes are compared only once the text has been agreed on.
    if file.text != agreed.base.text {
        return Action::Agree;
    }
    let (Some(here), Some(there)) = (file.is_executable, note.is_executable) else {
        return Action::Agree;
    };
    if here == there {
        Action::Agree
    } else if here != agreed.is_executable {
        Action::SetModeThere(here)
    } else {
        Action::SetModeHere(there)
    }
}

/// Whether so much has gone that an accident is more likely than a wish. `moved` are paths whose
/// text lives on under another.
fn find_doubt(
    all: &AllFacts,
    actions: &Actions,
    moved: &BTreeSet<NodePath>,
    known: usize,
) -> Option<Doubt> {
    let mut of = known;
    let mut gone_here = 0;
    let mut gone_there = 0;
    let mut vanished = 0;
    for (path, facts) in all {
        if facts.agreed.is_none() || moved.contains(path) {
            continue;
        }
        match actions.get(path) {
            Some(Action::RemoveThere) => gone_here += 1,
            Some(Action::RemoveHere) => gone_there += 1,
            Some(Action::Upload) => {}
            Some(Action::Forget | Action::LeaveOut(_)) | None => {
                of = of.saturating_sub(1);
                continue;
            }
            _ => continue,
        }
        if facts.fate == Fate::Vanished {
            vanished += 1;
        }
    }
    let is_many = |gone: usize| gone > FEW && 2 * gone > of;
    if gone_there > 0 && vanished >= of {
        Some(Doubt::NothingThere)
    } else if is_many(gone_here) {
        Some(Doubt::GoneHere { gone: gone_here, of })
    } else if is_many(gone_there) {
        Some(Doubt::GoneThere { gone: gone_there, of })
    } else {
        None
    }
}

/// Deals with new files and notes that something else is in the way of. Where one side has a folder
/// and the other a text of the same name, the folder wins.
fn make_room(all: &AllFacts, circumstances: &Circumstances, actions: &mut Actions) {
    let mut waiting = BTreeSet::new();
    for (path, action) in actions.iter() {
        if matches!(action, Action::Wait(_)) {
            waiting.insert(path.clone());
        }
    }
    let mut changes = Vec::new();
    for (path, action) in actions.iter() {
        let is_for_server = match action {
            Action::Upload | Action::MoveThere { .. } | Action::MoveFolderThere { .. } => true,
            Action::Fetch | Action::MoveHere { .. } => false,
            _ => continue,
        };
        // The files in a folder of its name are about to go.
        let is_folder = all
            .get(path)
            .is_some_and(|facts| facts.here == Here::Folder || facts.there == There::Folder);
        let mut must_wait = is_folder && circumstances.is_in_flux;
        for folder in ancestors(path).skip(1) {
            must_wait |= waiting.contains(&folder);
            // Without the rules, a private file would be published.
            let rules = folder.join(RULES_FILE).unwrap_or_default();
            must_wait |= is_for_server && waiting.contains(&rules);
            match actions.get(&folder) {
                Some(Action::Fetch) if is_for_server => {
                    changes.push((folder, Action::GiveWayThere))
                }
                Some(Action::Upload) if !is_for_server => {
                    changes.push((folder, Action::GiveWayHere))
                }
                _ => {}
            }
        }
        if must_wait {
            changes.push((path.clone(), Action::Wait(Delay::Flux)));
        }
    }
    actions.extend(changes);
}
