//! Checks that what has been released still works.

mod api;
mod command_line;
mod samples;
mod source;

use std::path::PathBuf;

use anyhow::{Result, ensure};

use self::source::{Release, Source};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Part {
    /// The libraries' public items and features
    Api,
    /// The subcommands, flags and arguments
    CommandLine,
    /// The stored formats, and the keys of the configuration
    Samples,
}

pub fn run(parts: &[Part]) -> Result<()> {
    let is_wanted = |part| parts.is_empty() || parts.contains(&part);
    let releases = Release::all()?;
    let mut breaks = Vec::new();
    if is_wanted(Part::Api) {
        breaks.extend(api::check(&releases)?);
    }
    if is_wanted(Part::CommandLine) {
        breaks.extend(command_line::check(&releases)?);
    }
    if is_wanted(Part::Samples) {
        breaks.extend(samples::check(&releases)?);
    }
    ensure!(breaks.is_empty(), "this breaks what has been released:\n{}", breaks.join("\n"));
    println!("nothing that has been released is broken");
    Ok(())
}

/// Builds the program of each release.
pub fn programs() -> Result<Vec<PathBuf>> {
    let mut programs = Vec::new();
    for release in Release::all()? {
        programs.push(Source::Released(&release).build_program()?);
    }
    Ok(programs)
}
