//! Builds the program and the benchmarks for release, and runs them.

use anyhow::Result;

use crate::interop::{build_reference, corpus};
use crate::{cargo, workspace_root};

pub fn run(parts: &[String]) -> Result<()> {
    let target = workspace_root().join("target");
    crate::run(
        cargo().args(["build", "--release", "-p", "infinote", "--target-dir"]).arg(&target),
    )?;
    crate::run(
        cargo()
            .args(["run", "--release", "--manifest-path", "bench/Cargo.toml", "--target-dir"])
            .arg(&target)
            .arg("--")
            .args(parts)
            .env("INFINOTE_REFERENCE", build_reference()?)
            .env("INFINOTE_CORPUS", corpus()?),
    )
}
