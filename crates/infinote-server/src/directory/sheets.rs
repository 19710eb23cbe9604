//! Reading and changing sheets, and taking away what they no longer allow.

use std::sync::Arc;

use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{NodeTree, Notice};
use infinote_common::{Error, ErrorCode, NodeId, NodePath, PeerId};

use super::accounts::{is_stored_kind, is_transient};
use super::claims::{Plan, Subject, prepare};
use super::client::Client;
use super::task::Scope;
use super::{Asker, Directory, may};
use crate::note::Command;
use crate::shared::Shared;
use crate::storage::StorageError;

/// The sheets without those of accounts that end with the process.
pub(super) fn storable(acl: &Acl) -> Acl {
    acl.iter()
        .filter(|(account, sheet)| !is_transient(account) && !sheet.is_empty())
        .map(|(account, sheet)| (account.clone(), sheet))
        .collect()
}

/// A change of sheets that has been checked.
struct SheetChange {
    change: Acl,
    /// All sheets afterwards.
    result: Acl,
    /// Where to store them, unless what is stored stays the same.
    path: Option<NodePath>,
}

pub(super) async fn set_acl(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: NodeId,
    change: Acl,
) -> Result<(), Error> {
    let plan = move |directory: &Directory| directory.plan_sheets(asker, id, change.clone());
    let (_claim, SheetChange { change, result, path }) =
        prepare(shared, Scope::Small, plan).await?;
    if let Some(path) = path {
        store(shared, path, &result).await?;
    }
    let finish =
        move |directory: &mut Directory| directory.finish_sheets(asker, id, change, result);
    shared.directory.call(finish).await
}

pub(super) async fn store(shared: &Arc<Shared>, path: NodePath, acl: &Acl) -> Result<(), Error> {
    let acl = storable(acl);
    let for_job = shared.clone();
    shared.lanes.changes.run(move || Ok(for_job.storage.set_acl(&path, &acl)?)).await
}

impl Directory {
    pub(super) fn load_root_acl(&mut self) -> Result<(), Error> {
        let acl = self.usable_acl(self.shared.storage.root_acl());
        let default = acl.sheet(&AccountId::DEFAULT).with_defaults();
        *self.tree.acl_mut(NodeId::ROOT)? = acl.with(AccountId::DEFAULT, default);
        Ok(())
    }

    /// Sheets that cannot be read deny everything. Those of removed accounts are left out.
    pub(super) fn usable_acl(&self, stored: Result<Acl, StorageError>) -> Acl {
        match stored {
            Ok(acl) => {
                let living = acl
                    .iter()
                    .filter(|(id, _)| !is_stored_kind(id) || self.accounts.get(id).is_some());
                storable(&living.map(|(id, sheet)| (id.clone(), sheet)).collect())
            }
            Err(error) => {
                tracing::error!(%error, "denying everything on a node whose sheets cannot be read");
                Acl::new().with(AccountId::DEFAULT, Sheet::all(false))
            }
        }
    }

    /// The server itself may name accounts that its authenticator has yet to bring.
    pub(super) fn check_accounts(&self, asker: Option<Asker>, acl: &Acl) -> Result<(), Error> {
        let is_known = |id: &AccountId| {
            id.is_default()
                || self.accounts.get(id).is_some()
                || (asker.is_none() && !is_stored_kind(id))
        };
        match acl.iter().find(|(id, sheet)| !sheet.is_empty() && !is_known(id)) {
            Some((id, _)) => Err(Error::new(
                ErrorCode::NO_SUCH_ACCOUNT,
                format!("there is no account {:?}", id.as_str()),
            )),
            None => Ok(()),
        }
    }

    pub(super) fn query_acl(&mut self, asker: Option<Asker>, id: NodeId) -> Result<(), Error> {
        self.check(asker, id, Permission::QueryAcl)?;
        if let Some(asker) = asker {
            let client = self.client(asker)?;
            if !client.queried.insert(id) {
                return Err(ErrorCode::ACL_ALREADY_QUERIED.into());
            }
            client.charge_tables();
        }
        self.answer(asker, &Notice::AclChanged(id, self.tree.get(id)?.acl().clone()));
        Ok(())
    }

    fn plan_sheets(
        &self,
        asker: Option<Asker>,
        id: NodeId,
        mut change: Acl,
    ) -> Result<Plan<SheetChange>, Error> {
        self.check(asker, id, Permission::SetAcl)?;
        if let Some(asker) = asker
            && !self.clients.get(&asker.peer).is_some_and(|client| client.queried.contains(&id))
        {
            return Err(ErrorCode::ACL_NOT_QUERIED.into());
        } else if change.is_empty() {
            return Err(Error::new(ErrorCode::MISSING_ATTRIBUTE, "the change has no sheet"));
        }
        self.check_accounts(asker, &change)?;
        if id == NodeId::ROOT && change.iter().any(|(account, _)| account.is_default()) {
            let default = change.sheet(&AccountId::DEFAULT).with_defaults();
            change = change.with(AccountId::DEFAULT, default);
        }
        let before = self.tree.get(id)?.acl();
        let mut result = before.clone();
        result.apply(&change);
        let path = self.tree.path(id)?;
        let subjects = vec![Subject::sheets(&path)];
        let path = (storable(&result) != storable(before)).then_some(path);
        Ok(Plan::Ready(subjects, SheetChange { change, result, path }))
    }

    fn finish_sheets(
        &mut self,
        asker: Option<Asker>,
        id: NodeId,
        change: Acl,
        result: Acl,
    ) -> Result<(), Error> {
        *self.tree.acl_mut(id)? = result;
        let node = self.tree.get(id)?;
        for client in self.clients.values_mut() {
            let own = asker.filter(|asker| asker.peer == client.peer.id);
            let (knew, seen) = (client.knows(node), client.visible_sheets(id, &change));
            revoke(client, &self.tree);
            if own.is_some() || (knew && !seen.is_empty()) {
                client.tell(own.and_then(|own| own.seq), &Notice::AclChanged(id, seen));
            }
        }
        self.emit(BrowserEvent::AclChanged(id, change));
        Ok(())
    }

    pub fn recheck(&mut self, peer: PeerId) {
        self.clients.get_mut(&peer).into_iter().for_each(|client| revoke(client, &self.tree));
    }
}

/// Ends whatever the client may no longer do. It must hear of the cause only afterwards.
pub(super) fn revoke(client: &mut Client, tree: &NodeTree) {
    let account = client.peer.account.id().clone();
    let may = |id, permission| may(tree, &account, id, permission);
    client.explored.retain(|id| may(*id, Permission::ExploreNode));
    client.queried.retain(|id| may(*id, Permission::QueryAcl));
    for note in client.routes.keys().copied().collect::<Vec<_>>() {
        match note {
            // An upload is checked when it is complete.
            Some(id) if tree.get(id).is_err() => {}
            Some(id) if may(id, Permission::SubscribeSession) => {
                client.routes[&note]
                    .send(Command::SetMayJoin(client.peer.id, may(id, Permission::JoinUser)));
            }
            None if may(NodeId::ROOT, Permission::SubscribeChat) => {}
            _ => client.end_subscription(
                note,
                &Error::new(ErrorCode::PERMISSION_DENIED, "you may no longer read this"),
            ),
        }
    }
}
