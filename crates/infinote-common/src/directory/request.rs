//! What a client asks of the directory.

use std::fmt;

use super::{Extensions, Resume};
use crate::acl::{AccountId, Acl};
use crate::xml::{Element, Writer};
use crate::{Error, ErrorCode, NodeId, NodeType, TrashId};

/// What a new account logs in with.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Credentials {
    /// A PKCS#10 request in PEM. Its common name becomes the account's name.
    CertificateRequest(String),
    /// A name and a password. This needs the extension `passwords`.
    Password {
        /// The account's name.
        name: String,
        /// The password.
        password: String,
    },
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CertificateRequest(_) => f.write_str("CertificateRequest(..)"),
            Self::Password { name, .. } => write!(f, "Password({name:?}, ..)"),
        }
    }
}

/// A message from a client in the directory's group.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// List a folder, and follow its changes.
    Explore(NodeId),
    /// Create a folder or a note.
    Add {
        /// The folder to create it in.
        parent: NodeId,
        /// Its name.
        name: String,
        /// Its type.
        node_type: NodeType,
        /// Its first sheets.
        acl: Acl,
        /// Whether the client subscribes to the new note.
        subscribe: bool,
        /// Whether the client sends the note's content.
        upload: bool,
    },
    /// Remove a node with everything below it.
    Remove(NodeId),
    /// Subscribe to a note, or with no node to the server's chat.
    Subscribe(Option<NodeId>),
    /// Take up a subscription that the server has offered.
    Accept(Option<NodeId>, Option<Resume>),
    /// Turn such an offer down.
    Decline(Option<NodeId>),
    /// Write a note to storage now.
    Save(NodeId),
    /// Read all sheets of a node, and follow their changes.
    QueryAcl(NodeId),
    /// Change sheets of a node.
    SetAcl(NodeId, Acl),
    /// List the accounts, and follow their changes.
    ListAccounts,
    /// Find accounts.
    LookUpAccounts {
        /// Ids to find.
        ids: Vec<AccountId>,
        /// Names to find.
        names: Vec<String>,
    },
    /// Create an account, or replace the credentials of one.
    CreateAccount(Credentials),
    /// Remove an account and its sheets.
    RemoveAccount(AccountId),
    /// Switch on extensions that the server has announced. There is no answer.
    Enable(Extensions),
    /// Give a node another name or parent. This needs the extension `move`.
    Move {
        /// The node.
        id: NodeId,
        /// The folder that it will be in.
        parent: NodeId,
        /// The name that it will have.
        name: String,
    },
    /// Remove a node for good. This and the next four need the extension `trash`.
    Purge(NodeId),
    /// Drop the history of a text.
    PurgeHistory(NodeId),
    /// List the trash.
    ListTrash,
    /// Bring a node back from the trash.
    Restore {
        /// The entry.
        id: TrashId,
        /// The folder that the node will be in.
        parent: NodeId,
        /// The name that it will have.
        name: String,
    },
    /// Remove an entry of the trash for good.
    PurgeTrashEntry(TrashId),
    /// Ask which root this is. This and the next two need the extension `mirror`.
    QueryRoot,
    /// Ask for the state of texts, and for a notice of the next change of each.
    QueryTexts(Vec<NodeId>),
    /// Say whether files that hold a text should be executable.
    SetExecutable(NodeId, bool),
}

impl Request {
    /// Reads a request, apart from its `seq`.
    pub fn read(element: &Element) -> Result<Self, Error> {
        let texts = |name| element.children_named(name).map(Element::text);
        Ok(match element.name() {
            "explore-node" => Self::Explore(element.get("id")?),
            "add-node" => Self::Add {
                parent: element.get("parent")?,
                name: element.get("name")?,
                node_type: element.get("type")?,
                acl: Acl::read(element)?,
                subscribe: element.child("subscribe").is_some(),
                upload: element.child("sync-in").is_some(),
            },
            "remove-node" => Self::Remove(element.get("id")?),
            "subscribe-session" => Self::Subscribe(Some(element.get("id")?)),
            "subscribe-chat" => Self::Subscribe(None),
            "subscribe-ack" => Self::Accept(
                element.optional("id")?,
                element.child("history").map(Resume::read).transpose()?,
            ),
            "enable-extensions" => Self::Enable(element.get("names")?),
            "move-node" => Self::Move {
                id: element.get("id")?,
                parent: element.get("parent")?,
                name: element.get("name")?,
            },
            "purge-node" => Self::Purge(element.get("id")?),
            "purge-history" => Self::PurgeHistory(element.get("id")?),
            "list-trash" => Self::ListTrash,
            "restore-node" => Self::Restore {
                id: element.get("id")?,
                parent: element.get("parent")?,
                name: element.get("name")?,
            },
            "purge-trash-entry" => Self::PurgeTrashEntry(element.get("id")?),
            "query-root" => Self::QueryRoot,
            "query-texts" => Self::QueryTexts(
                element.children().iter().map(|text| text.get("id")).collect::<Result<_, _>>()?,
            ),
            "set-executable" => Self::SetExecutable(element.get("id")?, element.get("value")?),
            "subscribe-nack" => Self::Decline(element.optional("id")?),
            "save-session" => Self::Save(element.get("id")?),
            "query-acl" => Self::QueryAcl(element.get("id")?),
            "set-acl" => Self::SetAcl(element.get("id")?, Acl::read(element)?),
            "query-acl-account-list" => Self::ListAccounts,
            "lookup-acl-accounts" => Self::LookUpAccounts {
                ids: texts("id").map(|id| id.map(AccountId::new)).collect::<Result<_, _>>()?,
                names: texts("name")
                    .map(|name| name.map(String::from))
                    .collect::<Result<_, _>>()?,
            },
            "create-acl-account" => Self::CreateAccount(match element.child("password") {
                Some(password) => Credentials::Password {
                    name: password.get("name")?,
                    password: password.text()?.into(),
                },
                None => {
                    Credentials::CertificateRequest(element.require_child("crq")?.text()?.into())
                }
            }),
            "remove-acl-account" => Self::RemoveAccount(element.get("id")?),
            other => {
                let message = format!("the directory does not know <{other}>");
                return Err(Error::new(ErrorCode::UNKNOWN_MESSAGE, message));
            }
        })
    }

