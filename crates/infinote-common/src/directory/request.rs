//! What a client asks of the directory.

use std::fmt;
use std::time::Duration;

use super::{Extensions, LinkAccess, Resume};
use crate::acl::{AccountId, Acl};
use crate::xml::{Element, Writer};
use crate::{Error, ErrorCode, LinkId, NodeId, NodeType, TrashId};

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

impl Credentials {
    fn read(request: &Element) -> Result<Self, Error> {
        if let Some(password) = request.child("password") {
            return Ok(Self::Password {
                name: password.get("name")?,
                password: password.text()?.into(),
            });
        }
        let pem = request.require_child("crq")?.text()?;
        Ok(Self::CertificateRequest(pem.into()))
    }

    fn write(&self, out: &mut Writer) {
        match self {
            Self::CertificateRequest(pem) => {
                out.open("crq").text(pem).close();
            }
            Self::Password { name, password } => {
                out.open("password").attr("name", name).text(password).close();
            }
        }
    }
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
///
/// ```
/// use infinote_common::NodeId;
/// use infinote_common::directory::Request;
/// use infinote_common::xml::Writer;
///
/// let request = Request::Explore(NodeId::ROOT);
/// let mut out = Writer::new();
/// request.write(Some(7), &mut out);
/// assert_eq!(out.as_str(), r#"<explore-node seq="7" id="0"/>"#);
/// assert_eq!(Request::read(&out.parse()?[0])?, request);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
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
    /// Turn down a subscription that the server has offered.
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
    /// Remove a node for good. This needs the extension `trash`.
    Purge(NodeId),
    /// Drop the history of a text. This needs the extension `trash`.
    PurgeHistory(NodeId),
    /// List the trash. This needs the extension `trash`.
    ListTrash,
    /// Bring a node back from the trash. This needs the extension `trash`.
    Restore {
        /// The entry.
        id: TrashId,
        /// The folder that the node will be in.
        parent: NodeId,
        /// The name that it will have.
        name: String,
    },
    /// Remove an entry of the trash for good. This needs the extension `trash`.
    PurgeTrashEntry(TrashId),
    /// Ask which root this is. This needs the extension `mirror`.
    QueryRoot,
    /// Ask for the state of texts, and for a notice of the next change of each.
    /// This needs the extension `mirror`.
    QueryTexts(Vec<NodeId>),
    /// Say whether files that hold a text should be executable. This needs the extension `mirror`.
    SetExecutable(NodeId, bool),
    /// Make a share link. This needs the extension `links`.
    CreateLink {
        /// The note or folder.
        id: NodeId,
        /// What its holder may do.
        access: LinkAccess,
        /// How long it works, in whole seconds. `None` is until it is revoked.
        lifetime: Option<Duration>,
    },
    /// List the share links at or below a node. This needs the extension `links`.
    ListLinks(NodeId),
    /// End a share link, and its connections. This needs the extension `links`.
    RevokeLink(LinkId),
    /// Ask for a token that stands for this connection's password. This needs the extension `links`.
    CreateLoginToken,
    /// End the token that this connection has made or logged in by. This needs the extension `links`.
    RevokeLoginToken,
}

