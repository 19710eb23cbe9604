//! `log`, `diff`, `restore` and `purge`.

use std::io::{self, IsTerminal, Write};

use anyhow::{Result, ensure};
use infinote_client::{Browser, NodeType, Url};
use infinote_text::Revision;
use jiff::tz::TimeZone;
use serde_json::Value;

use super::nodes::walk;
use crate::exit::Failures;
use crate::history::{Entry, Point, entries, time, version};
use crate::remote::{Remote, open};
use crate::terminal::{print_line, visible, visible_lines};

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
        let client = self.remote.connect(&self.url).await?;
        let found = client.history(&self.url.path, self.since.into()).await?;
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
        let client = self.remote.connect(&self.url).await?;
        let path = &self.url.path;
        let (old, _) = version(&client, path, Some(self.from)).await?;
        let (new, _) = version(&client, path, self.to).await?;
        let old = old.to_string();
        let new = new.to_string();
        let diff = similar::TextDiff::configure()
            .timeout(std::time::Duration::from_secs(5))
            .diff_lines(&old, &new);
        let mut patch =
            diff.unified_diff().header(&format!("a{path}"), &format!("b{path}")).to_string();
        if io::stdout().is_terminal() {
            patch = visible_lines(&patch);
        }
        Ok(io::stdout().write_all(patch.as_bytes())?)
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
                failures.record(&path, client.explore(node.id()).await);
            } else if *node.node_type() == NodeType::TEXT {
                failures.record(&path, client.purge_history(node.id()).await);
            }
        }
        failures.into_result("purged")
    }
}
