//! The types of note that a server hosts.

use std::fmt;
use std::sync::Arc;

use infinote_common::chat::ChatSession;
use infinote_common::session::{SessionCore, SessionType};
use infinote_common::xml::FileReader;
use infinote_common::{Error, ErrorCode, NodeType};

use super::hosted::Factory;
use super::plugin::NotePlugin;
use super::relayed::RelayedFactory;
use super::text::TextFactory;

/// A type of note, and how the server hosts it.
#[derive(Clone)]
pub struct HostedType {
    name: NodeType,
    pub(super) factory: Arc<dyn Factory>,
}

impl HostedType {
    /// `InfText`: sequenced and journaled.
    pub fn text() -> Self {
        Self { name: NodeType::TEXT, factory: Arc::new(TextFactory) }
    }

    /// `InfChat`. As in infinoted, its messages are not stored.
    pub fn chat() -> Self {
        Self::custom(ChatPlugin)
    }

    /// A type of one's own.
    pub fn custom(plugin: impl NotePlugin) -> Self {
        let name = plugin.session(SessionCore::running()).node_type();
        Self { name, factory: Arc::new(RelayedFactory(Arc::new(plugin))) }
    }

    /// The type's name in the directory.
    pub fn name(&self) -> &NodeType {
        &self.name
    }
}

impl fmt::Debug for HostedType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("HostedType").field(&self.name).finish()
    }
}

struct ChatPlugin;

impl NotePlugin for ChatPlugin {
    type Session = ChatSession;

    fn session(&self, core: SessionCore) -> ChatSession {
        ChatSession::new(core)
    }

    fn load(&self, file: &[u8]) -> Result<ChatSession, Error> {
        let reader = FileReader::new(file, "inf-chat-session", &[]);
        reader.map_err(|cause| Error::new(ErrorCode::BAD_FILE, cause.to_string()))?;
        Ok(self.session(SessionCore::running()))
    }

    fn store(&self, _: &ChatSession) -> Vec<u8> {
        b"<?xml version=\"1.0\"?>\n<inf-chat-session/>\n".into()
    }
}
