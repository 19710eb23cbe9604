//! `log`, `diff`, `restore` and `purge`.

use std::io::{self, IsTerminal, Write};
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use infinote_client::{Browser, Client, Edit, NodeType, Rope, TextHistory, Url};
use infinote_common::directory::Since;
use infinote_common::{NodePath, Timestamp, UserTable};
use infinote_text::{Change, Revision};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use super::nodes::walk;
use crate::exit::Failures;
use crate::remote::{Remote, open};
use crate::terminal::{print_line, visible, visible_lines};

/// A revision or a time, as people write them.
#[derive(Clone, Copy, Debug)]
pub enum Point {
    Revision(Revision),
    Time(Timestamp),
}

impl From<Point> for Since {
    fn from(point: Point) -> Self {
        match point {
            Point::Revision(revision) => Self::Revision(revision),
            Point::Time(time) => Self::Time(time),
        }
    }
}

impl FromStr for Point {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Ok(revision) = text.parse() {
            return Ok(Self::Revision(Revision(revision)));
        }
        let local = || text.parse::<jiff::civil::DateTime>()?.to_zoned_datetime(TimeZone::system());
        let ago = || jiff::ZonedDateTime::now().checked_sub(text.parse::<jiff::Span>()?.abs());
        let time = text
            .parse::<jiff::Timestamp>()
            .or_else(|_| local().or_else(|_| ago()).map(|time| time.timestamp()));
        let time = time
            .ok()
            .context("expected a revision, a time such as \"2026-03-01 14:00\", or \"10m ago\"")?;
        Ok(Self::Time(Timestamp::from_micros(time.as_microsecond().try_into().unwrap_or(0))))
    }
}

pub fn time(time: Timestamp) -> jiff::Timestamp {
    jiff::Timestamp::from_microsecond(time.as_micros().try_into().unwrap_or(0)).unwrap_or_default()
}

/// The text at a point, or the latest, with its users.
pub async fn version(
    client: &Client,
    path: &NodePath,
    point: Option<Point>,
) -> Result<(Rope, UserTable)> {
    let revision = match point {
        None => None,
        Some(Point::Revision(revision)) => Some(revision),
        Some(Point::Time(wanted)) => {
            // The change before the first one that is newer shows that none in between has been dropped.
            let revision = client.history(&path, Since::Time(wanted)).await?.history.oldest();
            let before = client
                .history(&path, Since::Revision(Revision(revision.0.saturating_sub(1))))
                .await?
                .history;
            let is_covered = revision == Revision(0)
                || before.changes.first().is_none_or(|change| change.time <= wanted);
            ensure!(is_covered, "the history does not reach back to {}", time(wanted));
            if revision > Revision(0) && before.changes.is_empty() {
                eprintln!(
                    "infinote: the history is gone, so the text may have been another at that time"
                );
            }
            Some(revision)
        }
    };
    let mut found =
        client.history(&path, Since::Revision(revision.unwrap_or(Revision(u64::MAX)))).await?;
    if revision > Some(found.history.revision) {
        // The error names the revisions that there are.
        found = client.history(&path, Since::Revision(Revision(0))).await?;
    }
    Ok((
        found.history.text_at(revision.unwrap_or(found.history.revision), &found.text)?,
        found.users,
    ))
}

/// A stretch in which one user typed without a minute's pause.
pub struct Entry {
    from: Revision,
    revision: Revision,
    time: Timestamp,
    user: String,
    added: u64,
    removed: u64,
}

impl Entry {
    pub fn to_json(&self) -> Value {
        json!({
            "from": self.from.0, "revision": self.revision.0, "time": time(self.time).to_string(),
            "user": self.user, "added": self.added, "removed": self.removed,
        })
    }
}

/// Newest first.
pub fn entries(found: &TextHistory) -> Vec<Entry> {
    let continues =
        |a: &Change, b: &Change| a.user == b.user && b.time.since(a.time).as_secs() < 60;
    let mut entries = Vec::new();
    for stretch in found.history.changes.chunk_by(continues).rev() {
        let last = &stretch[stretch.len() - 1];
        let user = match found.users.get(last.user) {
            Some(user) => user.name().into(),
            None => format!("user {}", last.user),
        };
        let mut entry = Entry {
            from: stretch[0].parent(),
            revision: last.revision,
            time: last.time,
            user,
            added: 0,
            removed: 0,
        };
        for edit in stretch.iter().flat_map(|change| &change.edits) {
            match edit {
                Edit::Insert { text, .. } => entry.added += u64::from(text.len().0),
                Edit::Delete { text, .. } => entry.removed += u64::from(text.len().0),
            }
        }
        entries.push(entry);
    }
    entries
}

