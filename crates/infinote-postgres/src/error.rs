//! What goes wrong, in words that name the cause and never the password.

use deadpool_postgres::{HookError, PoolError};
use infinote_server::storage::StorageError;
use tokio_postgres::error::SqlState;

/// Why a database cannot be opened. `place` is its URL without the password.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PostgresError {
    /// The URL, or a file or variable that goes with it, cannot be used.
    #[error("the database's URL cannot be used: {0}")]
    BadUrl(String),
    /// No connection can be made.
    #[error("cannot connect to {place}: {cause}")]
    #[non_exhaustive]
    Unreachable {
        /// Where.
        place: String,
        /// Why.
        cause: String,
    },
    /// PostgreSQL does not let the user in.
    #[error(
        "{place} refuses the login: {cause}; check the user, and the password in the URL or in PGPASSWORD"
    )]
    #[non_exhaustive]
    LoginRefused {
        /// Where.
        place: String,
        /// What it said.
        cause: String,
    },
    /// PostgreSQL answers, but has no database of that name.
    #[error("{place} does not exist; create it with `createdb`, with this user as its owner")]
    #[non_exhaustive]
    NoDatabase {
        /// Where.
        place: String,
    },
    /// The database has not been used yet, and was only to be read.
    #[error("{place} has no notes yet, as no server has been started on it")]
    #[non_exhaustive]
    NoSchema {
        /// Where.
        place: String,
    },
    /// A newer infinote has migrated the schema. It has been left as it is.
    #[error(
        "{place} has version {found} of the schema, and this program knows them up to {known}; upgrade it"
    )]
    #[non_exhaustive]
    NewerSchema {
        /// Where.
        place: String,
        /// The database's version.
        found: u32,
        /// The newest that this program can use.
        known: u32,
    },
    /// Anything else.
    #[error("cannot use {place}: {cause}")]
    #[non_exhaustive]
    Failed {
        /// Where.
        place: String,
        /// Why.
        cause: String,
    },
}

/// The failure of one step, before it is put into words.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("{}", describe(.0))]
    Postgres(#[from] tokio_postgres::Error),
    #[error("it does not answer, or has no connection to spare")]
    NoAnswer,
    #[error("{0}")]
    Unusable(&'static str),
    #[error("{0}")]
    Storage(#[from] StorageError),
}

impl Failure {
    pub fn is(&self, state: &SqlState) -> bool {
        matches!(self, Self::Postgres(error) if error.code() == Some(state))
    }

    pub fn at(self, place: &str) -> PostgresError {
        PostgresError::Failed { place: place.into(), cause: self.to_string() }
    }

    /// For a failure to connect to `place`.
    pub fn of_connection(self, place: &str) -> PostgresError {
        let place = place.to_owned();
        let cause = self.to_string();
        if self.is(&SqlState::INVALID_CATALOG_NAME) {
            return PostgresError::NoDatabase { place };
        }
        let is_login = self.is(&SqlState::INVALID_PASSWORD)
            || self.is(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION)
            || cause.contains("password missing");
        if is_login {
            return PostgresError::LoginRefused { place, cause };
        }
        if cause.contains("UnknownIssuer") || cause.contains("CaUsedAsEndEntity") {
            let cause = "its certificate is not trusted; name it or its issuer in sslrootcert";
            return PostgresError::Unreachable { place, cause: cause.into() };
        }
        PostgresError::Unreachable { place, cause }
    }
}

impl From<PoolError> for Failure {
    fn from(error: PoolError) -> Self {
        match error {
            PoolError::Backend(error) | PoolError::PostCreateHook(HookError::Backend(error)) => {
                Self::Postgres(error)
            }
            _ => Self::NoAnswer,
        }
    }
}

/// Clients are shown these, so they do not say where the database is.
impl From<Failure> for StorageError {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Storage(error) => error,
            other => Self::Failed { place: "the database".into(), cause: other.to_string() },
        }
    }
}

/// The library's own text is just "db error".
fn describe(error: &tokio_postgres::Error) -> String {
    if let Some(answer) = error.as_db_error() {
        return answer.message().into();
    }
    // Its "server" would be taken for ours.
    let mut text = error.to_string().replace(" server", " PostgreSQL");
    let mut source = std::error::Error::source(error);
    while let Some(cause) = source {
        text = format!("{text}: {cause}");
        source = cause.source();
    }
    text
}
