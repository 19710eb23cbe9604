//! Lists what is below a local folder.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::anyhow;
use infinote_common::NodePath;

use super::rules::Rules;
use crate::files;

#[derive(Default)]
pub struct Scan {
    /// Each before those in it.
    pub folders: Vec<NodePath>,
    pub files: Vec<NodePath>,
    /// Links, pipes and devices.
    pub others: Vec<NodePath>,
    /// Without what is in an ignored folder.
    pub ignored: Vec<NodePath>,
    /// Folders below the root that are synced by themselves.
    pub paired: Vec<NodePath>,
    /// Files that infinote is writing, or was when it was killed.
    pub temporaries: Vec<PathBuf>,
    pub errors: Vec<(NodePath, anyhow::Error)>,
}

fn sorted_entries(folder: &Path) -> std::io::Result<Vec<fs::DirEntry>> {
    let mut entries = fs::read_dir(folder)?.collect::<Result<Vec<_>, _>>()?;
    entries.sort_by_cached_key(fs::DirEntry::file_name);
    Ok(entries)
}

/// Lists `top` and all below it. `enter` is called for each folder before it is read.
pub fn scan(
    root: &Path,
    top: &NodePath,
    mut rules: Option<&mut Rules>,
    mut enter: impl FnMut(&NodePath, &Path),
) -> Scan {
    let mut scan = Scan::default();
    let Ok(top_place) = files::below(root, top) else { return scan };
    let mut waiting = vec![(top.clone(), top_place)];
    while let Some((folder, place)) = waiting.pop() {
        enter(&folder, &place);
        let entries = match sorted_entries(&place) {
            Ok(entries) => entries,
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                continue;
            }
            Err(error) => {
                scan.errors.push((folder, anyhow!(error).context("cannot read this folder")));
                continue;
            }
        };
        for entry in entries {
            let name = entry.file_name();
            let Ok(kind) = entry.file_type() else { continue };
            let Ok(path) = folder.join(&name.to_string_lossy()) else { continue };
            if files::is_reserved(&name.to_string_lossy()) {
                if name == super::STATE && !folder.is_root() && super::is_paired(&place) {
                    scan.paired.push(folder.clone());
                } else if files::Temporary::is_name(&name.to_string_lossy()) {
                    scan.temporaries.push(entry.path());
                }
            } else if rules.as_mut().is_some_and(|rules| rules.ignores(&path, kind.is_dir())) {
                scan.ignored.push(path);
            } else if name.to_str().is_none() {
                scan.errors.push((path, anyhow!("its name is not UTF-8")));
            } else if kind.is_dir() {
                waiting.push((path, entry.path()));
            } else if kind.is_file() {
                scan.files.push(path);
            } else {
                scan.others.push(path);
            }
        }
        scan.folders.push(folder);
    }
    scan
}
