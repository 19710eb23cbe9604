//! The statements on the tree and the trash.

use infinote_common::acl::Acl;
use infinote_common::{NodePath, NodeType, TrashId};
use infinote_server::storage::shared::fold;
use infinote_server::storage::{Entry, FileStorage, NodeKey, StorageError, formats};
use tokio_postgres::error::SqlState;

use crate::database::Connection;
use crate::error::Failure;
use crate::logs::text_of;

pub(crate) const ROOT: i64 = 0;

pub(crate) struct Found {
    pub id: i64,
    node_type: NodeType,
}

fn missing(path: &NodePath) -> Failure {
    StorageError::NotFound(path.to_string()).into()
}

fn no_entry(id: TrashId) -> Failure {
    StorageError::NotFound(format!("entry {id} of the trash")).into()
}

/// Turns the refusal of the unique index into the error for a name that is taken.
fn taken(path: &NodePath) -> impl FnOnce(Failure) -> Failure {
    move |failure| {
        if failure.is(&SqlState::UNIQUE_VIOLATION) {
            return StorageError::Exists(path.to_string()).into();
        }
        failure
    }
}

impl Found {
    pub fn with_type(self, node_type: &NodeType, path: &NodePath) -> Result<i64, Failure> {
        if self.node_type == *node_type { Ok(self.id) } else { Err(missing(path)) }
    }

    pub fn into_folder(self, path: &NodePath) -> Result<i64, Failure> {
        self.with_type(&NodeType::FOLDER, path)
    }
}

/// Goes down from the node `top`, for which the first `skipped` names of the path stand.
pub(crate) async fn find(
    connection: &Connection,
    top: i64,
    path: &NodePath,
    skipped: usize,
) -> Result<Found, Failure> {
    let walk = "
        WITH RECURSIVE walk (id, type, depth) AS (
            SELECT id, type, 0 FROM infinote.nodes WHERE id = $1
            UNION ALL
            SELECT child.id, child.type, depth + 1 FROM walk, LATERAL (
                SELECT id, type FROM infinote.nodes
                WHERE parent = walk.id AND folded = ($2::text[])[depth + 1]
                    AND name = ($3::text[])[depth + 1]
                OFFSET 0
            ) AS child
        )
        SELECT id, type FROM walk WHERE depth = cardinality($3::text[])";
    let names: Vec<&str> = path.names().skip(skipped).collect();
    let folded: Vec<String> = names.iter().map(|name| fold(name)).collect();
    let row = connection.row(walk, &[&top, &folded, &names]).await?.ok_or_else(|| missing(path))?;
    Ok(Found { id: row.try_get(0)?, node_type: NodeType::new(row.try_get::<_, String>(1)?) })
}

/// The folder and the name of a node that is to be made, or moved there.
async fn destination<'a>(
    connection: &Connection,
    node: &'a NodeKey,
) -> Result<(i64, &'a str), Failure> {
    let path = &node.path;
    // Or else any user could keep the root from being copied to files.
    if node.node_type.is_folder() {
        FileStorage::check_folder_name(path)?;
    }
    let (folder, name) = path.split().ok_or_else(|| StorageError::Exists(path.to_string()))?;
    Ok((find(connection, ROOT, &folder, 0).await?.into_folder(&folder)?, name))
}

fn encode_sheets(acl: &Acl) -> Vec<u8> {
    if acl.is_empty() { Vec::new() } else { formats::write_acl(acl).into_bytes() }
}

fn decode_sheets(bytes: &[u8], name: &str) -> Result<Acl, StorageError> {
    if bytes.is_empty() {
        return Ok(Acl::new());
    }
    formats::read_acl(bytes).map_err(|cause| StorageError::Damaged {
        place: format!("the sheets of {name}"),
        cause: cause.to_string(),
    })
}

pub(crate) async fn list(connection: &Connection, folder: i64) -> Result<Vec<Entry>, Failure> {
    let select = "SELECT name, type, sheets FROM infinote.nodes WHERE parent = $1";
    let mut entries = Vec::new();
    for row in connection.rows(select, &[&folder]).await? {
        let name = row.try_get(0)?;
        let acl = decode_sheets(row.try_get(2)?, name);
        entries.push(Entry::new(name, NodeType::new(row.try_get::<_, String>(1)?), acl));
    }
    Ok(entries)
}

