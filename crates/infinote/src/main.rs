//! The `infinote` program.

mod files;
mod replay;
mod serve;

use std::process::ExitCode;

use clap::Parser;

/// Real-time collaborative text editing, compatible with Gobby and infinoted
#[derive(Parser)]
#[command(name = "infinote", version, max_term_width = 100)]
enum Command {
    /// Run a server
    Serve(serve::Flags),
    /// Play a session record and print the final text
    Replay(replay::Flags),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Serve(flags) => serve::run(flags),
        Command::Replay(flags) => replay::run(&flags),
    };
    result.map(|()| ExitCode::SUCCESS).unwrap_or_else(|error| {
        eprintln!("infinote: {error:#}");
        ExitCode::FAILURE
    })
}
