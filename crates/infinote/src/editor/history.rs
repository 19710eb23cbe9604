//! A document's past, for a plugin. It takes a connection of its own, as the note may be open.

use anyhow::Result;
use infinote_client::{Revision, Since};
use serde_json::{Value, json};

use super::place::Place;
use crate::history::{Point, entries, version};

pub async fn list(place: Place) -> Result<Value> {
    let client = place.context.connection.second().await?;
    let found = client.history(place.on_server(), Since::Revision(Revision(0))).await?;
    let entries: Value = entries(&found).iter().map(|entry| entry.to_json()).collect();
    Ok(json!({"oldest": found.history.oldest().0, "entries": entries}))
}

pub async fn text_at(place: Place, revision: u64) -> Result<Value> {
    let client = place.context.connection.second().await?;
    let point = Some(Point::Revision(Revision(revision)));
    let (text, _) = version(&client, place.on_server(), point).await?;
    Ok(json!({"text": text.to_string()}))
}
