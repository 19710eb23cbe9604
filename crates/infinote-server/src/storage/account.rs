//! Accounts as they are stored.

use std::fmt;

use infinote_common::Timestamp;
use infinote_common::acl::{Account, AccountId};

/// An account with its credentials.
#[derive(Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoredAccount {
    /// Its id.
    pub id: AccountId,
    /// Its name.
    pub name: String,
    /// The subjects, or SHA-256 fingerprints, of the certificates that log in to it.
    pub certificates: Vec<String>,
    /// The Argon2 hash of its password, as a PHC string.
    pub password_hash: Option<String>,
    /// The salt and the SHA-256 that libinfinity's API stored, in hexadecimal.
    pub legacy_password: Option<(String, String)>,
    /// The first login.
    pub first_seen: Option<Timestamp>,
    /// The latest login, to within an hour.
    pub last_seen: Option<Timestamp>,
}

impl StoredAccount {
    /// An account that nobody can log in to yet.
    pub fn new(id: AccountId, name: &str) -> Self {
        Self { id, name: name.into(), ..Self::default() }
    }

    /// Its id and name.
    pub fn account(&self) -> Account {
        Account::new(self.id.clone(), &self.name)
    }
}

impl fmt::Debug for StoredAccount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoredAccount").field("id", &self.id).finish_non_exhaustive()
    }
}
