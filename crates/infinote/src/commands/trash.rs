//! `trash`.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use infinote_client::{
    Browser, Client, Error, ErrorCode, NodePath, Timestamp, TrashEntry, TrashId, Url,
};
use jiff::tz::TimeZone;
use serde_json::json;

use crate::exit::Failures;
use crate::history::{Point, time};
use crate::remote::Remote;
use crate::terminal::{print_line, visible};

#[derive(clap::Args)]
pub struct Selection {
    /// infinote://HOST[:PORT]/PATH, where the node or the nodes were
    url: Url,
    /// Only the entry with this id, which `trash list` shows
    #[arg(long, value_name = "ID")]
    id: Option<u64>,
    /// Only what was removed after this time, such as "2026-03-01 14:00" or "10m ago"
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    since: Option<Timestamp>,
    #[command(flatten)]
    remote: Remote,
}

fn parse_time(text: &str) -> Result<Timestamp> {
    match text.parse() {
        Ok(Point::Time(time)) => Ok(time),
        _ => bail!("expected a time such as \"2026-03-01 14:00\", or \"10m ago\""),
    }
}

impl Selection {
    /// Those of `all` that were at or below the path, oldest first.
    fn among<'a>(&self, all: &'a [TrashEntry]) -> Result<Vec<&'a TrashEntry>> {
        let mut selected = Vec::new();
        for entry in all {
            let is_named = self.id.is_none_or(|id| entry.id == TrashId(id));
            let is_recent = self.since.is_none_or(|since| entry.removed_at >= since);
            if is_named && is_recent && entry.path.starts_with(&self.url.path) {
                selected.push(entry);
            }
        }
        if let Some(id) = self.id
            && selected.is_empty()
        {
            return Err(missing(format!(
                "the trash has no entry {id} at or below {}",
                self.url.path
            )));
        }
        Ok(selected)
    }
}

fn missing(message: String) -> anyhow::Error {
    Error::new(ErrorCode::NO_SUCH_NODE, message).into()
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// List what was removed at or below a path: id, time, account and path
    List {
        /// Print a JSON array
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        selection: Selection,
    },
    /// Bring back what was last removed at a path, with its history, authors and permissions
    Restore {
        /// Also bring back what was removed one by one below the path
        #[arg(short, short_alias = 'R', long, conflicts_with_all = ["to", "id"])]
        recursive: bool,
        /// Put it at this /PATH instead, or into this folder
        #[arg(long, value_name = "/PATH")]
        to: Option<NodePath>,
        #[command(flatten)]
        selection: Selection,
    },
    /// Purge for good what was removed at or below a path
    Empty {
        #[command(flatten)]
        selection: Selection,
    },
}

impl Command {
    pub async fn run(self) -> Result<()> {
        let (Self::List { selection, .. }
        | Self::Restore { selection, .. }
        | Self::Empty { selection }) = &self;
        let client = selection.remote.connect(&selection.url).await?;
        let all = client.trash().await?;
        let selected = selection.among(&all)?;
        let path = &selection.url.path;
        match &self {
            Self::List { json: true, .. } => print_json(&selected),
            Self::List { .. } => print_lines(&selected),
            Self::Restore { recursive: true, .. } => {
                restore_all(&client, path, &selected, &all).await
            }
            Self::Restore { to, .. } => {
                let latest =
                    selected.iter().rfind(|entry| selection.id.is_some() || entry.path == *path);
                let entry = latest.ok_or_else(|| not_in_trash(path, &selected, &all))?;
                let target = target(&client, entry, to.as_ref()).await?;
                restore(&client, entry, &target, &all).await?;
                let below = selected.iter().filter(|other| other.path != entry.path).count();
                if below > 0 {
                    eprintln!(
                        "infinote: -r also restores what was removed one by one below it: {below}"
                    );
                }
                Ok(())
            }
            Self::Empty { .. } => empty(&client, &selected).await,
        }
    }
}

fn print_json(entries: &[&TrashEntry]) -> Result<()> {
    let mut list = Vec::new();
    for entry in entries {
        list.push(json!({
            "id": entry.id.to_string(),
            "path": entry.path.as_str(),
            "type": entry.node_type.as_str(),
            "time": time(entry.removed_at).to_string(),
            "account": entry.removed_by,
        }));
    }
    Ok(print_line(serde_json::Value::from(list))?)
}

