//! A text's past on a server: its earlier versions, and who changed it when.

use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use infinote_client::{Client, Edit, Rope, TextHistory};
use infinote_common::directory::Since;
use infinote_common::{NodePath, Timestamp, UserTable};
use infinote_text::{Change, Revision};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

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
        let time = parse_time(text)
            .context("expected a revision, a time such as \"2026-03-01 14:00\", or \"10m ago\"")?;
        Ok(Self::Time(Timestamp::from_micros(time.as_microsecond().try_into().unwrap_or(0))))
    }
}

/// Reads a time with an offset, a local time, or how long ago it was.
fn parse_time(text: &str) -> Option<jiff::Timestamp> {
    if let Ok(time) = text.parse::<jiff::Timestamp>() {
        return Some(time);
    }
    if let Ok(local) = text.parse::<jiff::civil::DateTime>()
        && let Ok(time) = local.to_zoned_datetime(TimeZone::system())
    {
        return Some(time.timestamp());
    }
    let ago = text.parse::<jiff::Span>().ok()?.abs();
    let time = jiff::ZonedDateTime::now().checked_sub(ago).ok()?;
    Some(time.timestamp())
}

/// A time of the protocol, as one that can be printed.
pub fn time(time: Timestamp) -> jiff::Timestamp {
    jiff::Timestamp::from_microsecond(time.as_micros().try_into().unwrap_or(0)).unwrap_or_default()
}

/// The revision that a text had at a time.
async fn revision_at(client: &Client, path: &NodePath, wanted: Timestamp) -> Result<Revision> {
    let revision = client.history(&path, Since::Time(wanted)).await?.history.oldest();
    // The change before the first one that is newer shows that none in between has been dropped.
    let previous = Revision(revision.0.saturating_sub(1));
    let before = client.history(&path, Since::Revision(previous)).await?.history;
    let is_covered = revision == Revision(0)
        || before.changes.first().is_none_or(|change| change.time <= wanted);
    ensure!(is_covered, "the history does not reach back to {}", time(wanted));
    if revision > Revision(0) && before.changes.is_empty() {
        eprintln!("infinote: the history is gone, so the text may have been another at that time");
    }
    Ok(revision)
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
        Some(Point::Time(wanted)) => Some(revision_at(client, path, wanted).await?),
    };
    // For the latest text, no changes are needed.
    let since = revision.unwrap_or(Revision(u64::MAX));
    let mut found = client.history(&path, Since::Revision(since)).await?;
    if revision.is_some_and(|revision| revision > found.history.revision) {
        // The error names the revisions that there are.
        found = client.history(&path, Since::Revision(Revision(0))).await?;
    }
    let revision = revision.unwrap_or(found.history.revision);
    let text = found.history.text_at(revision, &found.text)?;
    Ok((text, found.users))
}

/// A stretch in which one user typed without a minute's pause.
pub struct Entry {
    /// The revision before its first change.
    from: Revision,
    /// The revision after its last change.
    pub revision: Revision,
    pub time: Timestamp,
    pub user: String,
    pub added: u64,
    pub removed: u64,
}

impl Entry {
    pub fn to_json(&self) -> Value {
        json!({
            "from": self.from.0,
            "revision": self.revision.0,
            "time": time(self.time).to_string(),
            "user": self.user,
            "added": self.added,
            "removed": self.removed,
        })
    }
}

/// The changes of a history in stretches, newest first.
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
