//! The texts that are replaced as a whole.

use infinote_server::storage::shared::{StoredText, TextKind};

use crate::database::Connection;
use crate::error::Failure;
use crate::logs::text_of;

pub(crate) const ACCOUNTS: &str = "accounts";
pub(crate) const IDENTITY: &str = "identity";
pub(crate) const TOKENS: &str = "tokens";
pub(crate) const TRAIL: &str = "trail";

pub(crate) async fn get(connection: &Connection, name: &str) -> Result<Option<String>, Failure> {
    match connection.row("SELECT content FROM infinote.texts WHERE name = $1", &[&name]).await? {
        Some(row) => text_of(row.try_get(0)?).map(Some),
        None => Ok(None),
    }
}

pub(crate) async fn set(connection: &Connection, name: &str, text: &str) -> Result<(), Failure> {
    let upsert = "
        INSERT INTO infinote.texts SELECT $1, size, $2 FROM infinote.heads WHERE log = 0
        ON CONFLICT (name) DO UPDATE SET written_at = excluded.written_at, content = excluded.content";
    connection.change(upsert, &[&name, &text.as_bytes()]).await?;
    Ok(())
}

/// Those that servers keep in memory, if they have been written from this offset of the directory's log on.
pub(crate) async fn written_from(
    connection: &Connection,
    offset: u64,
) -> Result<Vec<StoredText>, Failure> {
    let select = "SELECT name, written_at, content FROM infinote.texts WHERE written_at >= $1";
    let mut texts = Vec::new();
    for row in connection.rows(select, &[&(offset as i64)]).await? {
        let kind = match row.try_get(0)? {
            ACCOUNTS => TextKind::Accounts,
            TOKENS => TextKind::Tokens,
            TRAIL => TextKind::Trail,
            _ => continue,
        };
        let offset = row.try_get::<_, i64>(1)? as u64;
        texts.push(StoredText { kind, offset, text: text_of(row.try_get(2)?)? });
    }
    Ok(texts)
}
