//! One interface to a directory, whether it is across the network or in this process.

use std::time::Duration;

use futures_core::Stream;

use crate::acl::{Account, AccountId, Acl, Permission};
use crate::directory::{
    Credentials, Link, LinkAccess, Node, NodeTree, Request, RootInfo, Secret, TextState, TrashEntry,
};
use crate::session::Snapshot;
use crate::{Error, ErrorCode, LinkId, NodeId, NodePath, NodeType, Progress, Timestamp, TrashId};

/// Whether a browser can be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BrowserStatus {
    /// It is making its connection.
    Opening,
    /// It takes requests.
    Open,
    /// Its connection or its server has ended.
    Closed,
}

/// Something that happened to a directory, as far as this browser can see it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BrowserEvent {
    /// The status changed. When a connection is lost, all nodes but the root are forgotten.
    StatusChanged(BrowserStatus),
    /// Something went wrong that belongs to no request.
    Error(Error),
    /// This browser began a request.
    RequestBegan(Request),
    /// So many children of a folder that is being explored have arrived.
    ExploreProgress(NodeId, Progress),
    /// A node was created or became known.
    NodeAdded(Node),
    /// A node, with all below it, was removed or can no longer be seen. It had this path.
    NodeRemoved(Node, NodePath),
    /// A node was renamed or moved. It had this path.
    NodeMoved(Node, NodePath),
    /// A note was opened.
    Subscribed(NodeId),
    /// A note was closed.
    Unsubscribed(NodeId),
    /// These sheets of a node changed.
    AclChanged(NodeId, Acl),
    /// An account was created.
    AccountAdded(Account),
    /// An account was removed.
    AccountRemoved(AccountId),
    /// This browser acts as another account now.
    AccountSwitched(Account),
    /// A text has changed since [`Browser::text_states`] last gave its state.
    TextChanged(NodeId),
}

/// The result of [`Browser::request`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer {
    /// It has been done.
    Done,
    /// The node that was added.
    Node(Node),
    /// The accounts that were listed or found.
    Accounts(Vec<Account>),
    /// The account that was created, with its certificate chain in PEM if it has one.
    Account(Account, Option<String>),
    /// The entries of the trash.
    Trash(Vec<TrashEntry>),
    /// Which root it is.
    Root(RootInfo),
    /// The states of texts.
    Texts(Vec<TextState>),
    /// The share link that was made, with its secret.
    Link(Link, Secret),
    /// Share links.
    Links(Vec<Link>),
    /// A token to log in with, and when it expires.
    LoginToken(Secret, Timestamp),
}

/// A node that is to be added.
///
/// ```
/// use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
/// use infinote_common::browser::NewNode;
///
/// let read_only = Sheet::new().with(Permission::JoinUser, false);
/// let note = NewNode::text("rules.txt").with_acl(Acl::new().with(AccountId::DEFAULT, read_only));
/// assert_eq!(note.name, "rules.txt");
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct NewNode {
    /// Its name.
    pub name: String,
    /// Its type.
    pub node_type: NodeType,
    /// Its first sheets.
    pub acl: Acl,
    /// A note's first content.
    pub content: Option<Snapshot>,
}

impl NewNode {
    /// An empty node of any type.
    pub fn new(name: &str, node_type: NodeType) -> Self {
        Self { name: name.into(), node_type, acl: Acl::new(), content: None }
    }

    /// An empty folder.
    pub fn folder(name: &str) -> Self {
        Self::new(name, NodeType::FOLDER)
    }

    /// An empty text.
    pub fn text(name: &str) -> Self {
        Self::new(name, NodeType::TEXT)
    }

    /// The request that asks for it.
    // For infinote-client and infinote-server, which implement `Browser::add`.
    #[doc(hidden)]
    pub fn request(&self, parent: NodeId) -> Request {
        Request::Add {
            parent,
            name: self.name.clone(),
            node_type: self.node_type.clone(),
            acl: self.acl.clone(),
            subscribe: false,
            upload: self.content.is_some(),
        }
    }

