//! The server's folders, for a plugin.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use infinote_client::{
    Browser, BrowserEvent, BrowserStatus, Client, NewNode, NodePath, NodeType, Rope,
};
use serde_json::{Value, json};

use super::context::{Context, drafts};
use super::place::Place;

/// The children of a folder, as far as drafts tell.
fn known_children(client: &Client, folder: &NodePath) -> Result<BTreeMap<String, NodeType>> {
    let mut children = BTreeMap::new();
    for draft in drafts(client)?.list() {
        let Some(below) = draft.path.rebased(folder, &NodePath::root()) else { continue };
        let below = below.as_str().trim_start_matches('/');
        match below.split_once('/') {
            Some((name, _)) => children.insert(name.into(), NodeType::FOLDER),
            None => children.insert(below.into(), NodeType::TEXT),
        };
    }
    children.remove("");
    Ok(children)
}

/// While the server is away it gives the notes that open offline, or waits if there are none.
pub async fn list(place: Place) -> Result<Value> {
    let context = &place.context;
    let path = place.on_server();
    let client = context.connection.client().await?;
    context.has_unsent_drafts.notify_one();
    let mut children = BTreeMap::new();
    if client.status() != BrowserStatus::Open {
        children = known_children(&client, path)?;
    }
    if children.is_empty() {
        let client = context.connection.online().await?;
        let _turn = context.listing.lock().await;
        for node in client.explore(client.find(path).await?.id()).await? {
            children.insert(node.name().into(), node.node_type().clone());
        }
    }
    let mut children = Vec::from_iter(children);
    children.sort_by_cached_key(|(name, kind)| (*kind != NodeType::FOLDER, name.to_lowercase()));
    let mut entries = Vec::new();
    for (name, kind) in children {
        let uri = context.url.with_path(path.join(&name)?).to_string();
        let is_folder = kind == NodeType::FOLDER;
        entries
            .push(json!({"name": name, "uri": uri, "type": kind.to_string(), "folder": is_folder}));
    }
    Ok(entries.into())
}

/// The text as it is, whether or not a buffer has it open.
pub async fn read(place: Place) -> Result<Value> {
    let client = place.context.connection.second().await?;
    let document = client.open(place.on_server()).await?;
    Ok(json!({"text": document.buffer().to_string()}))
}

async fn connected(place: &Place) -> Result<Client> {
    let client = place.context.connection.client().await?;
    ensure!(client.status() == BrowserStatus::Open, "the server is away");
    Ok(client)
}

fn folder_and_name(place: &Place) -> Result<(NodePath, &str)> {
    place.on_server().split().context("the root has no name")
}

/// Creates a note with `content`, or without one a folder.
pub async fn create(place: Place, content: Option<String>) -> Result<Value> {
    let client = connected(&place).await?;
    let (folder, name) = folder_and_name(&place)?;
    let node = match content.as_deref() {
        None => NewNode::folder(name),
        Some("") => NewNode::text(name),
        Some(text) => NewNode::text(name).with_content(Rope::from(text)),
    };
    let folder = client.ensure_folder(&folder).await?;
    client.add(folder.id(), node).await?;
    Ok(json!({}))
}

pub async fn rename(place: Place, to: String) -> Result<Value> {
    let client = connected(&place).await?;
    let target = Place::new(place.context.clone(), to)?;
    let (folder, name) = folder_and_name(&target)?;
    let node = client.find(place.on_server()).await?;
    let folder = client.ensure_folder(&folder).await?;
    client.rename(node.id(), folder.id(), name).await?;
    Ok(json!({}))
}

pub async fn remove(place: Place) -> Result<Value> {
    let client = connected(&place).await?;
    let node = client.find(place.on_server()).await?;
    client.remove(node.id()).await?;
    Ok(json!({}))
}

/// Tells the plugin of each change in a folder that has been listed, and of the connection.
pub async fn watch(context: Arc<Context>) {
    while let Ok(client) = context.connection.client().await {
        let mut events = client.events();
        let tell_status = |status| {
            let is_online = status == BrowserStatus::Open;
            context.output.notify("infinote/connection", json!({"online": is_online}));
        };
        let tell_change = |path: NodePath, change: &str| {
            let uri = context.url.with_path(path).to_string();
            context.output.notify("infinote/tree", json!({"uri": uri, "change": change}));
        };
        tell_status(client.status());
        while let Some(event) = events.next().await {
            let added = match event {
                BrowserEvent::StatusChanged(status) => {
                    tell_status(status);
                    continue;
                }
                BrowserEvent::NodeRemoved(_, former) => {
                    tell_change(former, "removed");
                    continue;
                }
                BrowserEvent::NodeMoved(node, former) => {
                    tell_change(former, "removed");
                    node
                }
                BrowserEvent::NodeAdded(node) => node,
                _ => continue,
            };
            if let Ok(path) = client.path(added.id()).await {
                tell_change(path, "added");
            }
        }
    }
}
