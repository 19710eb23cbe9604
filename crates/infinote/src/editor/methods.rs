//! The methods that a plugin can call, with their parameters.

use infinote_text::Unit;
use serde::Deserialize;
use serde::de::{DeserializeOwned, Error};
use serde_json::Value;

use super::delta::{Change, Range};
use super::rpc::Fault;

pub enum Method {
    Configure(Unit),
    Open {
        uri: String,
        content: String,
    },
    Close {
        uri: String,
    },
    List {
        uri: String,
    },
    /// Joins the chat, and perhaps says something.
    Chat(Option<String>),
    Buffer(String, BufferMethod),
}

pub enum BufferMethod {
    Edit { revision: u64, delta: Vec<Change> },
    Cursor { revision: Option<u64>, ranges: Vec<Range> },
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

impl Method {
    pub fn read(method: &str, mut params: Value) -> Result<Self, Fault> {
        let params = &mut params;
        let method = match method {
            "open" => {
                return Ok(Self::Open {
                    uri: field(params, "uri")?,
                    content: field(params, "content")?,
                });
            }
            "close" => return Ok(Self::Close { uri: field(params, "uri")? }),
            "infinote/list" => return Ok(Self::List { uri: field(params, "uri")? }),
            "infinote/chat" => return Ok(Self::Chat(field(params, "text")?)),
            "infinote/configure" => {
                return Ok(Self::Configure(match field(params, "columns")? {
                    Some(Columns::Bytes) => Unit::Bytes,
                    Some(Columns::Utf16) => Unit::Utf16,
                    Some(Columns::Chars) | None => Unit::Chars,
                }));
            }
            "edit" => BufferMethod::Edit {
                revision: field(params, "revision")?,
                delta: field(params, "delta")?,
            },
            "cursor" => BufferMethod::Cursor {
                revision: field(params, "revision")?,
                ranges: field(params, "ranges")?,
            },
            "infinote/undo" => BufferMethod::Undo,
            "infinote/redo" => BufferMethod::Redo,
            "infinote/authors" => BufferMethod::Authors,
            "infinote/users" => BufferMethod::Users,
            "infinote/status" => BufferMethod::Status,
            _ => return Err(Fault::no_such_method(method)),
        };
        Ok(Self::Buffer(field(params, "uri")?, method))
    }
}
