//! Takes over `.infinote/bases`, which is all that release 0.1 remembered of a folder.
//!
//! Each file there is a line of JSON with `version` (1), `url` and `path`, and then the latest text
//! that both the file and the server were known to have.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use infinote_client::Url;
use serde::Deserialize;

use super::Memory;
use super::agreement::{Agreement, Sighting};
use super::pairing::{Pairing, REMEDY, is_same_place};

#[derive(Deserialize)]
struct Header {
    version: u32,
    url: String,
    path: String,
}

/// Oldest first, so that the latest stands if a URL was spelled in two ways.
fn list(state: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(state.join("bases")).into_iter().flatten() {
        let entry = entry?;
        if !entry.file_name().to_string_lossy().starts_with('.') {
            found.push((entry.metadata()?.modified()?, entry.path()));
        }
    }
    found.sort();
    Ok(found.into_iter().map(|(_, file)| file).collect())
}

fn read(file: &Path) -> Result<(Header, String)> {
    let content = fs::read_to_string(file).with_context(|| format!("cannot read {file:?}"))?;
    let (header, text) = content.split_once('\n').unwrap_or_default();
    let header: Header =
        serde_json::from_str(header).with_context(|| format!("{file:?} is damaged; remove it"))?;
    let version = header.version;
    ensure!(version == 1, "{file:?} has version {version}, and needs a newer infinote");
    Ok((header, text.into()))
}

/// The URL of the latest base.
pub fn url(state: &Path) -> Result<Option<String>> {
    let Some(latest) = list(state)?.pop() else { return Ok(None) };
    let (header, _) = read(&latest)?;
    Ok(Some(header.url))
}

/// Makes the bases for this pairing the records of `memory`, if there are any.
pub fn take_over(state: &Path, pairing: &Pairing, memory: &mut Memory) -> Result<()> {
    let url: Url = pairing.url.parse()?;
    let mut agreed = Vec::new();
    let mut other_url = None;
    for file in list(state)? {
        let (header, text) = read(&file)?;
        if !is_same_place(&header.url.parse()?, &url) {
            other_url = Some(header.url);
            continue;
        }
        let base = memory.store_save(&text, None)?;
        let seen = Sighting::new(base.text, None, None);
        agreed.push((header.path.parse()?, Agreement::new(base, seen, None)));
    }
    if !agreed.is_empty() {
        return memory.pair_anew(pairing.clone(), agreed);
    }
    if let Some(other) = other_url {
        bail!("this folder belongs to {other}, not to {url}; {REMEDY}");
    }
    Ok(())
}

/// They would be out of date from now on, and mislead an older program.
pub fn remove(state: &Path) {
    _ = fs::remove_dir_all(state.join("bases"));
}
