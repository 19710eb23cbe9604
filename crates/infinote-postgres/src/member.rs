//! One server's part in a database that it shares: the tasks that work for it, and its calls.

mod heartbeat;
mod hints;
mod pacing;
mod reading;
mod turns;
mod watches;

use std::sync::Arc;
use std::time::Duration;

use infinote_common::Timestamp;
use infinote_server::storage::shared::{
    Batch, Company, DirectoryLock, LogId, LogLock, LogSnapshot, News, Pending, Position, ServerId,
    SharedStore, StoredText, Watch,
};
use infinote_server::storage::{NodeKey, Storage};
use tokio::task::AbortHandle;

use self::heartbeat::Heartbeat;
use self::hints::Hints;
use self::reading::Reader;
use self::turns::Turns;
use self::watches::Watches;
use crate::database::{Connection, Database};
use crate::error::Failure;
use crate::transaction::Transaction;
use crate::{logs, nodes, schema, texts};

const SWEEP_INTERVAL: Duration = Duration::from_secs(600);

/// A part of the database, to be shown as a [`Storage`].
pub(crate) enum Scope {
    Note(LogId),
    Transaction(Arc<Transaction>),
}

type View = Box<dyn Fn(Scope) -> Arc<dyn Storage> + Send + Sync>;

pub(crate) struct Member {
    database: Arc<Database>,
    view: View,
    heartbeat: Arc<Heartbeat>,
    watches: Arc<Watches>,
    hints: Hints,
    reader: Reader,
    turns: Turns,
    tasks: Vec<AbortHandle>,
}

impl Member {
    pub async fn join(database: Arc<Database>, view: View) -> Result<Self, Failure> {
        let watches = Arc::new(Watches::default());
        let heartbeat = Arc::new(Heartbeat::start(database.clone(), watches.clone()).await?);
        let (hints, hinting) = Hints::new(database.clone(), watches.clone());
        let (reader, reading) = Reader::new(database.clone());
        let (turns, taking_turns) = Turns::new(database.clone(), hints.clone());
        let runtime = &database.runtime;
        let tasks = vec![
            runtime.spawn(heartbeat.clone().keep_beating()).abort_handle(),
            runtime.spawn(heartbeat.clone().keep_measuring()).abort_handle(),
            runtime.spawn(watches.clone().keep_polling(database.clone())).abort_handle(),
            runtime.spawn(hinting).abort_handle(),
            runtime.spawn(reading).abort_handle(),
            runtime.spawn(taking_turns).abort_handle(),
            runtime.spawn(keep_sweeping(database.clone())).abort_handle(),
        ];
        Ok(Self { database, view, heartbeat, watches, hints, reader, turns, tasks })
    }

    fn stop_tasks(&self) {
        for task in &self.tasks {
            task.abort();
        }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.stop_tasks();
    }
}

fn pending<'a, T>(work: impl Future<Output = Result<T, Failure>> + Send + 'a) -> Pending<'a, T> {
    Box::pin(async { Ok(work.await?) })
}

async fn keep_sweeping(database: Arc<Database>) {
    loop {
        let sweeping = async {
            let _turn = database.slow_turn().await?;
            logs::sweep(&database.connection().await?).await
        };
        // The heartbeat logs that the database is away.
        if sweeping.await.is_ok_and(|deleted| deleted > 0) {
            continue;
        }
        tokio::time::sleep(SWEEP_INTERVAL).await;
    }
}

async fn log_of(connection: &Connection, note: &NodeKey) -> Result<LogId, Failure> {
    let found = nodes::find(connection, nodes::ROOT, &note.path, 0).await?;
    Ok(LogId(found.with_type(&note.node_type, &note.path)?))
}

impl SharedStore for Member {
    fn server(&self) -> ServerId {
        self.heartbeat.server
    }

    fn is_reachable(&self) -> bool {
        self.heartbeat.is_reachable()
    }

    fn unbroken_since(&self) -> Timestamp {
        self.heartbeat.generation()
    }

    fn is_alive(&self, server: ServerId) -> Pending<'_, bool> {
        pending(self.heartbeat.is_alive(server))
    }

    fn leave(&self) -> Pending<'_, ()> {
        self.stop_tasks();
        pending(self.heartbeat.leave())
    }

    fn locate<'a>(&'a self, note: &'a NodeKey) -> Pending<'a, LogId> {
        pending(async {
            let _turn = self.database.slow_turn().await?;
            log_of(&self.database.connection().await?, note).await
        })
    }

    fn storage_of(&self, log: LogId) -> Arc<dyn Storage> {
        (self.view)(Scope::Note(log))
    }

    fn snapshot(&self, log: LogId) -> Pending<'_, LogSnapshot> {
        pending(async move {
            let _turn = self.database.slow_turn().await?;
            let connection = self.database.connection().await?;
            // The heartbeat may not have noticed a failover yet.
            schema::note_incarnation(&connection).await?;
            logs::snapshot(&connection, log).await
        })
    }

    fn save(&self, log: LogId, snapshot: LogSnapshot) -> Pending<'_, ()> {
        pending(async move {
            let _turn = self.database.slow_turn().await?;
            logs::save(&self.database.connection().await?, log, &snapshot).await
        })
    }

    fn read(&self, log: LogId, from: u64) -> Pending<'_, News> {
        Box::pin(self.reader.read((log, from)))
    }

    fn lock(
        &self,
        log: LogId,
        from: u64,
        company: Company,
    ) -> Pending<'_, (News, Box<dyn LogLock>)> {
        Box::pin(self.turns.lock((log, from), company))
    }

    fn watch(
        &self,
        log: LogId,
        position: Position,
        wake: Box<dyn Fn() + Send + Sync>,
    ) -> Box<dyn Watch> {
        self.watches.add(log, position, wake)
    }

    fn lock_directory(&self) -> Pending<'_, Box<dyn DirectoryLock>> {
        pending(async {
            let transaction = Arc::new(Transaction::begin(&self.database, "BEGIN").await?);
            let head = logs::lock_head(&transaction, LogId::DIRECTORY).await?;
            let storage = (self.view)(Scope::Transaction(transaction.clone()));
            let lock = LockedDirectory { transaction, head, storage, hints: self.hints.clone() };
            Ok(Box::new(lock) as Box<dyn DirectoryLock>)
        })
    }

    fn texts(&self, from: u64) -> Pending<'_, Vec<StoredText>> {
        // Not among the slow work, as a revocation waits for this.
        pending(async move { texts::written_from(&self.database.connection().await?, from).await })
    }
}

struct LockedDirectory {
    transaction: Arc<Transaction>,
    head: Position,
    storage: Arc<dyn Storage>,
    hints: Hints,
}

impl DirectoryLock for LockedDirectory {
    fn head(&self) -> Position {
        self.head
    }

    fn storage(&self) -> Arc<dyn Storage> {
        self.storage.clone()
    }

    fn locate<'a>(&'a self, note: &'a NodeKey) -> Pending<'a, (LogId, Position)> {
        pending(async {
            let log = log_of(&self.transaction, note).await?;
            let head = logs::heads(&self.transaction, &[log.0]).await?.pop();
            Ok(head.ok_or_else(|| logs::no_log(log))?)
        })
    }

    fn commit(self: Box<Self>, batch: Batch) -> Pending<'static, ()> {
        pending(async move {
            logs::append(&self.transaction, &[(LogId::DIRECTORY, &batch)]).await?;
            self.transaction.commit().await?;
            self.hints.send(LogId::DIRECTORY, batch.end().offset);
            Ok(())
        })
    }
}
