//! What infinote adds to the protocol. A peer that does not know it never sees any of it.

use std::time::Duration;

use crate::xml::{Element, FromAttribute, ToAttribute, Writer};
use crate::{Error, ErrorCode, Revision, Timestamp};

/// A feature that a server announces in its welcome, and a client switches on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Extension {
    /// `move`: nodes can be renamed and moved.
    Move,
    /// `passwords`: accounts can have passwords.
    Passwords,
    /// `heartbeat`: both sides send at least a space every few seconds.
    Heartbeat,
    /// `history`: texts have revisions, edits are acknowledged, and subscriptions can be resumed.
    History,
    /// `trash`: removed nodes can be restored, and nodes and histories purged.
    Trash,
    /// `mirror`: texts can be followed without opening them, and changed in one step.
    Mirror,
    /// `compact`: edits come as one short stream for all, and resuming spares the whole text.
    Compact,
    /// `links`: nodes can be shared by secret links, and a login can be kept as a token.
    Links,
}

impl Extension {
    const NAMES: [(Self, &'static str); 8] = [
        (Self::Move, "move"),
        (Self::Passwords, "passwords"),
        (Self::Heartbeat, "heartbeat"),
        (Self::History, "history"),
        (Self::Trash, "trash"),
        (Self::Mirror, "mirror"),
        (Self::Compact, "compact"),
        (Self::Links, "links"),
    ];

    /// With [`Heartbeat`](Self::Heartbeat), the longest pause in sending.
    pub const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(4);
    /// With [`Heartbeat`](Self::Heartbeat), the silence after which a link counts as dead.
    pub const HEARTBEAT_PATIENCE: Duration = Duration::from_secs(13);

    /// The extension's bit in [`Extensions`].
    fn bit(self) -> u32 {
        1 << self as u32
    }
}

/// A set of extensions. On the wire it is their names with spaces between.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extensions(u32);

impl Extensions {
    /// All that this version knows.
    pub fn all() -> Self {
        Extension::NAMES.into_iter().map(|(extension, _)| extension).collect()
    }

    /// Whether `extension` is in the set.
    pub fn contains(self, extension: Extension) -> bool {
        self.0 & extension.bit() != 0
    }
}

impl FromIterator<Extension> for Extensions {
    fn from_iter<I: IntoIterator<Item = Extension>>(extensions: I) -> Self {
        let mut bits = 0;
        for extension in extensions {
            bits |= extension.bit();
        }
        Self(bits)
    }
}

impl FromAttribute for Extensions {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        // Unknown names are skipped, as a newer peer may have more extensions.
        let mut bits = 0;
        for (extension, name) in Extension::NAMES {
            if value.split(' ').any(|word| word == name) {
                bits |= extension.bit();
            }
        }
        Ok(Self(bits))
    }
}

impl ToAttribute for Extensions {
    fn to_attribute(&self, out: &mut String) {
        let mut names = Vec::new();
        for (extension, name) in Extension::NAMES {
            if self.contains(extension) {
                names.push(name);
            }
        }
        out.push_str(&names.join(" "));
    }
}

/// A random number that names a subscription or a history. It is written in hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Token(pub u128);

impl FromAttribute for Token {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        u128::from_str_radix(value, 16).map(Self).map_err(|_| ErrorCode::BAD_NUMBER)
    }
}

impl ToAttribute for Token {
    fn to_attribute(&self, out: &mut String) {
        out.push_str(&format!("{:x}", self.0));
    }
}

/// A point in a text's history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Since {
    /// After so many edits.
    Revision(Revision),
    /// At this time.
    Time(Timestamp),
}

/// What a subscriber adds to `subscribe-ack` under [`Extension::History`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resume {
    /// The secret name of this subscription.
    pub token: Token,
    /// The subscription that this one takes over from. The server ends it, and marks its changes.
    pub former: Option<Token>,
    /// Asks for the changes after this point, along with the snapshot.
    pub since: Option<Since>,
    /// With [`Extension::Compact`]: asks for the edits in that form. The snapshot says if they come so.
    pub compact: bool,
    /// With [`Extension::Compact`]: says that the subscriber has the text at the revision `since` of
    /// this epoch. The snapshot then leaves the text out, if its changes reach back that far.
    pub epoch: Option<Token>,
}

impl Resume {
    /// A fresh subscription.
    pub fn new(token: Token) -> Self {
        Self { token, former: None, since: None, compact: false, epoch: None }
    }

    pub(super) fn read(element: &Element) -> Result<Self, Error> {
        let revision = element.optional("since-revision")?.map(Since::Revision);
        let time = element.optional("since-time")?.map(Since::Time);
        Ok(Self {
            token: element.get("token")?,
            former: element.optional("former")?,
            since: revision.or(time),
            compact: element.optional("compact")?.unwrap_or(false),
            epoch: element.optional("epoch")?,
        })
    }

    pub(super) fn write(&self, out: &mut Writer) {
        out.open("history").attr("token", self.token).attr_if_some("former", self.former);
        match self.since {
            Some(Since::Revision(revision)) => {
                out.attr("since-revision", revision);
            }
            Some(Since::Time(time)) => {
                out.attr("since-time", time);
            }
            None => {}
        }
        if self.compact {
            out.attr("compact", true);
        }
        out.attr_if_some("epoch", self.epoch).close();
    }
}
