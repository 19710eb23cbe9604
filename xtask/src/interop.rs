//! Builds the reference tools and runs the tests that need them.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::{cargo, workspace_root};

#[derive(clap::Args)]
pub struct Options {
    /// Run the full number of records, simulations and live sessions
    #[arg(long)]
    full: bool,
    /// Run only the tests whose names contain this
    filter: Option<String>,
}

/// Compiles `tests/reference` and gives the folder of the tools.
pub fn build_reference() -> Result<PathBuf> {
    let tools = workspace_root().join("target/reference");
    crate::run(Command::new("sh").arg(workspace_root().join("tests/reference/build")).arg(&tools))?;
    Ok(tools)
}

/// Finds the public test files, which are not part of the repository.
pub fn corpus() -> Result<PathBuf> {
    let corpus = std::env::var_os("INFINOTE_CORPUS")
        .map_or_else(|| workspace_root().join("../shared/corpus"), PathBuf::from);
    ensure!(
        corpus.join("libinfinity/session").is_dir(),
        "no corpus at {}: set INFINOTE_CORPUS (see docs/testing.md)",
        corpus.display()
    );
    Ok(corpus.canonicalize()?)
}

pub fn run(options: &Options) -> Result<()> {
    let mut tests = cargo();
    tests
        .args(["test", "--workspace", "--all-features", "--test", "interop", "--"])
        .args(&options.filter)
        .env("INFINOTE_REFERENCE", build_reference()?)
        .env("INFINOTE_CORPUS", corpus()?)
        .env("INFINOTE_RELEASES", std::env::join_paths(crate::release::programs()?)?);
    if options.full {
        tests.env("INFINOTE_FULL", "1");
    }
    crate::run(&mut tests)
}
