//! `/metrics` and `/health`, on an address of their own.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use infinote_common::Timestamp;
use infinote_postgres::{DatabaseStats, PostgresStorage};
use infinote_server::Server;
use infinote_web::Monitoring;
use tokio::net::TcpListener;
use tokio::sync::watch;

/// When the server's certificate expires, if it has one. A reload changes it.
type Expiry = watch::Receiver<Option<Timestamp>>;

/// The name of a metric, its help, and how to read it.
type DatabaseMetric = (&'static str, &'static str, fn(DatabaseStats) -> u64);

const DATABASE_METRICS: [DatabaseMetric; 6] = [
    ("database_commits_total", "Transactions that have appended to notes", |stats| stats.commits),
    ("database_commit_microseconds_total", "Their time, from the locks to the commit", |stats| {
        stats.commit_time.as_micros() as u64
    }),
    ("database_turns_total", "Turns on notes in them", |stats| stats.turns),
    ("database_failed_commits_total", "Commits that failed or went unanswered", |stats| {
        stats.failed_commits
    }),
    ("database_behind_milliseconds", "How far this server is behind the others", |stats| {
        stats.behind.as_millis() as u64
    }),
    ("database_servers", "Servers on the database", |stats| stats.servers),
];

pub async fn serve(
    address: SocketAddr,
    server: Server,
    database: Option<PostgresStorage>,
    expiry: Expiry,
) -> Result<()> {
    let listener =
        TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
    tracing::info!("Metrics are at http://{}/metrics", listener.local_addr()?);
    let mut monitoring = Monitoring::new(server).gauge(
        "certificate_expiry_timestamp_seconds",
        "When the server's certificate expires",
        move || expiry.borrow().map(Timestamp::as_secs),
    );
    for (name, help, read) in DATABASE_METRICS {
        let database = database.clone();
        let read = move || database.as_ref().map(|database| read(database.stats()));
        monitoring = monitoring.gauge(name, help, read);
    }
    tokio::spawn(monitoring.serve(listener));
    Ok(())
}
