//! `ls`, `mkdir`, `rm` and `mv`.

use anyhow::{Context, Result, ensure};
use infinote_client::{Browser, Client, Url};
use infinote_common::directory::{Extension, Node};
use infinote_common::{Error, ErrorCode, NodePath};
use serde_json::json;

use crate::remote::Remote;
use crate::terminal::{print_line, visible};

/// Everything below a folder, each folder before its children. Folders that may not be explored are
/// listed, and passed over.
pub async fn walk(
    browser: &impl Browser,
    top: &Node,
    recursive: bool,
) -> Result<Vec<(NodePath, Node)>, Error> {
    let mut found = Vec::new();
    let mut stack = browser.explore(top.id()).await?;
    stack.reverse();
    while let Some(node) = stack.pop() {
        if recursive && node.is_folder() {
            match browser.explore(node.id()).await {
                Err(error) if error.is(ErrorCode::PERMISSION_DENIED) => {}
                children => stack.extend(children?.into_iter().rev()),
            }
        }
        found.push((browser.path(node.id()).await?, node));
    }
    Ok(found)
}

#[derive(clap::Args)]
pub struct List {
    /// List everything below, too
    #[arg(short = 'R', long)]
    recursive: bool,
    /// Print a JSON array of paths and types
    #[arg(long)]
    json: bool,
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

impl List {
    pub async fn run(self) -> Result<()> {
        let client = self.remote.connect(&self.url).await?;
        let top = client.find(&self.url.path).await?;
        let nodes = if top.is_folder() {
            walk(&client, &top, self.recursive).await?
        } else {
            vec![(self.url.path.clone(), top)]
        };
        if self.json {
            let mut list = Vec::new();
            for (path, node) in &nodes {
                let node_type = node.node_type().as_str();
                list.push(json!({"path": path.as_str(), "name": node.name(), "type": node_type}));
            }
            return Ok(print_line(serde_json::Value::from(list))?);
        }
        for (path, node) in &nodes {
            let below = path.rebased(&self.url.path, &NodePath::root());
            let name = match &below {
                Some(below) if !below.is_root() => &below.as_str()[1..],
                _ => node.name(),
            };
            let slash = if node.is_folder() { "/" } else { "" };
            print_line(visible(name) + slash)?;
        }
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct Make {
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

impl Make {
    pub async fn run(self) -> Result<()> {
        self.remote.connect(&self.url).await?.ensure_folder(&self.url.path).await?;
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct Remove {
    /// Remove a folder that is not empty
    #[arg(short, short_alias = 'R', long)]
    recursive: bool,
    /// Remove it for good, with its history, instead of keeping it in the trash
    #[arg(long)]
    purge: bool,
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

impl Remove {
    pub async fn run(self) -> Result<()> {
        let client = self.remote.connect(&self.url).await?;
        let node = client.find(&self.url.path).await?;
        ensure!(!self.url.path.is_root(), "the root cannot be removed");
        let is_safe =
            self.recursive || !node.is_folder() || client.explore(node.id()).await?.is_empty();
        ensure!(is_safe, "{} is not empty; pass -r to remove all that is in it", self.url.path);
        if self.purge {
            client.purge(node.id()).await?;
            self.tell_of_earlier_removals(&client).await;
        } else {
            client.remove(node.id()).await?;
            if !client.extensions().contains(Extension::Trash) {
                eprintln!("infinote: this server has no trash, so it is gone for good");
            }
        }
        Ok(())
    }

    /// Whoever purges wants it all gone.
    async fn tell_of_earlier_removals(&self, client: &Client) {
        let entries = client.trash().await.unwrap_or_default();
        if entries.iter().any(|entry| entry.path.starts_with(&self.url.path)) {
            eprintln!(
                "infinote: the trash still has what was removed there earlier; `trash empty` purges it"
            );
        }
    }
}

#[derive(clap::Args)]
pub struct Move {
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    /// The new /PATH or URL on the same server, or a folder to move it into
    target: String,
    #[command(flatten)]
    remote: Remote,
}

impl Move {
    pub async fn run(self) -> Result<()> {
        let target = if self.target.starts_with('/') {
            self.url.with_path(self.target.parse()?)
        } else {
            self.target.parse()?
        };
        ensure!(
            target.host == self.url.host && target.port == self.url.port,
            "the target must be a /PATH, or a URL of the same server"
        );
        let client = self.remote.connect(&self.url).await?;
        let node = client.find(&self.url.path).await?;
        let path = match client.find(&target.path).await {
            Ok(folder) if folder.is_folder() && folder.id() != node.id() => {
                target.path.join(node.name())?
            }
            _ => target.path,
        };
        let (folder, name) = path.split().context("the root cannot be moved")?;
        Ok(client.rename(node.id(), client.find(&folder).await?.id(), name).await?)
    }
}
