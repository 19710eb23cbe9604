//! Reading and trimming the kept records of a log. A record's position is its offset.

use std::ops::ControlFlow;

use infinote_server::storage::shared::{Batch, LogId, Record, RecordKind};
use infinote_server::storage::{RecordPosition, StorageError};

use crate::database::{Connection, Parameters};
use crate::error::Failure;
use crate::logs::{self, batch_in, no_log};

/// The batches of a page begin within so many bytes.
const PAGE_BYTES: i64 = 96 << 10;

async fn batches(
    connection: &Connection,
    select: &str,
    parameters: Parameters<'_>,
) -> Result<Vec<Batch>, Failure> {
    connection.rows(select, parameters).await?.iter().map(|row| batch_in(row, 0)).collect()
}

/// The latest batches with kept records that begin at the offset `last` or before, newest first.
pub(crate) async fn page_up_to(
    connection: &Connection,
    log: LogId,
    last: i64,
) -> Result<Vec<Batch>, Failure> {
    let select = "
        SELECT start, parent_stamp, stamp, records FROM infinote.batches
        WHERE log = $1 AND transient_at IS NULL AND start <= $2 AND start > (
            SELECT max(start) FROM infinote.batches
            WHERE log = $1 AND transient_at IS NULL AND start <= $2
        ) - $3
        ORDER BY start DESC";
    batches(connection, select, &[&log.0, &last, &PAGE_BYTES]).await
}

/// Shows `visit` the records of a page up to `last`. It gives the `last` of the next page, if one is wanted.
pub(crate) fn visit_backwards(
    page: &[Batch],
    last: i64,
    visit: &mut dyn FnMut(RecordPosition, &str) -> ControlFlow<()>,
) -> Result<Option<i64>, StorageError> {
    for batch in page {
        for record in batch.records()?.iter().rev() {
            let is_wanted = record.kind == RecordKind::Kept && record.offset as i64 <= last;
            if is_wanted && visit(RecordPosition(record.offset), record.text).is_break() {
                return Ok(None);
            }
        }
    }
    Ok(page.last().map(|oldest| oldest.after.offset as i64 - 1).filter(|last| *last >= 0))
}

/// Drops the oldest records before the snapshot, up to the first that `keep` wants.
pub(crate) async fn trim(
    connection: &Connection,
    log: LogId,
    keep: &dyn Fn(&Record<'_>) -> bool,
) -> Result<(), Failure> {
    let oldest = "
        SELECT start, parent_stamp, stamp, records FROM infinote.batches
        WHERE log = $1 AND transient_at IS NULL
            AND start < (SELECT size FROM infinote.snapshots WHERE log = $1)
            AND start < (
                SELECT min(start) FROM infinote.batches WHERE log = $1 AND transient_at IS NULL
            ) + $2
        ORDER BY start";
    loop {
        let page = batches(connection, oldest, &[&log.0, &PAGE_BYTES]).await?;
        let Some(newest) = page.last() else { return Ok(()) };
        for (index, batch) in page.iter().enumerate() {
            let mut kept = batch.records()?;
            kept.retain(|record| record.kind == RecordKind::Kept);
            let Some(dropped) = kept.iter().position(keep) else { continue };
            if index > 0 {
                delete_before(connection, log, batch.after.offset).await?;
            }
            if dropped > 0 {
                cut(connection, log, batch.after.offset, kept[dropped].offset).await?;
            }
            return Ok(());
        }
        delete_before(connection, log, newest.end().offset).await?;
    }
}

/// Transient batches stay, as another server may have yet to read them.
async fn delete_before(connection: &Connection, log: LogId, offset: u64) -> Result<(), Failure> {
    let delete =
        "DELETE FROM infinote.batches WHERE log = $1 AND start < $2 AND transient_at IS NULL";
    connection.change(delete, &[&log.0, &(offset as i64)]).await?;
    Ok(())
}

/// Makes the batch at `start` begin at `offset`.
async fn cut(connection: &Connection, log: LogId, start: u64, offset: u64) -> Result<(), Failure> {
    let update = "
        UPDATE infinote.batches SET start = $3, records = substr(records, ($3 - start + 1)::integer)
        WHERE log = $1 AND start = $2";
    connection.change(update, &[&log.0, &(start as i64), &(offset as i64)]).await?;
    Ok(())
}

/// Drops the records before the snapshot that are not within the last `bytes` of the log.
pub(crate) async fn shorten(
    connection: &Connection,
    log: LogId,
    bytes: u64,
) -> Result<(), Failure> {
    let (_, head) = logs::heads(connection, &[log.0]).await?.pop().ok_or_else(|| no_log(log))?;
    let first = head.offset.saturating_sub(bytes);
    trim(connection, log, &|record| record.offset >= first).await
}

pub(crate) async fn purge(connection: &Connection, log: LogId) -> Result<(), Failure> {
    let delete = "
        DELETE FROM infinote.batches
        WHERE log = $1 AND start < (SELECT size FROM infinote.snapshots WHERE log = $1)";
    connection.change(delete, &[&log.0]).await?;
    Ok(())
}
