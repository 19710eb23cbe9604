//! Copies of texts that have no other place. Each is at its own path, in a folder named for the time.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use infinote_common::NodePath;

use crate::files::{self, Readers};

/// A free place below `kept`, with its folders made.
fn place(kept: &Path, path: &NodePath) -> Result<PathBuf> {
    // A file's own mode may allow more than its folder did.
    files::create_private_folder(kept)?;
    let time = jiff::ZonedDateTime::now().strftime("%Y-%m-%d_%H.%M.%S").to_string();
    let mut number = 1;
    loop {
        let mut file =
            kept.join(if number == 1 { time.clone() } else { format!("{time}_{number}") });
        for name in path.names() {
            // A note can have a name that no file can.
            file = files::child(&file, name).unwrap_or_else(|_| file.join("_"));
        }
        let is_blocked = file.ancestors().skip(1).any(Path::is_file);
        if !is_blocked && fs::symlink_metadata(&file).is_err() {
            files::create_folder(file.parent().unwrap_or(kept))?;
            return Ok(file);
        }
        number += 1;
    }
}

/// Writes a copy, with the mode of the file `like` if there is one.
pub fn copy(kept: &Path, path: &NodePath, bytes: &[u8], like: Option<&Path>) -> Result<PathBuf> {
    let file = place(kept, path)?;
    files::replace(&file, bytes, Readers::Usual)?;
    if let Some(like) = like
        && let Ok(original) = fs::metadata(like)
        && original.is_file()
    {
        fs::set_permissions(&file, original.permissions())?;
    }
    Ok(file)
}

/// Moves a file itself there, so that even what is written to it at this moment is kept.
pub fn take(kept: &Path, path: &NodePath, original: &Path) -> Result<PathBuf> {
    let file = place(kept, path)?;
    match fs::rename(original, &file) {
        Err(error) if error.kind() == std::io::ErrorKind::CrossesDevices => {
            let file = copy(kept, path, &files::read(original)?, Some(original))?;
            fs::remove_file(original).with_context(|| format!("cannot remove {original:?}"))?;
            Ok(file)
        }
        Err(error) => Err(error).with_context(|| format!("cannot remove {original:?}")),
        Ok(()) => Ok(file),
    }
}

/// All copies, oldest first.
pub fn list(kept: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    let mut folders = vec![kept.to_owned()];
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push(entry.path());
            } else {
                found.push(entry.path());
            }
        }
    }
    found.sort();
    found
}
