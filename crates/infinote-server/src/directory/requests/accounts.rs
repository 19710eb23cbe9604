//! Creating, removing, listing and switching accounts.

use std::collections::HashSet;
use std::time::Duration;

use infinote_common::acl::{Account, AccountId, Acl, Permission, Sheet};
use infinote_common::browser::{Answer, BrowserEvent};
use infinote_common::directory::{Credentials, NodeTree, Notice};
use infinote_common::{Error, ErrorCode, NodeId, NodePath, PeerId};
use infinote_net::random_token;
use infinote_net::tls::{Certificate, CertificateError, SigningRequest};

use super::prepare::prepare_change;
use super::tokens;
use crate::access::{Proof, password};
use crate::directory::Directory;
use crate::directory::accounts::{is_transient, storable};
use crate::directory::change::{Change, DirectoryTurn};
use crate::directory::claims::{self, Plan, Subject};
use crate::directory::client::{Asker, Client};
use crate::directory::event::Event;
use crate::directory::names::check_name;
use crate::directory::task::{DirectoryHandle, Scope};
use crate::storage::StoredAccount;
use crate::{Access, Peer};

const CERTIFICATE_LIFETIME: Duration = Duration::from_secs(365 * 24 * 3600);

/// Stores the times of the latest logins, if there are new ones.
pub(crate) async fn store_logins(handle: &DirectoryHandle) {
    let has_new = handle.call(|directory| Ok(directory.accounts.has_new_logins())).await;
    if has_new == Ok(true)
        && let Err(error) = try_storing_logins(handle).await
    {
        tracing::warn!(%error, "cannot note a login");
    }
}

async fn try_storing_logins(handle: &DirectoryHandle) -> Result<(), Error> {
    let turn = DirectoryTurn::take(handle).await?;
    let claim = claims::acquire(handle, vec![Subject::Accounts]).await?;
    let mut change = Change::new(Some(claim), turn);
    let taken = handle.call(|directory| Ok(directory.accounts.take_new_logins())).await?;
    let Some(all) = taken else { return Ok(()) };
    change.write(handle, Event::Other, move |storage| Ok(storage.set_accounts(&all)?)).await
}

