//! Packs the VS Code extension, with the program for this system in it.

use std::env::consts::{ARCH, EXE_SUFFIX, OS};
use std::fs;
use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::node::npm;
use crate::program::{self, Profile};
use crate::workspace_root;

/// What VS Code calls this system.
fn platform() -> Result<String> {
    let system = match OS {
        "linux" => "linux",
        "macos" => "darwin",
        "windows" => "win32",
        _ => bail!("VS Code does not run on {OS}"),
    };
    let processor = match ARCH {
        "x86_64" => "x64",
        "aarch64" => "arm64",
        _ => bail!("VS Code does not run on {ARCH}"),
    };
    Ok(format!("{system}-{processor}"))
}

/// Gives the file.
pub fn build(profile: Profile) -> Result<PathBuf> {
    let root = workspace_root();
    let extension = root.join("editors/vscode");
    let program = program::build(profile)?;
    fs::create_dir_all(extension.join("bin"))?;
    fs::copy(&program, extension.join(format!("bin/infinote{EXE_SUFFIX}")))?;
    for licence in ["LICENSE-APACHE", "LICENSE-MIT"] {
        fs::copy(root.join(licence), extension.join(licence))?;
    }
    if !extension.join("node_modules").exists() {
        crate::run(npm(&extension).args(["ci", "--ignore-scripts"]))?;
    }
    crate::run(npm(&extension).args(["run", "build"]))?;

    let file = program.with_file_name("infinote.vsix");
    let mut pack = npm(&extension);
    pack.args(["exec", "--no", "--", "vsce", "package", "--no-dependencies", "--skip-license"]);
    pack.args(["--allow-missing-repository", "--no-rewrite-relative-links"]);
    crate::run(pack.args(["--target", &platform()?, "--out"]).arg(&file))?;
    Ok(file)
}