    /// The node with these sheets, which hold from its first moment.
    #[must_use]
    pub fn with_acl(self, acl: Acl) -> Self {
        Self { acl, ..self }
    }

    /// The note with this content: the snapshot of a session whose users have left, or a `Rope`
    /// of `infinote-text`, such as `Rope::from("text")`.
    #[must_use]
    pub fn with_content(self, content: impl Into<Snapshot>) -> Self {
        Self { content: Some(content.into()), ..self }
    }
}

/// The result of a call that has to wait.
pub trait Pending<T>: Future<Output = Result<T, Error>> + Send {}

impl<T, F: Future<Output = Result<T, Error>> + Send> Pending<T> for F {}

fn expect_accounts(answer: Answer) -> Result<Vec<Account>, Error> {
    match answer {
        Answer::Accounts(accounts) => Ok(accounts),
        _ => Err(ErrorCode::BAD_REPLY.into()),
    }
}

/// A directory of notes: the client's view of a server, or a server's own.
///
/// A path is a string or a [`NodePath`].
/// Calls explore folders and query sheets by themselves where they need to.
///
/// ```
/// use infinote_common::Error;
/// use infinote_common::browser::{Browser, NewNode};
///
/// async fn add_plan(browser: &impl Browser) -> Result<(), Error> {
///     let folder = browser.ensure_folder("/notes").await?;
///     browser.add(folder.id(), NewNode::text("plan.txt")).await?;
///     Ok(())
/// }
/// ```
///
/// # Errors
///
/// Any call that waits fails if the browser is closed, and with the directory's own error if that
/// refuses the request: most often [`ErrorCode::PERMISSION_DENIED`], or [`ErrorCode::NO_SUCH_NODE`]
/// for an id that is not known. The calls name only what they add to this.
///
/// # Cancel safety
///
/// Dropping a call's future does not take back a request that has been sent, so the change may
/// still be made. A call of several steps, such as [`ensure_folder`](Self::ensure_folder), may stop
/// between two of them.
#[doc(alias = "InfBrowser")]
pub trait Browser: Sync {
    /// An open note.
    type Subscription: Send;
    /// The stream of events.
    type Events: Stream<Item = BrowserEvent> + Send + Unpin;

    /// Whether the browser can be used.
    fn status(&self) -> BrowserStatus;

    /// The events from now on.
    fn events(&self) -> Self::Events;

    /// The account that the browser acts as. A server's own browser may do anything, and gives the
    /// default account.
    #[doc(alias = "inf_browser_get_acl_local_account")]
    fn account(&self) -> Account;

    /// This browser's requests that have not been answered yet, oldest first.
    #[doc(alias = "inf_browser_list_pending_requests")]
    fn pending_requests(&self) -> Vec<Request>;

