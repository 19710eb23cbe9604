//! What the directory tells a client, asked or unasked.

use super::{Extensions, Node, RootInfo, TextState, TrashEntry};
use crate::acl::{Account, AccountId, Acl, Sheet};
use crate::xml::{Element, Writer};
use crate::{Error, ErrorCode, NodeId, NodeType, PeerId, Seq};

/// The only communication method: everything passes through the server.
const METHOD: &str = "central";

/// The server's first message.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Welcome {
    /// The id that marks the answers to this connection.
    pub sequence_id: PeerId,
    /// The types of note that the server hosts.
    pub note_types: Vec<NodeType>,
    /// The connection's account.
    pub account: Account,
    /// The root's sheets for that account.
    pub acl: Acl,
    /// What the server can do beyond libinfinity's protocol.
    pub extensions: Extensions,
}

impl Welcome {
    /// A welcome that says nothing but the id.
    pub fn new(sequence_id: PeerId) -> Self {
        let (note_types, account, acl, extensions) = Default::default();
        Self { sequence_id, note_types, account, acl, extensions }
    }

    fn read(element: &Element) -> Result<Self, Error> {
        let version: String = element.get("protocol-version")?;
        if version.split('.').next() != Some("1") {
            let message = format!("the server speaks version {version:?} of the protocol, not 1");
            return Err(Error::new(ErrorCode::VERSION_MISMATCH, message));
        }
        let plugins = element.child("note-plugins").map(Element::children).unwrap_or_default();
        Ok(Self {
            sequence_id: element.get("sequence-id")?,
            note_types: plugins.iter().filter_map(|plugin| plugin.get("type").ok()).collect(),
            account: element.child("account").map(Account::read).transpose()?.unwrap_or_default(),
            acl: Acl::read(element)?,
            extensions: element
                .child("extensions")
                .and_then(|list| list.get("names").ok())
                .unwrap_or_default(),
        })
    }

    fn write(&self, out: &mut Writer) {
        out.attr("protocol-version", "1.1").attr("sequence-id", self.sequence_id);
        out.open("note-plugins");
        for note_type in &self.note_types {
            out.open("note-plugin").attr("type", note_type).close();
        }
        out.close();
        if !self.account.id().is_default() {
            self.account.write(out.open("account"));
            out.close();
        }
        self.acl.write(out);
        out.open("extensions").attr("names", self.extensions).close();
    }
}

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
    /// They have all been sent.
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
    /// They have all been sent.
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
}

fn read_group(element: &Element) -> Result<String, Error> {
    match element.attr("method") {
        Some(METHOD) => element.get("group"),
        _ => Err(ErrorCode::METHOD_UNSUPPORTED.into()),
    }
}

fn write_group<'a>(group: &str, out: &'a mut Writer) -> &'a mut Writer {
    out.attr("group", group).attr("method", METHOD)
}

impl Notice {
    /// Reads a notice, apart from its `seq`.
    pub fn read(element: &Element) -> Result<Self, Error> {
        let subscribe = element.child("subscribe");
        Ok(match element.name() {
            "welcome" => Self::Welcome(Welcome::read(element)?),
            "request-failed" => Self::Failed(Error::read(element)?),
            "explore-begin" => Self::ExploreBegin(element.get("total")?),
            "explore-end" => Self::ExploreEnd,
            "add-node" => Self::Added(Node::read(element)?, subscribe.map(read_group).transpose()?),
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
            "texts" => Self::Texts(
                element.children_named("text").map(TextState::read).collect::<Result<_, _>>()?,
            ),
            "text-changed" => Self::TextChanged(element.get("id")?),
            "reveal-node" => Self::Revealed(element.get("id")?),
            "set-acl" => Self::AclChanged(element.get("id")?, Acl::read(element)?),
            "acl-account-list-begin" => Self::AccountListBegin(element.get("total")?),
            "acl-account-list-end" => Self::AccountListEnd,
            "add-acl-account" => Self::AccountAdded(Account::read(element)?),
            "lookup-acl-accounts" => Self::AccountsFound(
                element.children_named("account").map(Account::read).collect::<Result<_, _>>()?,
            ),
            "create-acl-account" => {
                let chain = element.child("certificate").map(Element::text).transpose()?;
                Self::AccountCreated(Account::read(element)?, chain.map(String::from))
            }
            "remove-acl-account" => Self::AccountRemoved(element.get("id")?),
            "change-acl-account" => {
                let sheet = |acl: &Element| Ok((acl.get("node-id")?, Sheet::read(acl)?));
                let sheets = element.children_named("acl").map(sheet);
                Self::AccountSwitched(
                    Account::read(element)?,
                    sheets.collect::<Result<_, Error>>()?,
                )
            }
            other => {
                let message = format!("the server sent the unknown message <{other}>");
                return Err(Error::new(ErrorCode::UNKNOWN_MESSAGE, message));
            }
        })
    }

