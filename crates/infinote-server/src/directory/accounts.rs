//! Accounts: stored ones, and those that last as long as the process.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use infinote_common::acl::{Account, AccountId, Acl, Permission, Sheet};
use infinote_common::browser::{Answer, BrowserEvent};
use infinote_common::directory::{Credentials, Notice};
use infinote_common::{Error, ErrorCode, NodeId, NodePath, PeerId};
use infinote_net::random_token;
use infinote_net::tls::{Certificate, CertificateError, SigningRequest};

use super::claims::{self, Plan, Subject, prepare};
use super::names::check_name;
use super::sheets::{self, revoke};
use super::task::Scope;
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
    /// Whether the time of a login has yet to be stored.
    has_new_logins: bool,
}

impl Accounts {
    pub fn load(shared: &Shared) -> Result<Self, Error> {
        let stored = shared.storage.accounts()?;
        shared.has_password_accounts.store(stored.iter().any(password::has_one), Ordering::Relaxed);
        Ok(Self { stored, unstored: Vec::new(), has_new_logins: false })
    }

    fn all(&self) -> impl Iterator<Item = &StoredAccount> {
        self.unstored.iter().chain(&self.stored)
    }

    pub fn get(&self, id: &AccountId) -> Option<&StoredAccount> {
        self.all().find(|account| account.id == *id)
    }

    /// Takes the list that has just been stored.
    fn replace(&mut self, shared: &Shared, stored: Vec<StoredAccount>) {
        shared.has_password_accounts.store(stored.iter().any(password::has_one), Ordering::Relaxed);
        self.stored = stored;
    }

    /// The account of exactly this name, or else of one that is typed differently and looks the same.
    fn stored_by_name(&self, name: &str) -> Option<&StoredAccount> {
        if let Some(exact) = self.stored.iter().find(|account| account.name == name) {
            return Some(exact);
        }
        let prepared = password::prepare(name);
        self.stored.iter().find(|account| password::prepare(&account.name) == prepared)
    }

    fn stored_without(&self, id: &AccountId) -> Vec<StoredAccount> {
        self.stored.iter().filter(|account| account.id != *id).cloned().collect()
    }

    fn of_certificate(&self, certificate: &Certificate) -> Option<&StoredAccount> {
        let with = |entry: String| self.all().find(|account| account.certificates.contains(&entry));
        with(certificate.subject().into()).or_else(|| with(certificate.fingerprint().to_string()))
    }
}

async fn store(shared: &Arc<Shared>, accounts: Vec<StoredAccount>) -> Result<(), Error> {
    let for_job = shared.clone();
    shared.lanes.changes.run(move || Ok(for_job.storage.set_accounts(&accounts)?)).await
}

/// Stores the times of the latest logins, if there are new ones.
pub(crate) async fn store_logins(shared: &Arc<Shared>) {
    let Ok(_claim) = claims::acquire(shared, vec![Subject::Accounts]).await else { return };
    let taken = shared.directory.call(|directory| {
        let is_due = std::mem::take(&mut directory.accounts.has_new_logins);
        Ok(is_due.then(|| directory.accounts.stored.clone()))
    });
    if let Ok(Some(accounts)) = taken.await
        && let Err(error) = store(shared, accounts).await
    {
        tracing::warn!(%error, "cannot note a login");
    }
}

/// What an account will log in with.
struct NewCredentials {
    name: String,
    password_hash: Option<String>,
    /// Its certificate and the issuers, if it gets one.
    chain: Vec<Certificate>,
}

impl NewCredentials {
    /// Hashes the password or signs the certificate. This blocks.
    fn make(shared: &Shared, credentials: Credentials) -> Result<Self, Error> {
        let bad =
            |cause: CertificateError| Error::new(ErrorCode::BAD_CERTIFICATE, cause.to_string());
        match credentials {
            Credentials::Password { password, .. } if password.is_empty() => {
                Err(Error::new(ErrorCode::BAD_ATTRIBUTE, "a password cannot be empty"))
            }
            Credentials::Password { name, password } => Ok(Self {
                name,
                password_hash: Some(password::hash(&password)?),
                chain: Vec::new(),
            }),
            Credentials::CertificateRequest(pem) => {
                let Some(authority) = &shared.access.get().authority else {
                    let message = "the server has no key to sign certificates with";
                    return Err(Error::new(ErrorCode::UNSUPPORTED, message));
                };
                let request = SigningRequest::from_pem(pem.as_bytes()).map_err(bad)?;
                let chain = authority.issue(&request, CERTIFICATE_LIFETIME).map_err(bad)?;
                Ok(Self { name: request.name().into(), password_hash: None, chain })
            }
            _ => Err(ErrorCode::UNSUPPORTED.into()),
        }
    }
}

