//! The statements on logs. Each serves many logs at once.

use std::collections::HashSet;

use infinote_server::storage::StorageError;
use infinote_server::storage::shared::{Batch, LogId, LogSnapshot, News, Position, Stamp};
use tokio_postgres::Row;

use crate::database::{Connection, Parameters};
use crate::error::Failure;
use crate::transaction::Transaction;

const LOCK: &str = "SELECT log FROM infinote.heads WHERE log = ANY($1) FOR NO KEY UPDATE";
const LOCK_THE_FREE: &str =
    "SELECT log FROM infinote.heads WHERE log = ANY($1) FOR NO KEY UPDATE SKIP LOCKED";

/// It gives the batches that begin within a MiB. `OFFSET 0` keeps the planner from looking for
/// batches where the head shows that there are none.
const READ: &str = "
    SELECT wanted.number, head.size, head.stamp,
        head.generation <> (SELECT generation FROM infinote.meta),
        batch.start, batch.parent_stamp, batch.stamp, batch.records
    FROM unnest($1::bigint[], $2::bigint[]) WITH ORDINALITY AS wanted (log, start, number)
    JOIN infinote.heads AS head ON head.log = wanted.log
    LEFT JOIN LATERAL (
        SELECT * FROM infinote.batches
        WHERE head.size > wanted.start AND log = wanted.log
            AND start >= wanted.start AND start < wanted.start + 1048576
        OFFSET 0
    ) AS batch ON true";

const APPEND: &str = "
    WITH new AS (
        SELECT * FROM unnest(
            $1::bigint[], $2::bigint[], $3::bigint[], $4::bigint[], $5::boolean[], $6::bytea[]
        ) AS new (log, start, parent_stamp, stamp, is_transient, records)
    ), added AS (
        INSERT INTO infinote.batches
        SELECT log, start, parent_stamp, stamp, CASE WHEN is_transient THEN now() END, records
        FROM new
    )
    UPDATE infinote.heads AS head
    SET size = new.start + length(new.records), stamp = new.stamp,
        generation = (SELECT generation FROM infinote.meta)
    FROM new WHERE head.log = new.log";

/// A log, and the offset from which to read it.
pub(crate) type Wanted = (LogId, u64);

/// Whether to wait for the logs that another server has locked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contention {
    Wait,
    Skip,
}

pub(crate) fn no_log(log: LogId) -> StorageError {
    StorageError::NotFound(format!("note {}", log.0))
}

/// The position in a column and the one after it.
pub(crate) fn position_in(row: &Row, column: usize) -> Result<Position, Failure> {
    let offset = row.try_get::<_, i64>(column)? as u64;
    Ok(Position { offset, stamp: Stamp(row.try_get(column + 1)?) })
}

/// The batch in the four columns from `column` on.
pub(crate) fn batch_in(row: &Row, column: usize) -> Result<Batch, Failure> {
    Ok(Batch {
        after: position_in(row, column)?,
        stamp: Stamp(row.try_get(column + 2)?),
        bytes: row.try_get(column + 3)?,
    })
}

pub(crate) fn text_of(bytes: Vec<u8>) -> Result<String, Failure> {
    let damaged = |_| StorageError::Damaged {
        place: "the database".into(),
        cause: "a text is not UTF-8".into(),
    };
    Ok(String::from_utf8(bytes).map_err(damaged)?)
}

/// The news of each log, in order. It is `None` for a log that is gone.
pub(crate) async fn read(
    connection: &Connection,
    wanted: &[Wanted],
) -> Result<Vec<Option<News>>, Failure> {
    let logs: Vec<i64> = wanted.iter().map(|(log, _)| log.0).collect();
    let starts: Vec<i64> = wanted.iter().map(|(_, start)| *start as i64).collect();
    let mut all: Vec<Option<News>> = vec![None; wanted.len()];
    for row in connection.rows(READ, &[&logs, &starts]).await? {
        let number = row.try_get::<_, i64>(0)? as usize;
        let Some(news) = all.get_mut(number.wrapping_sub(1)) else { continue };
        let news = news.get_or_insert_default();
        news.head = position_in(&row, 1)?;
        news.is_suspect = row.try_get(3)?;
        if row.try_get::<_, Option<i64>>(4)?.is_some() {
            news.batches.push(batch_in(&row, 4)?);
        }
    }
    for news in all.iter_mut().flatten() {
        news.batches.sort_by_key(|batch| batch.after.offset);
    }
    Ok(all)
}

