//! The accounts that the server knows: stored ones, and those that last as long as the process.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use infinote_common::acl::{Account, AccountId, Acl, Sheet};
use infinote_common::{Error, ErrorCode};
use infinote_net::tls::Certificate;

use super::client::Asker;
use crate::access::password;
use crate::shared::Shared;
use crate::storage::{StorageError, StoredAccount};

/// The time of an account's latest login is stored no more often than this.
const LOGIN_PRECISION: Duration = Duration::from_secs(3600);

pub(super) fn is_transient(id: &AccountId) -> bool {
    id.as_str().starts_with("_transient:")
}

/// Whether the id is of the form that stored accounts get.
fn is_stored_kind(id: &AccountId) -> bool {
    id.as_str().starts_with("fs:user:")
}

/// The sheets without empty ones, and without those of accounts that end with the process.
pub(super) fn storable(acl: &Acl) -> Acl {
    acl.iter()
        .filter(|(account, sheet)| !is_transient(account) && !sheet.is_empty())
        .map(|(account, sheet)| (account.clone(), sheet))
        .collect()
}

pub(crate) struct Accounts {
    shared: Arc<Shared>,
    stored: Vec<StoredAccount>,
    /// Transient ones, and those that the authenticator has brought.
    unstored: Vec<StoredAccount>,
    /// Whether the time of a login has yet to be stored.
    has_new_logins: bool,
}

impl Accounts {
    /// Reads the stored accounts. This blocks.
    pub fn load(shared: Arc<Shared>) -> Result<Self, Error> {
        let stored = shared.storage.accounts()?;
        let mut accounts =
            Self { shared, stored: Vec::new(), unstored: Vec::new(), has_new_logins: false };
        accounts.set_stored(stored);
        Ok(accounts)
    }

    pub fn all(&self) -> impl Iterator<Item = &StoredAccount> {
        self.unstored.iter().chain(&self.stored)
    }

    pub fn get(&self, id: &AccountId) -> Option<&StoredAccount> {
        self.all().find(|account| account.id == *id)
    }

    pub fn is_stored(&self, id: &AccountId) -> bool {
        self.stored.iter().any(|account| account.id == *id)
    }

    pub fn has_unstored_named(&self, name: &str) -> bool {
        self.unstored.iter().any(|account| account.name == name)
    }

    /// The account of exactly this name, or else of one that is typed differently and looks the same.
    pub fn stored_by_name(&self, name: &str) -> Option<&StoredAccount> {
        if let Some(exact) = self.stored.iter().find(|account| account.name == name) {
            return Some(exact);
        }
        let prepared = password::prepare(name);
        self.stored.iter().find(|account| password::prepare(&account.name) == prepared)
    }

    /// The stored account of this name, if it has a password.
    pub fn with_password(&self, name: &str) -> Option<StoredAccount> {
        self.stored_by_name(name).filter(|account| password::has_one(account)).cloned()
    }

    /// The account that lists the certificate's subject, or else its fingerprint.
    pub fn of_certificate(&self, certificate: &Certificate) -> Option<&StoredAccount> {
        let with = |entry: String| self.all().find(|account| account.certificates.contains(&entry));
        with(certificate.subject().into()).or_else(|| with(certificate.fingerprint().to_string()))
    }

    pub fn stored_without(&self, id: &AccountId) -> Vec<StoredAccount> {
        self.stored.iter().filter(|account| account.id != *id).cloned().collect()
    }

    /// Takes the list that is in the storage now.
    pub fn set_stored(&mut self, stored: Vec<StoredAccount>) {
        let has_passwords = stored.iter().any(password::has_one);
        self.shared.has_password_accounts.store(has_passwords, Ordering::Relaxed);
        self.stored = stored;
    }

    pub fn add_unstored(&mut self, account: StoredAccount) {
        self.unstored.push(account);
    }

    /// Lists an account that somebody else has vouched for, and tells whether it is new.
    pub fn adopt(&mut self, account: &Account) -> bool {
        let id = account.id();
        let is_new = !id.is_default() && self.get(id).is_none();
        if is_new {
            self.add_unstored(StoredAccount::new(
                id.clone(),
                account.name().unwrap_or(id.as_str()),
            ));
        }
        is_new
    }

    pub fn remove_unstored(&mut self, id: &AccountId) {
        self.unstored.retain(|account| account.id != *id);
    }

    /// Notes the time of a login, and returns whether the accounts should be stored for it.
    pub fn record_login(&mut self, id: &AccountId) -> bool {
        let now = self.shared.clock.now();
        let last_seen = self.get(id).and_then(|account| account.last_seen);
        if last_seen.is_some_and(|seen| now.since(seen) <= LOGIN_PRECISION) {
            return false;
        }
        let Some(account) = self.stored.iter_mut().find(|account| account.id == *id) else {
            return false;
        };
        account.first_seen.get_or_insert(now);
        account.last_seen = Some(now);
        self.has_new_logins = true;
        true
    }

    pub fn has_new_logins(&self) -> bool {
        self.has_new_logins
    }

    /// The list to store, or `None` if no login has been recorded since the last call.
    pub fn take_new_logins(&mut self) -> Option<Vec<StoredAccount>> {
        if !self.has_new_logins {
            return None;
        }
        self.has_new_logins = false;
        Some(self.stored.clone())
    }

    /// Sheets that cannot be read deny everything. Those of removed accounts are left out.
    pub fn usable_acl(&self, stored: Result<Acl, StorageError>) -> Acl {
        let acl = match stored {
            Ok(acl) => acl,
            Err(error) => {
                tracing::error!(%error, "denying everything on a node whose sheets cannot be read");
                return Acl::new().with(AccountId::DEFAULT, Sheet::all(false));
            }
        };
        let is_removed = |id: &AccountId| is_stored_kind(id) && self.get(id).is_none();
        let living = acl.iter().filter(|(id, _)| !is_removed(id));
        storable(&living.map(|(id, sheet)| (id.clone(), sheet)).collect())
    }

    /// Checks that each sheet which grants or denies anything is for an account that exists.
    pub fn check_known(&self, asker: Option<Asker>, acl: &Acl) -> Result<(), Error> {
        for (id, sheet) in acl.iter() {
            if sheet.is_empty() || id.is_default() || self.get(id).is_some() {
                continue;
            }
            // The server itself may name accounts that its authenticator has yet to bring.
            if asker.is_none() && !is_stored_kind(id) {
                continue;
            }
            let message = format!("there is no account {:?}", id.as_str());
            return Err(Error::new(ErrorCode::NO_SUCH_ACCOUNT, message));
        }
        Ok(())
    }
}
