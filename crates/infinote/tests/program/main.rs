//! The program as people run it.
#![cfg(unix)]
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod commands;

use std::process::Output;

use infinote_tests::process::Scratch;

const PROGRAM: &str = env!("CARGO_BIN_EXE_infinote");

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
