//! Identifiers.

use std::borrow::Cow;
use std::fmt;

use crate::xml::{Element, FromAttribute, ToAttribute};
use crate::{Error, ErrorCode};

macro_rules! numeric_id {
    ($(#[$doc:meta])* $name:ident($number:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub $number);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl FromAttribute for $name {
            fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
                <$number>::from_attribute(value).map(Self)
            }
        }

        impl ToAttribute for $name {
            fn to_attribute(&self, out: &mut String) {
                self.0.to_attribute(out);
            }
        }
    };
}

numeric_id! {
    /// A user of one session. Real users count from 1.
    UserId(u32)
}
numeric_id! {
    /// A folder or note. It is valid for one run of one server.
    NodeId(u32)
}
numeric_id! {
    /// The other end of a connection. On a server it is also the connection's `sequence-id`.
    PeerId(u32)
}

numeric_id! {
    /// How many edits a text has had since its history began.
    #[derive(Default)]
    Revision(u64)
}

numeric_id! {
    /// An entry of a server's trash. A later removal has a higher one.
    TrashId(u64)
}

numeric_id! {
    /// A share link. It is no secret, and opens nothing.
    LinkId(u64)
}

impl UserId {
    /// The author of text that nobody typed, such as an upload.
    pub const NOBODY: Self = Self(0);
}

impl NodeId {
    /// The root folder.
    pub const ROOT: Self = Self(0);
}

impl PeerId {
    /// The server, as a client sees it.
    pub const HOST: Self = Self(0);
}

/// The `seq` of an answer: whose request it answers, and which.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Seq {
    /// The `sequence-id` of the connection that asked.
    pub peer: PeerId,
    /// The number that the request carried.
    pub number: u32,
}

impl Seq {
    /// The `seq` for the answer to `request`, which came from `peer`, or `None` if the request has
    /// no number.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::BAD_NUMBER`] if its number is malformed.
    pub fn answering(peer: PeerId, request: &Element) -> Result<Option<Self>, Error> {
        Ok(request.optional("seq")?.map(|number| Self { peer, number }))
    }
}

impl FromAttribute for Seq {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        let (peer, number) = value.split_once('/').ok_or(ErrorCode::BAD_SEQ)?;
        Ok(Self { peer: PeerId::from_attribute(peer)?, number: u32::from_attribute(number)? })
    }
}

impl ToAttribute for Seq {
    fn to_attribute(&self, out: &mut String) {
        self.peer.to_attribute(out);
        out.push('/');
        self.number.to_attribute(out);
    }
}

/// What a node is: a folder, or a note of some type.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeType(Cow<'static, str>);

impl NodeType {
    /// `InfSubdirectory`.
    pub const FOLDER: Self = Self(Cow::Borrowed("InfSubdirectory"));
    /// `InfText`.
    pub const TEXT: Self = Self(Cow::Borrowed("InfText"));
    /// `InfChat`.
    pub const CHAT: Self = Self(Cow::Borrowed("InfChat"));

    /// A type by its name. To be stored in files, the name must start with `Inf`.
    pub fn new(name: impl Into<Cow<'static, str>>) -> Self {
        Self(name.into())
    }

    /// The name on the wire.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this is [`NodeType::FOLDER`].
    pub fn is_folder(&self) -> bool {
        *self == Self::FOLDER
    }
}

impl fmt::Display for NodeType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl FromAttribute for NodeType {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        Ok(Self::new(value.to_owned()))
    }
}

impl ToAttribute for NodeType {
    fn to_attribute(&self, out: &mut String) {
        self.as_str().to_attribute(out);
    }
}
