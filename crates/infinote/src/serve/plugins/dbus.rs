//! `dbus`: the directory on the session or system bus.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::{Error, ErrorCode, NodeType};
use infinote_server::{Browser, NewNode, NodeId, Server};
use zbus::connection::Builder;
use zbus::fdo;

use super::{Plugin, Stop, Task};
use crate::serve::settings::Section;

pub struct Dbus {
    is_system: bool,
    name: String,
}

impl Dbus {
    pub fn read(section: Section<'_>) -> Result<Self> {
        let is_system = match section.parsed::<String>("type")?.as_deref() {
            None | Some("session") => false,
            Some("system") => true,
            Some(other) => {
                return Err(section.error("type", format!("{other:?} is not session or system")));
            }
        };
        Ok(Self {
            is_system,
            name: section.parsed("name")?.unwrap_or("org.infinote.infinoted".into()),
        })
    }
}

impl Plugin for Dbus {
    fn start(self: Arc<Self>, server: &Server, mut stop: Stop) -> Result<Option<Task>> {
        let directory = Directory(server.clone());
        Ok(Some(Box::pin(async move {
            let connect = async {
                let builder = if self.is_system { Builder::system() } else { Builder::session() };
                builder
                    .serve_at("/org/infinote/infinoted", directory)
                    .name(self.name.clone())
                    .build()
                    .await
            };
            match connect.await {
                Ok(connection) => {
                    tracing::info!("The directory is on the bus as {}", self.name);
                    stop.or(std::future::pending::<()>()).await;
                    connection.close().await?;
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot get the name {} on the bus", self.name)
                }
            }
            Ok(())
        })))
    }
}

type Sheets = HashMap<String, HashMap<String, bool>>;

fn failure(error: Error) -> fdo::Error {
    if error.is(ErrorCode::NO_SUCH_NODE) {
        fdo::Error::FileNotFound(error.to_string())
    } else {
        fdo::Error::InvalidArgs(error.to_string())
    }
}

fn to_acl(sheets: Sheets) -> fdo::Result<Acl> {
    let mut converted = Vec::new();
    for (account, settings) in sheets {
        let mut sheet = Sheet::new();
        for (name, granted) in settings {
            sheet = sheet.with(name.parse().map_err(failure)?, granted);
        }
        converted.push((AccountId::new(&account), sheet));
    }
    Ok(converted.into_iter().collect())
}

struct Directory(Server);

impl Directory {
    async fn find(&self, path: &str) -> fdo::Result<NodeId> {
        Ok(self.0.find(path).await.map_err(failure)?.id())
    }
}

#[zbus::interface(name = "org.infinote.server")]
impl Directory {
    #[zbus(name = "explore_node")]
    async fn explore_node(&self, node: &str) -> fdo::Result<Vec<(String, String)>> {
        let children = self.0.explore(self.find(node).await?).await.map_err(failure)?;
        Ok(children
            .iter()
            .map(|child| (child.name().into(), child.node_type().to_string()))
            .collect())
    }

    #[zbus(name = "add_node")]
    async fn add_node(
        &self,
        parent: &str,
        name: &str,
        node_type: String,
        acl: Sheets,
    ) -> fdo::Result<()> {
        let node = NewNode::new(name, NodeType::new(node_type)).with_acl(to_acl(acl)?);
        let parent = self.find(parent).await?;
        self.0.add(parent, node).await.map_err(failure)?;
        Ok(())
    }

    #[zbus(name = "remove_node")]
    async fn remove_node(&self, node: &str) -> fdo::Result<()> {
        self.0.remove(self.find(node).await?).await.map_err(failure)
    }

    #[zbus(name = "query_acl")]
    async fn query_acl(&self, node: &str, account: &str) -> fdo::Result<Sheets> {
        let acl = self.0.query_acl(self.find(node).await?).await.map_err(failure)?;
        let settings = |sheet: Sheet| {
            sheet.iter().map(|(permission, granted)| (permission.to_string(), granted)).collect()
        };
        Ok(acl
            .iter()
            .filter(|(id, _)| account.is_empty() || id.as_str() == account)
            .map(|(id, sheet)| (id.to_string(), settings(sheet)))
            .collect())
    }

    #[zbus(name = "set_acl")]
    async fn set_acl(&self, node: &str, acl: Sheets) -> fdo::Result<()> {
        self.0.set_acl(self.find(node).await?, to_acl(acl)?).await.map_err(failure)
    }

    #[zbus(name = "check_acl")]
    async fn check_acl(
        &self,
        node: &str,
        account: &str,
        permissions: Vec<String>,
    ) -> fdo::Result<HashMap<String, bool>> {
        let node = self.find(node).await?;
        let account = AccountId::new(account);
        let mut values = HashMap::new();
        for name in permissions {
            let permission: Permission = name.parse().map_err(failure)?;
            let is_allowed = self.0.allows(node, &account, permission).await.map_err(failure)?;
            values.insert(name, is_allowed);
        }
        Ok(values)
    }
}
