//! The npm workspace in `web`.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::workspace_root;

/// Installs its packages, unless they are newer than the lock file, and gives its folder.
pub fn install() -> Result<PathBuf> {
    let web = workspace_root().join("web");
    let changed = |file: &str| web.join(file).metadata().and_then(|found| found.modified()).ok();
    if changed("node_modules/.package-lock.json") < changed("package-lock.json") {
        crate::run(Command::new("npm").args(["ci", "--ignore-scripts"]).current_dir(&web))?;
    }
    Ok(web)
}

/// Bundles the page into `folder`, in place of what is there.
pub fn build(folder: &Path) -> Result<()> {
    _ = std::fs::remove_dir_all(folder);
    crate::run(Command::new("node").arg("build.mjs").arg(folder).current_dir(install()?))
}

/// Measures the page that `program` serves.
pub fn measure(program: &Path) -> Result<()> {
    let mut npm = Command::new("npm");
    crate::run(
        npm.args(["run", "--silent", "bench"]).env("INFINOTE_BIN", program).current_dir(install()?),
    )
}
