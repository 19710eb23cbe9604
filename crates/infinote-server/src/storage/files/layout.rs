//! Which file holds what. All paths are relative to the root.

use std::path::{Path, PathBuf};

use infinote_common::{NodePath, NodeType, is_file_name};

use crate::storage::{NodeKey, StorageError};

pub const ACCOUNTS: &str = "accounts.xml";
pub const LOCK: &str = ".infinote-lock";
/// The start of the name of a folder that is being deleted.
pub const TRASH: &str = ".infinote-trash-";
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
    pub fn beside(self, file: &Path) -> PathBuf {
        let suffix = ["journal", "history", "tmp"][self as usize];
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        // A name has 255 bytes at most, and a file that is set aside needs more of them.
        let stem =
            if name.len() <= 180 { name } else { super::lines::digest(name.as_bytes()).into() };
        file.with_file_name(format!("{stem}{MARK}{suffix}"))
    }
}

pub fn folder(path: &NodePath) -> Result<PathBuf, StorageError> {
    path.names()
        .map(
            |name| {
                if is_file_name(name) { Ok(name) } else { Err(StorageError::BadName(name.into())) }
            },
        )
        .collect()
}

fn with_suffix(path: &NodePath, suffix: &str) -> Result<PathBuf, StorageError> {
    let mut file = folder(path)?.into_os_string();
    file.push(suffix);
    if path.is_root() { Err(StorageError::BadName("/".into())) } else { Ok(file.into()) }
}

pub fn node(key: &NodeKey) -> Result<PathBuf, StorageError> {
    match key.node_type.as_str() {
        _ if key.node_type.is_folder() => with_suffix(&key.path, ""),
        name if name.starts_with("Inf") && !name.contains(['.', '/', '\\']) => {
            with_suffix(&key.path, &format!(".{name}"))
        }
        name => Err(StorageError::BadName(name.into())),
    }
}

/// Like [`node`], but refuses a folder that would stand in the place of another node's files.
pub fn new_node(key: &NodeKey) -> Result<PathBuf, StorageError> {
    if let Some((parent, name)) = key.path.split().filter(|_| key.node_type.is_folder()) {
        let lower = name.to_lowercase();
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
    is_note.then_some((name, node_type))
}
