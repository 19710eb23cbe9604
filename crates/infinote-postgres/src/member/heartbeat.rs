//! Tells the other servers that this one is alive, and learns which of them are, by the database's clock.

use std::collections::HashSet;
use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use infinote_common::Timestamp;
use infinote_server::storage::shared::ServerId;

use super::watches::Watches;
use crate::database::Database;
use crate::error::Failure;
use crate::schema;

const INTERVAL: Duration = Duration::from_millis(500);
/// Without an answer for so long, the database counts as away.
const PATIENCE: Duration = Duration::from_secs(2);
/// A server that has been silent for so long counts as dead. [`REAP`] has the same time.
const LIFETIME: Duration = Duration::from_secs(5);

const BEAT: &str =
    "INSERT INTO infinote.servers VALUES ($1, now()) ON CONFLICT (id) DO UPDATE SET seen = now()";
const REAP: &str = "
    DELETE FROM infinote.servers WHERE id IN (
        SELECT id FROM infinote.servers WHERE seen < now() - interval '5 seconds'
        FOR UPDATE SKIP LOCKED
    )";

struct State {
    living: HashSet<ServerId>,
    generation: Timestamp,
    answered_at: Instant,
    /// Since when no beat has been missed. `None` if the last one has failed.
    steady_since: Option<Instant>,
}

pub(super) struct Heartbeat {
    pub server: ServerId,
    database: Arc<Database>,
    watches: Arc<Watches>,
    state: Mutex<State>,
}

impl Heartbeat {
    pub async fn start(database: Arc<Database>, watches: Arc<Watches>) -> Result<Self, Failure> {
        let server = ServerId(infinote_net::random_token().0 as u64);
        let state = Mutex::new(State {
            living: HashSet::new(),
            generation: Timestamp::default(),
            answered_at: Instant::now(),
            steady_since: None,
        });
        let heartbeat = Self { server, database, watches, state };
        heartbeat.beat().await?;
        Ok(heartbeat)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_reachable(&self) -> bool {
        let state = self.state();
        state.steady_since.is_some() && state.answered_at.elapsed() < PATIENCE
    }

    pub fn generation(&self) -> Timestamp {
        self.state().generation
    }

    pub async fn is_alive(&self, server: ServerId) -> Result<bool, Failure> {
        if self.state().living.contains(&server) {
            return Ok(true);
        }
        // It may have started since the last beat.
        let _turn = self.database.slow_turn().await?;
        let connection = self.database.connection().await?;
        let select = "SELECT FROM infinote.servers WHERE id = $1";
        Ok(connection.row(select, &[&(server.0 as i64)]).await?.is_some())
    }

    pub async fn leave(&self) -> Result<(), Failure> {
        let delete = "DELETE FROM infinote.servers WHERE id = $1";
        self.database.connection().await?.change(delete, &[&(self.server.0 as i64)]).await?;
        Ok(())
    }

    pub async fn keep_beating(self: Arc<Self>) {
        let place = self.database.url.place();
        let mut last_failure = None;
        loop {
            tokio::time::sleep(INTERVAL).await;
            let beaten = tokio::select! {
                beaten = self.beat() => beaten,
                never = self.look_for_another_primary() => match never {},
            };
            let failure = beaten.err().map(|failure| failure.to_string());
            if failure.is_some() {
                self.state().steady_since = None;
                self.database.drop_idle_connections();
            }
            match &failure {
                _ if failure == last_failure => {}
                Some(cause) => tracing::error!("{place} is away, and edits wait for it: {cause}"),
                None => tracing::info!("{place} is back"),
            }
            last_failure = failure;
        }
    }

    /// While a beat hangs. A connection to another primary ends the one on which it does.
    async fn look_for_another_primary(&self) -> Infallible {
        tokio::time::sleep(PATIENCE).await;
        tracing::warn!("{} does not answer, and edits wait for it", self.database.url.place());
        loop {
            _ = self.database.connector.open().await;
            tokio::time::sleep(PATIENCE).await;
        }
    }

    async fn beat(&self) -> Result<(), Failure> {
        let connection = self.database.connection().await?;
        connection.change(BEAT, &[&(self.server.0 as i64)]).await?;
        // After an outage all are silent, so each gets its time to come back.
        let is_steady = self.state().steady_since.is_some_and(|since| since.elapsed() > LIFETIME);
        if is_steady && self.is_reachable() {
            connection.change(REAP, &[]).await?;
        }
        schema::note_incarnation(&connection).await?;
        let generation = schema::generation(&connection).await?;
        let mut living = HashSet::new();
        for row in connection.rows("SELECT id FROM infinote.servers", &[]).await? {
            living.insert(ServerId(row.try_get::<_, i64>(0)? as u64));
        }
        self.database.counters.set_servers(living.len());

        let was_reachable = self.is_reachable();
        let mut state = self.state();
        state.living = living;
        state.answered_at = Instant::now();
        if !was_reachable {
            state.steady_since = Some(state.answered_at);
        }
        let former = std::mem::replace(&mut state.generation, generation);
        drop(state);
        if former != generation && former != Timestamp::default() {
            tracing::warn!("the database has been restored, or has failed over");
            self.watches.wake_all();
        }
        Ok(())
    }

    /// Keeps the figure of how far this server is behind, even while a query hangs.
    pub async fn keep_measuring(self: Arc<Self>) {
        loop {
            tokio::time::sleep(INTERVAL).await;
            let mut behind = self.watches.behind();
            if !self.is_reachable() {
                behind = behind.max(self.state().answered_at.elapsed());
            }
            self.database.counters.set_behind(behind);
        }
    }
}
