//! What an error makes of the exit status.

use std::io;
use std::process::ExitCode;

use infinote_common::{Error, ErrorCode};
use infinote_net::NetError;

use crate::terminal::visible;

pub const HELP: &str = "Exit status: 0 done, 1 other failure, 2 bad usage, 3 no such node or account, \
    4 login or permission refused, 5 no connection, 6 certificate not trusted, 7 name taken.";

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

pub fn print(error: &anyhow::Error) {
    let mut causes: Vec<String> = error.chain().map(ToString::to_string).collect();
    causes.dedup();
    eprintln!("infinote: {}", visible(&causes.join(": ")));
}

pub fn report(result: anyhow::Result<()>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    // As in `infinote cat | head`.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    print(&error);
    error.chain().find_map(status).unwrap_or(1).into()
}
