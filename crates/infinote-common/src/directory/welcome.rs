//! What a server says first.

use super::Extensions;
use crate::acl::{Account, Acl};
use crate::xml::{Element, Writer};
use crate::{Error, ErrorCode, NodeType, PeerId};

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
        Self {
            sequence_id,
            note_types: Vec::new(),
            account: Account::default(),
            acl: Acl::new(),
            extensions: Extensions::default(),
        }
    }

    pub(super) fn read(element: &Element) -> Result<Self, Error> {
        let version: String = element.get("protocol-version")?;
        if version.split('.').next() != Some("1") {
            let message = format!("the server speaks version {version:?} of the protocol, not 1");
            return Err(Error::new(ErrorCode::VERSION_MISMATCH, message));
        }
        let mut welcome = Self::new(element.get("sequence-id")?);
        if let Some(plugins) = element.child("note-plugins") {
            for plugin in plugins.children() {
                if let Ok(note_type) = plugin.get("type") {
                    welcome.note_types.push(note_type);
                }
            }
        }
        if let Some(account) = element.child("account") {
            welcome.account = Account::read(account)?;
        }
        welcome.acl = Acl::read(element)?;
        if let Some(extensions) = element.child("extensions") {
            welcome.extensions = extensions.get("names").unwrap_or_default();
        }
        Ok(welcome)
    }

    pub(super) fn write(&self, out: &mut Writer) {
        out.attr("protocol-version", "1.1").attr("sequence-id", self.sequence_id);
        out.open("note-plugins");
        for note_type in &self.note_types {
            out.open("note-plugin").attr("type", note_type).close();
        }
        out.close();
        if !self.account.id().is_default() {
            out.open("account");
            self.account.write(out);
            out.close();
        }
        self.acl.write(out);
        out.open("extensions").attr("names", self.extensions).close();
    }
}
