//! Makes a plan without carrying it out, for `--dry-run` and `--status`.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use infinote_client::Client;
use infinote_common::NodePath;

use super::Run;
use crate::folder::Access;
use crate::folder::pairing::Pairing;
use crate::folder::past::ServerPast;
use crate::sync::disk::Disk;
use crate::sync::engine::{Engine, Halt, Settings};
use crate::sync::plan::{AllFacts, Plan};
use crate::sync::report::{Event, Report, say, shown};
use crate::sync::server::Server;
use crate::sync::session::Session;
use crate::sync::start;
use crate::sync::status::{Status, print_plan};
use crate::sync::watch::Watcher;

#[derive(Default)]
struct Problems(BTreeSet<String>);

impl Report for Problems {
    fn tell(&mut self, _: &NodePath, _: Event<'_>) {}

    fn set_problem(&mut self, path: &NodePath, problem: Option<&anyhow::Error>) {
        if let Some(problem) = problem {
            self.0.insert(format!("{}: {problem:#}", shown(path)));
        }
    }

    fn is_interrupted(&self) -> bool {
        false
    }
}

impl Run {
    async fn plan(&self, client: &Client, problems: &mut Problems) -> Result<(Plan, AllFacts)> {
        let past = ServerPast::new(client, self.folder.url()).await?;
        let mut memory = if self.pairs_anew {
            self.folder.recall_nothing()?
        } else {
            self.folder.recall_for(Pairing::new(self.folder.url(), past.root()), Access::Look)?
        };
        let top = start::find_top(client, &self.folder).await?;
        if top.is_none() && memory.pairing().is_some() && !self.are_removals_confirmed {
            return Err(start::top_is_gone(&self.folder, None));
        }
        let settings = Settings {
            grace: Duration::ZERO,
            paces_writes: false,
            are_removals_confirmed: self.are_removals_confirmed,
        };
        let disk = Disk::new(&self.folder, None, self.legacy_encoding);
        let server = Server::new(client, past, self.name.clone(), top);
        let mut session = Session {
            engine: Engine::new(disk, server, &mut memory, problems, settings, Instant::now()),
            watcher: Watcher::new(self.folder.root(), false),
            unreadable: Vec::new(),
        };
        // A file that was saved just before this command should count as finished.
        tokio::time::sleep(Duration::from_millis(25)).await;
        session.gather().await?;
        for (path, error) in &session.unreadable {
            session.engine.report.set_problem(path, Some(error));
        }
        session.engine.make_plan(Instant::now()).await
    }

    pub async fn print_plan(&self, client: &Client) -> Result<()> {
        let mut problems = Problems::default();
        let (plan, all) = self.plan(client, &mut problems).await?;
        print_plan(&plan, &all)?;
        for problem in &problems.0 {
            say(problem);
        }
        if let Some(doubt) = plan.doubt {
            return Err(Halt::Doubt(doubt).into());
        }
        ensure!(problems.0.is_empty(), "{} could not be synced", problems.0.len());
        Ok(())
    }

    pub async fn print_status(&self, client: Result<Client>) -> Result<()> {
        let mut problems = Problems::default();
        let mut disk = Disk::new(&self.folder, None, self.legacy_encoding);
        let planned = match client {
            Ok(client) => self.plan(&client, &mut problems).await,
            Err(error) => Err(error),
        };
        let memory = self.folder.recall(Access::Look)?;
        let status = match planned {
            Ok((plan, all)) => Status::of_plan(&plan, &all),
            Err(cause) => Status::of_files(&mut disk, &memory, &cause),
        };
        status.print(&mut disk, &memory, problems.0)
    }
}
