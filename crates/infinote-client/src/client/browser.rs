//! The directory's calls, made so that none of them can harm infinoted.

use std::time::Duration;

use infinote_common::acl::{Account, AccountId};
use infinote_common::browser::{Answer, Browser, BrowserEvent, BrowserStatus, NewNode};
use infinote_common::directory::{
    Credentials, Extension, Extensions, Node, NodeTree, Request, Resume,
};
use infinote_common::{Error, ErrorCode, NodeId};
use infinote_net::Events;
use tokio::time::timeout;

use super::Client;
use super::state::{Reply, State};
use crate::Subscription;

fn unsupported(what: &str) -> Error {
    Error::new(ErrorCode::UNSUPPORTED, format!("this server cannot {what}"))
}

impl State {
    /// Tells whether the request has to be sent at all.
    fn check(&self, request: &Request) -> Result<bool, Error> {
        self.link()?;
        match request {
            Request::Explore(folder) => {
                Ok(!self.tree.is_explored(self.tree.folder(*folder)?.id())
                    || self.is_pending(request))
            }
            Request::QueryAcl(id) => Ok(!self.queried.contains(&self.tree.get(*id)?.id())),
            Request::Add { parent, .. } if !self.tree.is_explored(*parent) => {
                Err(ErrorCode::NOT_EXPLORED.into())
            }
            Request::PurgeHistory(_)
            | Request::ListTrash
            | Request::Restore { .. }
            | Request::PurgeTrashEntry(_)
                if !self.extensions.contains(Extension::Trash) =>
            {
                Err(unsupported("restore or purge: it has neither a trash nor histories"))
            }
            Request::QueryRoot | Request::QueryTexts(_) | Request::SetExecutable(..)
                if !self.extensions.contains(Extension::Mirror) =>
            {
                Err(unsupported("tell of texts that are not open"))
            }
            Request::Remove(id) | Request::Purge(id) => self
                .tree
                .get(*id)?
                .parent()
                .map(|_| true)
                .ok_or(ErrorCode::ROOT_NOT_REMOVABLE.into()),
            Request::Save(id) if !self.is_subscribed(Some(self.tree.note(*id)?.id())) => {
                Err(ErrorCode::NOT_SUBSCRIBED.into())
            }
            Request::Subscribe(note) => {
                note.map(|id| self.tree.note(id)).transpose()?;
                match self.is_subscribed(*note)
                    || self.pending.values().any(|p| p.request == *request && !p.reply.is_closed())
                {
                    true => Err(Error::new(
                        ErrorCode::ALREADY_SUBSCRIBED,
                        "the note is open on this connection already",
                    )),
                    false => Ok(true),
                }
            }
            Request::Move { .. } if !self.extensions.contains(Extension::Move) => {
                Err(unsupported("rename or move"))
            }
            Request::CreateAccount(Credentials::Password { .. })
                if !self.extensions.contains(Extension::Passwords) =>
            {
                Err(unsupported("give accounts passwords"))
            }
            Request::RemoveAccount(_) if self.extensions == Extensions::default() => {
                Err(unsupported("remove accounts: infinoted hangs when it is asked to"))
            }
            _ => Ok(true),
        }
    }
}

impl Client {
    pub(crate) async fn within<T>(
        &self,
        patience: Duration,
        wait: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let late = |_| {
            Error::new(
                ErrorCode::TIMED_OUT,
                format!("the server did not answer within {patience:?}"),
            )
        };
        timeout(patience, wait).await.map_err(late)?
    }

    async fn ask(&self, request: Request, resume: Option<Resume>) -> Result<Reply, Error> {
        let answer = {
            let mut state = self.shared.state();
            if !state.check(&request)? {
                return Ok(Reply::Answer(Answer::Done));
            }
            state.ask(request, resume)?
        };
        match self
            .within(self.timeout(), async { answer.await.map_err(|_| ErrorCode::DISCONNECTED)? })
            .await
        {
            // Another call was quicker, and its answer has come.
            Err(error)
                if error.is(ErrorCode::ALREADY_EXPLORED)
                    || error.is(ErrorCode::ACL_ALREADY_QUERIED) =>
            {
                Ok(Reply::Answer(Answer::Done))
            }
            other => other,
        }
    }

