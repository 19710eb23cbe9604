//! Checks of the repository that the compiler does not make.

mod imports;
mod licences;
mod modules;
mod unused;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::{cargo, output, workspace_root};

pub fn run() -> Result<()> {
    let mut faults = circles()?;
    faults.extend(dependency_faults()?);
    ensure!(faults.is_empty(), "{}", faults.join("\n"));
    Ok(())
}

fn circles() -> Result<Vec<String>> {
    let mut faults = Vec::new();
    for entry in std::fs::read_dir(workspace_root().join("crates"))? {
        let folder = entry?.path();
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        for circle in imports::circles(&modules::read_crate(&folder.join("src"))?) {
            faults.push(format!("{name}: a circle of imports:\n{circle}"));
        }
    }
    Ok(faults)
}

fn dependency_faults() -> Result<Vec<String>> {
    let arguments = ["metadata", "--locked", "--all-features", "--format-version", "1"];
    let metadata: Value = serde_json::from_str(&output(cargo().args(arguments))?)?;
    let mut faults = Vec::new();
    for package in metadata["packages"].as_array().context("cargo lists no packages")? {
        faults.extend(licences::fault(package));
        let is_ours = package["source"].is_null();
        if is_ours {
            for dependency in unused::dependencies(package)? {
                faults.push(format!("{} does not use {dependency}", package["name"]));
            }
        }
    }
    Ok(faults)
}
