//! What an error makes of the exit status.

use std::io::{self, Write};
use std::process::ExitCode;

use infinote_common::{Error, ErrorCode, NodePath};
use infinote_net::NetError;

use crate::root::hide_passwords;
use crate::terminal::visible;

pub const HELP: &str = "Exit status: 0 done, 1 other failure, 2 bad usage, 3 no such node or account, \
    4 login or permission refused, 5 no connection, 6 certificate not trusted, 7 name taken.";

/// The status that [`HELP`] lists for an error, or `None` if it lists none.
fn status(cause: &(dyn std::error::Error + 'static)) -> Option<u8> {
    if let Some(error) = cause.downcast_ref::<NetError>() {
        return Some(match error {
            NetError::Login(_) => 4,
            NetError::Certificate(_) => 6,
            _ => 5,
        });
    }
    let statuses = [
        (3, [ErrorCode::NO_SUCH_NODE, ErrorCode::NO_SUCH_ACCOUNT]),
        (4, [ErrorCode::PERMISSION_DENIED, ErrorCode::WRONG_CREDENTIALS]),
        (5, [ErrorCode::DISCONNECTED, ErrorCode::TIMED_OUT]),
        (7, [ErrorCode::NAME_TAKEN, ErrorCode::DUPLICATE_ACCOUNT]),
    ];
    let code = cause.downcast_ref::<Error>()?.code();
    statuses.into_iter().find(|(_, codes)| codes.contains(code)).map(|(status, _)| status)
}

/// Prints an error with its causes, on one line of standard error.
pub fn print(error: &anyhow::Error) {
    let mut causes: Vec<String> = error.chain().map(ToString::to_string).collect();
    causes.dedup();
    // `eprintln!` would panic on a closed pipe.
    _ = writeln!(io::stderr(), "infinote: {}", visible(&hide_passwords(&causes.join(": "))));
}

/// Prints what is wrong with the command line, or the help or the version, which come as errors too.
pub fn print_usage(usage: &clap::Error) -> io::Result<()> {
    let message = usage.to_string();
    let hidden = hide_passwords(&message);
    if hidden == message { usage.print() } else { write!(io::stderr(), "{hidden}") }
}

/// Lets a command on many nodes go on past those that fail, and fail in the end.
#[derive(Default)]
pub struct Failures {
    count: usize,
    first: Option<anyhow::Error>,
}

impl Failures {
    /// Prints the error, if it is one.
    pub fn record<T>(&mut self, path: &NodePath, result: Result<T, impl Into<anyhow::Error>>) {
        let Err(error) = result.map_err(Into::into) else { return };
        eprintln!("infinote: {}", visible(&format!("{path}: {error:#}")));
        self.count += 1;
        self.first.get_or_insert(error);
    }

    /// The exit status is that of the first failure.
    pub fn into_result(self, done: &str) -> anyhow::Result<()> {
        match self.first {
            Some(first) => {
                Err(first.context(format!("{} could not be {done}; the first", self.count)))
            }
            None => Ok(()),
        }
    }
}

/// Prints the error that has ended a command, if any, and gives the exit status.
pub fn report(result: anyhow::Result<()>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    // As in `infinote cat | head`.
    if let Some(error) = error.downcast_ref::<io::Error>()
        && error.kind() == io::ErrorKind::BrokenPipe
    {
        return ExitCode::SUCCESS;
    }
    print(&error);
    error.chain().find_map(status).unwrap_or(1).into()
}
