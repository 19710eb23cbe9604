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
