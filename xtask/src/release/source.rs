//! The released commits, and building them beside the working tree.

use std::fmt;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::{LIBRARIES, cargo, workspace_root};

pub struct Release {
    pub commit: String,
    /// Its place in the list.
    number: usize,
}

impl Release {
    /// Reads `xtask/releases.txt`, and unpacks each commit that has not been unpacked yet.
    pub fn all() -> Result<Vec<Self>> {
        let list = workspace_root().join("xtask/releases.txt");
        let list = fs::read_to_string(&list).with_context(|| format!("cannot read {list:?}"))?;
        let mut releases = Vec::new();
        for line in list.lines().map(str::trim) {
            if !line.is_empty() && !line.starts_with('#') {
                let release = Self { commit: line.into(), number: releases.len() };
                release.unpack()?;
                releases.push(release);
            }
        }
        ensure!(!releases.is_empty(), "xtask/releases.txt names no commit");
        Ok(releases)
    }

    fn unpack(&self) -> Result<()> {
        let commit = &self.commit;
        git(&["cat-file", "-e", &format!("{commit}^{{commit}}")]).with_context(|| {
            format!(
                "the released commit {commit} is not in this clone; try `git fetch --unshallow`"
            )
        })?;
        let source = Source::Released(self);
        if source.root().exists() {
            return Ok(());
        }
        fs::create_dir_all(source.work_folder())?;
        // The rename keeps an interrupted run from leaving half a tree for the next.
        let scratch = tempfile::tempdir_in(source.work_folder())?;
        let archive = scratch.path().join("source.tar");
        fs::write(&archive, git(&["archive", "--prefix=source/", commit])?)?;
        crate::run(Command::new("tar").arg("-xf").arg(&archive).current_dir(scratch.path()))?;
        Ok(fs::rename(scratch.path().join("source"), source.root())?)
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.7}", self.commit)
    }
}

/// A tree that can be built. All share one target folder, so dependencies are built once.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Current,
    Released(&'a Release),
}

impl Source<'_> {
    pub fn root(self) -> PathBuf {
        match self {
            Self::Current => workspace_root(),
            Self::Released(_) => self.work_folder().join("source"),
        }
    }

    /// Where the things that are made from this tree are kept.
    pub fn work_folder(self) -> PathBuf {
        let name = match self {
            Self::Current => "current",
            Self::Released(release) => &release.commit,
        };
        target_folder().join("releases").join(name)
    }

    /// The libraries that it has. Later ones have nothing to keep.
    pub fn libraries(self) -> impl Iterator<Item = &'static str> {
        let crates = self.root().join("crates");
        LIBRARIES.into_iter().filter(move |name| crates.join(format!("infinote-{name}")).exists())
    }

    /// A cargo command on all of the workspace with all features, as `interop` builds it.
    pub fn cargo(self, subcommand: &str) -> Command {
        let mut command = cargo();
        command.current_dir(self.root());
        command.args([subcommand, "--locked", "--workspace", "--all-features", "--target-dir"]);
        command.arg(target_folder());
        if let Self::Released(release) = self {
            // Cargo names a crate's files after its version, its path in the workspace and its
            // profile. Only a profile of its own keeps a release from being taken for today's code.
            let mut packages =
                Vec::from_iter(self.libraries().map(|name| format!("infinote-{name}")));
            packages.extend(["infinote".into(), "infinote-tests".into()]);
            for package in packages {
                let profile = format!("--config=profile.dev.package.{package}");
                command.arg(format!("{profile}.codegen-units={}", 17 + release.number));
                command.arg(format!("{profile}.opt-level=0"));
                command.arg(format!("{profile}.incremental=false"));
            }
        }
        command
    }

    /// Builds the program, and gives the path of a copy that later builds leave alone.
    pub fn build_program(self) -> Result<PathBuf> {
        let name = format!("infinote{}", std::env::consts::EXE_SUFFIX);
        let program = self.work_folder().join(&name);
        if matches!(self, Self::Released(_)) && program.exists() {
            return Ok(program);
        }
        // With a test among the targets, the dependencies get the features that `interop` gives them.
        crate::run(self.cargo("build").args(["--bin", "infinote", "--test", "interop"]))?;
        fs::create_dir_all(self.work_folder())?;
        let built = target_folder().join("debug").join(&name);
        match self {
            Self::Current => _ = fs::copy(built, &program)?,
            // Left in its place, it would pass for today's program.
            Self::Released(_) => fs::rename(built, &program)?,
        }
        Ok(program)
    }
}

pub fn target_folder() -> PathBuf {
    workspace_root().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()))
}

/// What git prints.
pub fn git(arguments: &[&str]) -> Result<Vec<u8>> {
    let mut command = Command::new("git");
    command.current_dir(workspace_root()).args(arguments).stderr(Stdio::inherit());
    let output = command.output().context("cannot start git")?;
    ensure!(output.status.success(), "{command:?} ended with {}", output.status);
    Ok(output.stdout)
}
