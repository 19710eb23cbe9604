//! Tells the other servers by NOTIFY which logs have grown, and hears that from them.
//!
//! A notifying transaction holds a lock of the whole instance while it commits. So hints are sent
//! after the writing transaction, many at once, and without waiting for the disk.
//!
//! A payload is `LOG:OFFSET` for each log, with blanks between.

use std::sync::Arc;
use std::time::Duration;

use infinote_server::storage::shared::LogId;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio_postgres::Client;

use super::watches::Watches;
use crate::database::Database;
use crate::error::Failure;

/// PostgreSQL takes less than 8,000 bytes, and a hint has 41 at most.
const HINTS_AT_ONCE: usize = 190;
const RECONNECT_PAUSE: Duration = Duration::from_millis(250);

type Hint = (LogId, u64);

#[derive(Clone)]
pub(super) struct Hints(UnboundedSender<Hint>);

impl Hints {
    /// Also gives the task that sends and receives them.
    pub fn new(database: Arc<Database>, watches: Arc<Watches>) -> (Self, impl Future<Output = ()>) {
        let (sender, mut hints) = mpsc::unbounded_channel();
        let task = async move {
            loop {
                // The heartbeat logs that the database is away.
                _ = exchange(&database, &watches, &mut hints).await;
                // The others find these by polling.
                while hints.try_recv().is_ok() {}
                tokio::time::sleep(RECONNECT_PAUSE).await;
            }
        };
        (Self(sender), task)
    }

    pub fn send(&self, log: LogId, offset: u64) {
        _ = self.0.send((log, offset));
    }
}

/// Runs one connection until it fails.
async fn exchange(
    database: &Database,
    watches: &Watches,
    hints: &mut UnboundedReceiver<Hint>,
) -> Result<(), Failure> {
    let (client, driver) = database.connector.open().await?;
    let receiving = driver.run(|payload| receive(payload, watches));
    let sending = async {
        client.batch_execute("SET synchronous_commit = off; LISTEN infinote").await?;
        watches.missed_hints.notify_one();
        send_all(&client, hints).await
    };
    tokio::select! {
        ended = receiving => ended,
        ended = sending => ended,
    }
}

fn receive(payload: &str, watches: &Watches) {
    for (log, offset) in payload.split(' ').filter_map(|hint| hint.split_once(':')) {
        if let (Ok(log), Ok(offset)) = (log.parse(), offset.parse()) {
            watches.hint(LogId(log), offset);
        }
    }
}

async fn send_all(client: &Client, hints: &mut UnboundedReceiver<Hint>) -> Result<(), Failure> {
    let notify = client.prepare("SELECT pg_notify('infinote', unnest($1::text[]))").await?;
    let mut waiting = Vec::new();
    while hints.recv_many(&mut waiting, 16 * HINTS_AT_ONCE).await > 0 {
        let mut payloads = Vec::new();
        for part in waiting.chunks(HINTS_AT_ONCE) {
            let words: Vec<String> =
                part.iter().map(|(log, offset)| format!("{}:{offset}", log.0)).collect();
            payloads.push(words.join(" "));
        }
        waiting.clear();
        client.execute(&notify, &[&payloads]).await?;
    }
    Ok(())
}
