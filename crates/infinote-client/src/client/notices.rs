//! Applies what the directory says. A notice that makes no sense is reported, and changes nothing.

use std::collections::HashSet;

use infinote_common::acl::{Account, AccountId, Acl, Permission, Sheet};
use infinote_common::browser::{Answer, BrowserEvent};
use infinote_common::directory::{Extension, Node, Notice, Request};
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, NodeId, Seq};

use super::group::{Incoming, Route};
use super::state::{Pending, Reply, State};

/// Deeper than any path of a file system, and a bound on the work that a faulty server can cause.
const MAX_DEPTH: usize = 2048;

/// The reply to the request that a notice belongs to; `None` if the notice does not complete one.
type Outcome = Result<Option<Reply>, Error>;

fn answer(answer: Answer) -> Outcome {
    Ok(Some(Reply::Answer(answer)))
}

impl State {
    pub(super) fn receive_notice(&mut self, message: &Element) {
        let Some((number, mut pending)) = self.take_pending(message) else {
            // infinoted follows its answer to `create-acl-account` with a failure.
            if let Err(error) = self.read_and_apply(message, None)
                && message.name() != "request-failed"
            {
                tracing::warn!(%error, "the server sent something wrong");
                self.emit(BrowserEvent::Error(error));
            }
            return;
        };
        match self.read_and_apply(message, Some(&mut pending)).transpose() {
            Some(result) => {
                // The caller may have stopped waiting.
                _ = pending.reply.send(result);
            }
            None => {
                self.pending.insert(number, pending);
            }
        }
    }

    /// Takes out the own request that `message` answers, with its number.
    fn take_pending(&mut self, message: &Element) -> Option<(u32, Pending)> {
        let seq: Seq = message.get("seq").ok()?;
        if seq.peer != self.link.as_ref()?.id {
            return None;
        }
        self.pending.remove_entry(&seq.number)
    }