/// Takes the accounts that another server has stored, and tells of the new ones.
pub(super) fn replace_stored(directory: &mut Directory, stored: Vec<StoredAccount>) {
    let known: HashSet<&AccountId> = directory.accounts.all().map(|account| &account.id).collect();
    let new = stored.iter().filter(|account| !known.contains(&account.id));
    let new: Vec<Account> = new.map(StoredAccount::account).collect();
    directory.accounts.set_stored(stored);
    for account in &new {
        announce_account(directory, account, None);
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
    fn make(access: &Access, credentials: Credentials) -> Result<Self, Error> {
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
                let Some(authority) = &access.authority else {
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

/// Creates an account, or gives the one of that name new credentials.
pub(super) async fn create(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    credentials: Credentials,
) -> Result<Answer, Error> {
    // Only who may create accounts gets to spend the server's time on a hash.
    let check = move |directory: &mut Directory| {
        directory.check(asker, NodeId::ROOT, Permission::CreateAccount)
    };
    handle.call(check).await?;
    let shared = handle.shared.clone();
    let make = move || NewCredentials::make(&shared.access.get(), credentials);
    let new = handle.shared.lanes.hashes.run(make).await?;
    let mut pem = None;
    if !new.chain.is_empty() {
        pem = Some(new.chain.iter().map(Certificate::to_pem).collect::<String>());
    }

    let plan = move |directory: &Directory| {
        let account = plan_account(directory, asker, &new)?;
        let public = account.account();
        let mut all = directory.accounts.stored_without(&account.id);
        all.push(account);
        Ok(Plan::Ready(vec![Subject::Accounts], (public, all)))
    };
    let (mut change, (account, all)) = prepare_change(handle, Scope::Small, plan).await?;
    let event = Event::AccountWritten(account.id().clone());
    let stored = all.clone();
    change.write(handle, event, move |storage| Ok(storage.set_accounts(&stored)?)).await?;
    let finish = handle.call(move |directory| {
        let is_new = directory.accounts.get(account.id()).is_none();
        directory.accounts.set_stored(all);
        directory.tokens.end_logins_of(account.id());
        if is_new {
            announce_account(directory, &account, asker.map(|asker| asker.peer));
        }
        directory.clients.answer(asker, &Notice::AccountCreated(account.clone(), pem.clone()));
        tokens::expel_revoked(directory);
        Ok(Answer::Account(account, pem))
    });
    let answer = finish.await;
    tokens::store_or_log(handle).await;
    answer
}

/// Removes an account with its sheets. Its connections go on as guests.
pub(super) async fn remove(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: AccountId,
) -> Result<(), Error> {
    let planned_id = id.clone();
    let plan = move |directory: &Directory| {
        directory.check(asker, NodeId::ROOT, Permission::RemoveAccount)?;
        if directory.accounts.get(&planned_id).is_none() {
            return Err(ErrorCode::NO_SUCH_ACCOUNT.into());
        }
        let rest = directory.accounts.stored_without(&planned_id);
        let was_stored = directory.accounts.is_stored(&planned_id);
        let subjects = vec![Subject::Accounts, Subject::sheets(&NodePath::root())];
        Ok(Plan::Ready(subjects, (rest, was_stored, sheets_without(directory, &planned_id)?)))
    };
    let everything = Scope::Subtree(NodeId::ROOT);
    let (mut change, (rest, was_stored, sheets)) = prepare_change(handle, everything, plan).await?;
    if !is_transient(&id) {
        let stored = rest.clone();
        let written = change.write(handle, Event::AccountRemoved(id.clone()), move |storage| {
            if was_stored {
                storage.set_accounts(&stored)?;
            }
            for (path, acl) in sheets {
                // A sheet that stays behind names an id that nobody will get again.
                if let Err(error) = storage.set_acl(&path, &acl) {
                    tracing::warn!(%error, "cannot delete a removed account's sheet");
                }
            }
            Ok(())
        });
        written.await?;
    }
    let forget = move |directory: &mut Directory| {
        directory.accounts.set_stored(rest);
        forget_account(directory, asker, &id)
    };
    handle.call_on(everything, forget).await?;
    tokens::store_or_log(handle).await;
    Ok(())
}

/// The account that a new connection acts as. A guest gets the default one.
pub(super) fn log_in(directory: &mut Directory, peer: &Peer, proof: Proof) -> Account {
    let named = match &proof {
        Proof::External(account) | Proof::Vouched(account) => {
            if directory.accounts.adopt(account) {
                announce_account(directory, account, None);
            }
            Some(account)
        }
        Proof::Stored(account) => Some(account),
        Proof::None | Proof::SharedPassword | Proof::Token(_) => None,
    };
    let found = match (named.filter(|account| !account.id().is_default()), &peer.certificate) {
        // It can have been removed since its password was checked.
        (Some(account), _) => directory.accounts.get(account.id()),
        (None, Some(certificate)) => directory.accounts.of_certificate(certificate),
        (None, None) => None,
    };
    let Some(found) = found else { return Account::default() };
    let account = found.account();
    if directory.accounts.record_login(account.id()) {
        // The login does not wait for the disk.
        let handle = directory.handle.clone();
        tokio::spawn(async move { store_logins(&handle).await });
    }
    account
}

fn add_unstored(directory: &mut Directory, account: StoredAccount) {
    announce_account(directory, &account.account(), None);
    directory.accounts.add_unstored(account);
}

pub(crate) fn add_transient_account(
    directory: &mut Directory,
    name: &str,
    subject: &str,
) -> Result<Account, Error> {
    check_name(name, directory.shared.limits.name_bytes)?;
    let mut account = StoredAccount::new(AccountId::new(&format!("_transient:{name}")), name);
    account.certificates.push(subject.into());
    if directory.accounts.get(&account.id).is_none() {
        add_unstored(directory, account.clone());
    }
    Ok(account.account())
}

fn announce_account(directory: &mut Directory, account: &Account, creator: Option<PeerId>) {
    for client in directory.clients.iter_mut() {
        if Some(client.peer.id) == creator {
            continue;
        }
        if may_list_accounts(&directory.tree, client) {
            client.tell(None, &Notice::AccountAdded(account.clone()));
        }
    }
    directory.emit(BrowserEvent::AccountAdded(account.clone()));
}

pub(super) fn list_accounts(
    directory: &mut Directory,
    asker: Option<Asker>,
) -> Result<Vec<Account>, Error> {
    directory.check(asker, NodeId::ROOT, Permission::QueryAccountList)?;
    let own = directory.clients.account_of(asker)?.map(Account::id);
    let others = directory.accounts.all().filter(|account| Some(&account.id) != own);
    let accounts: Vec<Account> = others.map(StoredAccount::account).collect();
    directory.clients.answer(asker, &Notice::AccountListBegin(accounts.len()));
    for account in &accounts {
        directory.clients.answer(asker, &Notice::AccountAdded(account.clone()));
    }
    directory.clients.answer(asker, &Notice::AccountListEnd);
    Ok(accounts)
}

pub(super) fn look_up_accounts(
    directory: &mut Directory,
    asker: Option<Asker>,
    ids: &[AccountId],
    names: &[String],
) -> Result<Vec<Account>, Error> {
    directory.check(asker, NodeId::ROOT, Permission::QueryAccountList)?;
    let ids: HashSet<&AccountId> = ids.iter().collect();
    let names: HashSet<&String> = names.iter().collect();
    let found = directory
        .accounts
        .all()
        .filter(|account| ids.contains(&account.id) || names.contains(&account.name));
    let found: Vec<Account> = found.map(StoredAccount::account).collect();
    directory.clients.answer(asker, &Notice::AccountsFound(found.clone()));
    Ok(found)
}

fn plan_account(
    directory: &Directory,
    asker: Option<Asker>,
    new: &NewCredentials,
) -> Result<StoredAccount, Error> {
    let mut account = account_to_write(directory, asker, &new.name)?;
    if let Some(hash) = &new.password_hash {
        account.password_hash = Some(hash.clone());
        account.legacy_password = None;
    }
    if let Some(own) = new.chain.first() {
        if directory.accounts.of_certificate(own).is_some_and(|other| other.id != account.id) {
            let message = "another account has a certificate of this name";
            return Err(Error::new(ErrorCode::DUPLICATE_ACCOUNT, message));
        }
        account.certificates = vec![own.subject().into()];
    }
    Ok(account)
}

/// The account of this name, or a new one, if the asker may give it credentials.
fn account_to_write(
    directory: &Directory,
    asker: Option<Asker>,
    name: &str,
) -> Result<StoredAccount, Error> {
    directory.check(asker, NodeId::ROOT, Permission::CreateAccount)?;
    check_name(name, directory.shared.limits.name_bytes)?;
    if directory.accounts.has_unstored_named(name) {
        return Err(Error::new(
            ErrorCode::DUPLICATE_ACCOUNT,
            format!("the account {name:?} is not the server's to change"),
        ));
    }
    if let Some(existing) = directory.accounts.stored_by_name(name) {
        directory.check(asker, NodeId::ROOT, Permission::OverrideAccount)?;
        return Ok(existing.clone());
    }
    // The random part keeps a removed account's sheets from applying to a new one of its name.
    let id = AccountId::new(&format!("fs:user:{name}:{:x}", random_token().0 as u64));
    Ok(StoredAccount::new(id, name))
}

/// The nodes in memory that have a sheet of this account, each with what is to be stored instead.
fn sheets_without(directory: &Directory, id: &AccountId) -> Result<Vec<(NodePath, Acl)>, Error> {
    let mut sheets = Vec::new();
    for node in directory.tree.subtree(NodeId::ROOT) {
        let acl = directory.tree.get(node)?.acl();
        if !acl.sheet(id).is_empty() {
            let rest = storable(&acl.clone().with(id.clone(), Sheet::new()));
            sheets.push((directory.tree.path(node)?, rest));
        }
    }
    Ok(sheets)
}

/// Drops a removed account from memory.
pub(super) fn forget_account(
    directory: &mut Directory,
    asker: Option<Asker>,
    id: &AccountId,
) -> Result<(), Error> {
    directory.accounts.remove_unstored(id);
    directory.tokens.end_all_of(id);
    for node in directory.tree.subtree(NodeId::ROOT) {
        let acl = directory.tree.acl_mut(node)?;
        if !acl.sheet(id).is_empty() {
            acl.apply(&Acl::new().with(id.clone(), Sheet::new()));
        }
    }
    for client in directory.clients.iter_mut() {
        let own = client.as_asker(asker);
        let follows = !client.queried.is_empty() || may_list_accounts(&directory.tree, client);
        if client.is_account() && client.peer.account.id() == id {
            client.set_account(Account::default());
            client.revoke_lost_rights(&directory.tree);
        } else if own.is_none() && !follows {
            continue;
        }
        client.tell(own.and_then(|own| own.seq), &Notice::AccountRemoved(id.clone()));
    }
    tokens::expel_revoked(directory);
    directory.emit(BrowserEvent::AccountRemoved(id.clone()));
    Ok(())
}

/// Makes an open connection act as another account, and takes away what that may not do.
pub(crate) fn switch_account(
    directory: &mut Directory,
    peer: PeerId,
    id: &AccountId,
) -> Result<(), Error> {
    let account = match directory.accounts.get(id) {
        Some(known) => known.account(),
        None if id.is_default() => Account::default(),
        None => return Err(ErrorCode::NO_SUCH_ACCOUNT.into()),
    };
    let client = directory.clients.get_mut(peer)?;
    if !client.is_account() {
        return Err(Error::new(ErrorCode::UNSUPPORTED, "a share link cannot become an account"));
    }
    // Gobby aborts if it is switched to the account that it has.
    if client.peer.account.id() == id {
        return Ok(());
    }
    client.set_account(account.clone());
    let mut sheets = unseen_sheets(client, &directory.tree);
    client.revoke_lost_rights(&directory.tree);
    sheets.retain(|(node, _)| directory.tree.get(*node).is_ok_and(|node| client.knows(node)));
    client.tell(None, &Notice::AccountSwitched(account, sheets));
    Ok(())
}

fn may_list_accounts(tree: &NodeTree, client: &Client) -> bool {
    client.actor.may(tree, NodeId::ROOT, Permission::QueryAccountList)
}

/// The sheets of a client's new account on the nodes that it knows, as far as it lacks them.
fn unseen_sheets(client: &Client, tree: &NodeTree) -> Vec<(NodeId, Sheet)> {
    let account = client.peer.account.id();
    let mut sheets = Vec::new();
    // Everybody is sent the default account's sheets.
    if account.is_default() {
        return sheets;
    }
    let children = client.explored.iter().flat_map(|folder| tree.children(*folder));
    for node in children.chain(tree.get(NodeId::ROOT)) {
        let sheet = node.acl().sheet(account);
        if !sheet.is_empty() && !client.queried.contains(&node.id()) {
            sheets.push((node.id(), sheet));
        }
    }
    sheets
}
