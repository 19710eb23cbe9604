//! Builds the program that goes into a package.

use std::env::consts::EXE_SUFFIX;
use std::path::PathBuf;

use anyhow::Result;

use crate::{cargo, workspace_root};

#[derive(Clone, Copy)]
pub enum Profile {
    Release {
        features: &'static str,
    },
    /// The program that the interop tests have, which saves a build.
    Debug,
}

/// Gives the program's file.
pub fn build(profile: Profile) -> Result<PathBuf> {
    let target = workspace_root().join("target");
    let mut build = cargo();
    let folder = match profile {
        Profile::Release { features } => {
            build.args(["build", "--release", "--locked", "-p", "infinote"]);
            build.args(["--features", features]).env("INFINOTE_PAGE", "require");
            "release"
        }
        Profile::Debug => {
            build.args(["test", "--workspace", "--all-features", "--test", "interop", "--no-run"]);
            "debug"
        }
    };
    crate::run(build.arg("--target-dir").arg(&target))?;
    Ok(target.join(folder).join(format!("infinote{EXE_SUFFIX}")))
}
