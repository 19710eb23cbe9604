//! The subcommands that work on a server's directory.

pub mod account;
pub mod acl;
pub mod cat;
pub mod copy;
pub mod history;
pub mod nodes;
#[cfg(unix)]
mod owner;
pub mod share;
pub mod transfer;
pub mod trash;
pub mod watch;
