//! Accounts: stored ones, and those that last as long as the process.

use std::collections::HashSet;
use std::sync::atomic::Ordering;
use std::time::Duration;

use infinote_common::acl::{Account, AccountId, Acl, Permission, Sheet};
use infinote_common::browser::{Answer, BrowserEvent};
use infinote_common::directory::{Credentials, Notice};
use infinote_common::{Error, ErrorCode, NodeId, PeerId};
use infinote_net::random_token;
use infinote_net::tls::{Certificate, SigningRequest};

use super::names::check_name;
use super::sheets::{revoke, storable};
use super::{Asker, Directory};
use crate::Peer;
use crate::access::login::Proof;
use crate::access::password;
use crate::shared::Shared;
use crate::storage::StoredAccount;

const CERTIFICATE_LIFETIME: Duration = Duration::from_secs(365 * 24 * 3600);

pub(super) fn is_transient(id: &AccountId) -> bool {
    id.as_str().starts_with("_transient:")
}

/// Whether the id is of the form that stored accounts get.
pub(super) fn is_stored_kind(id: &AccountId) -> bool {
    id.as_str().starts_with("fs:user:")
}

pub(super) struct Accounts {
    stored: Vec<StoredAccount>,
    /// Transient ones, and those that the authenticator has brought.
    unstored: Vec<StoredAccount>,
}

impl Accounts {
    pub fn load(shared: &Shared) -> Result<Self, Error> {
        let stored = shared.storage.accounts()?;
        shared.has_password_accounts.store(stored.iter().any(password::has_one), Ordering::Relaxed);
        Ok(Self { stored, unstored: Vec::new() })
    }

    fn all(&self) -> impl Iterator<Item = &StoredAccount> {
        self.unstored.iter().chain(&self.stored)
    }

    pub fn get(&self, id: &AccountId) -> Option<&StoredAccount> {
        self.all().find(|account| account.id == *id)
    }

    /// Nothing changes in memory unless it has been stored.
    fn update(
        &mut self,
        shared: &Shared,
        change: impl FnOnce(&mut Vec<StoredAccount>),
    ) -> Result<(), Error> {
        let mut stored = self.stored.clone();
        change(&mut stored);
        if stored != self.stored {
            shared.storage.set_accounts(&stored)?;
        }
        shared.has_password_accounts.store(stored.iter().any(password::has_one), Ordering::Relaxed);
        self.stored = stored;
        Ok(())
    }

    fn of_certificate(&self, certificate: &Certificate) -> Option<&StoredAccount> {
        let with = |entry: String| self.all().find(|account| account.certificates.contains(&entry));
        with(certificate.subject().into()).or_else(|| with(certificate.fingerprint().to_string()))
    }
}

impl Directory {
    pub fn password_account(&self, name: &str) -> Option<StoredAccount> {
        self.accounts
            .stored
            .iter()
            .find(|account| account.name == name && password::has_one(account))
            .cloned()
    }

    pub(super) fn log_in(&mut self, peer: &Peer, proof: Proof) -> Account {
        let found = match proof {
            Proof::External(account) if self.accounts.get(account.id()).is_none() => {
                self.add_unstored(StoredAccount::new(
                    account.id().clone(),
                    account.name().unwrap_or(account.id().as_str()),
                ));
                self.accounts.get(account.id())
            }
            Proof::External(account) | Proof::Stored(account) => self.accounts.get(account.id()),
            Proof::None => peer
                .certificate
                .as_ref()
                .and_then(|certificate| self.accounts.of_certificate(certificate)),
        };
        let (Some(found), now) = (found, self.shared.clock.now()) else {
            return Account::default();
        };
        let account = found.account();
        if found.last_seen.is_none_or(|seen| now.since(seen) > Duration::from_secs(3600)) {
            let seen = |stored: &mut StoredAccount| {
                (stored.first_seen, stored.last_seen) = (stored.first_seen.or(Some(now)), Some(now))
            };
            let noted = self.accounts.update(&self.shared, |all| {
                all.iter_mut().filter(|stored| stored.id == *account.id()).for_each(seen)
            });
            noted.unwrap_or_else(|error| tracing::warn!(%error, "cannot note a login"));
        }
        account
    }

    fn add_unstored(&mut self, account: StoredAccount) {
        self.announce_account(&account.account(), None);
        self.accounts.unstored.push(account);
    }