#[derive(clap::Args)]
pub struct Log {
    /// Only the changes after this
    #[arg(long, value_name = "REVISION|TIME", default_value = "0")]
    since: Point,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

impl Log {
    pub async fn run(self) -> Result<()> {
        let found = self
            .remote
            .connect(&self.url)
            .await?
            .history(&self.url.path, self.since.into())
            .await?;
        let entries = entries(&found);
        if self.json {
            return Ok(print_line(entries.iter().map(Entry::to_json).collect::<Value>())?);
        }
        for entry in entries {
            let when = time(entry.time).to_zoned_datetime(TimeZone::system());
            print_line(format!(
                "{:>8}  {}  {:>7} {:>7}  {}",
                entry.revision,
                when.strftime("%F %T"),
                format!("+{}", entry.added),
                format!("-{}", entry.removed),
                visible(&entry.user)
            ))?;
        }
        if matches!(self.since, Point::Revision(Revision(0))) {
            // A note's first text is no change, so it has neither a time nor a user.
            let oldest = found.history.oldest();
            let added = format!("+{}", found.history.text_at(oldest, &found.text)?.len().0);
            let what =
                if oldest == Revision(0) { "(created)" } else { "(earlier changes are gone)" };
            print_line(format!("{oldest:>8}  {:19}  {added:>7} {:>7}  {what}", "", "-0"))?;
        }
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct Diff {
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    /// The older revision or time
    from: Point,
    /// The newer one [default: now]
    to: Option<Point>,
    #[command(flatten)]
    remote: Remote,
}

impl Diff {
    pub async fn run(self) -> Result<()> {
        let (client, path) = (self.remote.connect(&self.url).await?, &self.url.path);
        let (old, new) = (
            version(&client, path, Some(self.from)).await?.0.to_string(),
            version(&client, path, self.to).await?.0.to_string(),
        );
        let diff = similar::TextDiff::configure()
            .timeout(std::time::Duration::from_secs(5))
            .diff_lines(&old, &new);
        let patch =
            diff.unified_diff().header(&format!("a{path}"), &format!("b{path}")).to_string();
        Ok(io::stdout().write_all(
            if io::stdout().is_terminal() { visible_lines(&patch) } else { patch }.as_bytes(),
        )?)
    }
}

#[derive(clap::Args)]
pub struct Restore {
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    /// The revision or time to go back to
    at: Point,
    #[command(flatten)]
    remote: Remote,
}

impl Restore {
    pub async fn run(self) -> Result<()> {
        let client = self.remote.connect(&self.url).await?;
        let (text, _) = version(&client, &self.url.path, Some(self.at)).await?;
        let mut document = open(&client, &self.url.path).await?;
        document.join(self.remote.name(&self.url)).await?;
        document.set_text(&text.to_string())?;
        Ok(document.flush().await?)
    }
}

#[derive(clap::Args)]
pub struct Purge {
    /// Do so for every text below a folder
    #[arg(short, short_alias = 'R', long)]
    recursive: bool,
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

impl Purge {
    pub async fn run(self) -> Result<()> {
        let client = self.remote.connect(&self.url).await?;
        let top = client.find(&self.url.path).await?;
        if !top.is_folder() {
            return Ok(client.purge_history(top.id()).await?);
        }
        ensure!(self.recursive, "{} is a folder; pass -r to purge every text in it", self.url.path);
        let mut failures = Failures::default();
        for (path, node) in walk(&client, &top, true).await? {
            if node.is_folder() {
                // The walk passes over a closed folder, whose histories would stay unnoticed.
                failures.note(&path, client.explore(node.id()).await);
            } else if *node.node_type() == NodeType::TEXT {
                failures.note(&path, client.purge_history(node.id()).await);
            }
        }
        failures.into_result("purged")
    }
}
