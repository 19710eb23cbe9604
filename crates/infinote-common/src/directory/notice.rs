//! What the directory tells a client, asked or unasked.

use super::{Link, Node, RootInfo, Secret, TextState, TrashEntry, Welcome};
use crate::acl::{Account, AccountId, Acl, Sheet};
use crate::xml::{Element, Writer};
use crate::{Error, ErrorCode, NodeId, Seq, Timestamp};

/// The only communication method: everything passes through the server.
const METHOD: &str = "central";

/// A message from the server in the directory's group.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// The first message.
    Welcome(Welcome),
    /// A request failed.
    Failed(Error),
    /// So many children of the explored folder follow.
    ExploreBegin(usize),
    /// All children of the explored folder have been sent.
    ExploreEnd,
    /// A node exists. With a group, this offers a subscription to it.
    Added(Node, Option<String>),
    /// The server awaits the content of a new note.
    UploadOffered {
        /// The note.
        node: Node,
        /// The group to send the content in.
        group: String,
        /// Whether the session goes on in that group.
        subscribe: bool,
    },
    /// A node is gone, with everything below it.
    Removed(NodeId),
    /// A subscription to a note, or to the chat, awaits acceptance in this group.
    SubscriptionOffered(Option<NodeId>, String),
    /// A note has been written. infinoted does not say which.
    Saved(Option<NodeId>),
    /// Under the extension `move`: a node has another name or parent.
    Moved {
        /// The node.
        id: NodeId,
        /// The folder that it is in now.
        parent: NodeId,
        /// The name that it has now.
        name: String,
    },
    /// Under the extension `move`: the client now follows this folder, whose children come next.
    Revealed(NodeId),
    /// Sheets of a node have changed, or were asked for.
    AclChanged(NodeId, Acl),
    /// So many accounts follow.
    AccountListBegin(usize),
    /// All accounts have been sent.
    AccountListEnd,
    /// An account exists.
    AccountAdded(Account),
    /// The accounts that a look-up found.
    AccountsFound(Vec<Account>),
    /// The account that was asked for, with its certificate chain in PEM if it has one.
    AccountCreated(Account, Option<String>),
    /// An account is gone, with its sheets.
    AccountRemoved(AccountId),
    /// The connection has another account now, with these sheets.
    AccountSwitched(Account, Vec<(NodeId, Sheet)>),
    /// Under the extension `trash`: one entry of the listing that was asked for.
    InTrash(TrashEntry),
    /// Under the extension `trash`: the listing is complete.
    TrashEnd,
    /// Under the extension `trash`: the history or the entry is gone.
    Purged,
    /// Under the extension `mirror`: which root this is.
    Root(RootInfo),
    /// Under the extension `mirror`: those of the texts that were asked for that may be read.
    Texts(Vec<TextState>),
    /// Under the extension `mirror`: a text has changed since its state was sent.
    TextChanged(NodeId),
    /// Under the extension `links`: the link that was asked for. Its secret is told only this once.
    LinkCreated(Link, Secret),
    /// Under the extension `links`: the links that were asked for.
    Links(Vec<Link>),
    /// Under the extension `links`: the token that was asked for, and when it expires.
    LoginToken(Secret, Timestamp),
    /// Under the extension `links`: the link or the token has ended.
    Revoked,
}

fn read_group(element: &Element) -> Result<String, Error> {
    match element.attr("method") {
        Some(METHOD) => element.get("group"),
        _ => Err(ErrorCode::METHOD_UNSUPPORTED.into()),
    }
}

fn write_group(group: &str, out: &mut Writer) {
    out.attr("group", group).attr("method", METHOD);
}

fn read_secret(element: &Element) -> Result<Secret, Error> {
    element.get::<String>("secret").map(Secret::new)
}

/// Writes the child that offers a subscription to a new note.
fn write_subscribe(group: &str, out: &mut Writer) {
    out.open("subscribe");
    write_group(group, out);
    out.close();
}

