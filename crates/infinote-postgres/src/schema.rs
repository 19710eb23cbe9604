//! Creating and migrating the schema, and noticing that the database is no longer the same one.

use infinote_common::Timestamp;

use crate::database::{Connection, Database};
use crate::error::{Failure, PostgresError};
use crate::transaction::Transaction;

/// Each takes the schema one version further. One that has been released never changes.
const MIGRATIONS: [&str; 1] = [include_str!("schema/1.sql")];
const VERSION: u32 = MIGRATIONS.len() as u32;
/// The advisory lock under which servers that start together migrate: "infinote" in ASCII.
const MIGRATION_LOCK: i64 = 0x696e_6669_6e6f_7465;

/// A promotion or a recovery begins a timeline. A dump is restored into other tables.
const NOTE_INCARNATION: &str = "
    UPDATE infinote.meta
    SET incarnation = now.incarnation,
        generation = (extract(epoch FROM clock_timestamp()) * 1000000)::bigint
    FROM (SELECT concat_ws('/',
        (SELECT system_identifier FROM pg_control_system()),
        substr(pg_walfile_name(pg_current_wal_lsn()), 1, 8),
        (SELECT oid FROM pg_database WHERE datname = current_database()),
        to_regclass('infinote.meta')::oid) AS incarnation) AS now
    WHERE meta.incarnation <> now.incarnation";

/// Begins a new generation if the database has been restored or has failed over.
pub(crate) async fn note_incarnation(connection: &Connection) -> Result<(), Failure> {
    connection.change(NOTE_INCARNATION, &[]).await?;
    Ok(())
}

/// When the current generation began. It fails if a newer program has migrated the schema since.
pub(crate) async fn generation(connection: &Connection) -> Result<Timestamp, Failure> {
    let row = connection.row("SELECT version, generation FROM infinote.meta", &[]).await?;
    let row = row.ok_or(Failure::Unusable("its table `meta` is empty"))?;
    if row.try_get::<_, i32>(0)? as u32 > VERSION {
        return Err(Failure::Unusable("a newer infinote has migrated its schema"));
    }
    Ok(Timestamp::from_micros(row.try_get::<_, i64>(1)? as u64))
}

/// 0 if there is no schema.
async fn version(connection: &Connection) -> Result<u32, Failure> {
    // By a query, as a lookup by name may not yet see what was created while we waited for a lock.
    let exists = "SELECT FROM pg_tables WHERE schemaname = 'infinote' AND tablename = 'meta'";
    if connection.row(exists, &[]).await?.is_none() {
        return Ok(0);
    }
    let row = connection.row("SELECT version FROM infinote.meta", &[]).await?;
    let row = row.ok_or(Failure::Unusable("its table `meta` is empty"))?;
    Ok(row.try_get::<_, i32>(0)? as u32)
}

/// Checks that two connections keep a session each. Without that, settings and LISTEN would
/// silently go astray.
async fn check_sessions(database: &Database, first: &Connection) -> Result<(), Failure> {
    let second = database.connection().await?;
    let mut sessions = Vec::new();
    for connection in [first, &second, first, &second] {
        let rows = connection.0.query_typed("SELECT pg_backend_pid()", &[]).await?;
        sessions.push(rows.first().map(|row| row.try_get::<_, i32>(0)).transpose()?);
    }
    if sessions[0] == sessions[1] || sessions[..2] != sessions[2..] {
        return Err(Failure::Unusable("a pooler such as PgBouncer needs pool_mode = session"));
    }
    Ok(())
}

/// Connects for the first time, and gives the version of a schema that this program can use.
async fn connect(database: &Database) -> Result<u32, PostgresError> {
    let place = database.url.place();
    let connection = database.connection().await.map_err(|cause| cause.of_connection(&place))?;
    check_sessions(database, &connection).await.map_err(|cause| cause.at(&place))?;
    let found = version(&connection).await.map_err(|cause| cause.at(&place))?;
    if found > VERSION {
        return Err(PostgresError::NewerSchema { place, found, known: VERSION });
    }
    Ok(found)
}

/// Checks that the schema can be read as it is.
pub(crate) async fn check(database: &Database) -> Result<(), PostgresError> {
    let place = database.url.place();
    match connect(database).await? {
        0 => Err(PostgresError::NoSchema { place }),
        VERSION => Ok(()),
        _ => Err(Failure::Unusable("its schema is older; start a server on it first").at(&place)),
    }
}

/// Creates the schema, or brings it up to date.
pub(crate) async fn prepare(database: &Database) -> Result<(), PostgresError> {
    let found = connect(database).await?;
    let preparing = async {
        if found < VERSION {
            migrate(database).await?;
        }
        let connection = database.connection().await?;
        note_incarnation(&connection).await?;
        generation(&connection).await
    };
    preparing.await.map(drop).map_err(|cause| cause.at(&database.url.place()))
}

async fn migrate(database: &Database) -> Result<(), Failure> {
    let transaction = Transaction::begin(database, "BEGIN").await?;
    transaction.rows("SELECT pg_advisory_xact_lock($1)", &[&MIGRATION_LOCK]).await?;
    let takes_all = "SELECT WHERE current_setting('server_encoding') IN ('UTF8', 'SQL_ASCII')";
    if transaction.row(takes_all, &[]).await?.is_none() {
        return Err(Failure::Unusable(
            "its encoding cannot hold all names; create it with -E UTF8",
        ));
    }
    // Another server may have done it meanwhile.
    let found = version(&transaction).await?;
    for (migration, reached) in MIGRATIONS.iter().zip(1i32..).skip(found as usize) {
        transaction.0.batch_execute(migration).await?;
        transaction.change("UPDATE infinote.meta SET version = $1", &[&reached]).await?;
    }
    transaction.commit().await
}
