//! The program as people run it.
#![cfg(unix)]
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod commands;
mod configuration;
mod costly;
mod editor;
mod hosting;
mod kills;
mod limits;
#[cfg(target_os = "linux")]
mod monitoring;
mod plugins;
mod reload;
mod sync;
mod trash;
mod web;

use std::process::Output;

use infinote_client::Client;
use infinote_tests::process::{Scratch, Served};

const PROGRAM: &str = env!("CARGO_BIN_EXE_infinote");

const PLAIN: [&str; 2] = ["--security-policy", "no-tls"];

/// A server without TLS.
fn serve(scratch: &Scratch, flags: &[&str]) -> Served {
    scratch.serve(PROGRAM, &[&PLAIN, flags].concat())
}

async fn client(server: &Served) -> Client {
    Client::connect(&server.url("/")).await.unwrap()
}

fn run(scratch: &Scratch, arguments: &[&str]) -> Output {
    scratch.command(PROGRAM).args(arguments).output().unwrap()
}

/// What a command that must succeed prints.
#[track_caller]
fn output(scratch: &Scratch, arguments: &[&str]) -> String {
    let output = run(scratch, arguments);
    assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The status and the message of a command that must fail.
#[track_caller]
fn failure(scratch: &Scratch, arguments: &[&str]) -> (i32, String) {
    let output = run(scratch, arguments);
    assert!(!output.status.success(), "{arguments:?} succeeded");
    (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
}