impl Notice {
    /// Reads a notice, apart from its `seq`.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::UNKNOWN_MESSAGE`] for an unknown element, [`ErrorCode::VERSION_MISMATCH`] or
    /// [`ErrorCode::METHOD_UNSUPPORTED`] for a server that we cannot talk to, and any error of a
    /// missing or malformed attribute.
    pub fn read(element: &Element) -> Result<Self, Error> {
        let subscribe = element.child("subscribe");
        Ok(match element.name() {
            "welcome" => Self::Welcome(Welcome::read(element)?),
            "request-failed" => Self::Failed(Error::read(element)?),
            "explore-begin" => Self::ExploreBegin(element.get("total")?),
            "explore-end" => Self::ExploreEnd,
            "add-node" => {
                let node = Node::read(element)?;
                let group = subscribe.map(read_group).transpose()?;
                Self::Added(node, group)
            }
            "sync-in" => Self::UploadOffered {
                node: Node::read(element)?,
                group: read_group(element)?,
                subscribe: subscribe.is_some(),
            },
            "remove-node" => Self::Removed(element.get("id")?),
            "subscribe-session" => {
                Self::SubscriptionOffered(Some(element.get("id")?), read_group(element)?)
            }
            "subscribe-chat" => Self::SubscriptionOffered(None, read_group(element)?),
            "session-saved" | "saved-session" => Self::Saved(element.optional("id")?),
            "move-node" => Self::Moved {
                id: element.get("id")?,
                parent: element.get("parent")?,
                name: element.get("name")?,
            },
            "trash-entry" => Self::InTrash(TrashEntry::read(element)?),
            "trash-end" => Self::TrashEnd,
            "purged" => Self::Purged,
            "root" => Self::Root(RootInfo::read(element)?),
            "texts" => {
                let mut states = Vec::new();
                for text in element.children_named("text") {
                    states.push(TextState::read(text)?);
                }
                Self::Texts(states)
            }
            "text-changed" => Self::TextChanged(element.get("id")?),
            "link" => Self::LinkCreated(Link::read(element)?, read_secret(element)?),
            "links" => {
                let mut links = Vec::new();
                for link in element.children_named("link") {
                    links.push(Link::read(link)?);
                }
                Self::Links(links)
            }
            "login-token" => Self::LoginToken(read_secret(element)?, element.get("expires")?),
            "revoked" => Self::Revoked,
            "reveal-node" => Self::Revealed(element.get("id")?),
            "set-acl" => Self::AclChanged(element.get("id")?, Acl::read(element)?),
            "acl-account-list-begin" => Self::AccountListBegin(element.get("total")?),
            "acl-account-list-end" => Self::AccountListEnd,
            "add-acl-account" => Self::AccountAdded(Account::read(element)?),
            "lookup-acl-accounts" => {
                let mut accounts = Vec::new();
                for account in element.children_named("account") {
                    accounts.push(Account::read(account)?);
                }
                Self::AccountsFound(accounts)
            }
            "create-acl-account" => {
                let chain = element.child("certificate").map(Element::text).transpose()?;
                Self::AccountCreated(Account::read(element)?, chain.map(String::from))
            }
            "remove-acl-account" => Self::AccountRemoved(element.get("id")?),
            "change-acl-account" => {
                let account = Account::read(element)?;
                let mut sheets = Vec::new();
                for acl in element.children_named("acl") {
                    sheets.push((acl.get("node-id")?, Sheet::read(acl)?));
                }
                Self::AccountSwitched(account, sheets)
            }
            other => {
                let message = format!("the server sent the unknown message <{other}>");
                return Err(Error::new(ErrorCode::UNKNOWN_MESSAGE, message));
            }
        })
    }

    /// Writes the notice, with the `seq` of the request that caused it.
    pub fn write(&self, seq: Option<Seq>, out: &mut Writer) {
        // An error writes its whole element, with the `seq` last.
        if let Self::Failed(error) = self {
            error.write(self.element_name(), seq, out);
            return;
        }
        out.open(self.element_name()).attr_if_some("seq", seq);
        self.write_content(out);
        out.close();
    }