    /// Gives the reply to `pending` if the notice completes it.
    fn read_and_apply(&mut self, message: &Element, pending: Option<&mut Pending>) -> Outcome {
        let notice = Notice::read(message)?;
        let asked = pending.as_ref().map(|pending| pending.request.clone());
        match (notice, asked, pending) {
            (Notice::Failed(error), ..) => Err(error),
            (Notice::ExploreBegin(total), Some(Request::Explore(folder)), Some(pending)) => {
                pending.progress.total = total;
                self.tree.set_explored(folder)?;
                Ok(None)
            }
            (Notice::Added(node, _), Some(Request::Explore(folder)), Some(pending)) => {
                pending.progress.done += 1;
                self.emit(BrowserEvent::ExploreProgress(folder, pending.progress));
                // One bad entry must not hide the others.
                if let Err(error) = self.add_node(node) {
                    self.emit(BrowserEvent::Error(error));
                }
                Ok(None)
            }
            (Notice::ExploreEnd, Some(Request::Explore(_)), Some(pending)) => {
                match pending.progress.done.cmp(&pending.progress.total) {
                    std::cmp::Ordering::Less => Err(ErrorCode::TOO_FEW_ITEMS.into()),
                    std::cmp::Ordering::Equal => answer(Answer::Done),
                    std::cmp::Ordering::Greater => Err(ErrorCode::TOO_MANY_ITEMS.into()),
                }
            }
            (Notice::Added(node, offer), ..) => {
                if offer.is_some() {
                    self.send(&Request::Decline(Some(node.id())));
                }
                self.add_node(node.clone())?;
                answer(Answer::Node(node))
            }
            (
                Notice::UploadOffered { node, group, .. },
                Some(Request::Add { .. }),
                Some(pending),
            ) => self.accept(Some(node.id()), group, Some(node), pending),
            (
                Notice::SubscriptionOffered(note, group),
                Some(Request::Subscribe(asked)),
                Some(pending),
            ) if note == asked => self.accept(note, group, None, pending),
            (Notice::Removed(id), ..) => {
                self.remove_node(id)?;
                answer(Answer::Done)
            }
            (Notice::Moved { id, parent, name }, ..) => {
                self.move_node(id, parent, &name)?;
                answer(Answer::Done)
            }
            (Notice::Revealed(folder), ..) => {
                self.tree.set_explored(folder)?;
                Ok(None)
            }
            (Notice::Saved(_) | Notice::Purged | Notice::Revoked, ..) => answer(Answer::Done),
            (Notice::LinkCreated(link, secret), ..) => answer(Answer::Link(link, secret)),
            (Notice::Links(links), ..) => answer(Answer::Links(links)),
            (Notice::LoginToken(secret, expires), ..) => {
                answer(Answer::LoginToken(secret, expires))
            }
            (Notice::InTrash(entry), Some(Request::ListTrash), Some(pending)) => {
                pending.trash.push(entry);
                Ok(None)
            }
            (Notice::TrashEnd, Some(Request::ListTrash), Some(pending)) => {
                answer(Answer::Trash(std::mem::take(&mut pending.trash)))
            }
            (Notice::Root(root), ..) => answer(Answer::Root(root)),
            (Notice::Texts(states), ..) => answer(Answer::Texts(states)),
            (Notice::TextChanged(id), ..) => {
                self.emit(BrowserEvent::TextChanged(id));
                Ok(None)
            }
            (Notice::AclChanged(id, sheets), asked, _) => {
                if let Some(Request::QueryAcl(_)) = asked {
                    self.queried.insert(id);
                }
                self.change_sheets(id, sheets)?;
                self.drop_what_is_denied();
                answer(Answer::Done)
            }
            (Notice::AccountListBegin(_), Some(Request::ListAccounts), _) => Ok(None),
            (Notice::AccountAdded(account), Some(Request::ListAccounts), Some(pending)) => {
                pending.accounts.push(account);
                Ok(None)
            }
            (Notice::AccountListEnd, Some(Request::ListAccounts), Some(pending)) => {
                // Servers leave the asker's own account out.
                pending.accounts.retain(|account| account.id() != self.account.id());
                if !self.account.id().is_default() {
                    pending.accounts.push(self.account.clone());
                }
                answer(Answer::Accounts(std::mem::take(&mut pending.accounts)))
            }
            (Notice::AccountAdded(account), ..) => {
                self.emit(BrowserEvent::AccountAdded(account));
                Ok(None)
            }
            (Notice::AccountsFound(accounts), ..) => answer(Answer::Accounts(accounts)),
            (Notice::AccountCreated(account, chain), ..) => {
                self.emit(BrowserEvent::AccountAdded(account.clone()));
                answer(Answer::Account(account, chain))
            }
            (Notice::AccountRemoved(id), ..) if !id.is_default() => {
                self.remove_account(id);
                answer(Answer::Done)
            }
            (Notice::AccountSwitched(account, sheets), ..) => {
                for (node, sheet) in sheets {
                    self.change_sheets(node, Acl::new().with(account.id().clone(), sheet))?;
                }
                self.switch_account(account);
                Ok(None)
            }
            _ => Err(Error::new(
                ErrorCode::BAD_REPLY,
                "the server sent an answer that fits no request",
            )),
        }
    }

    /// Joins the group that the server offers, unless nobody waits for it or it is joined already.
    fn accept(
        &mut self,
        note: Option<NodeId>,
        group: String,
        upload: Option<Node>,
        pending: &Pending,
    ) -> Outcome {
        if pending.reply.is_closed() || self.groups.get(&group).is_some_and(Route::is_open) {
            self.send(&Request::Decline(note));
            return Err(ErrorCode::ALREADY_SUBSCRIBED.into());
        }
        let resume =
            if self.extensions.contains(Extension::History) { pending.resume } else { None };
        self.send(&Request::Accept(note, resume));
        let link = self.link()?;
        let (mut route, membership) =
            Route::new(note, &group, link.outbox.channel(&group), link.id);
        route.is_upload = upload.is_some();
        self.groups.insert(group, route);
        if let Some(note) = note
            && upload.is_none()
        {
            self.emit(BrowserEvent::Subscribed(note));
        }
        Ok(Some(Reply::Joined(membership, upload)))
    }

