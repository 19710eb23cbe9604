//! `infinote sync`: decides when to compare a folder with the server.

mod link;
mod pass;
mod scan;

use std::future::poll_fn;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use infinote_client::{Browser, BrowserEvent, Url};
use infinote_common::encoding::FileEncoding;
use notify::Watcher;
use tokio::time::Instant;

use self::pass::Syncer;
use crate::files;
use crate::folder::{Folder, Sharing};
use crate::remote::Remote;
use crate::signals::Signals;

/// Changes are collected for this long.
const DELAY: Duration = Duration::from_millis(150);
/// Some file systems report no changes.
const RESCAN: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Flags {
    /// Compare once, and exit
    #[arg(long)]
    once: bool,
    /// The encoding of files that are not UTF-8 and mark none, such as windows-1252
    #[arg(long, value_parser = FileEncoding::named)]
    encoding: Option<FileEncoding>,
    /// The folder on the server
    url: Url,
    /// The local folder
    folder: PathBuf,
    #[command(flatten)]
    remote: Remote,
}

impl Flags {
    pub async fn run(self) -> Result<()> {
        std::fs::create_dir_all(&self.folder)
            .with_context(|| format!("cannot make {:?}", self.folder))?;
        let root = self.folder.canonicalize()?;
        let folder = Folder::new(root.clone(), &self.url);
        let _lock = folder
            .lock(Sharing::Alone)?
            .with_context(|| format!("another infinote is at work in {root:?}"))?;
        let (client, mut signals) = (self.remote.connect(&self.url).await?, Signals::new()?);
        let mut syncer =
            Syncer::new(client.clone(), folder, self.remote.name(&self.url), self.encoding)?;
        if self.once {
            return syncer.finish().await;
        }

        let (changed, mut local_changes) = tokio::sync::mpsc::channel(1);
        let top = root.clone();
        let mut watcher =
            notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
                let is_ours = |path: &PathBuf| {
                    path.strip_prefix(&top).is_ok_and(|inside| {
                        inside.iter().any(|name| files::is_reserved(&name.to_string_lossy()))
                    })
                };
                if !event.is_ok_and(|event| {
                    event.kind.is_access()
                        || (!event.paths.is_empty() && event.paths.iter().all(is_ours))
                }) {
                    _ = changed.try_send(());
                }
            })?;
        watcher
            .watch(&root, notify::RecursiveMode::Recursive)
            .with_context(|| format!("cannot watch {root:?}"))?;
        let (mut remote_changes, mut due) = (client.events(), Instant::now());
        loop {
            tokio::select! {
                _ = signals.next() => return syncer.flush().await,
                () = tokio::time::sleep_until(due) => {
                    let is_at_rest = syncer.pass().await;
                    due = Instant::now() + if is_at_rest { RESCAN } else { DELAY };
                    continue;
                }
                _ = local_changes.recv() => {}
                () = poll_fn(|context| syncer.poll_documents(context)) => {}
                event = remote_changes.next() => match event {
                    None | Some(BrowserEvent::StatusChanged(infinote_common::browser::BrowserStatus::Closed)) => {
                        client.connected().await?;
                    }
                    Some(BrowserEvent::NodeAdded(_) | BrowserEvent::NodeRemoved(..) | BrowserEvent::NodeMoved(..) | BrowserEvent::StatusChanged(_) | BrowserEvent::AclChanged(..)) => {}
                    Some(_) => continue,
                },
            }
            due = due.min(Instant::now() + DELAY);
        }
    }
}
