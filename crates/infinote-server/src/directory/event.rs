//! A change of the directory, as other servers read it from the log of a shared store.
//!
//! Nodes go by their paths, which are unique there and hold at the event's place in the log.
//! Accounts, links and the trail are not in the events: their texts are stored with the same batch.

use infinote_common::acl::{AccountId, Acl};
use infinote_common::xml::{self, Element, Writer};
use infinote_common::{Error, ErrorCode, NodePath, TrashId};

use super::label::{read_sheets, write_sheets};
use crate::storage::NodeKey;
use crate::storage::shared::{Batch, RecordKind, push_record};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Event {
    /// A node is new, or has come back from this entry of the trash.
    Added {
        node: NodeKey,
        acl: Acl,
        entry: Option<TrashId>,
    },
    /// A node has gone for good, or into this entry of the trash.
    Removed {
        node: NodeKey,
        entry: Option<TrashId>,
    },
    /// `sheets` has the sheets of each node on the way to `to`, its own last, for a server that lacks them.
    Moved {
        node: NodeKey,
        to: NodePath,
        sheets: Vec<Acl>,
    },
    Sheets {
        path: NodePath,
        change: Acl,
    },
    /// An account has new credentials.
    AccountWritten(AccountId),
    AccountRemoved(AccountId),
    /// A link or a login token has been made or revoked.
    Tokens,
    /// Nothing that is in a server's memory has changed, except for texts.
    Other,
}

fn write_node<'a>(node: &NodeKey, out: &'a mut Writer) -> &'a mut Writer {
    out.attr("path", node.path.as_str()).attr("type", &node.node_type)
}

fn read_path(element: &Element, name: &str) -> Result<NodePath, Error> {
    element.get::<String>(name)?.parse()
}

fn read_node(element: &Element) -> Result<NodeKey, Error> {
    Ok(NodeKey { path: read_path(element, "path")?, node_type: element.get("type")? })
}

impl Event {
    /// The paths at which it changes the tree.
    pub fn paths(&self) -> Vec<&NodePath> {
        match self {
            Self::Added { node, .. } | Self::Removed { node, .. } => vec![&node.path],
            Self::Moved { node, to, .. } => vec![&node.path, to],
            Self::Sheets { path, .. } => vec![path],
            _ => Vec::new(),
        }
    }

    /// Whether the node at `path`, or the list of its children, may be another one afterwards.
    pub fn bears_on(&self, path: &NodePath) -> bool {
        let is_child =
            |changed: &NodePath| changed.split().is_some_and(|(folder, _)| folder == *path);
        self.paths().into_iter().any(|changed| path.starts_with(changed) || is_child(changed))
    }

    /// The bytes of a batch that has just this event.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Writer::new();
        match self {
            Self::Added { node, acl, entry } => {
                write_sheets(
                    acl,
                    write_node(node, out.open("added")).attr_if_some("entry", *entry),
                );
            }
            Self::Removed { node, entry } => {
                write_node(node, out.open("removed")).attr_if_some("entry", *entry).close();
            }
            Self::Moved { node, to, sheets } => {
                write_node(node, out.open("moved")).attr("to", to.as_str());
                for acl in sheets {
                    write_sheets(acl, out.open("level"));
                }
                out.close();
            }
            Self::Sheets { path, change } => {
                write_sheets(change, out.open("sheets").attr("path", path.as_str()));
            }
            Self::AccountWritten(id) => _ = out.open("account-written").attr("id", id).close(),
            Self::AccountRemoved(id) => _ = out.open("account-removed").attr("id", id).close(),
            Self::Tokens => _ = out.open("tokens").close(),
            Self::Other => _ = out.open("other").close(),
        }
        let mut bytes = Vec::new();
        push_record(&mut bytes, RecordKind::Transient, out.as_str());
        bytes
    }

    pub fn decode(batch: &Batch) -> Result<Self, Error> {
        let records = batch.records()?;
        let parsed = records.first().and_then(|record| xml::parse(record.text).ok()?.pop());
        let damaged = || Error::new(ErrorCode::BAD_FILE, "the directory's log is damaged");
        let element = parsed.ok_or_else(damaged)?;
        Ok(match element.name() {
            "added" => Self::Added {
                node: read_node(&element)?,
                acl: read_sheets(&element)?,
                entry: element.optional("entry")?,
            },
            "removed" => {
                Self::Removed { node: read_node(&element)?, entry: element.optional("entry")? }
            }
            "moved" => Self::Moved {
                node: read_node(&element)?,
                to: read_path(&element, "to")?,
                sheets: element.children().iter().map(read_sheets).collect::<Result<_, _>>()?,
            },
            "sheets" => {
                Self::Sheets { path: read_path(&element, "path")?, change: read_sheets(&element)? }
            }
            "account-written" => Self::AccountWritten(element.get("id")?),
            "account-removed" => Self::AccountRemoved(element.get("id")?),
            "tokens" => Self::Tokens,
            _ => Self::Other,
        })
    }
}

#[cfg(test)]
mod tests {
    use infinote_common::NodeType;
    use infinote_common::acl::{Permission, Sheet};

    use super::*;

    #[test]
    fn every_event_comes_back_with_its_empty_sheets() {
        let path: NodePath = "/a <b>/é".parse().unwrap();
        let node = NodeKey { path: path.clone(), node_type: NodeType::TEXT };
        let id = AccountId::new("id \"&");
        let acl = Acl::new().with(id.clone(), Sheet::new().with(Permission::JoinUser, false));
        for event in [
            Event::Added { node: node.clone(), acl: acl.clone(), entry: Some(TrashId(7)) },
            Event::Removed { node: node.clone(), entry: None },
            Event::Moved { node, to: path.clone(), sheets: vec![Acl::new(), acl] },
            Event::Sheets { path, change: Acl::new().with(id.clone(), Sheet::new()) },
            Event::AccountWritten(id.clone()),
            Event::AccountRemoved(id),
            Event::Tokens,
            Event::Other,
        ] {
            let batch = Batch {
                after: Default::default(),
                stamp: Default::default(),
                bytes: event.encode(),
            };
            assert_eq!(Event::decode(&batch), Ok(event));
        }
    }
}