    /// Looks at the nodes that are known now. The browser waits meanwhile, so `look` must be quick
    /// and must not call it.
    fn with_tree<T: Send + 'static>(
        &self,
        look: impl FnOnce(&NodeTree) -> T + Send + 'static,
    ) -> impl Pending<T>;

    /// Makes one request; the other calls are more convenient. Subscribing and uploading do not go
    /// this way.
    fn request(&self, request: Request) -> impl Pending<Answer>;

    /// Creates a folder or a note.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NAME_TAKEN`] or [`ErrorCode::INVALID_NAME`] for the name.
    #[doc(alias = "inf_browser_add_note", alias = "inf_browser_add_subdirectory")]
    fn add(&self, parent: NodeId, node: NewNode) -> impl Pending<Node>;

    /// Opens a note.
    #[doc(alias = "inf_browser_subscribe")]
    fn subscribe(&self, note: NodeId) -> impl Pending<Self::Subscription>;

    /// Whether the note is open.
    fn is_subscribed(&self, note: NodeId) -> impl Pending<bool>;

    /// Whether all sheets of the node are known, and not just those that concern this account.
    #[doc(alias = "inf_browser_has_acl")]
    fn has_full_acl(&self, node: NodeId) -> impl Pending<bool>;

    /// A known node.
    fn node(&self, id: NodeId) -> impl Pending<Node> {
        async move { self.with_tree(move |tree| tree.get(id).cloned()).await? }
    }

    /// The path of a known node.
    #[doc(alias = "inf_browser_get_path")]
    fn path(&self, id: NodeId) -> impl Pending<NodePath> {
        async move { self.with_tree(move |tree| tree.path(id)).await? }
    }

    /// The children of a folder, ordered by name. From now on its changes are reported.
    #[doc(alias = "inf_browser_explore")]
    fn explore(&self, folder: NodeId) -> impl Pending<Vec<Node>> {
        async move {
            self.request(Request::Explore(folder)).await?;
            self.with_tree(move |tree| tree.children(folder).cloned().collect()).await
        }
    }

    /// The node at a path such as `/notes/plan.txt`.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::INVALID_NAME`] if `path` is not one, and [`ErrorCode::NO_SUCH_NODE`] if nothing
    /// is there.
    fn find(&self, path: impl AsRef<str>) -> impl Pending<Node> {
        let path = path.as_ref().parse::<NodePath>();
        async move {
            let path = path?;
            let mut node = self.node(NodeId::ROOT).await?;
            for name in path.names().map(String::from).collect::<Vec<_>>() {
                let folder = node.id();
                self.request(Request::Explore(folder)).await?;
                let child = self.with_tree(move |tree| tree.child(folder, &name).cloned()).await?;
                node = child.ok_or_else(|| {
                    Error::new(ErrorCode::NO_SUCH_NODE, format!("{path} does not exist"))
                })?;
            }
            Ok(node)
        }
    }

    /// The folder at `path`, which is created with its parents if it is missing.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::INVALID_NAME`] if `path` is not one, and [`ErrorCode::NOT_A_FOLDER`] if a note
    /// is there.
    fn ensure_folder(&self, path: impl AsRef<str>) -> impl Pending<Node> {
        let path = path.as_ref().parse::<NodePath>();
        async move {
            let mut reached = NodePath::root();
            let mut folder = self.node(NodeId::ROOT).await?;
            for name in path?.names().map(String::from).collect::<Vec<_>>() {
                reached = reached.join(&name)?;
                folder = match self.find(reached.as_str()).await {
                    Err(error) if error.is(ErrorCode::NO_SUCH_NODE) => {
                        match self.add(folder.id(), NewNode::folder(&name)).await {
                            // Somebody else may have been quicker.
                            Err(error) => self.find(reached.as_str()).await.map_err(|_| error)?,
                            Ok(added) => added,
                        }
                    }
                    found => found?,
                };
            }
            let id = folder.id();
            self.with_tree(move |tree| tree.folder(id).cloned()).await?
        }
    }

    /// Creates a note and opens it.
    fn add_and_subscribe(
        &self,
        parent: NodeId,
        note: NewNode,
    ) -> impl Pending<(Node, Self::Subscription)> {
        async move {
            let node = self.add(parent, note).await?;
            let subscription = self.subscribe(node.id()).await?;
            Ok((node, subscription))
        }
    }

    /// Removes a node with everything below it. An infinote server keeps it in its
    /// [`trash`](Self::trash).
    #[doc(alias = "inf_browser_remove_node")]
    fn remove(&self, id: NodeId) -> impl Pending<()> {
        async move { self.request(Request::Remove(id)).await.map(drop) }
    }

    /// Removes a node with everything below it for good, past the trash.
    fn purge(&self, id: NodeId) -> impl Pending<()> {
        async move { self.request(Request::Purge(id)).await.map(drop) }
    }

    /// Drops the history of a text, and with it what was deleted from the text. The text, its
    /// authors and its revision stay, and so does everybody who has it open. It needs the rights to
    /// write the note and to remove it.
    fn purge_history(&self, note: NodeId) -> impl Pending<()> {
        async move { self.request(Request::PurgeHistory(note)).await.map(drop) }
    }

    /// The removed nodes that this account could open, oldest first. infinoted has no trash.
    fn trash(&self) -> impl Pending<Vec<TrashEntry>> {
        async move {
            match self.request(Request::ListTrash).await? {
                Answer::Trash(entries) => Ok(entries),
                _ => Err(ErrorCode::BAD_REPLY.into()),
            }
        }
    }

    /// Brings a node back from the trash, with its history, authors and sheets. If `parent` passes on
    /// other permissions than the node had, the node gets sheets by which nobody gains one.
    fn restore(&self, entry: TrashId, parent: NodeId, name: &str) -> impl Pending<Node> {
        let request = Request::Restore { id: entry, parent, name: name.into() };
        async move {
            match self.request(request).await? {
                Answer::Node(node) => Ok(node),
                _ => Err(ErrorCode::BAD_REPLY.into()),
            }
        }
    }

    /// Removes an entry of the trash for good. Only who could have removed the node may do this.
    fn purge_trash_entry(&self, entry: TrashId) -> impl Pending<()> {
        async move { self.request(Request::PurgeTrashEntry(entry)).await.map(drop) }
    }

    /// Which root the server has, whatever its address.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::UNSUPPORTED`] on infinoted, and if the server's storage keeps no identity.
    fn root_info(&self) -> impl Pending<RootInfo> {
        async move {
            match self.request(Request::QueryRoot).await? {
                Answer::Root(root) => Ok(root),
                _ => Err(ErrorCode::BAD_REPLY.into()),
            }
        }
    }

    /// The states of up to [`TextState::MOST_PER_REQUEST`] texts, without opening them. Those that
    /// are gone, damaged or closed to this account are left out. The next change of each is reported
    /// by one [`BrowserEvent::TextChanged`]; ask again to hear of more. infinoted cannot do this.
    fn text_states(&self, notes: Vec<NodeId>) -> impl Pending<Vec<TextState>> {
        async move {
            match self.request(Request::QueryTexts(notes)).await? {
                Answer::Texts(states) => Ok(states),
                _ => Err(ErrorCode::BAD_REPLY.into()),
            }
        }
    }

    /// Sets [`TextState::is_executable`]. It needs the right to write the note.
    fn set_executable(&self, note: NodeId, is_executable: bool) -> impl Pending<()> {
        async move { self.request(Request::SetExecutable(note, is_executable)).await.map(drop) }
    }

    /// Makes a share link, which needs `can-set-acl` on the node. The secret is given only now.
    /// Whoever logs in with it sees this node alone, and may do no more there than this account.
    fn create_link(
        &self,
        id: NodeId,
        access: LinkAccess,
        lifetime: Option<Duration>,
    ) -> impl Pending<(Link, Secret)> {
        async move {
            match self.request(Request::CreateLink { id, access, lifetime }).await? {
                Answer::Link(link, secret) => Ok((link, secret)),
                _ => Err(ErrorCode::BAD_REPLY.into()),
            }
        }
    }

    /// The share links at or below a node that this account could revoke, oldest first.
    fn links(&self, id: NodeId) -> impl Pending<Vec<Link>> {
        async move {
            match self.request(Request::ListLinks(id)).await? {
                Answer::Links(links) => Ok(links),
                _ => Err(ErrorCode::BAD_REPLY.into()),
            }
        }
    }

    /// Ends a share link. Those who are using it can do nothing more when this returns.
    fn revoke_link(&self, link: LinkId) -> impl Pending<()> {
        async move { self.request(Request::RevokeLink(link)).await.map(drop) }
    }

    /// Gives a node another parent or name. Open notes stay open. infinoted cannot do this.
    fn rename(&self, id: NodeId, parent: NodeId, name: &str) -> impl Pending<()> {
        async move {
            let request = Request::Move { id, parent, name: name.into() };
            self.request(request).await.map(drop)
        }
    }

    /// Has an open note written to its file now.
    fn save(&self, note: NodeId) -> impl Pending<()> {
        async move { self.request(Request::Save(note)).await.map(drop) }
    }

    /// Whether `account` has a permission on a node, by the sheets that are known.
    #[doc(alias = "inf_browser_check_acl")]
    fn allows(
        &self,
        id: NodeId,
        account: &AccountId,
        permission: Permission,
    ) -> impl Pending<bool> {
        let account = account.clone();
        let decide = move |tree: &NodeTree| {
            // The tree would answer for an unknown node with the built-in default.
            tree.get(id)?;
            Ok(tree.allows(id, &account, permission))
        };
        async move { self.with_tree(decide).await? }
    }

    /// All sheets of a node. From now on all their changes are reported.
    #[doc(alias = "inf_browser_query_acl")]
    fn query_acl(&self, id: NodeId) -> impl Pending<Acl> {
        async move {
            self.request(Request::QueryAcl(id)).await?;
            Ok(self.node(id).await?.acl().clone())
        }
    }

    /// Replaces the sheets that `change` mentions, and deletes those that it leaves empty.
    #[doc(alias = "inf_browser_set_acl")]
    fn set_acl(&self, id: NodeId, change: Acl) -> impl Pending<()> {
        async move { self.request(Request::SetAcl(id, change)).await.map(drop) }
    }

    /// All accounts but the default one. From now on their changes are reported.
    #[doc(alias = "inf_browser_query_acl_account_list")]
    fn accounts(&self) -> impl Pending<Vec<Account>> {
        async move { expect_accounts(self.request(Request::ListAccounts).await?) }
    }

    /// The accounts that have these ids. Unknown ones are left out.
    #[doc(alias = "inf_browser_lookup_acl_accounts")]
    fn accounts_by_id(&self, ids: Vec<AccountId>) -> impl Pending<Vec<Account>> {
        let request = Request::LookUpAccounts { ids, names: Vec::new() };
        async move { expect_accounts(self.request(request).await?) }
    }

    /// An account of this name, or `None` if there is none.
    fn account_by_name(&self, name: &str) -> impl Pending<Option<Account>> {
        let request = Request::LookUpAccounts { ids: Vec::new(), names: vec![name.into()] };
        async move {
            let mut accounts = expect_accounts(self.request(request).await?)?;
            Ok(accounts.pop())
        }
    }

    /// All accounts of this name. Those of an authenticator can share one.
    #[doc(alias = "inf_browser_lookup_acl_account_by_name")]
    fn accounts_by_name(&self, name: &str) -> impl Pending<Vec<Account>> {
        let request = Request::LookUpAccounts { ids: Vec::new(), names: vec![name.into()] };
        async move { expect_accounts(self.request(request).await?) }
    }

    /// Creates an account, or gives an existing one new credentials. For a certificate request it
    /// also gives the certificate chain in PEM.
    #[doc(alias = "inf_browser_create_acl_account")]
    fn create_account(&self, credentials: Credentials) -> impl Pending<(Account, Option<String>)> {
        async move {
            match self.request(Request::CreateAccount(credentials)).await? {
                Answer::Account(account, chain) => Ok((account, chain)),
                _ => Err(ErrorCode::BAD_REPLY.into()),
            }
        }
    }

    /// Removes an account and its sheets. This would hang infinoted, and is refused there.
    #[doc(alias = "inf_browser_remove_acl_account")]
    fn remove_account(&self, id: AccountId) -> impl Pending<()> {
        async move { self.request(Request::RemoveAccount(id)).await.map(drop) }
    }
}
