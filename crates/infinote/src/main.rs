//! The `infinote` program.
//!
//! It has four parts. Only the commands use another one, to read a server's configuration.
//!
//! | Part | What it is |
//! | --- | --- |
//! | [`serve`] | The server, with its configuration and plugins |
//! | [`sync`] | Keeps a folder and a folder on a server the same |
//! | [`editor`] | The helper process of an editor's plugin |
//! | [`commands`] | The short commands, such as `ls` and `put` |
//!
//! What they share lies below them, and imports none of them: [`folder`] for a folder of files that
//! stands for notes, [`remote`] for reaching a server, [`history`] for a text's past, and the small
//! modules for files, signals and the terminal.
#![allow(rustdoc::broken_intra_doc_links, rustdoc::bare_urls, reason = "they are in --help texts")]

mod commands;
mod editor;
mod exit;
mod files;
mod folder;
mod history;
mod manual;
mod pem;
mod remote;
mod replay;
mod root;
mod serve;
mod signals;
mod sync;
mod terminal;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};

use crate::commands::{account, acl, cat, copy, nodes, share, transfer, trash, watch};

/// Real-time collaborative text editing, compatible with Gobby and infinoted
#[derive(Parser)]
#[command(name = "infinote", version, max_term_width = 100, after_help = exit::HELP)]
enum Command {
    /// Run a server
    Serve(serve::Flags),
    /// Verify a configuration and its root directory or database, without changing them
    Check(serve::Flags),
    /// Copy a whole root between a folder and PostgreSQL, and verify it
    Copy(copy::Flags),
    /// Serve an editor's plugin, with JSON-RPC on standard input and output
    Editor(editor::Flags),
    /// Keep a folder and a folder on a server the same, in both directions
    Sync(sync::Flags),
    /// List a folder
    Ls(nodes::List),
    /// Print a text
    Cat(cat::Flags),
    /// Send a file or a folder; an existing text is changed by a small difference
    Put(transfer::Put),
    /// Fetch a text or a folder
    Get(transfer::Get),
    /// Create a folder, with its parents
    Mkdir(nodes::Make),
    /// Move a note or a folder to the trash
    Rm(nodes::Remove),
    /// List, restore or purge what has been removed
    #[command(subcommand)]
    Trash(trash::Command),
    /// Rename or move a note or a folder
    Mv(nodes::Move),
    /// Print the changes of a text or a folder as they happen
    Watch(watch::Flags),
    /// Show who changed how much of a text, and when
    Log(commands::history::Log),
    /// Show the difference between two versions of a text
    Diff(commands::history::Diff),
    /// Bring back an earlier version of a text, by an ordinary edit
    Restore(commands::history::Restore),
    /// Drop a text's history for good, and with it what was deleted from the text
    Purge(commands::history::Purge),
    /// Make, list or revoke links that open one note or folder in a browser
    Share(share::Flags),
    /// Show or change who may do what
    #[command(subcommand)]
    Acl(acl::Command),
    /// List, create or remove accounts
    #[command(subcommand)]
    Account(account::Command),
    /// Play a session record and print the final text
    Replay(replay::Flags),
    /// Print the completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    #[command(hide = true)]
    Codegen,
}

/// A server for collaborative editing, with infinoted's flags and defaults
#[derive(Parser)]
#[command(name = "infinoted", version = concat!("0.7.2 (infinote ", env!("CARGO_PKG_VERSION"), ")"), disable_version_flag = true)]
struct Infinoted {
    #[command(flatten)]
    flags: serve::Flags,
    /// Print the version
    #[arg(short, long, action = clap::ArgAction::Version)]
    version: (),
    /// infinoted ignores words that are no flags.
    #[arg(hide = true)]
    ignored: Vec<String>,
}

/// Like infinoted, it exits with 255 on any error.
fn run_as_infinoted() -> ExitCode {
    let failure = ExitCode::from(255);
    let flags = match Infinoted::try_parse() {
        Ok(Infinoted { flags, .. }) => serve::Flags { as_infinoted: true, ..flags },
        Err(usage) => {
            let is_printed = exit::print_usage(&usage).is_ok();
            return if is_printed && !usage.use_stderr() { ExitCode::SUCCESS } else { failure };
        }
    };
    if let Err(error) = serve::run(&flags) {
        exit::print(&error);
        return failure;
    }
    ExitCode::SUCCESS
}

#[tokio::main(flavor = "current_thread")]
async fn run_client(command: impl Future<Output = Result<()>>) -> Result<()> {
    command.await
}

fn is_called_infinoted() -> bool {
    let program = std::env::args_os().next().unwrap_or_default();
    let name = Path::new(&program).file_name().unwrap_or_default();
    name.to_string_lossy().starts_with("infinoted")
}

fn main() -> ExitCode {
    if is_called_infinoted() {
        return run_as_infinoted();
    }
    let command = match Command::try_parse() {
        Ok(command) => command,
        Err(usage) => {
            _ = exit::print_usage(&usage);
            return ExitCode::from(if usage.use_stderr() { 2 } else { 0 });
        }
    };
    let print = |bytes: Vec<u8>| Ok(std::io::stdout().write_all(&bytes)?);
    exit::report(match command {
        Command::Serve(flags) => serve::run(&flags),
        Command::Check(flags) => serve::check::run(&flags),
        Command::Copy(flags) => flags.run(),
        Command::Completions { shell } => print(manual::completions(Command::command(), shell)),
        Command::Codegen => {
            manual::files(Command::command()).and_then(|files| print(files.to_string().into()))
        }
        Command::Editor(flags) => run_client(flags.run()),
        Command::Sync(flags) => flags.run(),
        Command::Ls(flags) => run_client(flags.run()),
        Command::Cat(flags) => run_client(flags.run()),
        Command::Put(flags) => run_client(flags.run()),
        Command::Get(flags) => run_client(flags.run()),
        Command::Mkdir(flags) => run_client(flags.run()),
        Command::Rm(flags) => run_client(flags.run()),
        Command::Mv(flags) => run_client(flags.run()),
        Command::Watch(flags) => run_client(flags.run()),
        Command::Log(flags) => run_client(flags.run()),
        Command::Diff(flags) => run_client(flags.run()),
        Command::Restore(flags) => run_client(flags.run()),
        Command::Purge(flags) => run_client(flags.run()),
        Command::Share(flags) => run_client(flags.run()),
        Command::Trash(command) => run_client(command.run()),
        Command::Acl(command) => run_client(command.run()),
        Command::Account(command) => run_client(command.run()),
        Command::Replay(flags) => replay::run(&flags),
    })
}
