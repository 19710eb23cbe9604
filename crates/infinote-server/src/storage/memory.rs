//! Storage that lasts as long as the process.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard};

use infinote_common::acl::Acl;
use infinote_common::{NodePath, NodeType, TrashId};

use super::{
    Entry, NodeKey, RecordPosition, Storage, StorageError, StoredAccount, StoredNote, Trash,
};
use crate::locks::lock;

#[derive(Debug, Default)]
struct Stored {
    acl: Acl,
    note: StoredNote,
    history: Vec<String>,
    /// How many records have been dropped from the start of the history.
    trimmed: u64,
}

impl Stored {
    fn bytes(&self) -> u64 {
        let records: usize = self.history.iter().chain(&self.note.journal).map(String::len).sum();
        (self.note.content.len() + records) as u64
    }
}

#[derive(Debug)]
struct Removed {
    label: String,
    top: NodePath,
    nodes: Vec<(NodeKey, Stored)>,
}

#[derive(Debug, Default)]
struct Content {
    nodes: BTreeMap<NodeKey, Stored>,
    root_acl: Acl,
    accounts: Vec<StoredAccount>,
    trash: BTreeMap<TrashId, Removed>,
    trail: Option<String>,
    chat: Option<Vec<u8>>,
    identity: Option<String>,
    tokens: Option<String>,
}

/// Storage in memory, for tests and for programs that keep their texts elsewhere. Its clones share
/// their content, so a second server can go on where the first stopped.
///
/// ```
/// use infinote_server::NodePath;
/// use infinote_server::storage::{MemoryStorage, Storage};
///
/// let storage = MemoryStorage::default();
/// assert_eq!(storage.list(&NodePath::root()), Ok(Vec::new()));
/// ```
#[derive(Clone, Debug, Default)]
pub struct MemoryStorage(Arc<Mutex<Content>>);

impl MemoryStorage {
    fn content(&self) -> MutexGuard<'_, Content> {
        lock(&self.0)
    }
}

impl Content {
    fn node(&mut self, key: &NodeKey) -> Result<&mut Stored, StorageError> {
        self.nodes.get_mut(key).ok_or_else(|| StorageError::NotFound(key.to_string()))
    }

    fn check_folder(&mut self, path: &NodePath) -> Result<(), StorageError> {
        let folder = NodeKey { path: path.clone(), node_type: NodeType::FOLDER };
        if path.is_root() { Ok(()) } else { self.node(&folder).map(drop) }
    }

    fn check_free(&mut self, key: &NodeKey) -> Result<(), StorageError> {
        match key.path.split() {
            Some((parent, _)) if !self.nodes.contains_key(key) => self.check_folder(&parent),
            _ => Err(StorageError::Exists(key.to_string())),
        }
    }

    fn take(&mut self, top: &NodeKey) -> Result<Vec<(NodeKey, Stored)>, StorageError> {
        self.node(top)?;
        let below = |key: &NodeKey| {
            top.node_type.is_folder() && key.path != top.path && key.path.starts_with(&top.path)
        };
        Ok(self.nodes.extract_if(.., |key, _| key == top || below(key)).collect())
    }

    /// Inserts nodes that were at or below `from` at their places below `to`.
    fn place(&mut self, nodes: Vec<(NodeKey, Stored)>, from: &NodePath, to: &NodePath) {
        for (key, stored) in nodes {
            let path = key.path.rebased(from, to).unwrap_or(key.path);
            self.nodes.insert(NodeKey { path, ..key }, stored);
        }
    }
}

impl Storage for MemoryStorage {
    fn list(&self, folder: &NodePath) -> Result<Vec<Entry>, StorageError> {
        let mut content = self.content();
        content.check_folder(folder)?;
        let mut children = Vec::new();
        for (key, stored) in &content.nodes {
            if let Some((parent, name)) = key.path.split()
                && parent == *folder
            {
                children.push(Entry::new(name, key.node_type.clone(), Ok(stored.acl.clone())));
            }
        }
        Ok(children)
    }

    fn create(&self, node: &NodeKey, acl: &Acl, content: &[u8]) -> Result<(), StorageError> {
        let note = StoredNote { content: content.into(), ..StoredNote::default() };
        let mut content = self.content();
        content.check_free(node)?;
        content.nodes.insert(node.clone(), Stored { acl: acl.clone(), note, ..Stored::default() });
        Ok(())
    }

    fn remove(&self, node: &NodeKey) -> Result<(), StorageError> {
        self.content().take(node).map(drop)
    }

    fn rename(&self, node: &NodeKey, to: &NodePath) -> Result<(), StorageError> {
        let mut content = self.content();
        content.check_free(&NodeKey { path: to.clone(), ..node.clone() })?;
        let nodes = content.take(node)?;
        content.place(nodes, &node.path, to);
        Ok(())
    }

    fn load(&self, note: &NodeKey) -> Result<StoredNote, StorageError> {
        Ok(self.content().node(note)?.note.clone())
    }

    fn snapshot(
        &self,
        note: &NodeKey,
        content: &[u8],
        state: Option<&str>,
    ) -> Result<(), StorageError> {
        let mut all = self.content();
        let stored = all.node(note)?;
        stored.history.append(&mut stored.note.journal);
        stored.note.content = content.into();
        stored.note.state = state.map(String::from);
        Ok(())
    }

    fn append(&self, note: &NodeKey, records: &[String]) -> Result<(), StorageError> {
        self.content().node(note)?.note.journal.extend_from_slice(records);
        Ok(())
    }