    pub(super) fn add_node(&mut self, node: Node) -> Result<(), Error> {
        if self.tree.ancestors(node.parent().unwrap_or(NodeId::ROOT)).count() > MAX_DEPTH {
            return Err(Error::new(
                ErrorCode::LIMIT_EXCEEDED,
                "the server's folders are nested too deeply",
            ));
        }
        self.tree.insert(node.clone())?;
        self.emit(BrowserEvent::NodeAdded(node));
        Ok(())
    }

    fn remove_node(&mut self, id: NodeId) -> Result<(), Error> {
        let node = self.tree.get(id)?.clone();
        let path = self.tree.path(id)?;
        let gone: HashSet<NodeId> = self.tree.remove(id)?.iter().map(Node::id).collect();
        self.queried.retain(|id| !gone.contains(id));
        let mut closed = Vec::new();
        for (group, route) in &self.groups {
            if route.node.is_some_and(|node| gone.contains(&node)) {
                closed.push(group.clone());
            }
        }
        for group in closed {
            self.deliver(&group, Element::new("session-close"));
        }
        self.emit(BrowserEvent::NodeRemoved(node, path));
        Ok(())
    }

    fn move_node(&mut self, id: NodeId, parent: NodeId, name: &str) -> Result<(), Error> {
        let former = self.tree.path(id)?;
        self.tree.relocate(id, parent, name)?;
        for route in self.groups.values() {
            let Some(note) = route.node else { continue };
            let has_moved = self.tree.ancestors(note).any(|ancestor| ancestor.id() == id);
            if has_moved && let Ok(path) = self.tree.path(note) {
                route.push(Incoming::Moved(path));
            }
        }
        self.emit(BrowserEvent::NodeMoved(self.tree.get(id)?.clone(), former));
        self.drop_what_is_denied();
        Ok(())
    }

    fn change_sheets(&mut self, id: NodeId, sheets: Acl) -> Result<(), Error> {
        self.tree.acl_mut(id)?.apply(&sheets);
        self.emit(BrowserEvent::AclChanged(id, sheets));
        Ok(())
    }

    fn remove_account(&mut self, id: AccountId) {
        let deletion = Acl::new().with(id.clone(), Sheet::new());
        for node in self.tree.subtree(NodeId::ROOT) {
            if let Ok(acl) = self.tree.acl_mut(node) {
                acl.apply(&deletion);
            }
        }
        self.emit(BrowserEvent::AccountRemoved(id.clone()));
        if *self.account.id() == id {
            self.switch_account(Account::default());
        }
    }

    fn switch_account(&mut self, account: Account) {
        self.account = account.clone();
        self.drop_what_is_denied();
        self.emit(BrowserEvent::AccountSwitched(account));
    }

    /// The server stops telling of what the client may no longer see, and does not say so.
    fn drop_what_is_denied(&mut self) {
        let account = self.account.id().clone();
        for id in self.tree.subtree(NodeId::ROOT) {
            if self.tree.is_explored(id) && !self.tree.allows(id, &account, Permission::ExploreNode)
            {
                let children: Vec<NodeId> = self.tree.children(id).map(Node::id).collect();
                for child in children {
                    _ = self.remove_node(child);
                }
                self.tree.set_unexplored(id);
            }
            if !self.queried.contains(&id) || !self.tree.allows(id, &account, Permission::QueryAcl)
            {
                self.queried.remove(&id);
                if let Ok(acl) = self.tree.acl_mut(id) {
                    *acl = acl.seen_by(&account);
                }
            }
        }
    }
}
