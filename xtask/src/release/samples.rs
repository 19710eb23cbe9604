//! Checks that the frozen samples are as they were, and that they still work.

use anyhow::Result;

use super::source::{Release, Source, git};

const FIXTURES: &str = "tests/fixtures";

pub fn check(releases: &[Release]) -> Result<Vec<String>> {
    let mut breaks = Vec::new();
    for release in releases {
        breaks.extend(changed_since(&release.commit, FIXTURES)?);

        // What a release has written can only be committed after it, so it is frozen from then on.
        let own = format!("{FIXTURES}/release-{release}");
        let additions = git(&["log", "--diff-filter=A", "--format=%H", "--", &own])?;
        let additions = String::from_utf8(additions)?;
        if additions.is_empty() {
            breaks.push(format!("{release}: no samples have been committed in {own}"));
        }
        for commit in additions.lines() {
            breaks.extend(changed_since(commit, &own)?);
        }
    }
    let mut tests = Source::Current.cargo("test");
    if !tests.args(["--test", "released"]).status()?.success() {
        breaks.push("a frozen sample no longer works; see above".into());
    }
    Ok(breaks)
}

/// Names the files below `folder` that `commit` has, and the working tree has not as they were.
fn changed_since(commit: &str, folder: &str) -> Result<Vec<String>> {
    let names =
        git(&["diff", "--name-only", "--no-renames", "--diff-filter=a", commit, "--", folder])?;
    let mut changed = Vec::new();
    for name in String::from_utf8(names)?.lines() {
        changed.push(format!("{commit:.7}: the frozen sample {name} is changed or gone"));
    }
    Ok(changed)
}
