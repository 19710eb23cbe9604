//! Against the real libinfinity, infinoted and Gobby, the public corpus, and our own releases.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod access;
mod browsers;
mod client;
mod cluster;
mod corpus;
mod database;
mod drop_in;
mod gobby;
mod hazards;
mod logins;
mod neovim;
mod neovim_commands;
mod network;
mod outage;
mod package;
mod records;
mod releases;
mod selections;
mod server;
mod sync;
mod trash;
mod vscode;

const PROGRAM: &str = env!("CARGO_BIN_EXE_infinote");

/// The warnings in a server's log, without the one that depends on the machine's limits.
fn warnings(server: &infinote_tests::process::Served) -> Vec<String> {
    let log = server.process.output();
    let lines = log.lines().filter(|line| line.contains("WARN") && !line.contains("open files"));
    lines.map(String::from).collect()
}
