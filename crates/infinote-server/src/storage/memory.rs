//! Storage that lasts as long as the process.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use infinote_common::acl::Acl;
use infinote_common::{NodePath, NodeType};

use super::{Entry, NodeKey, Storage, StorageError, StoredAccount, StoredNote};

#[derive(Debug, Default)]
struct Stored {
    acl: Acl,
    note: StoredNote,
    history: Vec<String>,
}

#[derive(Debug, Default)]
struct Content {
    nodes: BTreeMap<NodeKey, Stored>,
    root_acl: Acl,
    accounts: Vec<StoredAccount>,
}

/// Storage in memory, for tests and for programs that keep their texts elsewhere. Its clones share
/// their content, so a second server can go on where the first stopped.
#[derive(Clone, Debug, Default)]
pub struct MemoryStorage(Arc<Mutex<Content>>);

impl MemoryStorage {
    fn content(&self) -> MutexGuard<'_, Content> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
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
}

impl Storage for MemoryStorage {
    fn list(&self, folder: &NodePath) -> Result<Vec<Entry>, StorageError> {
        let mut content = self.content();
        content.check_folder(folder)?;
        let children = content.nodes.iter().filter_map(|(key, stored)| {
            let (_, name) = key.path.split().filter(|(parent, _)| parent == folder)?;
            Some(Entry {
                name: name.into(),
                node_type: key.node_type.clone(),
                acl: Ok(stored.acl.clone()),
            })
        });
        Ok(children.collect())
    }

    fn create(&self, node: &NodeKey, acl: &Acl, content: &[u8]) -> Result<(), StorageError> {
        let note = StoredNote { content: content.into(), ..StoredNote::default() };
        let mut content = self.content();
        content.check_free(node)?;
        content.nodes.insert(node.clone(), Stored { acl: acl.clone(), note, history: Vec::new() });
        Ok(())
    }

    fn remove(&self, node: &NodeKey) -> Result<(), StorageError> {
        self.content().take(node).map(drop)
    }

    fn rename(&self, node: &NodeKey, to: &NodePath) -> Result<(), StorageError> {
        let mut content = self.content();
        content.check_free(&NodeKey { path: to.clone(), ..node.clone() })?;
        for (key, stored) in content.take(node)? {
            let path = key.path.rebased(&node.path, to).unwrap_or(key.path);
            content.nodes.insert(NodeKey { path, ..key }, stored);
        }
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
        (stored.note.content, stored.note.state) = (content.into(), state.map(String::from));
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
        let mut content = self.content();
        let stored = content.node(note)?;
        _ = stored
            .history
            .iter()
            .chain(&stored.note.journal)
            .rev()
            .try_for_each(|record| visit(record));
        Ok(())
    }

    fn trim_history(
        &self,
        note: &NodeKey,
        keep: &dyn Fn(&str) -> bool,
    ) -> Result<(), StorageError> {
        let mut content = self.content();
        let history = &mut content.node(note)?.history;
        history.drain(..history.iter().take_while(|record| !keep(record)).count());
        Ok(())
    }

    fn root_acl(&self) -> Result<Acl, StorageError> {
        Ok(self.content().root_acl.clone())
    }

    fn set_acl(&self, path: &NodePath, acl: &Acl) -> Result<(), StorageError> {
        let content = &mut *self.content();
        let nodes = content
            .nodes
            .iter_mut()
            .filter(|(key, _)| key.path == *path)
            .map(|(_, stored)| &mut stored.acl);
        nodes
            .chain(path.is_root().then_some(&mut content.root_acl))
            .for_each(|stored| stored.clone_from(acl));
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
