//! Development tasks: `cargo xtask --help`.

mod bench;
mod codegen;
mod fuzz;
mod interop;
mod package;
mod release;
mod tables;
mod tidy;
mod vsix;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Parser;

const LIBRARIES: [&str; 6] = ["common", "adopted", "text", "net", "server", "client"];

#[derive(Parser)]
enum Task {
    /// Write the generated code and pages
    Codegen {
        /// Fail if a generated file is stale, and write nothing
        #[arg(long)]
        check: bool,
    },
    /// Check that the API, the command line and the stored formats of each release still work
    ReleaseCheck {
        /// The parts to run [default: all]
        parts: Vec<release::Part>,
    },
    /// Check for circles of imports, unused dependencies and unwanted licences
    Tidy,
    /// Test against libinfinity, infinoted, Gobby, the public corpus and each release
    Interop(interop::Options),
    /// Measure speed and memory beside libinfinity, infinoted and diamond-types
    Bench {
        /// The parts to run [default: all]
        parts: Vec<String>,
    },
    /// Package the last commit, install it, and run each crate's example in a project of its own
    Package,
    /// Pack the VS Code extension with the program, as target/release/infinote.vsix
    Vsix,
    /// Fuzz the readers of streams, messages and files
    Fuzz(fuzz::Options),
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Codegen { check } => codegen::run(check),
        Task::ReleaseCheck { parts } => release::run(&parts),
        Task::Tidy => tidy::run(),
        Task::Interop(options) => interop::run(&options),
        Task::Bench { parts } => bench::run(&parts),
        Task::Package => package::run(),
        Task::Vsix => vsix::build(vsix::Profile::Release).map(drop),
        Task::Fuzz(options) => fuzz::run(&options),
    }
}

fn workspace_root() -> PathBuf {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    xtask.parent().unwrap_or(xtask).to_owned()
}

fn cargo() -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    command.current_dir(workspace_root());
    command
}

fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot start {command:?}"))?;
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(())
}
