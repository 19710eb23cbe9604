//! `cat`.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};

use anyhow::Result;
use infinote_client::{Hue, Rope, TextBuffer, Url, UserId};
use infinote_common::{User, UserTable};
use serde_json::json;

use crate::history::{Point, version};
use crate::remote::{Remote, open};
use crate::terminal::{visible, visible_lines};

#[derive(clap::Args)]
pub struct Flags {
    /// Colour the text by author, and name them. Control characters are then escaped
    #[arg(long)]
    authors: bool,
    /// Print the runs of each author as JSON
    #[arg(long)]
    json: bool,
    /// Print an earlier version: a revision, a time such as "2026-03-01 14:00", or "10m ago"
    #[arg(long, value_name = "REVISION|TIME")]
    at: Option<Point>,
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

impl Flags {
    pub async fn run(self) -> Result<()> {
        let client = self.remote.connect(&self.url).await?;
        let document = match self.at {
            None => Some(open(&client, &self.url.path).await?),
            Some(_) => None,
        };
        let (text, users) = match &document {
            Some(document) => (document.buffer().clone(), document.users().clone()),
            None => version(&client, &self.url.path, self.at).await?,
        };
        // A history has no colours.
        let hue = |user: &User| {
            let chosen = document.as_ref().and_then(|document| document.hue(user.id()));
            chosen.unwrap_or_else(|| Hue::for_name(user.name()))
        };
        let mut out = BufWriter::new(io::stdout().lock());
        if self.json {
            let mut list = Vec::new();
            for (author, text) in runs(&text, &users) {
                list.push(json!({"author": author.map(User::name), "text": text}));
            }
            writeln!(out, "{}", serde_json::Value::from(list))?;
        } else if self.authors {
            write_coloured(runs(&text, &users), hue, &mut out)?;
        } else {
            write!(out, "{text}")?;
        }
        Ok(out.flush()?)
    }
}

fn runs<'a>(
    text: &'a Rope,
    users: &'a UserTable,
) -> impl Iterator<Item = (Option<&'a User>, String)> {
    text.author_runs().map(|run| (users.get(run.author), text.read(run.range()).to_string()))
}

fn write_coloured<'a>(
    runs: impl Iterator<Item = (Option<&'a User>, String)>,
    hue: impl Fn(&User) -> Hue,
    out: &mut impl Write,
) -> io::Result<()> {
    let tinted = |user: &User, text: &str| {
        let [red, green, blue] = hue(user).to_rgb(0.35, 1.0);
        // Line by line, so that the colour does not run to the edge of the window.
        let lines = text.split('\n').map(|line| {
            if line.is_empty() {
                String::new()
            } else {
                format!("\x1b[30;48;2;{red};{green};{blue}m{line}\x1b[0m")
            }
        });
        lines.collect::<Vec<_>>().join("\n")
    };
    let mut legend = BTreeMap::<UserId, String>::new();
    for (author, text) in runs {
        let text = visible_lines(&text);
        match author {
            Some(author) => {
                out.write_all(tinted(author, &text).as_bytes())?;
                legend.insert(author.id(), tinted(author, &visible(author.name())));
            }
            None => out.write_all(text.as_bytes())?,
        }
    }
    writeln!(out, "\nAuthors: {}", legend.into_values().collect::<Vec<_>>().join(", "))
}
