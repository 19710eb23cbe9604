//! `watch`.

use anyhow::{Result, bail};
use infinote_client::{Browser, BrowserEvent, Client, DocumentEvent, Edit, Url};
use infinote_common::NodePath;
use serde_json::{Value, json};

use super::nodes::walk;
use crate::remote::{Remote, open};
use crate::terminal::{print_line, visible};

#[derive(clap::Args)]
pub struct Flags {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// A text, or a folder with all below it
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

impl Flags {
    pub async fn run(self) -> Result<()> {
        let client = self.remote.connect(&self.url).await?;
        if client.find(&self.url.path).await?.is_folder() {
            self.watch_folder(&client).await
        } else {
            self.watch_text(&client).await
        }
    }

    fn print(&self, event: &str, fields: &[(&str, Value)]) -> Result<()> {
        if self.json {
            let mut object = serde_json::Map::new();
            for (key, value) in fields {
                object.insert(key.to_string(), value.clone());
            }
            object.insert("event".into(), event.into());
            print_line(Value::Object(object))?;
        } else {
            let mut line = event.to_owned();
            for (key, value) in fields {
                line += &format!(" {key}={value}");
            }
            print_line(visible(&line))?;
        }
        Ok(())
    }

    async fn watch_text(&self, client: &Client) -> Result<()> {
        let mut document = open(client, &self.url.path).await?;
        self.print("watching", &[("length", json!(document.buffer().len().0))])?;
        while let Some(events) = document.next_events().await {
            let name = |user| json!(document.users().get(user).map(|user| user.name()));
            for event in events {
                match event {
                    DocumentEvent::Edited(user, edit) => {
                        let kind =
                            if matches!(edit, Edit::Insert { .. }) { "insert" } else { "delete" };
                        self.print(
                            kind,
                            &[
                                ("user", name(user)),
                                ("at", json!(edit.at().0)),
                                ("text", json!(edit.text().to_string())),
                            ],
                        )?;
                    }
                    DocumentEvent::UserChanged(user) => {
                        let status = document.users().get(user).map(|user| user.status().as_str());
                        self.print("user", &[("user", name(user)), ("status", json!(status))])?;
                    }
                    DocumentEvent::StatusChanged(status) => {
                        self.print("status", &[("status", json!(status.as_str()))])?
                    }
                    DocumentEvent::Moved(path) => {
                        self.print("moved", &[("path", json!(path.as_str()))])?
                    }
                    _ => {}
                }
            }
        }
        match document.closed_by() {
            Some(cause) => Err(cause.clone().into()),
            None => Ok(()),
        }
    }

    async fn watch_folder(&self, client: &Client) -> Result<()> {
        let report = |event, path: &NodePath| {
            if !path.starts_with(&self.url.path) {
                return Ok(());
            }
            self.print(event, &[("path", json!(path.as_str()))])
        };
        loop {
            client.connected().await?;
            // The server tells only of folders that have been explored on this connection.
            walk(client, &client.find(&self.url.path).await?, true).await?;
            let mut events = client.events();
            report("watching", &self.url.path)?;
            loop {
                match events.next().await {
                    Some(BrowserEvent::NodeAdded(node)) => {
                        // It may be gone already, or closed to us.
                        let Ok(path) = client.path(node.id()).await else { continue };
                        report("added", &path)?;
                        if node.is_folder() && path.starts_with(&self.url.path) {
                            _ = client.explore(node.id()).await;
                        }
                    }
                    Some(BrowserEvent::NodeRemoved(_, path)) => report("removed", &path)?,
                    Some(BrowserEvent::NodeMoved(node, former)) => {
                        report("removed", &former)?;
                        if let Ok(path) = client.path(node.id()).await {
                            report("added", &path)?;
                        }
                    }
                    Some(BrowserEvent::StatusChanged(_)) => {
                        report("offline", &self.url.path)?;
                        break;
                    }
                    Some(_) => {}
                    None => bail!("the connection has ended"),
                }
            }
        }
    }
}
