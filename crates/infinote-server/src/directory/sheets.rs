//! Reading and changing sheets, and taking away what they no longer allow.

use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{NodeTree, Notice};
use infinote_common::{Error, ErrorCode, NodeId, PeerId};

use super::accounts::{is_stored_kind, is_transient};
use super::client::Client;
use super::{Asker, Directory, may};
use crate::note::Command;
use crate::storage::StorageError;

/// The sheets without those of accounts that end with the process.
pub(super) fn storable(acl: &Acl) -> Acl {
    acl.iter()
        .filter(|(account, _)| !is_transient(account))
        .map(|(account, sheet)| (account.clone(), sheet))
        .collect()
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
        if let Some(asker) = asker
            && !self.client(asker)?.queried.insert(id)
        {
            return Err(ErrorCode::ACL_ALREADY_QUERIED.into());
        }
        self.answer(asker, &Notice::AclChanged(id, self.tree.get(id)?.acl().clone()));
        Ok(())
    }

    pub(super) fn set_acl(
        &mut self,
        asker: Option<Asker>,
        id: NodeId,
        mut change: Acl,
    ) -> Result<(), Error> {
        self.check(asker, id, Permission::SetAcl)?;
        if let Some(asker) = asker
            && !self.client(asker)?.queried.contains(&id)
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
        let mut acl = self.tree.get(id)?.acl().clone();
        let before = storable(&acl);
        acl.apply(&change);
        if storable(&acl) != before {
            self.shared.storage.set_acl(&self.tree.path(id)?, &storable(&acl))?;
        }
        *self.tree.acl_mut(id)? = acl;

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
