//! Checks of the repository that the compiler does not make.

mod imports;
mod modules;

use anyhow::{Result, ensure};

use crate::workspace_root;

pub fn run() -> Result<()> {
    let mut faults = Vec::new();
    for entry in std::fs::read_dir(workspace_root().join("crates"))? {
        let folder = entry?.path();
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        for circle in imports::circles(&modules::read_crate(&folder.join("src"))?) {
            faults.push(format!("{name}: a circle of imports:\n{circle}"));
        }
    }
    ensure!(faults.is_empty(), "{}", faults.join("\n"));
    Ok(())
}