/// Gives the new node's id.
pub(crate) async fn create(
    connection: &Connection,
    node: &NodeKey,
    acl: &Acl,
) -> Result<i64, Failure> {
    let insert = "
        INSERT INTO infinote.nodes (parent, name, folded, type, sheets)
        VALUES ($1, $2, $3, $4, $5) RETURNING id";
    let (parent, name) = destination(connection, node).await?;
    let node_type = node.node_type.as_str();
    let inserted = connection
        .row(insert, &[&parent, &name, &fold(name), &node_type, &encode_sheets(acl)])
        .await;
    let row = inserted.map_err(taken(&node.path))?.ok_or_else(|| missing(&node.path))?;
    Ok(row.try_get(0)?)
}

/// Moves a node, so that its key is `to`.
pub(crate) async fn place(connection: &Connection, id: i64, to: &NodeKey) -> Result<(), Failure> {
    let update = "UPDATE infinote.nodes SET parent = $2, name = $3, folded = $4 WHERE id = $1";
    let (parent, name) = destination(connection, to).await?;
    connection
        .change(update, &[&id, &parent, &name, &fold(name)])
        .await
        .map_err(taken(&to.path))?;
    Ok(())
}

/// Deletes a node with all below it, and their logs.
pub(crate) async fn remove(connection: &Connection, top: i64) -> Result<(), Failure> {
    let delete = "
        WITH RECURSIVE below (id) AS (
            SELECT $1::bigint
            UNION ALL
            SELECT child.id FROM below JOIN infinote.nodes AS child ON child.parent = below.id
        )
        DELETE FROM infinote.nodes WHERE id = ANY(ARRAY(SELECT id FROM below)) RETURNING id";
    let mut ids: Vec<i64> = Vec::new();
    for row in connection.rows(delete, &[&top]).await? {
        ids.push(row.try_get(0)?);
    }
    // The heads go first. That waits for the turns under way, whose batches are then seen too.
    for table in ["heads", "snapshots", "batches"] {
        connection
            .change(&format!("DELETE FROM infinote.{table} WHERE log = ANY($1)"), &[&ids])
            .await?;
    }
    Ok(())
}

pub(crate) async fn root_sheets(connection: &Connection) -> Result<Acl, Failure> {
    let row = connection.row("SELECT sheets FROM infinote.nodes WHERE id = $1", &[&ROOT]).await?;
    let row = row.ok_or_else(|| missing(&NodePath::root()))?;
    Ok(decode_sheets(row.try_get(0)?, "the root")?)
}

pub(crate) async fn set_sheets(connection: &Connection, id: i64, acl: &Acl) -> Result<(), Failure> {
    let update = "UPDATE infinote.nodes SET sheets = $2 WHERE id = $1";
    connection.change(update, &[&id, &encode_sheets(acl)]).await?;
    Ok(())
}

pub(crate) async fn put_in_trash(
    connection: &Connection,
    node: i64,
    id: TrashId,
    label: &str,
) -> Result<(), Failure> {
    connection.change("UPDATE infinote.nodes SET parent = NULL WHERE id = $1", &[&node]).await?;
    let insert = "INSERT INTO infinote.trash (id, node, label) VALUES ($1, $2, $3)";
    connection.change(insert, &[&(id.0 as i64), &node, &label.as_bytes()]).await?;
    Ok(())
}

pub(crate) async fn trash_ids(connection: &Connection) -> Result<Vec<TrashId>, Failure> {
    let mut ids = Vec::new();
    for row in connection.rows("SELECT id FROM infinote.trash", &[]).await? {
        ids.push(TrashId(row.try_get::<_, i64>(0)? as u64));
    }
    Ok(ids)
}

pub(crate) async fn label(connection: &Connection, id: TrashId) -> Result<String, Failure> {
    let select = "SELECT label FROM infinote.trash WHERE id = $1";
    text_of(
        connection.row(select, &[&(id.0 as i64)]).await?.ok_or_else(|| no_entry(id))?.try_get(0)?,
    )
}

/// The top node of an entry.
pub(crate) async fn in_trash(connection: &Connection, id: TrashId) -> Result<i64, Failure> {
    let select = "SELECT node FROM infinote.trash WHERE id = $1";
    Ok(connection.row(select, &[&(id.0 as i64)]).await?.ok_or_else(|| no_entry(id))?.try_get(0)?)
}

/// Deletes an entry, and gives its top node.
pub(crate) async fn take_from_trash(connection: &Connection, id: TrashId) -> Result<i64, Failure> {
    let delete = "DELETE FROM infinote.trash WHERE id = $1 RETURNING node";
    Ok(connection.row(delete, &[&(id.0 as i64)]).await?.ok_or_else(|| no_entry(id))?.try_get(0)?)
}