impl Request {
    /// Reads a request, apart from its `seq`.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::UNKNOWN_MESSAGE`] for an unknown element, and any error of a missing or
    /// malformed attribute or child.
    pub fn read(element: &Element) -> Result<Self, Error> {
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
            "query-texts" => {
                let mut ids = Vec::new();
                for text in element.children() {
                    ids.push(text.get("id")?);
                }
                Self::QueryTexts(ids)
            }
            "set-executable" => Self::SetExecutable(element.get("id")?, element.get("value")?),
            "create-link" => Self::CreateLink {
                id: element.get("id")?,
                access: element.get("access")?,
                lifetime: element.optional("lifetime")?.map(Duration::from_secs),
            },
            "list-links" => Self::ListLinks(element.get("id")?),
            "revoke-link" => Self::RevokeLink(element.get("id")?),
            "create-login-token" => Self::CreateLoginToken,
            "revoke-login-token" => Self::RevokeLoginToken,
            "subscribe-nack" => Self::Decline(element.optional("id")?),
            "save-session" => Self::Save(element.get("id")?),
            "query-acl" => Self::QueryAcl(element.get("id")?),
            "set-acl" => Self::SetAcl(element.get("id")?, Acl::read(element)?),
            "query-acl-account-list" => Self::ListAccounts,
            "lookup-acl-accounts" => {
                let mut ids = Vec::new();
                for id in element.children_named("id") {
                    ids.push(AccountId::new(id.text()?));
                }
                let mut names = Vec::new();
                for name in element.children_named("name") {
                    names.push(name.text()?.to_owned());
                }
                Self::LookUpAccounts { ids, names }
            }
            "create-acl-account" => Self::CreateAccount(Credentials::read(element)?),
            "remove-acl-account" => Self::RemoveAccount(element.get("id")?),
            other => {
                let message = format!("the directory does not know <{other}>");
                return Err(Error::new(ErrorCode::UNKNOWN_MESSAGE, message));
            }
        })
    }

    /// Writes the request with its sequence number.
    pub fn write(&self, seq: Option<u32>, out: &mut Writer) {
        out.open(self.element_name()).attr_if_some("seq", seq);
        self.write_content(out);
        out.close();
    }

    fn element_name(&self) -> &'static str {
        match self {
            Self::Explore(_) => "explore-node",
            Self::Add { .. } => "add-node",
            Self::Remove(_) => "remove-node",
            Self::Subscribe(Some(_)) => "subscribe-session",
            Self::Subscribe(None) => "subscribe-chat",
            Self::Accept(..) => "subscribe-ack",
            Self::Decline(_) => "subscribe-nack",
            Self::Save(_) => "save-session",
            Self::QueryAcl(_) => "query-acl",
            Self::SetAcl(..) => "set-acl",
            Self::ListAccounts => "query-acl-account-list",
            Self::LookUpAccounts { .. } => "lookup-acl-accounts",
            Self::CreateAccount(_) => "create-acl-account",
            Self::RemoveAccount(_) => "remove-acl-account",
            Self::Enable(_) => "enable-extensions",
            Self::Move { .. } => "move-node",
            Self::Purge(_) => "purge-node",
            Self::PurgeHistory(_) => "purge-history",
            Self::ListTrash => "list-trash",
            Self::Restore { .. } => "restore-node",
            Self::PurgeTrashEntry(_) => "purge-trash-entry",
            Self::QueryRoot => "query-root",
            Self::QueryTexts(_) => "query-texts",
            Self::SetExecutable(..) => "set-executable",
            Self::CreateLink { .. } => "create-link",
            Self::ListLinks(_) => "list-links",
            Self::RevokeLink(_) => "revoke-link",
            Self::CreateLoginToken => "create-login-token",
            Self::RevokeLoginToken => "revoke-login-token",
        }
    }

    /// Writes the attributes after the `seq`, and the children.
    fn write_content(&self, out: &mut Writer) {
        match self {
            Self::ListAccounts
            | Self::ListTrash
            | Self::QueryRoot
            | Self::CreateLoginToken
            | Self::RevokeLoginToken => {}
            Self::Explore(id)
            | Self::Remove(id)
            | Self::Save(id)
            | Self::QueryAcl(id)
            | Self::Purge(id)
            | Self::ListLinks(id)
            | Self::PurgeHistory(id) => {
                out.attr("id", id);
            }
            Self::Add { parent, name, node_type, acl, subscribe, upload } => {
                out.attr("parent", parent).attr("type", node_type).attr("name", name);
                acl.write(out);
                if *subscribe {
                    out.open("subscribe").close();
                }
                if *upload {
                    out.open("sync-in").close();
                }
            }
            Self::Subscribe(id) | Self::Decline(id) => {
                out.attr_if_some("id", *id);
            }
            Self::Accept(id, resume) => {
                out.attr_if_some("id", *id);
                if let Some(resume) = resume {
                    resume.write(out);
                }
            }
            Self::SetAcl(id, acl) => {
                out.attr("id", id);
                acl.write(out);
            }
            Self::LookUpAccounts { ids, names } => {
                for id in ids {
                    out.open("id").text(id.as_str()).close();
                }
                for name in names {
                    out.open("name").text(name).close();
                }
            }
            Self::CreateAccount(credentials) => credentials.write(out),
            Self::RemoveAccount(id) => {
                out.attr("id", id);
            }
            Self::Enable(extensions) => {
                out.attr("names", extensions);
            }
            Self::Move { id, parent, name } => {
                out.attr("id", id).attr("parent", parent).attr("name", name);
            }
            Self::Restore { id, parent, name } => {
                out.attr("id", id).attr("parent", parent).attr("name", name);
            }
            Self::PurgeTrashEntry(id) => {
                out.attr("id", id);
            }
            Self::QueryTexts(ids) => {
                for id in ids {
                    out.open("text").attr("id", id).close();
                }
            }
            Self::SetExecutable(id, value) => {
                out.attr("id", id).attr("value", value);
            }
            Self::CreateLink { id, access, lifetime } => {
                out.attr("id", id).attr("access", access);
                out.attr_if_some("lifetime", lifetime.map(|lifetime| lifetime.as_secs()));
            }
            Self::RevokeLink(id) => {
                out.attr("id", id);
            }
        }
    }
}
