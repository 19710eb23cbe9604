//! A whole run of `sync`: it waits for a server that is away and for a folder that is gone.

mod preview;

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use infinote_client::{Browser, BrowserStatus, Client, ClientBuilder, ErrorCode, NetError};
use infinote_common::NodePath;
use infinote_common::encoding::FileEncoding;
use tokio::sync::watch;

use super::disk::{Disk, FolderIdentity};
use super::engine::{Engine, Halt, Settings};
use super::report::{PROBLEMS, say};
use super::server::Server;
use super::session::{Displaced, Session};
use super::sides::{Files, Here};
use super::start;
use super::terminal::Terminal;
use super::watch::Watcher;
use crate::folder::pairing::Pairing;
use crate::folder::past::ServerPast;
use crate::folder::{Folder, Memory, Sharing};
use crate::remote::{has_code, is_transient};

pub struct Run {
    pub folder: Folder,
    /// The name to write under.
    pub name: String,
    /// The encoding of files that are not UTF-8 and mark none.
    pub legacy_encoding: Option<FileEncoding>,
    pub is_once: bool,
    pub is_quiet: bool,
    pub pairs_anew: bool,
    pub are_removals_confirmed: bool,
    pub stop: watch::Receiver<bool>,
}

impl Run {
    /// Fails before anything is made, and before the user is asked for a password.
    pub fn check(&self) -> Result<()> {
        if !self.pairs_anew
            && let Some(above) = self.folder.paired_above()
        {
            return Err(start::refuse_nested(above, "above"));
        }
        Ok(())
    }

    fn lock(&self) -> Result<std::fs::File> {
        let root = self.folder.root();
        // `--status` takes the lock for a moment.
        for _ in 0..5 {
            if let Some(lock) = self.folder.lock(Sharing::Alone)? {
                return Ok(lock);
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        bail!("another infinote is at work in {root:?}")
    }

    /// Syncs over one connection after another, until it is done, is stopped or fails for good.
    pub async fn run(mut self, mut client: Client, builder: ClientBuilder) -> Result<()> {
        let lock = self.lock()?;
        let identity = FolderIdentity::new(&self.folder, &lock)?;
        let problems = Some(self.folder.state().join(PROBLEMS));
        let mut terminal =
            Terminal::new(self.folder.root(), problems, self.is_quiet, self.stop.clone());
        loop {
            let ended = self.session(&client, &identity, &mut terminal).await;
            let is_lost = client.status() != BrowserStatus::Open;
            client.close().await;
            let Err(error) = ended else {
                let count = terminal.problem_count();
                ensure!(count == 0, "{count} could not be synced");
                return Ok(());
            };
            if self.is_once {
                // The cause of a lost connection says more than the step that met it.
                if is_lost && let Err(cause) = client.connected().await {
                    return Err(cause.into());
                }
                return Err(error);
            }
            let halt = error.downcast_ref::<Halt>();
            if matches!(halt, Some(Halt::Interrupted)) {
                return Ok(());
            }
            let is_away = is_lost
                || matches!(halt, Some(Halt::Disconnected))
                || has_code(&error, ErrorCode::TIMED_OUT);
            if !identity.is_unchanged() {
                say(&format!(
                    "{Displaced}. Nothing is synced until {:?} is as it was, or sync is started again",
                    self.folder.root()
                ));
            } else if is_away {
                say("the server is away; changes wait in the files");
            } else {
                return Err(error);
            }
            let mut stop = self.stop.clone();
            client = tokio::select! {
                _ = stop.wait_for(|stop| *stop) => return Ok(()),
                client = come_back(&builder, &identity) => client?,
            };
        }
    }

    async fn session(
        &mut self,
        client: &Client,
        identity: &FolderIdentity,
        terminal: &mut Terminal,
    ) -> Result<()> {
        ensure!(identity.is_unchanged(), Displaced);
        let past = ServerPast::new(client, self.folder.url()).await?;
        // This flag and the next count for the first connection only.
        if std::mem::take(&mut self.pairs_anew) {
            // So that a mistaken URL forgets nothing.
            start::find_top(client, &self.folder).await?;
            start::unpair_all(&self.folder)?;
        }
        let found = Pairing::new(self.folder.url(), past.root());
        let (mut memory, top) = start::pair(client, &self.folder, found).await?;
        let mut disk = Disk::new(&self.folder, Some(identity.clone()), self.legacy_encoding);
        let are_removals_confirmed = std::mem::take(&mut self.are_removals_confirmed);
        if top.is_none() && are_removals_confirmed {
            return self.remove_all(&mut disk, &mut memory);
        } else if top.is_none() {
            return Err(start::top_is_gone(&self.folder, None));
        }
        let settings = Settings {
            grace: Duration::from_millis(if self.is_once { 100 } else { 1000 }),
            paces_writes: !self.is_once,
            are_removals_confirmed,
        };
        let server = Server::new(client, past, self.name.clone(), top);
        let mut session = Session {
            engine: Engine::new(disk, server, &mut memory, terminal, settings, Instant::now()),
            watcher: Watcher::new(self.folder.root(), !self.is_once),
            unreadable: Vec::new(),
        };
        if self.is_once {
            return session.finish().await;
        }
        let mut stop = self.stop.clone();
        session.follow(async move { _ = stop.wait_for(|stop| *stop).await }).await
    }

    /// Follows the removal of the server's folder itself.
    fn remove_all(&self, disk: &mut Disk, memory: &mut Memory) -> Result<()> {
        let mut count = 0;
        for path in memory.paths_below(&NodePath::root()) {
            if let Here::File(file) = disk.look(&path, memory.agreed(&path))? {
                disk.remove(&path, &file)?.with_context(|| format!("{path} is being written"))?;
                count += 1;
            }
            memory.agree(&path, None)?;
        }
        let path = &self.folder.url().path;
        say(&format!(
            "{path} is gone from the server, so {count} files are moved to .infinote/kept"
        ));
        memory.flush()
    }
}

/// Waits until the folder is back and the server answers.
async fn come_back(builder: &ClientBuilder, identity: &FolderIdentity) -> Result<Client, NetError> {
    let mut pause = Duration::from_millis(100);
    loop {
        // At random, so that a server that comes back is not met by all its clients at once.
        let share = 0.5 + f64::from(infinote_net::random_token().0 as u8) / 512.0;
        tokio::time::sleep(pause.mul_f64(share)).await;
        if !identity.is_unchanged() {
            pause = Duration::from_secs(1);
            continue;
        }
        match builder.clone().connect().await {
            Err(error) if is_transient(&error) => pause = (pause * 2).min(Duration::from_secs(5)),
            connected => return connected,
        }
    }
}
