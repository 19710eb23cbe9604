//! Writes what would otherwise be kept twice.

use std::fs;

use anyhow::{Context, Result, ensure};

use crate::{tables, workspace_root};

/// A path below the workspace, and its content.
pub type Generated = (String, String);

pub fn run(check: bool) -> Result<()> {
    let mut stale = Vec::new();
    for (name, content) in tables::generate()? {
        let path = workspace_root().join(&name);
        if fs::read_to_string(&path).is_ok_and(|present| present == content) {
            continue;
        }
        if check {
            stale.push(name);
        } else {
            fs::create_dir_all(path.parent().context("a file has a folder")?)?;
            fs::write(&path, content)?;
        }
    }
    ensure!(stale.is_empty(), "run `cargo xtask codegen`; stale: {}", stale.join(", "));
    Ok(())
}
