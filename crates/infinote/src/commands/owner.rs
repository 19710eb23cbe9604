//! Giving up the superuser's rights before a root directory is written.
//!
//! `accounts.xml` is readable only by whoever writes it, so one from the superuser would stop the
//! server. Handing files over afterwards would have the superuser write in another user's folder,
//! where a link can lead anywhere.

use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, Result, bail};
use nix::unistd::{self, Gid, Uid, User};

/// If the superuser runs this, makes the process that of the user who owns `root`, for good.
pub fn become_owner(root: &Path) -> Result<()> {
    if !unistd::geteuid().is_root() {
        return Ok(());
    }
    let Some(owned) = file_of_the_servers_user(&std::path::absolute(root)?) else { return Ok(()) };
    let user = Uid::from_raw(owned.uid());
    switch_to(user, Gid::from_raw(owned.gid()))
        .with_context(|| format!("cannot act as user {user}, who owns {root:?}"))?;
    if fs::metadata(root).is_err_and(|cause| cause.kind() == io::ErrorKind::PermissionDenied) {
        bail!(
            "{root:?} belongs to user {user}, who cannot enter the folders above it. Run this \
             where the server runs, or give its URL"
        );
    }
    Ok(())
}

/// `None` if, as far as the files tell, the server runs as the superuser.
fn file_of_the_servers_user(root: &Path) -> Option<fs::Metadata> {
    // A root that is yet to be made goes to the owner of the folder above.
    let folder = root.ancestors().find_map(|folder| fs::metadata(folder).ok());
    // A server that may write the folder only through its group still owns what it has made.
    let lock = fs::symlink_metadata(root.join(".infinote-lock")).ok();
    let accounts = fs::symlink_metadata(root.join("accounts.xml")).ok();
    [folder, lock, accounts].into_iter().flatten().find(|file| file.uid() != 0)
}

fn switch_to(user: Uid, group_of_file: Gid) -> Result<()> {
    let entry = User::from_uid(user).ok().flatten();
    let group = entry.as_ref().map_or(group_of_file, |entry| entry.gid);
    // Apple's systems have neither call.
    #[cfg(not(target_vendor = "apple"))]
    match entry {
        Some(entry) => unistd::initgroups(&std::ffi::CString::new(entry.name)?, group)?,
        None => unistd::setgroups(&[group])?,
    }
    unistd::setgid(group)?;
    // Last, as it takes away the right to the others.
    unistd::setuid(user)?;
    Ok(())
}