    pub(crate) async fn subscribe_to(
        &self,
        note: Option<NodeId>,
        resume: Option<Resume>,
    ) -> Result<Subscription, Error> {
        match self.ask(Request::Subscribe(note), resume).await? {
            Reply::Joined(membership, None) => Ok(Subscription::new(self.clone(), membership)),
            _ => Err(ErrorCode::BAD_REPLY.into()),
        }
    }
}

impl Browser for Client {
    type Subscription = Subscription;
    type Events = Events<BrowserEvent>;

    fn status(&self) -> BrowserStatus {
        *self.shared.state().status.borrow()
    }

    fn events(&self) -> Self::Events {
        self.shared.state().events.listen()
    }

    fn account(&self) -> Account {
        self.shared.state().account.clone()
    }

    fn pending_requests(&self) -> Vec<Request> {
        self.shared.state().pending.values().map(|pending| pending.request.clone()).collect()
    }

    async fn with_tree<T: Send + 'static>(
        &self,
        look: impl FnOnce(&NodeTree) -> T + Send + 'static,
    ) -> Result<T, Error> {
        let state = self.shared.state();
        state.link().map(|_| look(&state.tree))
    }

    async fn request(&self, mut request: Request) -> Result<Answer, Error> {
        let first = match &mut request {
            Request::Add { subscribe: false, upload: false, parent, .. }
            | Request::Move { parent, .. }
            | Request::Restore { parent, .. } => Some(Request::Explore(*parent)),
            // A server without a trash removes for good anyway.
            Request::Purge(id) if !self.shared.state().extensions.contains(Extension::Trash) => {
                request = Request::Remove(*id);
                None
            }
            Request::SetAcl(id, change) => {
                // infinoted aborts if the root's default sheet has a gap.
                if *id == NodeId::ROOT && change.iter().any(|(account, _)| account.is_default()) {
                    *change = change.clone().with(
                        AccountId::DEFAULT,
                        change.sheet(&AccountId::DEFAULT).with_defaults(),
                    );
                }
                Some(Request::QueryAcl(*id))
            }
            Request::Add { .. }
            | Request::Subscribe(_)
            | Request::Accept(..)
            | Request::Decline(_)
            | Request::Enable(_) => {
                return Err(ErrorCode::UNSUPPORTED.into());
            }
            _ => None,
        };
        if let Some(first) = first {
            self.ask(first, None).await?;
        }
        match self.ask(request, None).await? {
            Reply::Answer(answer) => Ok(answer),
            Reply::Joined(..) => Err(ErrorCode::BAD_REPLY.into()),
        }
    }

    async fn add(&self, parent: NodeId, node: NewNode) -> Result<Node, Error> {
        if node.content.is_some() && node.node_type.is_folder() {
            return Err(ErrorCode::NOT_A_NOTE.into());
        }
        self.ask(Request::Explore(parent), None).await?;
        match (self.ask(node.request(parent), None).await?, node.content) {
            (Reply::Answer(Answer::Node(node)), None) => Ok(node),
            (Reply::Joined(membership, Some(node)), Some(content)) => {
                Subscription::new(self.clone(), membership).upload(content).await?;
                self.shared.state().add_node(node.clone()).map(|()| node)
            }
            _ => Err(ErrorCode::BAD_REPLY.into()),
        }
    }

    async fn subscribe(&self, note: NodeId) -> Result<Subscription, Error> {
        self.subscribe_to(Some(note), None).await
    }

    async fn is_subscribed(&self, note: NodeId) -> Result<bool, Error> {
        Ok(self.shared.state().is_subscribed(Some(note)))
    }

    async fn has_full_acl(&self, node: NodeId) -> Result<bool, Error> {
        let state = self.shared.state();
        Ok(state.queried.contains(&state.tree.get(node)?.id()))
    }
}
