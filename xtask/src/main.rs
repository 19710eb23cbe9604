//! Development tasks: `cargo xtask --help`.

mod bench;
mod codegen;
mod deb;
mod fuzz;
mod interop;
mod node;
mod package;
mod page;
mod program;
mod release;
mod tables;
mod tidy;
mod vsix;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use clap::Parser;

use crate::program::Profile;

const LIBRARIES: [&str; 8] =
    ["common", "adopted", "text", "net", "server", "client", "web", "postgres"];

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
    /// Measure speed and memory beside libinfinity, infinoted, Hocuspocus, ShareDB and diamond-types
    Bench {
        /// The parts to run [default: all]
        parts: Vec<String>,
    },
    /// Package the last commit, install it with and without Node, and run each crate's example in a project of its own
    Package,
    /// Pack the VS Code extension with the program, as target/release/infinote.vsix
    Vsix,
    /// Pack the program for Debian, with PAM and D-Bus, as target/release/infinote.deb
    Deb,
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
        Task::Vsix => vsix::build(Profile::Release { features: "" }).map(drop),
        Task::Deb => deb::build(Profile::Release { features: "pam,dbus" }).map(drop),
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

/// Runs a command, and gives what it has printed.
fn output(command: &mut Command) -> Result<String> {
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.with_context(|| format!("cannot start {command:?}"))?;
    ensure!(output.status.success(), "{command:?} ended with {}", output.status);
    Ok(String::from_utf8(output.stdout)?)
}
