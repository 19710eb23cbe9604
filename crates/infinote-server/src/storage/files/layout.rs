//! Which file holds what. All paths are relative to the root.

use std::path::{Path, PathBuf};

use caseless::Caseless;
use infinote_common::{NodePath, NodeType, TrashId, is_file_name};

use crate::storage::{NodeKey, StorageError};

pub const ACCOUNTS: &str = "accounts.xml";
pub const LOCK: &str = ".infinote-lock";
pub const CHAT: &str = ".infinote-chat";
pub const IDENTITY: &str = ".infinote-identity";
pub const TOKENS: &str = ".infinote-tokens";
pub const TRAIL: &str = ".infinote-trail";
/// The start of the name of a folder that is being deleted or unpacked.
pub const SCRATCH: &str = ".infinote-trash-";
/// The start of the name of an entry of the trash.
const REMOVED: &str = ".infinote-removed-";
const ROOT_ACL: &str = "global-acl.xml";
const ACL_SUFFIX: &str = ".xml.acl";
/// All our own files have this in their names.
const MARK: &str = ".infinote-";

/// A file of ours beside a note. infinoted ignores it, as its extension does not start with `Inf`.
#[derive(Clone, Copy, Debug)]
pub enum Sidecar {
    Journal,
    History,
    Temporary,
}

impl Sidecar {
    /// Only a file has sidecars. A folder could be named like the digest of another node's name.
    pub fn beside(self, file: &Path) -> PathBuf {
        let kind = match self {
            Self::Journal => "journal",
            Self::History => "history",
            Self::Temporary => "tmp",
        };
        sidecar_of_kind(file, kind)
    }
}

/// `kind` is what [`sidecar_kind`] gives.
pub fn sidecar_of_kind(file: &Path, kind: &str) -> PathBuf {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    // A name has 255 bytes at most, and a file that is set aside needs more of them.
    let stem = if name.len() <= 180 { name } else { super::lines::digest(name.as_bytes()).into() };
    file.with_file_name(format!("{stem}{MARK}{kind}"))
}

/// The end of a sidecar's name, which does not depend on its note: `journal`, or `history.stale-1`.
pub fn sidecar_kind(sidecar: &Path) -> String {
    let name = sidecar.file_name().unwrap_or_default().to_string_lossy();
    name.rsplit(MARK).next().unwrap_or_default().into()
}

/// The name under which a journal or a history is set aside. The numbers count from 1.
pub fn stale(sidecar: &Path, number: u32) -> PathBuf {
    sidecar.with_added_extension(format!("stale-{number}"))
}

/// A free name beside `file` that no listing shows.
pub fn scratch(file: &Path) -> PathBuf {
    file.with_file_name(format!("{SCRATCH}{:x}", infinote_net::random_token().0))
}

pub fn trash_entry(id: TrashId) -> PathBuf {
    format!("{REMOVED}{id}.tar").into()
}

pub fn trash_id(file: &str) -> Option<TrashId> {
    let number = file.strip_prefix(REMOVED)?.strip_suffix(".tar")?;
    number.parse().ok().map(TrashId)
}

/// Whether it is an entry of the trash that is being written, or was when the server died.
pub fn is_unfinished_trash_entry(file: &str) -> bool {
    let entry = file.strip_suffix("tmp").and_then(|file| file.strip_suffix(MARK));
    entry.and_then(trash_id).is_some()
}

pub fn folder(path: &NodePath) -> Result<PathBuf, StorageError> {
    let mut folder = PathBuf::new();
    for name in path.names() {
        if !is_file_name(name) {
            return Err(StorageError::BadName(name.into()));
        }
        folder.push(name);
    }
    Ok(folder)
}

fn with_suffix(path: &NodePath, suffix: &str) -> Result<PathBuf, StorageError> {
    if path.is_root() {
        return Err(StorageError::BadName("/".into()));
    }
    let mut file = folder(path)?.into_os_string();
    file.push(suffix);
    Ok(file.into())
}

pub fn node(key: &NodeKey) -> Result<PathBuf, StorageError> {
    if key.node_type.is_folder() {
        return with_suffix(&key.path, "");
    }
    // The type becomes the file's extension, by which a listing knows a note.
    let name = key.node_type.as_str();
    if !name.starts_with("Inf") || name.contains(['.', '/', '\\']) {
        return Err(StorageError::BadName(name.into()));
    }
    with_suffix(&key.path, &format!(".{name}"))
}

/// Like [`node`], but refuses a folder that would stand in the place of another node's files.
pub fn new_node(key: &NodeKey) -> Result<PathBuf, StorageError> {
    if key.node_type.is_folder()
        && let Some((parent, name)) = key.path.split()
    {
        // Some file systems take names for the same that fold to the same.
        let lower: String = name.chars().default_case_fold().collect();
        let in_root = parent.is_root() && [ACCOUNTS, ROOT_ACL].contains(&lower.as_str());
        if in_root || lower.contains(MARK) || lower.ends_with(ACL_SUFFIX) {
            return Err(StorageError::BadName(name.into()));
        }
    }
    node(key)
}

pub fn acl(path: &NodePath) -> Result<PathBuf, StorageError> {
    if path.is_root() { Ok(ROOT_ACL.into()) } else { with_suffix(path, ACL_SUFFIX) }
}

pub fn acl_name(node: &str) -> String {
    format!("{node}{ACL_SUFFIX}")
}

/// The name and type of the node that a directory entry is, if it is one.
pub fn parse(file: &str, is_folder: bool) -> Option<(&str, NodeType)> {
    if is_folder {
        return Some((file, NodeType::FOLDER));
    }
    let (name, extension) = file.rsplit_once('.')?;
    let node_type = NodeType::new(extension.to_owned());
    let is_note =
        extension.starts_with("Inf") && !node_type.is_folder() && !matches!(name, "" | "." | "..");
    if is_note { Some((name, node_type)) } else { None }
}
