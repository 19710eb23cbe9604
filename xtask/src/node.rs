//! npm, and the tools that come from it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::workspace_root;

pub fn npm(folder: &Path) -> Command {
    let mut command = Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" });
    command.current_dir(folder);
    command
}

/// Installs `packages` into a folder of `target/tools` and calls `finish` on that, unless it has been
/// done. They get a newer Node than Debian's, as `node_modules/node/bin/node`.
pub fn install(
    name: &str,
    packages: &[&str],
    finish: impl FnOnce(&Path) -> Result<()>,
) -> Result<PathBuf> {
    let folder = workspace_root().join("target/tools").join(name);
    let stamp = folder.join("installed");
    if fs::read_to_string(&stamp).is_ok_and(|installed| installed == packages.join(" ")) {
        return Ok(folder);
    }
    fs::create_dir_all(&folder)?;
    fs::write(folder.join("package.json"), "{}")?;
    let processor = if cfg!(target_arch = "aarch64") { "arm64" } else { "x64" };
    let node = format!("node@npm:node-linux-{processor}@24");
    crate::run(npm(&folder).args(["install", "--ignore-scripts", &node]).args(packages))?;
    finish(&folder)?;
    fs::write(stamp, packages.join(" "))?;
    Ok(folder)
}
