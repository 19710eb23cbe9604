//! Builds the program and the benchmarks for release, and runs them.

use std::path::PathBuf;

use anyhow::Result;

use crate::interop::{build_reference, corpus};
use crate::{cargo, node, page, workspace_root};

const PEERS: [&str; 7] = [
    "@hocuspocus/server@4.8.0",
    "yjs@13",
    "sharedb@7.0.0",
    "sharedb-postgres@5.0.1",
    "@teamwork/websocket-json-stream@2.0.0",
    "ot-text-unicode@4.0.0",
    "ws@8",
];

/// Installs Hocuspocus and ShareDB with the script that starts them, and gives the folder.
fn peers() -> Result<PathBuf> {
    let folder = node::install("crowd", &PEERS, |_| Ok(()))?;
    std::fs::copy(workspace_root().join("bench/peer.mjs"), folder.join("peer.mjs"))?;
    Ok(folder)
}

pub fn run(parts: &[String]) -> Result<()> {
    let target = workspace_root().join("target");
    crate::run(
        cargo().args(["build", "--release", "-p", "infinote", "--target-dir"]).arg(&target),
    )?;
    let others: Vec<&String> = parts.iter().filter(|part| *part != "page").collect();
    if parts.is_empty() || others.len() < parts.len() {
        page::measure(&target.join("release/infinote"))?;
    }
    if others.is_empty() && !parts.is_empty() {
        return Ok(());
    }
    crate::run(
        cargo()
            .args(["run", "--release", "--manifest-path", "bench/Cargo.toml", "--target-dir"])
            .arg(&target)
            .arg("--")
            .args(others)
            .env("INFINOTE_REFERENCE", build_reference()?)
            .env("INFINOTE_PEERS", peers()?)
            .env("INFINOTE_CORPUS", corpus()?),
    )
}
