//! The requests to the directory, and which function serves each.
//!
//! To add one, give it an arm in [`perform`] and a function in the module of its subject:
//!
//! - One that needs only what is in memory is a single job. It checks the permission with
//!   `Directory::check`, and answers with `Clients::answer`. See `sheets::query_acl`.
//! - One that reads a folder's children has to load them first, as they may not be in memory. See
//!   `listing::explore`.
//! - One that changes the storage begins with `prepare_change`, writes through the `Change` that this
//!   returns, and keeps that until it has changed the tree. Its `Event` needs an arm in `following`.
//!   See `sheets::set_acl`.
//!
//! A function answers only a success. [`serve`] sends its error to the client.

pub(crate) mod accounts;
pub(crate) mod connections;
pub(crate) mod creation;
pub(crate) mod following;
mod links;
mod listing;
pub(crate) mod logins;
mod moves;
pub(crate) mod notes;
mod pace;
mod prepare;
mod removal;
mod sheets;
pub(crate) mod subscriptions;
mod texts;
pub(crate) mod tokens;
pub(crate) mod trash;

use infinote_common::browser::Answer;
use infinote_common::directory::Request;
use infinote_common::{Error, ErrorCode};

use self::removal::Disposal;
use super::client::{Asker, Creation};
use super::task::DirectoryHandle;
use super::tree::NodeSpec;

/// Serves a client's request, and answers it.
pub(crate) async fn serve(handle: &DirectoryHandle, asker: Asker, request: Result<Request, Error>) {
    let result = match request {
        Ok(request) => perform(handle, Some(asker), request).await,
        Err(error) => Err(error),
    };
    if let Err(error) = result {
        let refuse = handle.call(move |directory| {
            directory.refuse(asker, &error);
            Ok(())
        });
        _ = refuse.await;
    }
}

/// Any other request has to see what has been done through another server before it was made.
fn needs_no_catching_up(request: &Request) -> bool {
    matches!(request, Request::Decline(_) | Request::Enable(_) | Request::QueryRoot)
}

/// Carries a request out. An asker has been answered if it succeeds.
///
/// Without an asker the request is the server's own, which no sheet restricts.
pub(crate) async fn perform(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    request: Request,
) -> Result<Answer, Error> {
    if !needs_no_catching_up(&request) {
        handle.shared.catch_up().await;
    }
    links::check_request(handle, asker, &request).await?;
    // For the requests that make sense only on a connection.
    let client = || asker.ok_or(ErrorCode::UNSUPPORTED);
    match request {
        Request::Add { parent, name, node_type, acl, subscribe, upload } => {
            let spec = NodeSpec { parent, name, node_type, acl };
            if let Some(asker) = asker
                && let Some(how) = Creation::from_flags(subscribe, upload)
                && !spec.node_type.is_folder()
            {
                subscriptions::offer_new(handle, asker, spec, how).await?;
            } else {
                let node = creation::add(handle, asker, spec, None).await?;
                return Ok(Answer::Node(node));
            }
        }
        Request::Explore(folder) => listing::explore(handle, asker, folder).await?,
        Request::Remove(id) => removal::remove(handle, asker, id, Disposal::Trash).await?,
        Request::Purge(id) => removal::remove(handle, asker, id, Disposal::Purge).await?,
        Request::Move { id, parent, name } => {
            moves::relocate(handle, asker, id, parent, name).await?;
        }
        Request::Save(note) => notes::save(handle, asker, note).await?,
        Request::PurgeHistory(note) => notes::purge_history(handle, asker, note).await?,

        Request::ListTrash => {
            let entries = trash::list(handle, asker).await?;
            return Ok(Answer::Trash(entries));
        }
        Request::Restore { id, parent, name } => {
            let node = trash::restore(handle, asker, id, parent, name).await?;
            return Ok(Answer::Node(node));
        }
        Request::PurgeTrashEntry(id) => trash::purge(handle, asker, id).await?,

        Request::QueryRoot => {
            let root = handle.call(move |directory| texts::query_root(directory, asker)).await?;
            return Ok(Answer::Root(root));
        }
        Request::QueryTexts(ids) => {
            let states = texts::query(handle, asker, ids).await?;
            return Ok(Answer::Texts(states));
        }
        Request::SetExecutable(note, value) => {
            texts::set_executable(handle, asker, note, value).await?;
        }

        Request::QueryAcl(id) => {
            handle.call(move |directory| sheets::query_acl(directory, asker, id)).await?;
        }
        Request::SetAcl(id, change) => sheets::set_acl(handle, asker, id, change).await?,
        Request::ListAccounts => {
            let listed = handle.call(move |directory| accounts::list_accounts(directory, asker));
            return Ok(Answer::Accounts(listed.await?));
        }
        Request::LookUpAccounts { ids, names } => {
            let found = handle
                .call(move |directory| accounts::look_up_accounts(directory, asker, &ids, &names));
            return Ok(Answer::Accounts(found.await?));
        }
        Request::CreateAccount(credentials) => {
            return accounts::create(handle, asker, credentials).await;
        }
        Request::RemoveAccount(id) => accounts::remove(handle, asker, id).await?,

        Request::CreateLink { id, access, lifetime } => {
            let (link, secret) = links::create(handle, asker, id, access, lifetime).await?;
            return Ok(Answer::Link(link, secret));
        }
        Request::ListLinks(id) => return Ok(Answer::Links(links::list(handle, asker, id).await?)),
        Request::RevokeLink(id) => links::revoke(handle, asker, id).await?,
        Request::CreateLoginToken => logins::create_token(handle, client()?).await?,
        Request::RevokeLoginToken => logins::revoke_token(handle, client()?).await?,

        Request::Subscribe(note) => {
            let asker = client()?;
            subscriptions::offer_existing(handle, asker, note).await?;
        }
        Request::Decline(note) => {
            let asker = client()?;
            handle.call(move |directory| subscriptions::decline(directory, asker, note)).await?;
        }
        Request::Enable(extensions) => {
            let asker = client()?;
            handle.call(move |directory| connections::enable(directory, asker, extensions)).await?;
        }
        // A client's `Accept` does not get here: its router needs the new route at once.
        _ => return Err(ErrorCode::UNSUPPORTED.into()),
    }
    Ok(Answer::Done)
}