fn print_lines(entries: &[&TrashEntry]) -> Result<()> {
    for entry in entries {
        let when =
            TimeZone::system().to_datetime(time(entry.removed_at)).strftime("%Y-%m-%d %H:%M:%S");
        let who = visible(entry.removed_by.as_deref().unwrap_or("-"));
        let slash = if entry.node_type.is_folder() { "/" } else { "" };
        print_line(format!(
            "{}\t{when}\t{who}\t{}{slash}",
            entry.id,
            visible(entry.path.as_str())
        ))?;
    }
    Ok(())
}

/// The latest removed folder that `path` lay below.
fn removed_folder_above<'a>(path: &NodePath, all: &'a [TrashEntry]) -> Option<&'a TrashEntry> {
    all.iter().rfind(|entry| {
        entry.node_type.is_folder() && entry.path != *path && path.starts_with(&entry.path)
    })
}

fn not_in_trash(path: &NodePath, selected: &[&TrashEntry], all: &[TrashEntry]) -> anyhow::Error {
    let hint = if !selected.is_empty() {
        format!("; -r restores the {} that were removed below it", selected.len())
    } else if let Some(folder) = removed_folder_above(path, all) {
        format!("; it may have gone with {}, so restore that", folder.path)
    } else {
        String::new()
    };
    missing(format!("you have nothing in the trash from {path}{hint}"))
}

async fn target(client: &Client, entry: &TrashEntry, to: Option<&NodePath>) -> Result<NodePath> {
    let Some(to) = to else { return Ok(entry.path.clone()) };
    let (_, name) = entry.path.split().context("the root cannot be restored")?;
    match client.find(to).await {
        Ok(node) if node.is_folder() => Ok(to.join(name)?),
        _ => Ok(to.clone()),
    }
}

async fn restore(
    client: &Client,
    entry: &TrashEntry,
    target: &NodePath,
    all: &[TrashEntry],
) -> Result<()> {
    let (folder, name) = target.split().context("the root cannot be replaced")?;
    // A new folder would take the name of the removed one, and lack its permissions.
    if let Some(removed) = removed_folder_above(target, all)
        && client.find(&removed.path).await.is_err_and(|error| error.is(ErrorCode::NO_SUCH_NODE))
    {
        let message =
            format!("{} has been removed too; restore that first, or pass --to", removed.path);
        return Err(missing(message));
    }
    // A new folder would be open to everybody, whatever the old one was.
    let parent = match client.find(&folder).await {
        Err(error) if error.is(ErrorCode::NO_SUCH_NODE) => {
            return Err(missing(format!("{folder} does not exist; make it first, or pass --to")));
        }
        found => found?,
    };
    match client.restore(entry.id, parent.id(), name).await {
        Err(error) if error.is(ErrorCode::NAME_TAKEN) => {
            let message = format!("{}; pass --to with another name", error.message());
            Err(Error::new(ErrorCode::NAME_TAKEN, message).into())
        }
        restored => {
            restored?;
            Ok(print_line(format!("restored {}", visible(target.as_str())))?)
        }
    }
}

/// Restores the latest entry of each path that is free, folders before what was in them.
async fn restore_all(
    client: &Client,
    top: &NodePath,
    selected: &[&TrashEntry],
    all: &[TrashEntry],
) -> Result<()> {
    if selected.is_empty() {
        return Err(not_in_trash(top, selected, all));
    }
    let latest: BTreeMap<&NodePath, &TrashEntry> =
        selected.iter().map(|entry| (&entry.path, *entry)).collect();
    let mut failures = Failures::default();
    for (path, entry) in latest {
        if client.find(path).await.is_ok() {
            eprintln!(
                "infinote: {} exists, so its entry stays in the trash",
                visible(path.as_str())
            );
        } else {
            failures.record(path, restore(client, entry, path, all).await);
        }
    }
    failures.into_result("restored")
}

async fn empty(client: &Client, entries: &[&TrashEntry]) -> Result<()> {
    let mut failures = Failures::default();
    for entry in entries {
        let purged = client.purge_trash_entry(entry.id).await;
        if purged.is_ok() {
            print_line(format!("purged {}", visible(entry.path.as_str())))?;
        }
        failures.record(&entry.path, purged);
    }
    failures.into_result("purged")
}