/// Begins the transaction, locks logs and reads them, in one round trip. It gives the logs that it
/// has locked, and what [`read`] gives.
pub(crate) async fn begin_and_lock(
    transaction: &Transaction,
    wanted: &[Wanted],
    contention: Contention,
) -> Result<(HashSet<LogId>, Vec<Option<News>>), Failure> {
    let lock = if contention == Contention::Wait { LOCK } else { LOCK_THE_FREE };
    // Once they are prepared, each is sent when it is first polled, and so in this order.
    for statement in [lock, READ, APPEND] {
        transaction.0.prepare_cached(statement).await?;
    }
    let logs: Vec<i64> = wanted.iter().map(|(log, _)| log.0).collect();
    let parameters: Parameters<'_> = &[&logs];
    // A statement that has waited for a lock reads other tables as they were before. So the
    // batches are read by the next one.
    let (begun, rows, news) = tokio::join!(
        biased;
        transaction.0.batch_execute("BEGIN"),
        transaction.rows(lock, parameters),
        read(transaction, wanted),
    );
    begun?;
    let mut locked = HashSet::new();
    for row in rows? {
        locked.insert(LogId(row.try_get(0)?));
    }
    Ok((locked, news?))
}

/// Locks one log, in a transaction that has begun, and gives its end.
pub(crate) async fn lock_head(connection: &Connection, log: LogId) -> Result<Position, Failure> {
    let lock = "SELECT size, stamp FROM infinote.heads WHERE log = $1 FOR NO KEY UPDATE";
    position_in(&connection.row(lock, &[&log.0]).await?.ok_or_else(|| no_log(log))?, 0)
}

/// Appends to logs that the transaction has locked.
pub(crate) async fn append(
    connection: &Connection,
    batches: &[(LogId, &Batch)],
) -> Result<(), Failure> {
    let mut logs = Vec::new();
    let mut starts = Vec::new();
    let mut parents = Vec::new();
    let mut stamps = Vec::new();
    let mut transients = Vec::new();
    let mut records = Vec::new();
    for (log, batch) in batches {
        logs.push(log.0);
        starts.push(batch.after.offset as i64);
        parents.push(batch.after.stamp.0);
        stamps.push(batch.stamp.0);
        transients.push(batch.is_transient());
        records.push(&batch.bytes[..]);
    }
    connection.change(APPEND, &[&logs, &starts, &parents, &stamps, &transients, &records]).await?;
    Ok(())
}

/// Appends and commits in one round trip, in a transaction from [`begin_and_lock`].
pub(crate) async fn append_and_commit(
    transaction: &Transaction,
    batches: &[(LogId, &Batch)],
) -> Result<(), Failure> {
    let (appended, committed) =
        tokio::join!(biased; append(transaction, batches), transaction.end());
    appended.and(committed)
}

/// The ends of those logs that are there.
pub(crate) async fn heads(
    connection: &Connection,
    logs: &[i64],
) -> Result<Vec<(LogId, Position)>, Failure> {
    let select = "SELECT log, size, stamp FROM infinote.heads WHERE log = ANY($1)";
    let mut heads = Vec::new();
    for row in connection.rows(select, &[&logs]).await? {
        heads.push((LogId(row.try_get(0)?), position_in(&row, 1)?));
    }
    Ok(heads)
}

pub(crate) async fn snapshot(connection: &Connection, log: LogId) -> Result<LogSnapshot, Failure> {
    let select =
        "SELECT size, stamp, content, state, presence FROM infinote.snapshots WHERE log = $1";
    let row = connection.row(select, &[&log.0]).await?.ok_or_else(|| no_log(log))?;
    Ok(LogSnapshot {
        position: position_in(&row, 0)?,
        content: row.try_get(2)?,
        state: row.try_get::<_, Option<Vec<u8>>>(3)?.map(text_of).transpose()?,
        presence: row.try_get::<_, Option<Vec<u8>>>(4)?.map(text_of).transpose()?,
    })
}

/// Stores a snapshot, unless a later one is there, or the log has no batch that ends at its position.
pub(crate) async fn save(
    connection: &Connection,
    log: LogId,
    snapshot: &LogSnapshot,
) -> Result<(), Failure> {
    let update = "
        UPDATE infinote.snapshots SET size = $2, stamp = $3, content = $4, state = $5, presence = $6
        WHERE log = $1 AND size < $2 AND (
            EXISTS (SELECT FROM infinote.heads WHERE log = $1 AND size = $2 AND stamp = $3) OR
            EXISTS (SELECT FROM infinote.batches WHERE log = $1 AND start = $2 AND parent_stamp = $3)
        )";
    let LogSnapshot { position, content, state, presence } = snapshot;
    let size = position.offset as i64;
    let state = state.as_ref().map(String::as_bytes);
    let presence = presence.as_ref().map(String::as_bytes);
    connection
        .change(update, &[&log.0, &size, &position.stamp.0, content, &state, &presence])
        .await?;
    Ok(())
}

/// Deletes some of the batches that no history needs and every server has had time to read.
pub(crate) async fn sweep(connection: &Connection) -> Result<u64, Failure> {
    let delete = "
        DELETE FROM infinote.batches WHERE (log, start) IN (
            SELECT log, start FROM infinote.batches AS batch
            WHERE transient_at < now() - interval '10 minutes'
                AND (log = 0 OR start < (SELECT size FROM infinote.snapshots WHERE log = batch.log))
            LIMIT 10000 FOR UPDATE SKIP LOCKED
        )";
    connection.change(delete, &[]).await
}
