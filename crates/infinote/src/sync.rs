//! `infinote sync`. docs/editors.md has what it promises.
//!
//! | Part | Job |
//! | --- | --- |
//! | `plan`, with `folder::save` | Decides, without I/O |
//! | `engine` | Gathers the facts and carries a plan out, on any two `sides` |
//! | `disk`, `watch`, `server` | The real sides, and what changes on them |
//! | `run`, `start`, `session` | Pairing, outages, and when to make a pass |
//! | `report`, `terminal`, `status` | What the user is told |

mod disk;
mod engine;
mod plan;
mod report;
mod run;
mod server;
mod session;
mod sides;
#[cfg(test)]
mod simulation;
mod start;
mod status;
mod terminal;
mod watch;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::error::ErrorKind;
use infinote_client::Url;
use infinote_common::encoding::FileEncoding;
use tokio::sync::watch as signal;

use self::run::Run;
use crate::folder::{self, Folder};
use crate::remote::Remote;
use crate::signals::Signals;

#[derive(clap::Args)]
pub struct Flags {
    /// Compare once, and exit
    #[arg(long)]
    once: bool,
    /// Print what would be done, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Print what is waiting, in conflict, left out or kept. It needs only the folder [default: .]
    #[arg(long, conflicts_with_all = ["once", "dry_run", "pair_anew", "confirm_removals"])]
    status: bool,
    /// Forget what was synced before, and start as on a first run, which removes nothing
    #[arg(long)]
    pair_anew: bool,
    /// Go on even though many files are gone from one side, and remove them from the other
    #[arg(long, conflicts_with = "pair_anew")]
    confirm_removals: bool,
    /// Say only what it had to choose, and what failed
    #[arg(short, long)]
    quiet: bool,
    /// The encoding of files that are not UTF-8 and mark none, such as windows-1252
    #[arg(long, value_parser = FileEncoding::named)]
    encoding: Option<FileEncoding>,
    /// The folder on the server
    #[arg(required_unless_present = "status")]
    url: Option<OsString>,
    /// The local folder
    #[arg(required_unless_present = "status")]
    folder: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

/// The real path of a folder that need not exist yet.
fn resolve(folder: &Path) -> Result<PathBuf> {
    let folder = std::path::absolute(folder)?;
    let existing = folder.ancestors().find(|above| above.exists()).unwrap_or(&folder);
    anyhow::ensure!(existing.is_dir(), "{existing:?} is no folder");
    let mut real = existing.canonicalize()?;
    real.extend(folder.strip_prefix(existing)?);
    Ok(real)
}

/// Gives a flag that a signal sets. Every step is safe to cut off, so none gets long to finish.
fn stop_on_signal(status: i32) -> Result<signal::Receiver<bool>> {
    let mut signals = Signals::new()?;
    let (sender, stop) = signal::channel(false);
    tokio::spawn(async move {
        signals.next().await;
        sender.send_replace(true);
        tokio::time::sleep(Duration::from_millis(700)).await;
        std::process::exit(status);
    });
    Ok(stop)
}

/// Ends the program as clap does for a bad argument.
fn exit_with_usage_error(message: &str) -> ! {
    clap::Error::raw(ErrorKind::ValueValidation, format!("{message}\n")).exit()
}

impl Flags {
    /// The server's folder and the local one.
    fn pair(&self) -> Result<(Url, PathBuf)> {
        if let (Some(url), Some(folder)) = (&self.url, &self.folder) {
            if folder.to_string_lossy().starts_with("infinote://") {
                exit_with_usage_error("the URL comes before the folder");
            }
            let url = match url.to_string_lossy().parse() {
                Ok(url) => url,
                Err(error) => exit_with_usage_error(&format!("invalid value for <URL>: {error}")),
            };
            return Ok((url, resolve(folder)?));
        }
        // With `--status` a single argument is a folder, though it stands in the place of the URL.
        let named = resolve(self.url.as_ref().map_or(Path::new("."), Path::new))?;
        let not_synced = || format!("{named:?} is not in a folder that has been synced");
        let root = named.ancestors().find(|above| named.exists() && folder::is_paired(above));
        let root = root.with_context(not_synced)?;
        Ok((folder::paired_url(root)?.with_context(not_synced)?, root.into()))
    }

    /// The connection has a thread of its own, so that it lives while files are read and written.
    #[tokio::main(worker_threads = 1)]
    pub async fn run(self) -> Result<()> {
        let (url, root) = self.pair()?;
        let mut run = Run {
            folder: Folder::new(root, &url),
            name: self.remote.name(&url),
            legacy_encoding: self.encoding,
            is_once: self.once,
            is_quiet: self.quiet,
            pairs_anew: self.pair_anew,
            are_removals_confirmed: self.confirm_removals,
            stop: signal::channel(false).1,
        };
        if self.status {
            return run.print_status(self.remote.connect(&url).await).await;
        }
        run.check()?;
        let builder = self.remote.builder(&url)?.reconnect(false);
        let (client, builder) = self.remote.connect_with(&url, builder).await?;
        if self.dry_run {
            return run.print_plan(&client).await;
        }
        // A single comparison that is cut off has failed, while a signal is how watching ends.
        let exit_status = if self.once { 1 } else { 0 };
        run.stop = stop_on_signal(exit_status)?;
        run.run(client, builder).await
    }
}
