//! Where a server's notes are: in a folder, or in a database.

use std::fmt;
use std::path::PathBuf;

/// The URL of a PostgreSQL database. It cannot be printed, as it may have a password in it.
#[derive(Clone, PartialEq, Eq)]
pub struct DatabaseUrl(String);

#[derive(Clone, PartialEq, Eq)]
pub enum Root {
    Folder(PathBuf),
    Database(DatabaseUrl),
}

/// It does not repeat what was given.
#[derive(Debug, thiserror::Error)]
#[error("a database's URL looks like postgres://USER@HOST:PORT/DATABASE")]
pub struct NoDatabaseUrl;

impl DatabaseUrl {
    pub fn new(text: &str) -> Result<Self, NoDatabaseUrl> {
        match text.trim().split_once("://") {
            Some(("postgres" | "postgresql", _)) => Ok(Self(text.trim().into())),
            _ => Err(NoDatabaseUrl),
        }
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for DatabaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("DatabaseUrl(..)")
    }
}

impl Root {
    /// Whatever looks like a URL has to be a database's, so that a slip does not make a folder.
    pub fn new(text: &str) -> Result<Self, NoDatabaseUrl> {
        if text.contains("://") || text.starts_with("postgres:") || text.starts_with("postgresql:")
        {
            return Ok(Self::Database(DatabaseUrl::new(text)?));
        }
        Ok(Self::Folder(text.into()))
    }
}

/// Takes a database's URL with a password out of a message that may repeat the command line.
pub fn hide_passwords(message: &str) -> String {
    let mut message = message.to_owned();
    for argument in std::env::args_os() {
        let argument = argument.to_string_lossy();
        for scheme in ["postgres://", "postgresql://"] {
            let Some((_, rest)) = argument.split_once(scheme) else { continue };
            let login = rest.rsplit_once('@').map_or("", |(login, _)| login);
            if login.contains(':') || rest.contains("password=") {
                let quoted = format!("{rest:?}");
                message = message.replace(&quoted[1..quoted.len() - 1], "…").replace(rest, "…");
            }
        }
    }
    message
}
