//! Writes what would otherwise be kept twice.

use std::collections::BTreeMap;
use std::fs;
use std::process::Stdio;

use anyhow::{Context, Result, ensure};

use crate::{cargo, tables, workspace_root};

/// A path below the workspace, and its content.
pub type Generated = (String, String);

/// The man pages, the completions and the command reference, which the program makes itself.
fn manual() -> Result<Vec<Generated>> {
    let output = cargo()
        .args(["run", "--quiet", "--package", "infinote", "--", "codegen"])
        .stderr(Stdio::inherit())
        .output()?;
    ensure!(output.status.success(), "the program did not describe itself");
    Ok(serde_json::from_slice::<BTreeMap<String, String>>(&output.stdout)?.into_iter().collect())
}

pub fn run(check: bool) -> Result<()> {
    // The tables come first, as the program is built from them.
    write(tables::generate()?, check)?;
    write(manual()?, check)
}

fn write(files: Vec<Generated>, check: bool) -> Result<()> {
    let mut stale = Vec::new();
    for (name, content) in files {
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
