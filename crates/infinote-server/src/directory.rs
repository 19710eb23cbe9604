//! The tree of nodes, and what each client knows of it.
//!
//! One task owns the [`Directory`] and runs short jobs on it. It never calls the storage, and edits
//! never pass through it. A request that needs the storage is an async function in three steps:
//!
//! 1. A job checks the request against the tree, and [claims] the paths that it depends on.
//! 2. The storage is called in the request's own task, while other requests go on.
//! 3. A job changes the tree and tells the clients. Then the claim is dropped.
//!
//! If other servers share the store, the steps are taken under its lock ([`change`]), and each of
//! them takes step 3 for the changes of the others (`requests/following.rs`).
//!
//! Each part of the state is a type in a module of its own. [`requests`] has the code of each
//! request, which uses those types; none of them knows of a request.

mod accounts;
mod actor;
mod change;
pub(crate) mod claims;
pub(crate) mod client;
mod event;
mod label;
mod names;
mod notes;
mod permissions;
pub(crate) mod requests;
pub(crate) mod task;
mod texts;
mod tokens;
mod trail;
mod tree;

use std::sync::Arc;

use infinote_common::acl::{AccountId, Acl, Permission};
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Node, Notice};
use infinote_common::{Error, ErrorCode, NodeId, NodeType};

use self::accounts::{Accounts, is_transient};
use self::actor::Actor;
use self::claims::Claims;
use self::client::{Asker, Clients};
use self::notes::{OpenNotes, Opening};
use self::permissions::permission_to_open;
use self::task::DirectoryHandle;
use self::texts::TextStates;
use self::tokens::{PasswordKind, Tokens};
use self::trail::Trail;
use self::tree::LoadedTree;
use crate::identity::Identity;
use crate::log_limiter::cut_error;
use crate::note::HookList;
use crate::shared::{Shared, stopped};
use crate::storage::StorageError;
use crate::{HostedType, NoteHandle};

/// All that the directory's task owns. Its methods are the steps that span several of the parts.
pub(crate) struct Directory {
    shared: Arc<Shared>,
    /// For a job that starts a task, or that queues another job.
    handle: DirectoryHandle,
    pub tree: LoadedTree,
    pub accounts: Accounts,
    pub clients: Clients,
    pub notes: OpenNotes,
    claims: Claims,
    trail: Trail,
    tokens: Tokens,
    texts: TextStates,
    pub identity: Option<Identity>,
    pub note_types: Vec<HostedType>,
}

impl Directory {
    /// Reads the accounts and the root's sheets. This blocks.
    pub fn load(
        handle: DirectoryHandle,
        hooks: HookList,
        note_types: Vec<HostedType>,
    ) -> Result<Self, Error> {
        let shared = handle.shared.clone();
        let mut trail = Trail::load(&*shared.storage)?;
        if shared.cluster.is_some() {
            trail = trail.shared();
        }
        let identity = match Identity::load(&*shared.storage, shared.clock.now()) {
            Ok(identity) => identity,
            // The notes can be served without it.
            Err(error) => {
                tracing::warn!(%error, "the root has no identity, so synced folders go by its URL");
                None
            }
        };
        let tokens = Tokens::load(&*shared.storage);
        let mut accounts = Accounts::load(shared.clone())?;
        // An authenticator's accounts are not stored, but those with a token have to be known.
        for login in tokens.logins().filter(|login| login.kind == PasswordKind::External) {
            accounts.adopt(&login.account);
        }

        let root_acl = shared.storage.root_acl();
        let mut directory = Self {
            tree: LoadedTree::new(shared.limits, &shared.budget),
            accounts,
            clients: Clients::default(),
            notes: OpenNotes::new(handle.clone(), hooks),
            claims: Claims::default(),
            trail,
            tokens,
            texts: TextStates::default(),
            identity,
            note_types,
            shared,
            handle,
        };
        directory.set_root_acl(root_acl)?;
        Ok(directory)
    }

    /// Takes the root's stored sheets. Those of transient accounts stay.
    fn set_root_acl(&mut self, stored: Result<Acl, StorageError>) -> Result<(), Error> {
        let mut acl = self.accounts.usable_acl(stored);
        let root = self.tree.acl_mut(NodeId::ROOT)?;
        for (account, sheet) in root.iter().filter(|(account, _)| is_transient(account)) {
            acl = acl.with(account.clone(), sheet);
        }
        // Every check ends at the root's default sheet, so that has to decide every permission.
        let default = acl.sheet(&AccountId::DEFAULT).with_defaults();
        *root = acl.with(AccountId::DEFAULT, default);
        Ok(())
    }