    fn sync(&self, note: &NodeKey) -> Result<(), StorageError> {
        self.content().node(note).map(drop)
    }

    fn history(
        &self,
        note: &NodeKey,
        visit: &mut dyn FnMut(&str) -> ControlFlow<()>,
    ) -> Result<(), StorageError> {
        self.history_from(note, None, &mut |_, record| visit(record))
    }

    fn history_from(
        &self,
        note: &NodeKey,
        last: Option<RecordPosition>,
        visit: &mut dyn FnMut(RecordPosition, &str) -> ControlFlow<()>,
    ) -> Result<(), StorageError> {
        let mut content = self.content();
        let stored = content.node(note)?;
        let mut count = stored.history.len() + stored.note.journal.len();
        if let Some(last) = last {
            count = count.min(last.0.saturating_sub(stored.trimmed) as usize);
        }
        for index in (0..count).rev() {
            let record = match index.checked_sub(stored.history.len()) {
                Some(index) => &stored.note.journal[index],
                None => &stored.history[index],
            };
            if visit(RecordPosition(stored.trimmed + index as u64 + 1), record).is_break() {
                break;
            }
        }
        Ok(())
    }

    fn trim_history(
        &self,
        note: &NodeKey,
        keep: &dyn Fn(&str) -> bool,
    ) -> Result<(), StorageError> {
        let mut content = self.content();
        let stored = content.node(note)?;
        let dropped = stored.history.iter().take_while(|record| !keep(record)).count();
        stored.history.drain(..dropped);
        stored.trimmed += dropped as u64;
        Ok(())
    }

    fn note_bytes(&self, note: &NodeKey) -> u64 {
        self.content().node(note).map_or(0, |stored| stored.note.content.len() as u64)
    }

    fn used_bytes(&self) -> Result<Option<u64>, StorageError> {
        let content = self.content();
        let mut bytes = content.nodes.values().map(Stored::bytes).sum();
        for removed in content.trash.values() {
            bytes += removed.nodes.iter().map(|(_, stored)| stored.bytes()).sum::<u64>();
        }
        Ok(Some(bytes))
    }

    fn trash(&self) -> Option<&dyn Trash> {
        Some(self)
    }

    fn chat(&self) -> Result<Option<Vec<u8>>, StorageError> {
        Ok(self.content().chat.clone())
    }

    fn set_chat(&self, content: Option<&[u8]>) -> Result<(), StorageError> {
        self.content().chat = content.map(Vec::from);
        Ok(())
    }

    fn identity(&self) -> Result<Option<String>, StorageError> {
        Ok(self.content().identity.clone())
    }

    fn set_identity(&self, identity: &str) -> Result<(), StorageError> {
        self.content().identity = Some(identity.into());
        Ok(())
    }

    fn tokens(&self) -> Result<Option<String>, StorageError> {
        Ok(self.content().tokens.clone())
    }

    fn set_tokens(&self, tokens: &str) -> Result<(), StorageError> {
        self.content().tokens = Some(tokens.into());
        Ok(())
    }

    fn root_acl(&self) -> Result<Acl, StorageError> {
        Ok(self.content().root_acl.clone())
    }

    fn set_acl(&self, path: &NodePath, acl: &Acl) -> Result<(), StorageError> {
        let mut content = self.content();
        if path.is_root() {
            content.root_acl.clone_from(acl);
        }
        for (key, stored) in &mut content.nodes {
            if key.path == *path {
                stored.acl.clone_from(acl);
            }
        }
        Ok(())
    }

    fn accounts(&self) -> Result<Vec<StoredAccount>, StorageError> {
        Ok(self.content().accounts.clone())
    }

    fn set_accounts(&self, accounts: &[StoredAccount]) -> Result<(), StorageError> {
        self.content().accounts = accounts.into();
        Ok(())
    }
}

fn no_entry(id: TrashId) -> StorageError {
    StorageError::NotFound(format!("entry {id} of the trash"))
}

impl Trash for MemoryStorage {
    fn trail(&self) -> Result<Option<String>, StorageError> {
        Ok(self.content().trail.clone())
    }

    fn set_trail(&self, trail: &str) -> Result<(), StorageError> {
        self.content().trail = Some(trail.into());
        Ok(())
    }

    fn put(&self, node: &NodeKey, id: TrashId, label: &str) -> Result<u64, StorageError> {
        let mut content = self.content();
        let nodes = content.take(node)?;
        content.trash.insert(id, Removed { label: label.into(), top: node.path.clone(), nodes });
        Ok(0)
    }

    fn ids(&self) -> Result<Vec<TrashId>, StorageError> {
        Ok(self.content().trash.keys().copied().collect())
    }

    fn label(&self, id: TrashId) -> Result<String, StorageError> {
        let content = self.content();
        let removed = content.trash.get(&id).ok_or_else(|| no_entry(id))?;
        Ok(removed.label.clone())
    }

    fn restore(&self, id: TrashId, node: &NodeKey, acl: &Acl) -> Result<u64, StorageError> {
        let mut content = self.content();
        content.check_free(node)?;
        let removed = content.trash.remove(&id).ok_or_else(|| no_entry(id))?;
        content.place(removed.nodes, &removed.top, &node.path);
        content.node(node)?.acl = acl.clone();
        Ok(0)
    }

    fn purge(&self, id: TrashId) -> Result<(), StorageError> {
        self.content().trash.remove(&id).ok_or_else(|| no_entry(id))?;
        Ok(())
    }
}
