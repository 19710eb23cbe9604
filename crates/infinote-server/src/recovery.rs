//! After a crash, brings every note's file up to date with its journal.

use infinote_common::{Error, NodePath};

use crate::proxy::SessionProxy;
use crate::storage::{NodeKey, Storage};
use crate::{HostedType, Limits};

/// A note that fails here is left as it is, and fails again for whoever opens it.
pub(crate) fn recover(storage: &dyn Storage, note_types: &[HostedType], limits: Limits) {
    let mut folders = vec![NodePath::root()];
    while let Some(folder) = folders.pop() {
        for entry in storage.list(&folder).unwrap_or_default() {
            let Ok(path) = folder.join(&entry.name) else { continue };
            if entry.node_type.is_folder() {
                if path.names().count() <= limits.tree_depth {
                    folders.push(path);
                }
            } else if let Some(note_type) =
                note_types.iter().find(|known| *known.name() == entry.node_type)
            {
                let note = NodeKey { path, node_type: entry.node_type };
                if let Err(error) = write_out(storage, &note, note_type, limits) {
                    tracing::warn!(note = ?note.to_string(), %error, "cannot recover a note");
                }
            }
        }
    }
}

fn write_out(
    storage: &dyn Storage,
    note: &NodeKey,
    note_type: &HostedType,
    limits: Limits,
) -> Result<(), Error> {
    let stored = storage.load(note)?;
    for warning in &stored.warnings {
        tracing::warn!(note = ?note.to_string(), "{warning}");
    }
    if !stored.journal.is_empty() {
        let replayed = SessionProxy::load(note_type, &stored, limits)?.image().encode();
        storage.snapshot(note, &replayed.content, replayed.state.as_deref())?;
    }
    Ok(())
}
