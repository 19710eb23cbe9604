//! A transaction that can be handed between tasks, and lasts while this process runs.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use deadpool_postgres::Object;
use tokio::runtime::Handle;
use tokio::task::AbortHandle;

use crate::database::{Connection, Database};
use crate::error::Failure;

/// Well below the time after which PostgreSQL takes a silent transaction for a frozen server's.
const PING_INTERVAL: Duration = Duration::from_millis(500);

/// It is rolled back if it is dropped without a commit.
pub(crate) struct Transaction {
    connection: Arc<Connection>,
    has_ended: AtomicBool,
    pinging: AbortHandle,
    runtime: Handle,
}

impl Transaction {
    /// Takes a connection, for a caller who sends `BEGIN` together with its first statements.
    pub async fn unbegun(database: &Database) -> Result<Self, Failure> {
        let connection = Arc::new(database.connection().await?);
        let pinged = Arc::downgrade(&connection);
        let pinging = database.runtime.spawn(async move {
            loop {
                tokio::time::sleep(PING_INTERVAL).await;
                let Some(connection) = pinged.upgrade() else { return };
                _ = connection.0.batch_execute("").await;
            }
        });
        Ok(Self {
            connection,
            has_ended: AtomicBool::new(false),
            pinging: pinging.abort_handle(),
            runtime: database.runtime.clone(),
        })
    }

    /// `begin` is the statement that starts it.
    pub async fn begin(database: &Database, begin: &str) -> Result<Self, Failure> {
        let transaction = Self::unbegun(database).await?;
        transaction.0.batch_execute(begin).await?;
        Ok(transaction)
    }

    /// PostgreSQL answers the commit of a transaction that has failed with a rollback and no error.
    /// So the caller has to check each statement, or else use [`commit`](Self::commit).
    pub async fn end(&self) -> Result<(), Failure> {
        self.0.batch_execute("COMMIT").await?;
        self.has_ended.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Fails unless all that has been written holds.
    pub async fn commit(&self) -> Result<(), Failure> {
        self.0.batch_execute("SELECT; COMMIT").await?;
        self.has_ended.store(true, Ordering::Relaxed);
        Ok(())
    }
}

impl Deref for Transaction {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.pinging.abort();
        if self.has_ended.load(Ordering::Relaxed) {
            return;
        }
        let connection = self.connection.clone();
        self.runtime.spawn(async move {
            // It goes back to the pool only once it is out of the transaction.
            if connection.0.batch_execute("ROLLBACK").await.is_err()
                && let Some(Connection(broken)) = Arc::into_inner(connection)
            {
                drop(Object::take(broken));
            }
        });
    }
}
