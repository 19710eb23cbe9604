//! Tokens that stand for a password, and logging in by a token or a share link.

use std::time::Duration;

use infinote_common::acl::{Account, AccountId};
use infinote_common::directory::{Notice, Secret};
use infinote_common::{Error, ErrorCode, Timestamp};

use super::prepare::{Found, find, prepare};
use super::tokens;
use crate::access::Proof;
use crate::directory::Directory;
use crate::directory::actor::LinkScope;
use crate::directory::change::Change;
use crate::directory::claims::Plan;
use crate::directory::client::{Asker, Client, PasswordLogin};
use crate::directory::task::{DirectoryHandle, Scope};
use crate::directory::tokens::{Digest, PasswordKind, StoredLogin, new_secret};

const DAY: Duration = Duration::from_secs(24 * 3600);

fn lifetime(kind: PasswordKind) -> Duration {
    match kind {
        PasswordKind::Stored | PasswordKind::Shared => 30 * DAY,
        // The server does not hear when such a password changes, or its account is locked.
        PasswordKind::External => DAY,
    }
}

/// What stands for the password now. `None` if there is no such password any more.
fn current_password(
    directory: &Directory,
    kind: PasswordKind,
    account: &AccountId,
) -> Option<Digest> {
    let access = directory.shared.access.get();
    let password = match kind {
        PasswordKind::Stored => {
            let stored = directory.accounts.get(account)?;
            let legacy = stored.legacy_password.as_ref().map(|(_, hash)| hash);
            stored.password_hash.as_ref().or(legacy)?.as_str()
        }
        PasswordKind::Shared => access.password.as_deref()?,
        PasswordKind::External => access.authenticator.as_ref().map(|_| "")?,
    };
    Some(Digest::of_parts(&[password.as_bytes()]))
}

/// The password that a new connection has just given, if one was checked.
pub(super) fn password_of(directory: &Directory, proof: &Proof) -> Option<PasswordLogin> {
    let (kind, account) = match proof {
        Proof::Stored(account) => (PasswordKind::Stored, account.clone()),
        Proof::External(account) => (PasswordKind::External, account.clone()),
        Proof::SharedPassword => (PasswordKind::Shared, Account::default()),
        Proof::None | Proof::Vouched(_) | Proof::Token(_) => return None,
    };
    let password = current_password(directory, kind, account.id())?;
    Some(PasswordLogin { account, kind, password })
}

/// What a secret logs in as.
pub(super) enum Bearer {
    Login(StoredLogin),
    Link(Account, LinkScope),
}

fn unknown_secret() -> Error {
    let message = "this link or login is unknown, has expired or has been revoked";
    Error::new(ErrorCode::WRONG_CREDENTIALS, message)
}

pub(super) fn bearer_of(directory: &Directory, secret: &Secret) -> Result<Plan<Bearer>, Error> {
    let digest = Digest::of(secret);
    let now = directory.shared.clock.now();
    if let Some(login) = directory.tokens.login(digest) {
        let password = current_password(directory, login.kind, login.account.id());
        if login.expires <= now || password.map(|found| found.keyed_by(secret)) != Some(login.check)
        {
            return Err(unknown_secret());
        }
        return Ok(Plan::Ready(Vec::new(), Bearer::Login(login.clone())));
    }
    let stored = directory.tokens.link(digest).ok_or_else(unknown_secret)?;
    let link = &stored.link;
    if link.expires.is_some_and(|expires| expires <= now) {
        return Err(unknown_secret());
    }
    let top = match find(directory, &link.path) {
        Found::Node(top) => top,
        Found::Unloaded(folder) => return Ok(Plan::Load(vec![folder])),
        Found::Missing => return Err(unknown_secret()),
    };
    let scope = LinkScope::new(&directory.tree, top, link.access, stored.maker.clone());
    // For hooks, logs and the trash. No sheet is looked up under it.
    let account =
        Account::new(AccountId::new(&format!("_link:{}", link.id)), format!("link {}", link.id));
    Ok(Plan::Ready(Vec::new(), Bearer::Link(account, scope.ok_or_else(unknown_secret)?)))
}

/// Checks a secret during the handshake, and loads the folders on the way to a link's node.
pub(crate) async fn check_secret(handle: &DirectoryHandle, secret: Secret) -> Result<(), Error> {
    prepare(handle, Scope::Small, move |directory| bearer_of(directory, &secret)).await?;
    Ok(())
}

fn no_token_given() -> Error {
    let message = "a token is given once, to a connection whose password has been checked";
    Error::new(ErrorCode::PERMISSION_DENIED, message)
}

fn no_token_held() -> Error {
    Error::new(ErrorCode::UNSUPPORTED, "this connection has no login token")
}

/// Refuses a request before it takes the lock of a shared store.
async fn check_asker(
    handle: &DirectoryHandle,
    asker: Asker,
    is_entitled: fn(&Client) -> bool,
    refusal: Error,
) -> Result<(), Error> {
    let check = move |directory: &mut Directory| {
        if is_entitled(directory.clients.get(asker.peer)?) { Ok(()) } else { Err(refusal) }
    };
    handle.call(check).await
}

pub(super) async fn create_token(handle: &DirectoryHandle, asker: Asker) -> Result<(), Error> {
    check_asker(handle, asker, |client| client.password.is_some(), no_token_given()).await?;
    let mut change = Change::unclaimed(handle).await?;
    let secret = new_secret();
    let keyed = secret.clone();
    let expires = handle.call(move |directory| add_token(directory, asker, &keyed)).await?;
    tokens::store_new(handle, &mut change, Digest::of(&secret)).await?;
    handle.answer(Some(asker), Notice::LoginToken(secret, expires)).await
}

fn add_token(directory: &mut Directory, asker: Asker, secret: &Secret) -> Result<Timestamp, Error> {
    let client = directory.clients.get_mut(asker.peer)?;
    // One for each login, so that a token cannot outlive its revocation by making another.
    let login = client.password.take().ok_or_else(no_token_given)?;
    let PasswordLogin { account, kind, password } = *login;
    let expires = directory.shared.clock.now() + lifetime(kind);
    let digest = Digest::of(secret);
    let login = StoredLogin { account, kind, check: password.keyed_by(secret), expires };
    directory.tokens.add_login(digest, login)?;
    client.token = Some(digest);
    tokens::expel_revoked(directory);
    Ok(expires)
}

pub(super) async fn revoke_token(handle: &DirectoryHandle, asker: Asker) -> Result<(), Error> {
    check_asker(handle, asker, |client| client.token.is_some(), no_token_held()).await?;
    let mut change = Change::unclaimed(handle).await?;
    let remove = handle.call(move |directory| {
        let digest =
            directory.clients.get_mut(asker.peer)?.token.take().ok_or_else(no_token_held)?;
        directory.tokens.remove(digest);
        tokens::expel_revoked(directory);
        Ok(())
    });
    remove.await?;
    let stored = tokens::store(handle, &mut change).await;
    // The asker's own connection ends last, as it is owed an answer.
    let finish = handle.call(move |directory| {
        match &stored {
            Ok(()) => directory.clients.answer(Some(asker), &Notice::Revoked),
            Err(error) => directory.refuse(asker, error),
        }
        directory.clients.get_mut(asker.peer)?.expel(&directory.tree);
        Ok(())
    });
    finish.await
}