    fn element_name(&self) -> &'static str {
        match self {
            Self::Welcome(_) => "welcome",
            Self::Failed(_) => "request-failed",
            Self::ExploreBegin(_) => "explore-begin",
            Self::ExploreEnd => "explore-end",
            Self::Added(..) => "add-node",
            Self::UploadOffered { .. } => "sync-in",
            Self::Removed(_) => "remove-node",
            Self::SubscriptionOffered(Some(_), _) => "subscribe-session",
            Self::SubscriptionOffered(None, _) => "subscribe-chat",
            // infinoted says `session-saved`, which libinfinity's own client does not understand.
            Self::Saved(_) => "saved-session",
            Self::Moved { .. } => "move-node",
            Self::Revealed(_) => "reveal-node",
            Self::AclChanged(..) => "set-acl",
            Self::AccountListBegin(_) => "acl-account-list-begin",
            Self::AccountListEnd => "acl-account-list-end",
            Self::AccountAdded(_) => "add-acl-account",
            Self::AccountsFound(_) => "lookup-acl-accounts",
            Self::AccountCreated(..) => "create-acl-account",
            Self::AccountRemoved(_) => "remove-acl-account",
            Self::AccountSwitched(..) => "change-acl-account",
            Self::InTrash(_) => "trash-entry",
            Self::TrashEnd => "trash-end",
            Self::Purged => "purged",
            Self::Root(_) => "root",
            Self::Texts(_) => "texts",
            Self::TextChanged(_) => "text-changed",
            Self::LinkCreated(..) => "link",
            Self::Links(_) => "links",
            Self::LoginToken(..) => "login-token",
            Self::Revoked => "revoked",
        }
    }

    /// Writes the attributes after the `seq`, and the children.
    fn write_content(&self, out: &mut Writer) {
        match self {
            Self::Failed(_)
            | Self::ExploreEnd
            | Self::AccountListEnd
            | Self::TrashEnd
            | Self::Purged
            | Self::Revoked => {}
            Self::Welcome(welcome) => welcome.write(out),
            Self::ExploreBegin(total) => {
                out.attr("total", total);
            }
            Self::Added(node, group) => {
                node.write_attributes(out);
                node.acl().write(out);
                if let Some(group) = group {
                    write_subscribe(group, out);
                }
            }
            Self::UploadOffered { node, group, subscribe } => {
                write_group(group, out);
                node.write_attributes(out);
                node.acl().write(out);
                if *subscribe {
                    write_subscribe(group, out);
                }
            }
            Self::Removed(id) | Self::Revealed(id) | Self::TextChanged(id) => {
                out.attr("id", id);
            }
            Self::SubscriptionOffered(id, group) => {
                write_group(group, out);
                out.attr_if_some("id", *id);
            }
            Self::Saved(id) => {
                out.attr_if_some("id", *id);
            }
            Self::Moved { id, parent, name } => {
                out.attr("id", id).attr("parent", parent).attr("name", name);
            }
            Self::AclChanged(id, acl) => {
                out.attr("id", id);
                acl.write(out);
            }
            Self::AccountListBegin(total) => {
                out.attr("total", total).attr("notifications-enabled", 1);
            }
            Self::AccountAdded(account) => account.write(out),
            Self::AccountsFound(accounts) => {
                for account in accounts {
                    out.open("account");
                    account.write(out);
                    out.close();
                }
            }
            Self::AccountCreated(account, chain) => {
                account.write(out);
                if let Some(chain) = chain {
                    out.open("certificate").text(chain).close();
                }
            }
            Self::AccountRemoved(id) => {
                out.attr("id", id);
            }
            Self::AccountSwitched(account, sheets) => {
                account.write(out);
                for (node, sheet) in sheets {
                    out.open("acl").attr("node-id", node);
                    sheet.write(out);
                    out.close();
                }
            }
            Self::InTrash(entry) => entry.write(out),
            Self::Root(root) => root.write(out),
            Self::LinkCreated(link, secret) => {
                link.write(out);
                out.attr("secret", secret.expose());
            }
            Self::Links(links) => {
                for link in links {
                    link.write(out.open("link"));
                    out.close();
                }
            }
            Self::LoginToken(secret, expires) => {
                out.attr("expires", expires).attr("secret", secret.expose());
            }
            Self::Texts(states) => {
                for state in states {
                    state.write(out);
                }
            }
        }
    }
}
