//! Hands each request to the part of the directory that serves it.

use std::sync::Arc;

use infinote_common::browser::Answer;
use infinote_common::directory::Request;
use infinote_common::{Error, ErrorCode};

use super::creation::{self, Wanted};
use super::removal::{self, Destination};
use super::{Asker, accounts, listing, moves, notes, sheets, subscriptions, texts, trash};
use crate::shared::Shared;

/// Serves a client's request, and answers it.
pub(crate) async fn serve(shared: &Arc<Shared>, asker: Asker, request: Result<Request, Error>) {
    let result = match request {
        Ok(request) => perform(shared, Some(asker), request).await,
        Err(error) => Err(error),
    };
    if let Err(error) = result {
        let refuse = shared.directory.call(move |directory| {
            directory.refuse(asker, &error);
            Ok(())
        });
        _ = refuse.await;
    }
}

/// Carries a request out. An asker has been answered if it succeeds.
pub(crate) async fn perform(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    request: Request,
) -> Result<Answer, Error> {
    let directory = &shared.directory;
    match (request, asker) {
        (Request::Add { parent, name, node_type, acl, subscribe, upload }, _) => {
            let is_offer = (subscribe || upload) && !node_type.is_folder();
            let wanted = Wanted { parent, name, node_type, acl };
            match asker.filter(|_| is_offer) {
                Some(asker) => {
                    subscriptions::offer_new(shared, asker, wanted, subscribe, upload).await?
                }
                None => return creation::add(shared, asker, wanted, None).await.map(Answer::Node),
            }
        }
        (Request::Explore(folder), _) => listing::explore(shared, asker, folder).await?,
        (Request::Remove(id), _) => removal::remove(shared, asker, id, Destination::Trash).await?,
        (Request::Purge(id), _) => removal::remove(shared, asker, id, Destination::Nowhere).await?,
        (Request::Move { id, parent, name }, _) => {
            moves::relocate(shared, asker, id, parent, name).await?
        }
        (Request::Save(note), _) => notes::save(shared, asker, note).await?,
        (Request::PurgeHistory(note), _) => notes::purge_history(shared, asker, note).await?,

        (Request::ListTrash, _) => return trash::list(shared, asker).await.map(Answer::Trash),
        (Request::Restore { id, parent, name }, _) => {
            return trash::restore(shared, asker, id, parent, name).await.map(Answer::Node);
        }
        (Request::PurgeTrashEntry(id), _) => trash::purge(shared, asker, id).await?,

        (Request::QueryRoot, _) => {
            return directory
                .call(move |directory| directory.query_root(asker))
                .await
                .map(Answer::Root);
        }
        (Request::QueryTexts(ids), _) => {
            return texts::query(shared, asker, ids).await.map(Answer::Texts);
        }
        (Request::SetExecutable(note, value), _) => {
            texts::set_executable(shared, asker, note, value).await?
        }

        (Request::QueryAcl(id), _) => {
            directory.call(move |directory| directory.query_acl(asker, id)).await?
        }
        (Request::SetAcl(id, change), _) => sheets::set_acl(shared, asker, id, change).await?,
        (Request::ListAccounts, _) => {
            let listed = directory.call(move |directory| directory.list_accounts(asker));
            return listed.await.map(Answer::Accounts);
        }
        (Request::LookUpAccounts { ids, names }, _) => {
            let found =
                directory.call(move |directory| directory.look_up_accounts(asker, &ids, &names));
            return found.await.map(Answer::Accounts);
        }
        (Request::CreateAccount(credentials), _) => {
            return accounts::create(shared, asker, credentials).await;
        }
        (Request::RemoveAccount(id), _) => accounts::remove(shared, asker, id).await?,

        (Request::Subscribe(note), Some(asker)) => {
            subscriptions::offer_existing(shared, asker, note).await?
        }
        (Request::Decline(note), Some(asker)) => {
            directory.call(move |directory| directory.decline(asker, note)).await?;
        }
        (Request::Enable(extensions), Some(asker)) => {
            let enable = directory.call(move |directory| {
                directory.client(asker)?.extensions = extensions;
                Ok(())
            });
            enable.await?;
        }
        _ => return Err(ErrorCode::UNSUPPORTED.into()),
    }
    Ok(Answer::Done)
}
