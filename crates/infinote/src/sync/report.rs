//! What `sync` tells of its work: what it did, and what it chose.

use std::io::Write;
use std::path::Path;

use infinote_common::{NodePath, Progress, Revision};

use super::plan::{Doubt, Plan};
use crate::terminal::visible;

/// Where a running `sync` leaves its problems for `--status`, as lines of text.
pub const PROBLEMS: &str = "problems";

#[derive(Debug)]
pub enum Event<'a> {
    Sent,
    Fetched,
    ModeSet {
        is_executable: bool,
    },
    MovedThere {
        from: &'a NodePath,
    },
    MovedHere {
        from: &'a NodePath,
    },
    /// There is a copy if the server has no trash.
    RemovedThere {
        copy: Option<&'a Path>,
    },
    RemovedHere {
        copy: &'a Path,
    },
    Unfinished,
    /// It is shared if the server has something there, or had.
    LeftOut {
        why: &'a str,
        is_shared: bool,
    },

    // The choices.
    SentStale,
    SentOver {
        line: usize,
        revision: Option<Revision>,
        copy: Option<&'a Path>,
    },
    SentAgain,
    Conflict {
        line: usize,
    },
    Joined {
        copy: &'a Path,
    },
    Superseded {
        copy: &'a Path,
    },
    GaveWay {
        copy: &'a Path,
    },
    /// A server without histories has an older text again.
    Returned {
        copy: &'a Path,
    },
    BackThere,
    BackHere,
    NotMoved {
        from: &'a NodePath,
        error: &'a anyhow::Error,
    },
}

/// Where the engine's events and problems go.
pub trait Report {
    fn tell(&mut self, path: &NodePath, event: Event<'_>);
    /// Sets a path's problem. `None` says that it has none, or no longer.
    fn set_problem(&mut self, path: &NodePath, problem: Option<&anyhow::Error>);
    fn begin_pass(&mut self, _plan: &Plan) {}
    fn progress(&mut self, _progress: Progress) {}
    fn end_pass(&mut self) {}
    /// Whether the user wants it to stop.
    fn is_interrupted(&self) -> bool;
}

/// A path as the user knows it.
pub fn shown(path: &NodePath) -> &str {
    if path.is_root() { "." } else { &path.as_str()[1..] }
}

pub fn explain(doubt: Doubt) -> String {
    let anew = "--pair-anew copies them back from the other side";
    match doubt {
        Doubt::GoneHere { gone, of } => format!(
            "{gone} of {of} files are gone from this folder, so nothing is synced. \
             --confirm-removals removes them from the server too; {anew}"
        ),
        Doubt::GoneThere { gone, of } => format!(
            "{gone} of {of} files are gone from the server, so nothing is synced. \
             --confirm-removals removes them here too; {anew}"
        ),
        Doubt::NothingThere => format!(
            "the server has none of this folder's files, so nothing is synced. \
             --confirm-removals removes them here too; {anew}"
        ),
    }
}

/// Like `eprintln!`, which would panic once the terminal is gone.
pub fn say(message: &str) {
    _ = writeln!(std::io::stderr(), "infinote: {}", visible(message));
}
