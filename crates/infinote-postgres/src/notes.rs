//! A note's log, seen as the content and journal of a [`Storage`](infinote_server::storage::Storage).

use infinote_server::storage::shared::{Batch, LogId, RecordKind, Stamp, push_record};
use infinote_server::storage::{StorageError, StoredNote};

use crate::database::Connection;
use crate::error::Failure;
use crate::logs::{self, no_log};

pub(crate) async fn create(
    connection: &Connection,
    log: LogId,
    content: &[u8],
) -> Result<(), Failure> {
    let insert = "
        WITH head AS (INSERT INTO infinote.heads SELECT $1, 0, $2, generation FROM infinote.meta)
        INSERT INTO infinote.snapshots (log, size, stamp, content) VALUES ($1, 0, $2, $3)";
    connection.change(insert, &[&log.0, &Stamp::random().0, &content]).await?;
    Ok(())
}

/// The connection has to see the database at one moment.
pub(crate) async fn load(connection: &Connection, log: LogId) -> Result<StoredNote, Failure> {
    let snapshot = logs::snapshot(connection, log).await?;
    let mut note = StoredNote::new(snapshot.content, snapshot.state, Vec::new());
    let mut reached = snapshot.position;
    loop {
        let news = logs::read(connection, &[(log, reached.offset)]).await?.pop().flatten();
        let news = news.ok_or_else(|| no_log(log))?;
        if !news.continue_from(reached) {
            let place = format!("the log {}", log.0);
            let cause = format!("it has a gap after byte {}", reached.offset);
            return Err(StorageError::Damaged { place, cause }.into());
        }
        for batch in &news.batches {
            let kept =
                batch.records()?.into_iter().filter(|record| record.kind == RecordKind::Kept);
            note.journal.extend(kept.map(|record| record.text.to_owned()));
            reached = batch.end();
        }
        if news.are_complete() {
            return Ok(note);
        }
    }
}

/// Stores a snapshot at the end of the log.
pub(crate) async fn replace(
    connection: &Connection,
    log: LogId,
    content: &[u8],
    state: Option<&str>,
) -> Result<(), Failure> {
    let update = "
        UPDATE infinote.snapshots SET size = $2, stamp = $3, content = $4, state = $5, presence = NULL
        WHERE log = $1";
    let head = logs::lock_head(connection, log).await?;
    let size = head.offset as i64;
    let state = state.map(str::as_bytes);
    connection.change(update, &[&log.0, &size, &head.stamp.0, &content, &state]).await?;
    Ok(())
}

pub(crate) async fn append(
    connection: &Connection,
    log: LogId,
    records: &[String],
) -> Result<(), Failure> {
    let after = logs::lock_head(connection, log).await?;
    if records.is_empty() {
        return Ok(());
    }
    let mut bytes = Vec::new();
    for record in records {
        push_record(&mut bytes, RecordKind::Kept, record);
    }
    logs::append(connection, &[(log, &Batch { after, stamp: Stamp::random(), bytes })]).await
}

/// What loading it would read.
pub(crate) async fn bytes(connection: &Connection, log: LogId) -> Result<u64, Failure> {
    let select = "
        SELECT length(content) + heads.size - snapshots.size
        FROM infinote.snapshots JOIN infinote.heads USING (log) WHERE log = $1";
    let row = connection.row(select, &[&log.0]).await?.ok_or_else(|| no_log(log))?;
    Ok(row.try_get::<_, i64>(0)? as u64)
}

/// The contents and histories of all notes, without what PostgreSQL adds or saves.
pub(crate) async fn all_bytes(connection: &Connection) -> Result<u64, Failure> {
    let select = "
        SELECT coalesce(sum(length(content) + heads.size - coalesce(
            (SELECT min(start) FROM infinote.batches WHERE log = heads.log AND transient_at IS NULL),
            heads.size
        )), 0)::bigint
        FROM infinote.snapshots JOIN infinote.heads USING (log)";
    match connection.row(select, &[]).await? {
        Some(row) => Ok(row.try_get::<_, i64>(0)? as u64),
        None => Ok(0),
    }
}
