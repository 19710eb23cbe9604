//! Making, listing and revoking share links.

use std::time::Duration;

use infinote_common::acl::{Account, Permission};
use infinote_common::directory::{Link, LinkAccess, Notice, Request, Secret};
use infinote_common::{Error, ErrorCode, LinkId, NodeId, NodePath};

use super::prepare::{Found, find, prepare, prepare_change};
use super::tokens;
use crate::directory::Directory;
use crate::directory::claims::{Plan, Subject};
use crate::directory::client::Asker;
use crate::directory::task::{DirectoryHandle, Scope};
use crate::directory::tokens::{Digest, StoredLink, new_secret};

/// Refuses a link's connection the requests that no permission on a node would keep from it.
pub(super) async fn check_request(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    request: &Request,
) -> Result<(), Error> {
    let is_bound_to_nodes = matches!(
        request,
        Request::Explore(_)
            | Request::Add { .. }
            | Request::Remove(_)
            | Request::Move { .. }
            | Request::Save(_)
            | Request::Subscribe(_)
            | Request::Decline(_)
            | Request::Enable(_)
            | Request::QueryTexts(_)
            | Request::SetExecutable(..)
    );
    let Some(asker) = asker.filter(|_| !is_bound_to_nodes) else { return Ok(()) };
    let check = handle.call(move |directory| {
        if directory.clients.get(asker.peer)?.is_account() {
            return Ok(());
        }
        Err(Error::new(ErrorCode::PERMISSION_DENIED, "a share link cannot do this"))
    });
    check.await
}

pub(super) async fn create(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
    access: LinkAccess,
    lifetime: Option<Duration>,
) -> Result<(Link, Secret), Error> {
    if lifetime.is_some_and(|lifetime| lifetime.is_zero()) {
        return Err(Error::new(ErrorCode::BAD_ATTRIBUTE, "a link has to last a second at least"));
    }
    let plan = move |directory: &Directory| {
        directory.check(asker, id, Permission::SetAcl)?;
        let maker = directory.clients.account_of(asker)?.cloned();
        let path = directory.tree.path(id)?;
        Ok(Plan::Ready(vec![Subject::sheets(&path)], (path, maker)))
    };
    let (mut change, (path, maker)) = prepare_change(handle, Scope::Small, plan).await?;
    let secret = new_secret();
    let digest = Digest::of(&secret);
    let add = handle.call(move |directory| {
        let now = directory.shared.clock.now();
        let mut link = Link::new(directory.tokens.new_link_id(), path, access, now);
        link.expires = lifetime.map(|lifetime| now + lifetime);
        link.made_by = maker.as_ref().and_then(Account::name).map(String::from);
        let maker = maker.map(|maker| maker.id().clone());
        directory.tokens.add_link(digest, StoredLink { link: link.clone(), maker })?;
        Ok(link)
    });
    let link = add.await?;
    tokens::store_new(handle, &mut change, digest).await?;
    handle.answer(asker, Notice::LinkCreated(link.clone(), secret.clone())).await?;
    Ok((link, secret))
}

/// Whether the asker may share the node at `path`, or which folder has to be loaded to tell.
fn may_share(directory: &Directory, asker: Option<Asker>, path: &NodePath) -> Result<bool, NodeId> {
    match find(directory, path) {
        Found::Node(id) => Ok(directory.check(asker, id, Permission::SetAcl).is_ok()),
        Found::Unloaded(folder) => Err(folder),
        Found::Missing => Ok(false),
    }
}

pub(super) async fn list(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<Vec<Link>, Error> {
    let plan = move |directory: &Directory| {
        directory.check(asker, id, Permission::SetAcl)?;
        let top = directory.tree.path(id)?;
        let mut links = Vec::new();
        let mut unloaded = Vec::new();
        for (_, StoredLink { link, .. }) in directory.tokens.links() {
            if !link.path.starts_with(&top) {
                continue;
            }
            match may_share(directory, asker, &link.path) {
                Ok(true) => links.push(link.clone()),
                Ok(false) => {}
                Err(folder) => unloaded.push(folder),
            }
        }
        links.sort_by_key(|link| link.created);
        Ok(if unloaded.is_empty() { Plan::Ready(Vec::new(), links) } else { Plan::Load(unloaded) })
    };
    let (_, links) = prepare(handle, Scope::Small, plan).await?;
    handle.answer(asker, Notice::Links(links.clone())).await?;
    Ok(links)
}

pub(super) async fn revoke(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: LinkId,
) -> Result<(), Error> {
    let plan = move |directory: &Directory| {
        // The same for one that is hidden, so that guessing tells nothing.
        let no_link = || Error::new(ErrorCode::NO_SUCH_NODE, format!("you have no link {id}"));
        let found = directory.tokens.links().find(|(_, stored)| stored.link.id == id);
        let (digest, stored) = found.ok_or_else(no_link)?;
        match may_share(directory, asker, &stored.link.path) {
            Ok(true) => Ok(Plan::Ready(Vec::new(), digest)),
            Ok(false) => Err(no_link()),
            Err(folder) => Ok(Plan::Load(vec![folder])),
        }
    };
    let (mut change, digest) = prepare_change(handle, Scope::Small, plan).await?;
    let end = handle.call(move |directory| {
        directory.tokens.remove(digest);
        tokens::expel_revoked(directory);
        Ok(())
    });
    end.await?;
    tokens::store(handle, &mut change).await?;
    handle.answer(asker, Notice::Revoked).await
}