    /// Writes the notice, with the `seq` of the request that caused it.
    pub fn write(&self, seq: Option<Seq>, out: &mut Writer) {
        fn open<'a>(name: &'static str, seq: Option<Seq>, out: &'a mut Writer) -> &'a mut Writer {
            out.open(name).attr_if_some("seq", seq)
        }
        match self {
            Self::Failed(error) => return error.write("request-failed", seq, out),
            Self::Welcome(welcome) => welcome.write(open("welcome", seq, out)),
            Self::ExploreBegin(total) => _ = open("explore-begin", seq, out).attr("total", total),
            Self::ExploreEnd => _ = open("explore-end", seq, out),
            Self::Added(node, group) => {
                node.write_attributes(open("add-node", seq, out));
                node.acl().write(out);
                if let Some(group) = group {
                    write_group(group, out.open("subscribe")).close();
                }
            }
            Self::UploadOffered { node, group, subscribe } => {
                node.write_attributes(write_group(group, open("sync-in", seq, out)));
                node.acl().write(out);
                if *subscribe {
                    write_group(group, out.open("subscribe")).close();
                }
            }
            Self::Removed(id) => _ = open("remove-node", seq, out).attr("id", id),
            Self::SubscriptionOffered(id, group) => {
                let name = if id.is_some() { "subscribe-session" } else { "subscribe-chat" };
                write_group(group, open(name, seq, out)).attr_if_some("id", *id);
            }
            // infinoted says `session-saved`, which libinfinity's own client does not understand.
            Self::Saved(id) => _ = open("saved-session", seq, out).attr_if_some("id", *id),
            Self::Moved { id, parent, name } => {
                open("move-node", seq, out)
                    .attr("id", id)
                    .attr("parent", parent)
                    .attr("name", name);
            }
            Self::InTrash(entry) => entry.write(open("trash-entry", seq, out)),
            Self::TrashEnd => _ = open("trash-end", seq, out),
            Self::Purged => _ = open("purged", seq, out),
            Self::Root(root) => root.write(open("root", seq, out)),
            Self::Texts(states) => {
                open("texts", seq, out);
                for state in states {
                    state.write(out);
                }
            }
            Self::TextChanged(id) => _ = open("text-changed", seq, out).attr("id", id),
            Self::Revealed(id) => _ = open("reveal-node", seq, out).attr("id", id),
            Self::AclChanged(id, acl) => acl.write(open("set-acl", seq, out).attr("id", id)),
            Self::AccountListBegin(total) => {
                let list = open("acl-account-list-begin", seq, out);
                list.attr("total", total).attr("notifications-enabled", 1);
            }
            Self::AccountListEnd => _ = open("acl-account-list-end", seq, out),
            Self::AccountAdded(account) => account.write(open("add-acl-account", seq, out)),
            Self::AccountsFound(accounts) => {
                open("lookup-acl-accounts", seq, out);
                for account in accounts {
                    account.write(out.open("account"));
                    out.close();
                }
            }
            Self::AccountCreated(account, chain) => {
                account.write(open("create-acl-account", seq, out));
                if let Some(chain) = chain {
                    out.open("certificate").text(chain).close();
                }
            }
            Self::AccountRemoved(id) => _ = open("remove-acl-account", seq, out).attr("id", id),
            Self::AccountSwitched(account, sheets) => {
                account.write(open("change-acl-account", seq, out));
                for (node, sheet) in sheets {
                    sheet.write(out.open("acl").attr("node-id", node));
                    out.close();
                }
            }
        }
        out.close();
    }
}
