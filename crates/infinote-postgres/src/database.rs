//! The connections to one database, and the thread that drives them.
//!
//! [`Storage`](infinote_server::storage::Storage) blocks, and may be called with or without a
//! runtime. A thread of its own serves both, and keeps the heartbeat going when the server is busy.

use std::time::Duration;

use deadpool_postgres::{
    Hook, HookError, Manager, ManagerConfig, Object, Pool, QueueMode, Runtime,
};
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, SemaphorePermit, oneshot};
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use crate::connector::Connector;
use crate::error::{Failure, PostgresError};
use crate::stats::Counters;
use crate::url::DatabaseUrl;

/// Each kind of work is limited by itself, and all kinds together stay below this.
const CONNECTIONS: usize = 16;
/// Of those, for loading, listing, snapshots and history, so that these never hold up a key.
const SLOW_CONNECTIONS: usize = 4;
/// The pool waits this much longer than the connector, whose errors say more.
const POOL_MARGIN: Duration = Duration::from_millis(100);

const SESSION_SETTINGS: &str = "
    -- A server that freezes loses its locks.
    SET idle_in_transaction_session_timeout = '2s';
    SET tcp_user_timeout = '10s';
    -- A cancelled wait for a synchronous standby would pass for a commit.
    SET statement_timeout = 0;
    SET lock_timeout = 0;
    SET default_transaction_isolation = 'read committed';
    SELECT set_config('synchronous_commit', 'on', false)
        WHERE current_setting('synchronous_commit') = 'off';
    -- Every statement goes by an index, also if it was planned while the tables were empty.
    SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET enable_hashjoin = off;
    SET enable_mergejoin = off;
    SET jit = off;
    SET client_min_messages = warning;";

pub(crate) type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];

/// A connection from the pool. Each statement is prepared once on it.
pub(crate) struct Connection(pub Object);

impl Connection {
    pub async fn rows(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>, Failure> {
        Ok(self.0.query(&self.0.prepare_cached(sql).await?, parameters).await?)
    }

    pub async fn row(&self, sql: &str, parameters: Parameters<'_>) -> Result<Option<Row>, Failure> {
        Ok(self.rows(sql, parameters).await?.pop())
    }

    /// Gives the number of rows that it has changed.
    pub async fn change(&self, sql: &str, parameters: Parameters<'_>) -> Result<u64, Failure> {
        Ok(self.0.execute(&self.0.prepare_cached(sql).await?, parameters).await?)
    }
}

pub(crate) struct Database {
    pub url: DatabaseUrl,
    pub connector: Connector,
    pub runtime: Handle,
    pub counters: Counters,
    pool: Pool,
    slow_work: Semaphore,
    /// Dropping it ends the thread.
    _running: oneshot::Sender<()>,
}

impl Database {
    /// Makes no connection yet.
    pub fn new(url: &str) -> Result<Self, PostgresError> {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let url = DatabaseUrl::parse(url, variable)?;
        let connector = Connector::new(url.hosts()?, url.tls.connector()?, url.time_per_host());
        let failed = |cause: String| PostgresError::Failed { place: url.place(), cause };
        let (runtime, running) = start_thread().map_err(|cause| failed(cause.to_string()))?;
        let manager =
            Manager::from_connect(url.config.clone(), connector.clone(), ManagerConfig::default());
        let pool = Pool::builder(manager)
            .max_size(CONNECTIONS)
            .queue_mode(QueueMode::Lifo)
            .runtime(Runtime::Tokio1)
            .create_timeout(Some(connector.longest_time().saturating_add(POOL_MARGIN)))
            .post_create(Hook::async_fn(|client, _| {
                Box::pin(async {
                    client.batch_execute(SESSION_SETTINGS).await.map_err(HookError::Backend)
                })
            }))
            .build()
            .map_err(|cause| failed(cause.to_string()))?;
        Ok(Self {
            url,
            connector,
            runtime,
            counters: Counters::default(),
            pool,
            slow_work: Semaphore::new(SLOW_CONNECTIONS),
            _running: running,
        })
    }

    pub async fn connection(&self) -> Result<Connection, Failure> {
        Ok(Connection(self.pool.get().await?))
    }

    /// A place among the work that may take long. It is held for as long as its connection.
    pub async fn slow_turn(&self) -> Result<SemaphorePermit<'_>, Failure> {
        self.slow_work.acquire().await.map_err(|_| Failure::NoAnswer)
    }

    /// Closes the connections that are not in use, as they may lead to a primary that has vanished.
    pub fn drop_idle_connections(&self) {
        self.pool.retain(|_, _| false);
    }

    /// Blocks this thread until `work` is done.
    pub fn wait_for<T>(&self, work: impl Future<Output = T>) -> T {
        let _entered = self.runtime.enter();
        // Within a task of the caller's, tokio would otherwise ask it to yield, which it cannot.
        futures_executor::block_on(tokio::task::unconstrained(work))
    }
}

fn start_thread() -> std::io::Result<(Handle, oneshot::Sender<()>)> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let handle = runtime.handle().clone();
    let (running, stopped) = oneshot::channel::<()>();
    std::thread::Builder::new().name("postgres".into()).spawn(move || {
        _ = runtime.block_on(stopped);
        runtime.shutdown_background();
    })?;
    Ok((handle, running))
}