    pub fn add_transient_account(&mut self, name: &str, subject: &str) -> Result<Account, Error> {
        check_name(name, self.shared.limits.name_bytes)?;
        let mut account = StoredAccount::new(AccountId::new(&format!("_transient:{name}")), name);
        account.certificates.push(subject.into());
        if self.accounts.get(&account.id).is_none() {
            self.add_unstored(account.clone());
        }
        Ok(account.account())
    }

    fn announce_account(&mut self, account: &Account, creator: Option<PeerId>) {
        for client in self.clients.values_mut().filter(|client| Some(client.peer.id) != creator) {
            if self.tree.allows(
                NodeId::ROOT,
                client.peer.account.id(),
                Permission::QueryAccountList,
            ) {
                client.tell(None, &Notice::AccountAdded(account.clone()));
            }
        }
        self.emit(BrowserEvent::AccountAdded(account.clone()));
    }

    pub(super) fn list_accounts(&mut self, asker: Option<Asker>) -> Result<Vec<Account>, Error> {
        self.check(asker, NodeId::ROOT, Permission::QueryAccountList)?;
        let own = asker
            .map(|asker| self.client(asker).map(|client| client.peer.account.id().clone()))
            .transpose()?;
        let others = self.accounts.all().filter(|account| Some(&account.id) != own.as_ref());
        let accounts: Vec<Account> = others.map(StoredAccount::account).collect();
        self.answer(asker, &Notice::AccountListBegin(accounts.len()));
        accounts
            .iter()
            .for_each(|account| self.answer(asker, &Notice::AccountAdded(account.clone())));
        self.answer(asker, &Notice::AccountListEnd);
        Ok(accounts)
    }

    pub(super) fn look_up_accounts(
        &mut self,
        asker: Option<Asker>,
        ids: &[AccountId],
        names: &[String],
    ) -> Result<Vec<Account>, Error> {
        self.check(asker, NodeId::ROOT, Permission::QueryAccountList)?;
        let (ids, names): (HashSet<_>, HashSet<_>) = (ids.iter().collect(), names.iter().collect());
        let found = self
            .accounts
            .all()
            .filter(|account| ids.contains(&account.id) || names.contains(&account.name));
        let found: Vec<Account> = found.map(StoredAccount::account).collect();
        self.answer(asker, &Notice::AccountsFound(found.clone()));
        Ok(found)
    }

    pub(super) fn create_account(
        &mut self,
        asker: Option<Asker>,
        credentials: Credentials,
    ) -> Result<Answer, Error> {
        let bad_certificate = |cause: infinote_net::tls::CertificateError| {
            Error::new(ErrorCode::BAD_CERTIFICATE, cause.to_string())
        };
        let (account, chain) = match credentials {
            Credentials::Password { name, password } => {
                let mut account = self.account_to_write(asker, &name)?;
                if password.is_empty() {
                    return Err(Error::new(ErrorCode::BAD_ATTRIBUTE, "a password cannot be empty"));
                }
                (account.password_hash, account.legacy_password) =
                    (Some(password::hash(&password)?), None);
                (account, None)
            }
            Credentials::CertificateRequest(pem) => {
                self.check(asker, NodeId::ROOT, Permission::CreateAccount)?;
                let no_authority = || {
                    Error::new(
                        ErrorCode::UNSUPPORTED,
                        "the server has no key to sign certificates with",
                    )
                };
                let authority =
                    self.shared.access.get().authority.clone().ok_or_else(no_authority)?;
                let request = SigningRequest::from_pem(pem.as_bytes()).map_err(bad_certificate)?;
                let mut account = self.account_to_write(asker, request.name())?;
                let chain =
                    authority.issue(&request, CERTIFICATE_LIFETIME).map_err(bad_certificate)?;
                if chain
                    .first()
                    .and_then(|own| self.accounts.of_certificate(own))
                    .is_some_and(|other| other.id != account.id)
                {
                    return Err(Error::new(
                        ErrorCode::DUPLICATE_ACCOUNT,
                        "another account has a certificate of this name",
                    ));
                }
                account.certificates =
                    chain.first().map(|own| own.subject().into()).into_iter().collect();
                (account, Some(chain.iter().map(Certificate::to_pem).collect::<String>()))
            }
            _ => return Err(ErrorCode::UNSUPPORTED.into()),
        };
        let (is_new, public) = (self.accounts.get(&account.id).is_none(), account.account());
        self.accounts.update(&self.shared, |all| {
            all.retain(|other| other.id != account.id);
            all.push(account);
        })?;
        if is_new {
            self.announce_account(&public, asker.map(|asker| asker.peer));
        }
        self.answer(asker, &Notice::AccountCreated(public.clone(), chain.clone()));
        Ok(Answer::Account(public, chain))
    }

