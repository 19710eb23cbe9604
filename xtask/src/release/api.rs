//! Compares the libraries with the released ones.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::source::{Release, Source, target_folder};
use crate::{cargo, workspace_root};

const TOOL: &str = "cargo-semver-checks";

pub fn check(releases: &[Release]) -> Result<Vec<String>> {
    let tool = find_tool()?;
    describe(Source::Current)?;
    let current_features = features(Source::Current)?;
    let mut breaks = Vec::new();
    for release in releases {
        let released = Source::Released(release);
        describe(released)?;
        for library in released.libraries() {
            // Given only descriptions, the tool calls every crate `<unknown>`.
            eprintln!("infinote-{library} against {release}:");
            let mut command = Command::new(&tool);
            // The versions are the same, so the tool is told how much may change.
            command.args(["semver-checks", "--release-type", "minor"]);
            command.arg("--baseline-rustdoc").arg(description(released, library));
            command.arg("--current-rustdoc").arg(description(Source::Current, library));
            if !command.status().with_context(|| format!("cannot start {TOOL}"))?.success() {
                breaks.push(format!("{release}: {TOOL} refuses infinote-{library}; see above"));
            }
        }
        // The tool sees no manifests this way.
        for feature in features(released)?.difference(&current_features) {
            breaks.push(format!("{release}: the feature {feature} is gone"));
        }
    }
    Ok(breaks)
}

/// The one that `.ci/run` has installed, or else one in the `PATH`.
fn find_tool() -> Result<PathBuf> {
    let installed = workspace_root().join("target/tools/bin").join(TOOL);
    let tool = if installed.exists() { installed } else { TOOL.into() };
    Command::new(&tool).arg("--version").output().with_context(|| {
        format!("{TOOL} is not installed; `.ci/run` has the command that installs it")
    })?;
    Ok(tool)
}

fn description(source: Source<'_>, library: &str) -> PathBuf {
    source.work_folder().join(format!("infinote_{library}.json"))
}

/// Has rustdoc describe the libraries. Left to itself, the tool would resolve and build the
/// dependencies anew for each library and each side.
fn describe(source: Source<'_>) -> Result<()> {
    let mut command = source.cargo("doc");
    command.args(["--no-deps", "--lib"]).env_remove("RUSTDOCFLAGS");
    command.env("RUSTDOC", workspace_root().join("xtask/rustdoc-json"));
    // Cargo runs rustdoc again only if the page that it expects is missing.
    let pages = target_folder().join("doc");
    for library in source.libraries() {
        _ = fs::remove_file(pages.join(format!("infinote_{library}/index.html")));
        _ = fs::remove_file(pages.join(format!("infinote_{library}.json")));
    }
    crate::run(&mut command)?;
    fs::create_dir_all(source.work_folder())?;
    for library in source.libraries() {
        let written = pages.join(format!("infinote_{library}.json"));
        fs::rename(&written, description(source, library))
            .with_context(|| format!("rustdoc has not written {written:?}"))?;
    }
    Ok(())
}

/// The cargo features, each as `package/feature`.
fn features(source: Source<'_>) -> Result<BTreeSet<String>> {
    let mut command = cargo();
    command.current_dir(source.root()).args(["metadata", "--no-deps", "--format-version", "1"]);
    let output = command.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "{command:?} ended with {}", output.status);
    let metadata: Value = serde_json::from_slice(&output.stdout)?;
    let mut features = BTreeSet::new();
    for package in metadata["packages"].as_array().context("cargo lists no packages")? {
        let name = package["name"].as_str().context("a package has no name")?;
        for feature in package["features"].as_object().context("cargo lists no features")?.keys() {
            features.insert(format!("{name}/{feature}"));
        }
    }
    Ok(features)
}