    /// Writes the request with its sequence number.
    pub fn write(&self, seq: Option<u32>, out: &mut Writer) {
        let (name, id) = match self {
            Self::Explore(id) => ("explore-node", Some(*id)),
            Self::Add { .. } => ("add-node", None),
            Self::Remove(id) => ("remove-node", Some(*id)),
            Self::Subscribe(Some(id)) => ("subscribe-session", Some(*id)),
            Self::Subscribe(None) => ("subscribe-chat", None),
            Self::Accept(id, _) => ("subscribe-ack", *id),
            Self::Enable(_) => ("enable-extensions", None),
            Self::Move { id, .. } => ("move-node", Some(*id)),
            Self::Decline(id) => ("subscribe-nack", *id),
            Self::Save(id) => ("save-session", Some(*id)),
            Self::QueryAcl(id) => ("query-acl", Some(*id)),
            Self::SetAcl(id, _) => ("set-acl", Some(*id)),
            Self::ListAccounts => ("query-acl-account-list", None),
            Self::LookUpAccounts { .. } => ("lookup-acl-accounts", None),
            Self::CreateAccount(_) => ("create-acl-account", None),
            Self::RemoveAccount(_) => ("remove-acl-account", None),
            Self::Purge(id) => ("purge-node", Some(*id)),
            Self::PurgeHistory(id) => ("purge-history", Some(*id)),
            Self::ListTrash => ("list-trash", None),
            Self::Restore { .. } => ("restore-node", None),
            Self::PurgeTrashEntry(_) => ("purge-trash-entry", None),
            Self::QueryRoot => ("query-root", None),
            Self::QueryTexts(_) => ("query-texts", None),
            Self::SetExecutable(id, _) => ("set-executable", Some(*id)),
        };
        out.open(name).attr_if_some("seq", seq).attr_if_some("id", id);
        match self {
            Self::Add { parent, name, node_type, acl, subscribe, upload } => {
                acl.write(out.attr("parent", parent).attr("type", node_type).attr("name", name));
                if *subscribe {
                    out.open("subscribe").close();
                }
                if *upload {
                    out.open("sync-in").close();
                }
            }
            Self::SetAcl(_, acl) => acl.write(out),
            Self::LookUpAccounts { ids, names } => {
                for id in ids {
                    out.open("id").text(id.as_str()).close();
                }
                for name in names {
                    out.open("name").text(name).close();
                }
            }
            Self::CreateAccount(Credentials::CertificateRequest(pem)) => {
                out.open("crq").text(pem).close();
            }
            Self::CreateAccount(Credentials::Password { name, password }) => {
                out.open("password").attr("name", name).text(password).close();
            }
            Self::RemoveAccount(id) => _ = out.attr("id", id),
            Self::Accept(_, Some(resume)) => resume.write(out),
            Self::Enable(extensions) => _ = out.attr("names", extensions),
            Self::Move { parent, name, .. } => _ = out.attr("parent", parent).attr("name", name),
            Self::Restore { id, parent, name } => {
                out.attr("id", id).attr("parent", parent).attr("name", name);
            }
            Self::PurgeTrashEntry(id) => _ = out.attr("id", id),
            Self::QueryTexts(ids) => {
                for id in ids {
                    out.open("text").attr("id", id).close();
                }
            }
            Self::SetExecutable(_, value) => _ = out.attr("value", value),
            _ => {}
        }
        out.close();
    }
}