    /// The account of this name, or a new one, if the asker may give it credentials.
    fn account_to_write(&self, asker: Option<Asker>, name: &str) -> Result<StoredAccount, Error> {
        self.check(asker, NodeId::ROOT, Permission::CreateAccount)?;
        check_name(name, self.shared.limits.name_bytes)?;
        if self.accounts.unstored.iter().any(|account| account.name == name) {
            return Err(Error::new(
                ErrorCode::DUPLICATE_ACCOUNT,
                format!("the account {name:?} is not the server's to change"),
            ));
        }
        match self.accounts.stored.iter().find(|account| account.name == name) {
            Some(existing) => self
                .check(asker, NodeId::ROOT, Permission::OverrideAccount)
                .map(|()| existing.clone()),
            None => Ok(StoredAccount::new(
                AccountId::new(&format!("fs:user:{name}:{:x}", random_token().0 as u64)),
                name,
            )),
        }
    }

    pub(super) fn remove_account(
        &mut self,
        asker: Option<Asker>,
        id: &AccountId,
    ) -> Result<(), Error> {
        self.check(asker, NodeId::ROOT, Permission::RemoveAccount)?;
        self.accounts.get(id).ok_or(ErrorCode::NO_SUCH_ACCOUNT)?;
        self.accounts.update(&self.shared, |all| all.retain(|account| account.id != *id))?;
        self.accounts.unstored.retain(|account| account.id != *id);

        for node in self.tree.subtree(NodeId::ROOT) {
            let acl = self.tree.acl_mut(node)?;
            if !acl.sheet(id).is_empty() {
                acl.apply(&Acl::new().with(id.clone(), Sheet::new()));
                let acl = storable(acl);
                // A sheet that stays behind names an id that nobody will get again.
                let stored = if is_transient(id) {
                    Ok(())
                } else {
                    self.shared.storage.set_acl(&self.tree.path(node)?, &acl)
                };
                stored.unwrap_or_else(
                    |error| tracing::warn!(%error, "cannot delete a removed account's sheet"),
                );
            }
        }
        for client in self.clients.values_mut() {
            let own = asker.filter(|asker| asker.peer == client.peer.id);
            let follows = !client.queried.is_empty()
                || self.tree.allows(
                    NodeId::ROOT,
                    client.peer.account.id(),
                    Permission::QueryAccountList,
                );
            if client.peer.account.id() == id {
                client.set_account(Account::default());
                revoke(client, &self.tree);
            } else if own.is_none() && !follows {
                continue;
            }
            client.tell(own.and_then(|own| own.seq), &Notice::AccountRemoved(id.clone()));
        }
        self.emit(BrowserEvent::AccountRemoved(id.clone()));
        Ok(())
    }

    pub fn switch_account(&mut self, peer: PeerId, id: &AccountId) -> Result<(), Error> {
        let account = self.accounts.get(id).map(StoredAccount::account);
        let account =
            account.or(id.is_default().then(Account::default)).ok_or(ErrorCode::NO_SUCH_ACCOUNT)?;
        let client = self.clients.get_mut(&peer).ok_or(ErrorCode::DISCONNECTED)?;
        // Gobby aborts if it is switched to the account that it has.
        if client.peer.account.id() == id {
            return Ok(());
        }
        client.set_account(account.clone());
        let known = client
            .explored
            .iter()
            .flat_map(|folder| self.tree.children(*folder))
            .chain(self.tree.get(NodeId::ROOT));
        let missing = known.filter(|node| !id.is_default() && !client.queried.contains(&node.id()));
        let mut sheets: Vec<_> = missing
            .map(|node| (node.id(), node.acl().sheet(id)))
            .filter(|(_, sheet)| !sheet.is_empty())
            .collect();
        revoke(client, &self.tree);
        sheets.retain(|(node, _)| self.tree.get(*node).is_ok_and(|node| client.knows(node)));
        client.tell(None, &Notice::AccountSwitched(account, sheets));
        Ok(())
    }
}
