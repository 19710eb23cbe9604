//! The methods that a plugin can call, with their parameters.

use infinote_client::Fingerprint;
use infinote_text::Unit;
use serde::Deserialize;
use serde::de::{DeserializeOwned, Error};
use serde_json::Value;

use super::delta::{Change, Range};
use super::rpc::Fault;

pub enum Method {
    Configure { unit: Unit, wants_lf: bool, asks_about_certificates: bool },
    Login { password: Option<String>, fingerprint: Option<Fingerprint> },
    Watch,
    Open { uri: String, content: String, open_options: OpenOptions },
    Close { uri: String },
    Chat(ChatMethod),
    Node(String, NodeMethod),
    Buffer(String, BufferMethod),
}

/// Each joins the server's chat, if that has not been done.
pub enum ChatMethod {
    Backlog,
    Say(String),
}

/// What `open` is to do with the editor's text.
#[derive(Clone, Copy)]
pub struct OpenOptions {
    /// Whether a missing document is made of it.
    pub creates: bool,
    /// Whether it is known to have no changes of its own.
    pub is_outdated: bool,
}

/// These need no open buffer.
pub enum NodeMethod {
    List,
    Read,
    Create { content: Option<String> },
    Rename { to: String },
    Remove,
    History,
    Version { revision: u64 },
}

pub enum BufferMethod {
    Edit {
        revision: u64,
        delta: Vec<Change>,
        /// Whether it belongs to the same undo step as the one before.
        continues: Option<bool>,
        /// Its text was not Unicode, so it is counted and taken back.
        is_mangled: bool,
    },
    Cursor {
        revision: Option<u64>,
        ranges: Vec<Range>,
    },
    Undo,
    Redo,
    Authors,
    Users,
    Status,
}

#[derive(Deserialize)]
enum Columns {
    #[serde(rename = "utf-8")]
    Bytes,
    #[serde(rename = "utf-16")]
    Utf16,
    #[serde(rename = "utf-32")]
    Chars,
}

fn field<T: DeserializeOwned>(params: &mut Value, name: &str) -> serde_json::Result<T> {
    serde_json::from_value(params.get_mut(name).map(Value::take).unwrap_or_default())
        .map_err(|error| Error::custom(format!("{name}: {error}")))
}

fn flag(params: &mut Value, name: &str) -> serde_json::Result<bool> {
    Ok(field::<Option<bool>>(params, name)?.unwrap_or(false))
}

impl Method {
    pub fn read(method: &str, mut params: Value, is_mangled: bool) -> Result<Self, Fault> {
        if is_mangled && method != "edit" {
            return Err(Fault::unreadable("a message must be Unicode, in UTF-8"));
        }
        let params = &mut params;
        if let Some(method) = BufferMethod::read(method, params, is_mangled)? {
            return Ok(Self::Buffer(field(params, "uri")?, method));
        }
        if let Some(method) = NodeMethod::read(method, params)? {
            return Ok(Self::Node(field(params, "uri")?, method));
        }
        Ok(match method {
            "open" => Self::Open {
                uri: field(params, "uri")?,
                content: field(params, "content")?,
                open_options: OpenOptions {
                    creates: field::<Option<bool>>(params, "create")?.unwrap_or(true),
                    is_outdated: flag(params, "outdated")?,
                },
            },
            "close" => Self::Close { uri: field(params, "uri")? },
            "infinote/chat" => match field(params, "text")? {
                Some(text) => Self::Chat(ChatMethod::Say(text)),
                None => Self::Chat(ChatMethod::Backlog),
            },
            "infinote/watch" => Self::Watch,
            "infinote/configure" => Self::Configure {
                unit: match field(params, "columns")? {
                    Some(Columns::Bytes) => Unit::Bytes,
                    Some(Columns::Utf16) => Unit::Utf16,
                    Some(Columns::Chars) | None => Unit::Chars,
                },
                wants_lf: flag(params, "lf")?,
                asks_about_certificates: flag(params, "confirm")?,
            },
            "infinote/login" => {
                let fingerprint: Option<String> = field(params, "fingerprint")?;
                let fingerprint = fingerprint.map(|hex| hex.parse()).transpose();
                Self::Login {
                    password: field(params, "password")?,
                    fingerprint: fingerprint.map_err(serde_json::Error::custom)?,
                }
            }
            _ => return Err(Fault::no_such_method(method)),
        })
    }
}

impl NodeMethod {
    fn read(method: &str, params: &mut Value) -> serde_json::Result<Option<Self>> {
        Ok(Some(match method {
            "infinote/list" => Self::List,
            "infinote/read" => Self::Read,
            "infinote/create" => Self::Create { content: field(params, "content")? },
            "infinote/rename" => Self::Rename { to: field(params, "to")? },
            "infinote/remove" => Self::Remove,
            "infinote/history" => Self::History,
            "infinote/version" => Self::Version { revision: field(params, "revision")? },
            _ => return Ok(None),
        }))
    }
}

impl BufferMethod {
    fn read(
        method: &str,
        params: &mut Value,
        is_mangled: bool,
    ) -> serde_json::Result<Option<Self>> {
        Ok(Some(match method {
            "edit" => Self::Edit {
                revision: field(params, "revision")?,
                delta: field(params, "delta")?,
                continues: field(params, "continues")?,
                is_mangled,
            },
            "cursor" => Self::Cursor {
                revision: field(params, "revision")?,
                ranges: field(params, "ranges")?,
            },
            "infinote/undo" => Self::Undo,
            "infinote/redo" => Self::Redo,
            "infinote/authors" => Self::Authors,
            "infinote/users" => Self::Users,
            "infinote/status" => Self::Status,
            _ => return Ok(None),
        }))
    }
}
