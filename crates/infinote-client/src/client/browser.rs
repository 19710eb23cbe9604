//! The directory's calls, made so that none of them can harm infinoted.

use infinote_common::acl::{Account, AccountId};
use infinote_common::browser::{Answer, Browser, BrowserEvent, BrowserStatus, NewNode};
use infinote_common::directory::{
    Credentials, Extension, Extensions, Node, NodeTree, Request, Resume,
};
use infinote_common::xml::is_xml_char;
use infinote_common::{Error, ErrorCode, NodeId};
use infinote_net::Events;

use super::Client;
use super::state::{Reply, State};
use super::subscription::Subscription;

fn unsupported(what: &str) -> Error {
    Error::new(ErrorCode::UNSUPPORTED, format!("this server cannot {what}"))
}

/// Refuses a name that XML cannot carry, as it would arrive as another one.
fn check_new_name(request: &Request) -> Result<(), Error> {
    let (Request::Add { name, .. }
    | Request::Move { name, .. }
    | Request::Restore { name, .. }
    | Request::CreateAccount(Credentials::Password { name, .. })) = request
    else {
        return Ok(());
    };
    match name.chars().find(|c| !is_xml_char(*c)) {
        Some(c) => {
            Err(Error::new(ErrorCode::INVALID_NAME, format!("a name cannot have {c:?} in it")))
        }
        None => Ok(()),
    }
}

/// What to do with a request that has passed the checks.
enum Checked {
    Send,
    /// The client has what it asks for.
    AlreadyDone,
}

impl State {
    /// Refuses a request that the server would refuse, not understand, or not survive.
    fn check(&self, request: &Request) -> Result<Checked, Error> {
        self.link()?;
        check_new_name(request)?;
        match request {
            Request::Explore(folder) => {
                self.tree.folder(*folder)?;
                // A folder counts as explored from the start of the answer on.
                let is_complete = self.tree.is_explored(*folder) && !self.is_pending(request);
                Ok(if is_complete { Checked::AlreadyDone } else { Checked::Send })
            }
            Request::QueryAcl(id) => {
                self.tree.get(*id)?;
                Ok(if self.queried.contains(id) { Checked::AlreadyDone } else { Checked::Send })
            }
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
            Request::CreateLink { .. }
            | Request::ListLinks(_)
            | Request::RevokeLink(_)
            | Request::CreateLoginToken
            | Request::RevokeLoginToken
                if !self.extensions.contains(Extension::Links) =>
            {
                Err(unsupported("make share links or login tokens"))
            }
            Request::Remove(id) | Request::Purge(id) => match self.tree.get(*id)?.parent() {
                Some(_) => Ok(Checked::Send),
                None => Err(ErrorCode::ROOT_NOT_REMOVABLE.into()),
            },
            Request::Save(id) => {
                self.tree.note(*id)?;
                if !self.is_subscribed(Some(*id)) {
                    return Err(ErrorCode::NOT_SUBSCRIBED.into());
                }
                Ok(Checked::Send)
            }
            Request::Subscribe(note) => {
                if let Some(id) = note {
                    self.tree.note(*id)?;
                }
                let is_awaited = self
                    .pending
                    .values()
                    .any(|pending| pending.request == *request && !pending.reply.is_closed());
                if is_awaited || self.is_subscribed(*note) {
                    let message = "the note is open on this connection already";
                    return Err(Error::new(ErrorCode::ALREADY_SUBSCRIBED, message));
                }
                Ok(Checked::Send)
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
            _ => Ok(Checked::Send),
        }
    }
}

impl Client {
    /// Checks and sends a request, and waits for its reply.
    async fn ask(&self, request: Request, resume: Option<Resume>) -> Result<Reply, Error> {
        let answer = {
            let mut state = self.shared.state();
            match state.check(&request)? {
                Checked::Send => state.ask(request, resume)?,
                Checked::AlreadyDone => return Ok(Reply::Answer(Answer::Done)),
            }
        };
        let reply = async { answer.await.map_err(|_| ErrorCode::DISCONNECTED)? };
        match self.with_timeout(reply).await {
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

    /// Subscribes to a note, or with `None` to the server's chat.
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
        state.link()?;
        Ok(look(&state.tree))
    }

    async fn request(&self, mut request: Request) -> Result<Answer, Error> {
        // Servers take some requests only after another one.
        let prerequisite = match &mut request {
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
                    let complete = change.sheet(&AccountId::DEFAULT).with_defaults();
                    *change = change.clone().with(AccountId::DEFAULT, complete);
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
        if let Some(prerequisite) = prerequisite {
            self.ask(prerequisite, None).await?;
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
        let reply = self.ask(node.request(parent), None).await?;
        match (reply, node.content) {
            (Reply::Answer(Answer::Node(node)), None) => Ok(node),
            (Reply::Joined(membership, Some(node)), Some(content)) => {
                Subscription::new(self.clone(), membership).upload(content).await?;
                self.shared.state().add_node(node.clone())?;
                Ok(node)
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
