//! What Git knows about a folder.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// The `info/exclude` of the repository whose top this folder is, if it is one.
pub fn exclude_file(folder: &Path) -> Option<PathBuf> {
    let mut git = folder.join(".git");
    if !git.is_dir() {
        // In a worktree or a submodule it is a file that names the real one.
        let named = std::fs::read_to_string(&git).ok()?;
        git = folder.join(named.strip_prefix("gitdir:")?.trim());
        if let Ok(common) = std::fs::read_to_string(git.join("commondir")) {
            git = git.join(common.trim());
        }
    }
    Some(git.join("info/exclude"))
}

/// Whether a repository around the file has its very content. Then it is a checkout, a stash or a step
/// of a rebase, however much it looks like the save of a stale editor.
pub fn has_content_of(file: &Path) -> bool {
    let Some(folder) = file.parent() else { return false };
    if !folder.ancestors().any(|folder| folder.join(".git").exists()) {
        return false;
    }
    let git = || {
        let mut command = Command::new("git");
        // A partial clone would ask its remote for what it lacks.
        command.env("GIT_NO_LAZY_FETCH", "1").args(["-c", "protocol.allow=never"]);
        command.current_dir(folder).stdin(Stdio::null()).stderr(Stdio::null());
        command
    };
    let Ok(hashed) = git().args(["hash-object", "--"]).arg(file).output() else { return false };
    let name = String::from_utf8_lossy(&hashed.stdout);
    let found = git().args(["cat-file", "-e", name.trim()]).output();
    hashed.status.success() && found.is_ok_and(|found| found.status.success())
}
