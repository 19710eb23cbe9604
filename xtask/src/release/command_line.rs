//! Asks a released program what it accepts, and today's program whether it still does.
//!
//! Every call ends in `--help`, so no command is ever carried out.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use anyhow::{Context, Result, ensure};

use super::source::{Release, Source};

pub fn check(releases: &[Release]) -> Result<Vec<String>> {
    let current = Source::Current.build_program()?;
    let mut breaks = Vec::new();
    for release in releases {
        let source = Source::Released(release);
        let released = source.build_program()?;
        let mut aliases = BTreeSet::new();
        collect_aliases(&source.root().join("crates/infinote/src"), &mut aliases)?;
        // Under infinoted's name it has another command line.
        for name in ["infinote", "infinoted"] {
            let mut comparison = Comparison {
                released: Program::new(&released, name)?,
                current: Program::new(&current, name)?,
                aliases: &aliases,
                flags: 0,
                breaks: Vec::new(),
            };
            comparison.compare(&[])?;
            println!("{release}: {name} has {} flags in all its commands", comparison.flags);
            ensure!(comparison.flags > 0, "the help of {release} was not understood");
            for found in comparison.breaks {
                breaks.push(format!("{release}: {name} {found}"));
            }
        }
    }
    Ok(breaks)
}

/// The help does not show aliases, so the words on lines that declare one are tried as well.
fn collect_aliases(folder: &Path, aliases: &mut BTreeSet<String>) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            collect_aliases(&path, aliases)?;
            continue;
        }
        for line in fs::read_to_string(&path)?.lines().filter(|line| line.contains("alias")) {
            aliases.extend(line.split('"').skip(1).step_by(2).map(String::from));
        }
    }
    Ok(())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Flag {
    Unknown,
    Switch,
    TakesValue,
}

/// A program under a name, in a home folder of its own.
struct Program {
    path: PathBuf,
    home: tempfile::TempDir,
}

impl Program {
    fn new(program: &Path, name: &str) -> Result<Self> {
        let home = tempfile::tempdir_in(program.parent().context("a file has a folder")?)?;
        let path = home.path().join(format!("{name}{}", std::env::consts::EXE_SUFFIX));
        fs::hard_link(program, &path)?;
        Ok(Self { path, home })
    }

    fn ask(&self, command: &[&str], flag: Option<&str>) -> Result<Output> {
        let mut call = Command::new(&self.path);
        call.env_clear().env("HOME", self.home.path()).current_dir(self.home.path());
        call.args(command).args(flag).arg("--help");
        call.output().with_context(|| format!("cannot start {call:?}"))
    }

    /// `None` if there is no such command.
    fn help(&self, command: &[&str]) -> Result<Option<String>> {
        let output = self.ask(command, None)?;
        Ok(output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into()))
    }

    fn flag(&self, command: &[&str], flag: &str) -> Result<Flag> {
        let output = self.ask(command, Some(flag))?;
        if output.status.success() {
            Ok(Flag::Switch)
        } else if String::from_utf8_lossy(&output.stderr).contains("a value is required") {
            Ok(Flag::TakesValue)
        } else {
            Ok(Flag::Unknown)
        }
    }
}

struct Comparison<'a> {
    released: Program,
    current: Program,
    aliases: &'a BTreeSet<String>,
    /// How many flags have been compared.
    flags: usize,
    breaks: Vec<String>,
}

impl Comparison<'_> {
    /// Compares a command, and all below it.
    fn compare(&mut self, command: &[&str]) -> Result<()> {
        let name = command.join(" ");
        let Some(released) = self.released.help(command)? else { return Ok(()) };
        let Some(current) = self.current.help(command)? else {
            self.breaks.push(format!("{name}: the command is gone"));
            return Ok(());
        };
        for flag in self.possible_flags(&released) {
            let before = self.released.flag(command, &flag)?;
            if before == Flag::Unknown {
                continue;
            }
            self.flags += 1;
            let now = self.current.flag(command, &flag)?;
            if now != before {
                self.breaks.push(format!("{name} {flag}: it was {before:?}, and is {now:?}"));
            }
        }
        if !Arguments::of(&current).covers(&Arguments::of(&released)) {
            self.breaks.push(format!(
                "{name}: {:?} has become {:?}",
                usage(&released),
                usage(&current)
            ));
        }
        for word in released.split_whitespace().filter(|word| word.contains("INFINOTE_")) {
            let variable = word.trim_matches(|c: char| !c.is_ascii_uppercase());
            if !current.contains(variable) {
                self.breaks.push(format!("{name}: the help no longer names ${variable}"));
            }
        }

        let mut children = subcommands(&released);
        if !children.is_empty() {
            children.extend(self.aliases.iter().map(String::as_str));
        }
        for child in children {
            self.compare(&[command, &[child]].concat())?;
        }
        Ok(())
    }

    /// The long flags in `help`, the aliases, and every letter.
    fn possible_flags(&self, help: &str) -> BTreeSet<String> {
        let mut flags = BTreeSet::new();
        for word in help.split(|c: char| !c.is_ascii_alphanumeric() && c != '-') {
            // A bare `--` would turn `--help` into an argument.
            if word.starts_with("--") && word.len() > 2 {
                flags.insert(word.into());
            }
        }
        for alias in self.aliases.iter().filter(|alias| !alias.is_empty()) {
            flags.insert(format!("--{alias}"));
        }
        for letter in ('a'..='z').chain('A'..='Z').chain('0'..='9') {
            flags.insert(format!("-{letter}"));
        }
        flags
    }
}

fn subcommands(help: &str) -> Vec<&str> {
    let mut names = Vec::new();
    let section = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    for line in section.take_while(|line| !line.is_empty()) {
        // A description that runs on is indented further, and gives an empty name.
        let name = line.strip_prefix("  ").and_then(|line| line.split(' ').next());
        names.extend(name.filter(|name| !name.is_empty() && *name != "help"));
    }
    names
}

fn usage(help: &str) -> &str {
    help.lines().find_map(|line| line.strip_prefix("Usage: ")).unwrap_or_default()
}

/// How many arguments a usage line takes. A required flag shows there as a required argument.
struct Arguments {
    least: usize,
    most: usize,
}

impl Arguments {
    fn of(help: &str) -> Self {
        let mut arguments = Self { least: 0, most: 0 };
        for word in usage(help).split(' ').filter(|word| *word != "[OPTIONS]") {
            if word.starts_with('<') {
                arguments.least += 1;
            }
            if word.ends_with("...") {
                arguments.most = usize::MAX;
            } else if word.starts_with(['<', '[']) {
                arguments.most = arguments.most.saturating_add(1);
            }
        }
        arguments
    }

    fn covers(&self, other: &Self) -> bool {
        self.least <= other.least && self.most >= other.most
    }
}
