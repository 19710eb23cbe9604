//! Secrets that stand in for a login: share links, and the tokens that browsers keep.

use std::fmt;

use crate::xml::{Element, FromAttribute, ToAttribute, Writer};
use crate::{Error, ErrorCode, LinkId, NodePath, Timestamp};

/// The secret of a share link or of a login token. Its debug form hides it.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    /// A secret by its text.
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// The text, which belongs in no log.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// What a share link lets its holder do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LinkAccess {
    /// List folders and read notes, with their history.
    Read,
    /// Also write, and within a shared folder create, move and remove.
    Write,
}

impl LinkAccess {
    /// `read` or `write`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
        }
    }
}

impl FromAttribute for LinkAccess {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        match value {
            "read" => Ok(Self::Read),
            "write" => Ok(Self::Write),
            _ => Err(ErrorCode::BAD_ATTRIBUTE),
        }
    }
}

impl ToAttribute for LinkAccess {
    fn to_attribute(&self, out: &mut String) {
        out.push_str(self.as_str());
    }
}

/// A share link, without its secret.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Names it for revoking. It stays the same when the server restarts.
    pub id: LinkId,
    /// The note or folder that it opens. This follows moves.
    pub path: NodePath,
    /// What its holder may do there.
    pub access: LinkAccess,
    /// When it was made.
    pub created: Timestamp,
    /// When it stops working, if ever.
    pub expires: Option<Timestamp>,
    /// The name of the account that made it; `None` for a guest, and for the server itself.
    pub made_by: Option<String>,
}

impl Link {
    /// A link that never expires, and does not say who made it.
    pub fn new(id: LinkId, path: NodePath, access: LinkAccess, created: Timestamp) -> Self {
        Self { id, path, access, created, expires: None, made_by: None }
    }

    /// Reads the attributes that [`write`](Self::write) gives an element.
    ///
    /// # Errors
    ///
    /// If one is missing or malformed.
    pub fn read(element: &Element) -> Result<Self, Error> {
        Ok(Self {
            id: element.get("id")?,
            path: element.get::<String>("path")?.parse()?,
            access: element.get("access")?,
            created: element.get("created")?,
            expires: element.optional("expires")?,
            made_by: element.optional("by")?,
        })
    }

    /// Writes the link as attributes of the element that was just opened.
    pub fn write(&self, out: &mut Writer) {
        out.attr("id", self.id);
        out.attr("path", self.path.as_str());
        out.attr("access", self.access);
        out.attr("created", self.created);
        out.attr_if_some("expires", self.expires);
        out.attr_if_some("by", self.made_by.as_deref());
    }
}