pub(super) async fn create(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    credentials: Credentials,
) -> Result<Answer, Error> {
    // Only who may create accounts gets to spend the server's time on a hash.
    let check = move |directory: &mut Directory| {
        directory.check(asker, NodeId::ROOT, Permission::CreateAccount)
    };
    shared.directory.call(check).await?;
    let for_job = shared.clone();
    let new = shared.lanes.hashes.run(move || NewCredentials::make(&for_job, credentials)).await?;
    let pem = new.chain.iter().map(Certificate::to_pem).collect::<String>();
    let pem = Some(pem).filter(|pem| !pem.is_empty());

    let plan = move |directory: &Directory| {
        let account = directory.plan_account(asker, &new)?;
        let public = account.account();
        let mut all = directory.accounts.stored_without(&account.id);
        all.push(account);
        Ok(Plan::Ready(vec![Subject::Accounts], (public, all)))
    };
    let (_claim, (account, all)) = prepare(shared, Scope::Small, plan).await?;
    store(shared, all.clone()).await?;
    let finish = shared.directory.call(move |directory| {
        let is_new = directory.accounts.get(account.id()).is_none();
        directory.accounts.replace(&directory.shared, all);
        if is_new {
            directory.announce_account(&account, asker.map(|asker| asker.peer));
        }
        directory.answer(asker, &Notice::AccountCreated(account.clone(), pem.clone()));
        Ok(Answer::Account(account, pem))
    });
    finish.await
}

pub(super) async fn remove(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: AccountId,
) -> Result<(), Error> {
    let planned_id = id.clone();
    let plan = move |directory: &Directory| {
        directory.check(asker, NodeId::ROOT, Permission::RemoveAccount)?;
        directory.accounts.get(&planned_id).ok_or(ErrorCode::NO_SUCH_ACCOUNT)?;
        let rest = directory.accounts.stored_without(&planned_id);
        let was_stored = rest.len() < directory.accounts.stored.len();
        let subjects = vec![Subject::Accounts, Subject::sheets(&NodePath::root())];
        Ok(Plan::Ready(subjects, (rest, was_stored)))
    };
    let (_claim, (rest, was_stored)) = prepare(shared, Scope::Small, plan).await?;
    if was_stored {
        store(shared, rest.clone()).await?;
    }
    let forget = move |directory: &mut Directory| {
        directory.accounts.replace(&directory.shared, rest);
        directory.forget_account(asker, &id)
    };
    for (path, acl) in shared.directory.call_on(Scope::Subtree(NodeId::ROOT), forget).await? {
        // A sheet that stays behind names an id that nobody will get again.
        if let Err(error) = sheets::store(shared, path, &acl).await {
            tracing::warn!(%error, "cannot delete a removed account's sheet");
        }
    }
    Ok(())
}

impl Directory {
    pub fn password_account(&self, name: &str) -> Option<StoredAccount> {
        self.accounts.stored_by_name(name).filter(|account| password::has_one(account)).cloned()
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
        let is_due = found.last_seen.is_none_or(|seen| now.since(seen) > Duration::from_secs(3600));
        let stored = self.accounts.stored.iter_mut().find(|stored| stored.id == *account.id());
        if let Some(stored) = stored.filter(|_| is_due) {
            stored.first_seen.get_or_insert(now);
            stored.last_seen = Some(now);
            self.accounts.has_new_logins = true;
            // The login does not wait for the disk.
            let shared = self.shared.clone();
            tokio::spawn(async move { store_logins(&shared).await });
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

    fn plan_account(
        &self,
        asker: Option<Asker>,
        new: &NewCredentials,
    ) -> Result<StoredAccount, Error> {
        let mut account = self.account_to_write(asker, &new.name)?;
        if let Some(hash) = &new.password_hash {
            account.password_hash = Some(hash.clone());
            account.legacy_password = None;
        }
        if let Some(own) = new.chain.first() {
            if self.accounts.of_certificate(own).is_some_and(|other| other.id != account.id) {
                let message = "another account has a certificate of this name";
                return Err(Error::new(ErrorCode::DUPLICATE_ACCOUNT, message));
            }
            account.certificates = vec![own.subject().into()];
        }
        Ok(account)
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
        match self.accounts.stored_by_name(name) {
            Some(existing) => self
                .check(asker, NodeId::ROOT, Permission::OverrideAccount)
                .map(|()| existing.clone()),
            None => Ok(StoredAccount::new(
                AccountId::new(&format!("fs:user:{name}:{:x}", random_token().0 as u64)),
                name,
            )),
        }
    }

    /// Gives the nodes whose stored sheets are out of date now.
    fn forget_account(
        &mut self,
        asker: Option<Asker>,
        id: &AccountId,
    ) -> Result<Vec<(NodePath, Acl)>, Error> {
        self.accounts.unstored.retain(|account| account.id != *id);
        let mut outdated = Vec::new();
        for node in self.tree.subtree(NodeId::ROOT) {
            let acl = self.tree.acl_mut(node)?;
            if !acl.sheet(id).is_empty() {
                acl.apply(&Acl::new().with(id.clone(), Sheet::new()));
                let acl = acl.clone();
                if !is_transient(id) {
                    outdated.push((self.tree.path(node)?, acl));
                }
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
        Ok(outdated)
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
