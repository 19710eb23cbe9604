//! The two sides as the [`Engine`](super::engine::Engine) sees them. A simulation has others.
//!
//! Paths are relative to the synced folder. A side can change at any moment, so each change says what
//! it expects to find, and is not made otherwise.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use infinote_common::{NodePath, Revision};

use crate::folder::agreement::{Agreement, FileId, Fingerprint, Stamp};
use crate::folder::past::Past;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct File {
    pub text: Fingerprint,
    pub stamp: Stamp,
    /// `None` where files have no such bit.
    pub is_executable: Option<bool>,
}

/// What the local folder has at a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Here {
    Absent,
    Folder,
    File(File),
    /// A file that is being written, with the time after which to look again.
    Unfinished(Option<FileId>, Duration),
    Ignored {
        exists: bool,
    },
    /// Something that cannot be synced, and why.
    LeftOut(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    pub text: Fingerprint,
    pub revision: Option<Revision>,
    /// `None` if the server has no such bit.
    pub is_executable: Option<bool>,
    /// The paths that it was seen to be moved from, oldest first.
    pub formerly: Vec<NodePath>,
}

/// What the server has at a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum There {
    Absent,
    Folder,
    Note(Note),
    /// Something that cannot be synced, and why.
    LeftOut(String),
}

/// What the file should be when it is written.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    New { is_executable: bool },
    Existing(Stamp),
}

/// The local side.
pub trait Files {
    /// What is at a path. A file that has the stamp of `agreed` is not read.
    fn look(&mut self, path: &NodePath, agreed: Option<&Agreement>) -> Result<Here>;
    /// The text of a file. `None` if it is no longer as it was.
    fn read(&mut self, path: &NodePath, file: &File) -> Result<Option<String>>;
    /// Writes a file, and gives its new stamp. `None` if it is not as expected or is being written.
    fn write(&mut self, path: &NodePath, text: &str, target: Target) -> Result<Option<Stamp>>;
    /// Renames a file, and tells whether it did. It does not if something has the new path.
    fn rename(&mut self, from: &NodePath, to: &NodePath) -> Result<bool>;
    /// Moves a file to the kept copies, and gives its place there. `None` if it is not as it was.
    fn remove(&mut self, path: &NodePath, file: &File) -> Result<Option<PathBuf>>;
    /// Writes a kept copy, and gives its place.
    fn keep(&mut self, path: &NodePath, text: &str) -> Result<PathBuf>;
    fn set_executable(&mut self, path: &NodePath, is_executable: bool) -> Result<()>;
    /// Ignores from now on those of `paths` that `folder`'s `.gitignore` did when it had `rules`.
    fn keep_private(&mut self, folder: &NodePath, rules: &str, paths: &[NodePath]) -> Result<()>;
    /// Whether there is outside evidence that the file is meant as it is: Git has that very text.
    fn is_deliberate(&mut self, path: &NodePath) -> bool;
}

/// A note's text at one moment.
pub struct Text {
    pub text: String,
    pub revision: Option<Revision>,
}

/// What to do if somebody edits a note at the very moment at which it is replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfOvertaken {
    GiveWay,
    /// Both count, as they would between two people who type.
    Transform,
}

/// The server's side.
pub trait Notes: Past {
    fn is_connected(&self) -> bool;
    fn can_move(&self) -> bool;
    fn has_trash(&self) -> bool;
    /// The paths of the notes at or below `top`.
    async fn paths_below(&mut self, top: &NodePath) -> Result<Vec<NodePath>>;
    /// Announces the paths that are about to be looked at, so that it can ask for all at once.
    async fn prepare(&mut self, paths: &[NodePath]) -> Result<()>;
    async fn look(&mut self, path: &NodePath) -> Result<There>;
    /// The text of a note. `None` if it is gone.
    async fn read(&mut self, path: &NodePath) -> Result<Option<Text>>;
    /// Replaces the text that has just been read. It gives what the server has stored then, or `None`
    /// if somebody was quicker.
    async fn replace(
        &mut self,
        path: &NodePath,
        read: Fingerprint,
        text: &str,
        if_overtaken: IfOvertaken,
    ) -> Result<Option<(Fingerprint, Option<Revision>)>>;
    /// Creates a note with its folders, and tells whether it did. It does not if somebody was quicker.
    async fn create(&mut self, path: &NodePath, text: &str) -> Result<bool>;
    async fn remove(&mut self, path: &NodePath) -> Result<()>;
    /// Removes a folder if it is empty and has no permissions of its own, and tells whether it did.
    async fn remove_if_bare(&mut self, folder: &NodePath) -> Result<bool>;
    /// Moves a note or a folder.
    async fn rename(&mut self, from: &NodePath, to: &NodePath) -> Result<()>;
    async fn set_executable(&mut self, path: &NodePath, is_executable: bool) -> Result<()>;
}