    fn check_running(&self) -> Result<(), Error> {
        if self.shared.is_running() { Ok(()) } else { Err(stopped()) }
    }

    /// Checks that the asker has `permission` on a node, and may explore all folders above it.
    fn check(&self, asker: Option<Asker>, id: NodeId, permission: Permission) -> Result<(), Error> {
        match self.clients.actor_of(asker)? {
            Some(actor) => actor.require(&self.tree, id, permission),
            // The server itself may do anything.
            None => self.tree.get(id).map(drop),
        }
    }

    /// Checks the rights to take one node out of its folder, whatever is below it.
    fn check_may_take(&self, asker: Option<Asker>, node: &Node) -> Result<(), Error> {
        let parent = node.parent().ok_or(ErrorCode::ROOT_NOT_REMOVABLE)?;
        self.check(asker, parent, Permission::ExploreNode)?;
        self.check(asker, parent, Permission::RemoveNode)?;
        self.check(asker, node.id(), permission_to_open(node.node_type()))
    }

    /// A node that the asker has named. To a link, those that it does not open do not exist.
    fn node(&self, asker: Option<Asker>, id: NodeId) -> Result<&Node, Error> {
        if let Some(scope) = self.clients.actor_of(asker)?.and_then(Actor::link)
            && !scope.contains(&self.tree, id)
        {
            return Err(ErrorCode::NO_SUCH_NODE.into());
        }
        self.tree.get(id)
    }

    fn note_type(&self, name: &NodeType) -> Option<HostedType> {
        self.note_types.iter().find(|note_type| note_type.name() == name).cloned()
    }

    /// Tells the server's own browser.
    fn emit(&self, event: BrowserEvent) {
        self.shared.browser_events.emit(|| event.clone());
    }

    /// Tells a client that its request has failed.
    fn refuse(&mut self, asker: Asker, error: &Error) {
        let Ok(client) = self.clients.get_mut(asker.peer) else { return };
        let error = cut_error(error);
        if error.is(ErrorCode::STORAGE_FAILED) {
            // This is the server's own trouble, so it does not use up the client's allowance.
            if self.shared.refusal_log.allows() {
                tracing::error!(peer = %client.peer, %error, "request failed");
            }
        } else if client.take_log_allowance() && self.shared.refusal_log.allows() {
            tracing::info!(peer = %client.peer, %error, "request refused");
        }
        client.tell(asker.seq, &Notice::Failed(error));
    }

    /// The task of the server's chat. It is started if need be.
    pub fn open_chat(&mut self) -> Result<NoteHandle, Error> {
        self.check_running()?;
        Ok(self.notes.chat())
    }

    /// The task of a note whose path is claimed, so that it is not being moved.
    fn open_claimed(&mut self, id: NodeId, opening: Opening) -> Result<NoteHandle, Error> {
        self.check_running()?;
        if let Some(running) = self.notes.get(id) {
            return Ok(running);
        }
        let key = self.tree.key(self.tree.note(id)?)?;
        let note_type = self.note_type(&key.node_type).ok_or(ErrorCode::TYPE_NOT_HOSTED)?;
        self.emit(BrowserEvent::Subscribed(id));
        Ok(self.notes.load(id, note_type, key, opening))
    }

    /// Forgets a note whose task has ended.
    fn note_ended(&mut self, id: NodeId, task: tokio::task::Id) {
        if !self.notes.remove_ended(id, task) {
            return;
        }
        match self.notes.uploads.remove(&id) {
            Some(failed) => self.tree.release_name(&failed.node),
            None => self.emit(BrowserEvent::Unsubscribed(id)),
        }
        // Its task no longer looks out for what other servers do to it.
        if self.shared.cluster.is_some() {
            self.text_changed(id);
        }
    }

    /// Tells those who watch a text of its first change since they asked for its state.
    fn text_changed(&mut self, id: NodeId) {
        if !self.texts.invalidate(id) {
            return;
        }
        for client in self.clients.iter_mut() {
            if !client.watched.remove(&id) {
                continue;
            }
            if client.actor.may(&self.tree, id, Permission::SubscribeSession) {
                client.tell(None, &Notice::TextChanged(id));
            }
        }
        self.emit(BrowserEvent::TextChanged(id));
    }
}
