//! Reading and changing sheets.

use infinote_common::acl::{AccountId, Acl, Permission};
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::Notice;
use infinote_common::{Error, ErrorCode, NodeId, NodePath};

use super::prepare::prepare_change;
use crate::directory::Directory;
use crate::directory::accounts::{is_transient, storable};
use crate::directory::claims::{Plan, Subject};
use crate::directory::client::Asker;
use crate::directory::event::Event;
use crate::directory::task::{DirectoryHandle, Scope};

/// A change of sheets that has been checked.
struct SheetChange {
    change: Acl,
    /// All sheets afterwards.
    result: Acl,
    /// Where to store them, unless what is stored stays the same.
    path: Option<NodePath>,
}

pub(super) async fn set_acl(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
    change: Acl,
) -> Result<(), Error> {
    let plan = move |directory: &Directory| plan_sheets(directory, asker, id, change.clone());
    let (mut writer, SheetChange { change, result, path }) =
        prepare_change(handle, Scope::Small, plan).await?;
    if let Some(path) = path {
        let lasting = change.iter().filter(|(account, _)| !is_transient(account));
        let lasting = lasting.map(|(account, sheet)| (account.clone(), sheet)).collect();
        let event = Event::Sheets { path: path.clone(), change: lasting };
        let acl = storable(&result);
        writer.write(handle, event, move |storage| Ok(storage.set_acl(&path, &acl)?)).await?;
    }
    let finish =
        move |directory: &mut Directory| finish_sheets(directory, asker, id, change, result);
    handle.call(finish).await
}

pub(super) fn query_acl(
    directory: &mut Directory,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<(), Error> {
    directory.check(asker, id, Permission::QueryAcl)?;
    if let Some(asker) = asker {
        let client = directory.clients.get_mut(asker.peer)?;
        if !client.queried.insert(id) {
            return Err(ErrorCode::ACL_ALREADY_QUERIED.into());
        }
        client.charge_tables();
    }
    directory.clients.answer(asker, &Notice::AclChanged(id, directory.tree.get(id)?.acl().clone()));
    Ok(())
}

fn plan_sheets(
    directory: &Directory,
    asker: Option<Asker>,
    id: NodeId,
    mut change: Acl,
) -> Result<Plan<SheetChange>, Error> {
    directory.check(asker, id, Permission::SetAcl)?;
    if let Some(asker) = asker {
        // Or else it would replace sheets that it has not seen.
        let client = directory.clients.get(asker.peer)?;
        if !client.queried.contains(&id) {
            return Err(ErrorCode::ACL_NOT_QUERIED.into());
        }
    }
    if change.is_empty() {
        return Err(Error::new(ErrorCode::MISSING_ATTRIBUTE, "the change has no sheet"));
    }
    directory.accounts.check_known(asker, &change)?;
    if id == NodeId::ROOT && change.iter().any(|(account, _)| account.is_default()) {
        let default = change.sheet(&AccountId::DEFAULT).with_defaults();
        change = change.with(AccountId::DEFAULT, default);
    }
    let before = directory.tree.get(id)?.acl();
    let mut result = before.clone();
    result.apply(&change);
    let path = directory.tree.path(id)?;
    let subjects = vec![Subject::sheets(&path)];
    let must_store = storable(&result) != storable(before);
    let path = if must_store { Some(path) } else { None };
    Ok(Plan::Ready(subjects, SheetChange { change, result, path }))
}

pub(super) fn finish_sheets(
    directory: &mut Directory,
    asker: Option<Asker>,
    id: NodeId,
    change: Acl,
    result: Acl,
) -> Result<(), Error> {
    *directory.tree.acl_mut(id)? = result;
    let node = directory.tree.get(id)?;
    for client in directory.clients.iter_mut() {
        if let Some(scope) = client.actor.link() {
            if scope.depends_on(&directory.tree, id) {
                client.renew_link(&directory.tree);
            }
            continue;
        }
        let own = client.as_asker(asker);
        let knew = client.knows(node);
        let seen = client.visible_sheets(id, &change);
        client.revoke_lost_rights(&directory.tree);
        if own.is_some() || (knew && !seen.is_empty()) {
            client.tell(own.and_then(|own| own.seq), &Notice::AclChanged(id, seen));
        }
    }
    directory.emit(BrowserEvent::AclChanged(id, change));
    Ok(())
}
