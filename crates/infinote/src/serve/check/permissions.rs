//! Whether this user may write where the server will. Nothing is written to find out.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

/// The files that the server writes in place. It replaces all others, for which the folder counts.
const WRITTEN_IN_PLACE: [&str; 3] = [".infinote-lock", ".infinote-journal", ".infinote-history"];

const REMEDY: &str = "give it to the server's user, or run the check as that user";

/// A message for each place in an existing root that the server could not write.
pub fn faults_in(root: &Path) -> Vec<String> {
    let mut faults = Vec::new();
    let mut folders = vec![root.to_owned()];
    while let Some(folder) = folders.pop() {
        faults.extend(fault_of(&folder));
        // Reading the notes reports a folder that cannot be listed.
        let Ok(entries) = fs::read_dir(&folder) else { continue };
        for entry in entries.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push(entry.path());
            } else if WRITTEN_IN_PLACE.iter().any(|suffix| name.ends_with(suffix)) {
                faults.extend(fault_of(&entry.path()));
            }
        }
    }
    faults.sort();
    faults
}

/// Why a file or folder could not be written, or else be created.
pub fn fault_of_new(path: &Path) -> Option<String> {
    let nearest = nearest_visible(path);
    if nearest == path {
        return fault_of(path);
    }
    let cause = may_write(&nearest).err()?;
    Some(format!("{path:?} cannot be created, as {nearest:?} cannot be written: {cause}; {REMEDY}"))
}

/// The path itself, or else the closest folder above it that this user can see.
pub fn nearest_visible(path: &Path) -> PathBuf {
    path.ancestors().find(|ancestor| ancestor.exists()).unwrap_or(path).to_owned()
}

fn fault_of(path: &Path) -> Option<String> {
    match may_write(path) {
        Ok(()) => None,
        // A server beside the check has removed it.
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
        Err(cause) => Some(format!("{path:?} cannot be written: {cause}; {REMEDY}")),
    }
}

#[cfg(unix)]
fn may_write(path: &Path) -> io::Result<()> {
    use rustix::fs::Access;

    let mut needed = Access::WRITE_OK;
    if path.is_dir() {
        needed |= Access::EXEC_OK;
    }
    Ok(rustix::fs::access(path, needed)?)
}

/// Elsewhere, only writing would tell what a folder's permissions allow.
#[cfg(not(unix))]
fn may_write(path: &Path) -> io::Result<()> {
    let metadata = fs::metadata(path)?;
    if metadata.is_file() && metadata.permissions().readonly() {
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    Ok(())
}

/// The superuser may write anywhere, so its check says nothing of the server's user.
#[cfg(unix)]
pub fn superuser_warning(root: &Path) -> Option<String> {
    use std::os::unix::fs::MetadataExt;

    let owner = fs::metadata(root).ok()?.uid();
    if owner == 0 || !rustix::process::geteuid().is_root() {
        return None;
    }
    Some(format!(
        "{root:?} belongs to user {owner}; run the check as that user to check permissions too"
    ))
}

#[cfg(not(unix))]
pub fn superuser_warning(_root: &Path) -> Option<String> {
    None
}
