//! Storage in infinoted's layout, with journals beside the notes.

mod disk;
mod history;
mod journal;
mod layout;
mod lines;
#[cfg(test)]
mod power_loss;
mod stream;
mod trash;

use std::collections::HashSet;
use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use infinote_common::acl::Acl;
use infinote_common::xml::FileError;
use infinote_common::{NodePath, NodeType};

use self::disk::{Disk, Files, Mode, ReadOnlyDisk, RealDisk};
use self::journal::Journal;
use self::layout::{ACCOUNTS, Sidecar};
use super::{
    Entry, NodeKey, RecordPosition, Storage, StorageError, StoredAccount, StoredNote, Trash,
    formats,
};

/// A root directory as infinoted keeps it, and can serve again after a clean stop.
///
/// Every file is replaced atomically. Journals and histories are plain files that infinoted ignores.
///
/// ```no_run
/// use infinote_server::Server;
/// use infinote_server::storage::FileStorage;
///
/// let builder = Server::builder(FileStorage::open("/var/lib/infinote")?);
/// # Ok::<(), infinote_server::storage::StorageError>(())
/// ```
#[doc(alias = "InfdFilesystemStorage", alias = "InfdFilesystemAccountStorage")]
#[derive(Debug)]
pub struct FileStorage {
    files: Files,
    /// The file is empty unless a server is running, or has died.
    lock: Mutex<Option<fs::File>>,
    was_interrupted: bool,
}

impl FileStorage {
    /// Opens the root, creating it if need be, and locks it against other infinote servers.
    ///
    /// # Errors
    ///
    /// [`StorageError::Locked`] if another server has the root, and [`StorageError::Failed`] if it cannot
    /// be created or written.
    pub fn open(root: impl Into<PathBuf>) -> Result<Self, StorageError> {
        let root = root.into();
        let place = root.display().to_string();
        let failed = |cause: std::io::Error| StorageError::Failed {
            place: place.clone(),
            cause: cause.to_string(),
        };
        fs::create_dir_all(&root).map_err(failed)?;
        let root = root.canonicalize().map_err(failed)?;
        let lock = fs::File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(root.join(layout::LOCK))
            .map_err(failed)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(fs::TryLockError::WouldBlock) => return Err(StorageError::Locked(place)),
            Err(fs::TryLockError::Error(cause)) => return Err(failed(cause)),
        }
        let was_interrupted = lock.metadata().map_err(failed)?.len() > 0;
        // A full disk must not keep the notes from being read.
        if lock.set_len(1).is_ok() {
            _ = lock.sync_all();
        }
        let storage = Self { was_interrupted, ..Self::on(RealDisk { root }, Some(lock)) };
        if was_interrupted {
            storage.remove_unfinished_trash();
        }
        Ok(storage)
    }

    /// Opens a root for inspection, even one that is being served. Writes and repairs do nothing.
    pub fn inspect(root: impl Into<PathBuf>) -> Self {
        Self::on(ReadOnlyDisk(RealDisk { root: root.into() }), None)
    }

    /// Checks that files could hold a folder of this name, so that another back end's root can
    /// become one of these.
    #[doc(hidden)]
    pub fn check_folder_name(path: &NodePath) -> Result<(), StorageError> {
        layout::new_node(&NodeKey { path: path.clone(), node_type: NodeType::FOLDER }).map(drop)
    }

    fn on(disk: impl Disk, lock: Option<fs::File>) -> Self {
        Self { files: Files(Box::new(disk)), lock: Mutex::new(lock), was_interrupted: false }
    }

    fn journal(&self, note: &NodeKey) -> Result<Journal<'_>, StorageError> {
        Ok(Journal { files: &self.files, note: layout::node(note)? })
    }

    fn read_optional<T: Default>(
        &self,
        file: &Path,
        read: fn(&[u8]) -> Result<T, FileError>,
    ) -> Result<T, StorageError> {
        let Some(bytes) = self.files.read_optional(file)? else { return Ok(T::default()) };
        read(&bytes).map_err(|cause| disk::damaged(file, cause))
    }

    /// Checks that a new node can be there, and clears what a former one may have left.
    fn prepare(&self, node: &NodeKey) -> Result<PathBuf, StorageError> {
        let file = layout::new_node(node)?;
        self.files.require(disk::folder_of(&file))?;
        if self.files.len(&file)?.is_some() {
            return Err(StorageError::Exists(node.to_string()));
        }
        self.remove_sidecars(node)?;
        Ok(file)
    }

    /// The journal and the history of a note's file, and then what was set aside, as far as they exist.
    fn sidecars(&self, file: &Path) -> Result<Vec<PathBuf>, StorageError> {
        let mut found = Vec::new();
        for sidecar in [Sidecar::Journal, Sidecar::History] {
            let current = sidecar.beside(file);
            if self.files.len(&current)?.is_some() {
                found.push(current.clone());
            }
            for number in 1.. {
                let aside = layout::stale(&current, number);
                if self.files.len(&aside)?.is_none() {
                    break;
                }
                found.push(aside);
            }
        }
        Ok(found)
    }

    fn remove_sidecars(&self, node: &NodeKey) -> Result<(), StorageError> {
        if node.node_type.is_folder() {
            return Ok(());
        }
        let file = layout::node(node)?;
        // The last goes first, as a gap in the numbers would hide the rest.
        for sidecar in self.sidecars(&file)?.iter().rev() {
            self.files.remove(sidecar)?;
        }
        self.remove_temporaries(&file)
    }

    /// What a crash left half written holds the note's text, too.
    fn remove_temporaries(&self, file: &Path) -> Result<(), StorageError> {
        for written in [file, &Sidecar::Journal.beside(file), &Sidecar::History.beside(file)] {
            self.files.remove(&Sidecar::Temporary.beside(written))?;
        }
        Ok(())
    }

    /// The sheets go last, and stay if a node of another type has the same name.
    fn clean_up_after(&self, node: &NodeKey) -> Result<(), StorageError> {
        self.remove_sidecars(node)?;
        for node_type in [NodeType::FOLDER, NodeType::TEXT, NodeType::CHAT] {
            if self.files.len(&layout::node(&NodeKey { node_type, ..node.clone() })?)?.is_some() {
                return Ok(());
            }
        }
        self.set_acl(&node.path, &Acl::new())
    }
}

impl Storage for FileStorage {
    fn list(&self, folder: &NodePath) -> Result<Vec<Entry>, StorageError> {
        let directory = layout::folder(folder)?;
        let children = self.files.list(&directory)?;
        let names: HashSet<&str> = children.iter().map(|(name, _)| name.as_str()).collect();
        let mut entries = Vec::new();
        for (file, is_folder) in &children {
            if *is_folder && file.starts_with(layout::SCRATCH) {
                self.files.remove_tree(&directory.join(file));
            } else if let Some((name, node_type)) = layout::parse(file, *is_folder) {
                let sheets = layout::acl_name(name);
                let acl = if names.contains(sheets.as_str()) {
                    self.read_optional(&directory.join(sheets), formats::read_acl)
                } else {
                    Ok(Acl::new())
                };
                entries.push(Entry { name: name.into(), node_type, acl });
            }
        }
        Ok(entries)
    }

    fn create(&self, node: &NodeKey, acl: &Acl, content: &[u8]) -> Result<(), StorageError> {
        let file = self.prepare(node)?;
        // The sheets come first, so that the node is never there without them.
        self.set_acl(&node.path, acl)?;
        if node.node_type.is_folder() {
            self.files.create_folder(&file)
        } else {
            self.files.replace(&file, content, Mode::Like(&file))
        }
    }

    fn remove(&self, node: &NodeKey) -> Result<(), StorageError> {
        let file = layout::node(node)?;
        self.files.require(&file)?;
        if node.node_type.is_folder() {
            // Deleting it in place could take a note's sheets and then stop before the note.
            let hidden = layout::scratch(&file);
            self.files.rename(&file, &hidden)?;
            self.files.remove_tree(&hidden);
        } else {
            self.files.remove(&file)?;
        }
        self.clean_up_after(node)
    }

    fn rename(&self, node: &NodeKey, to: &NodePath) -> Result<(), StorageError> {
        let old = layout::node(node)?;
        self.files.require(&old)?;
        let new = self.prepare(&NodeKey { path: to.clone(), ..node.clone() })?;
        // Everything that belongs to the node is in both places when the node itself moves.
        if !node.node_type.is_folder() {
            for sidecar in self.sidecars(&old)? {
                let kind = layout::sidecar_kind(&sidecar);
                self.files.duplicate(&sidecar, &layout::sidecar_of_kind(&new, &kind))?;
            }
        }
        let sheets = layout::acl(&node.path)?;
        match self.files.read_optional(&sheets)? {
            Some(bytes) => self.files.replace(&layout::acl(to)?, &bytes, Mode::Like(&sheets))?,
            None => self.files.remove(&layout::acl(to)?)?,
        }
        self.files.rename(&old, &new)?;
        self.clean_up_after(node)
    }

    fn load(&self, note: &NodeKey) -> Result<StoredNote, StorageError> {
        self.journal(note)?.load()
    }

    fn snapshot(
        &self,
        note: &NodeKey,
        content: &[u8],
        state: Option<&str>,
    ) -> Result<(), StorageError> {
        self.journal(note)?.snapshot(content, state)
    }

    fn append(&self, note: &NodeKey, records: &[String]) -> Result<(), StorageError> {
        self.journal(note)?.append(records)
    }

    fn sync(&self, note: &NodeKey) -> Result<(), StorageError> {
        self.journal(note)?.sync()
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
        self.journal(note)?.visit_history(last, visit)
    }

    fn trim_history(
        &self,
        note: &NodeKey,
        keep: &dyn Fn(&str) -> bool,
    ) -> Result<(), StorageError> {
        self.journal(note)?.change_history(|history| history.trim(keep))
    }

    fn shorten_history(&self, note: &NodeKey, bytes: u64) -> Result<(), StorageError> {
        self.journal(note)?.change_history(|history| history.shorten(bytes))
    }

    fn purge_history(&self, note: &NodeKey) -> Result<(), StorageError> {
        let file = layout::node(note)?;
        self.files.require(&file)?;
        let journal = Sidecar::Journal.beside(&file);
        for sidecar in self.sidecars(&file)?.iter().rev() {
            if *sidecar != journal {
                self.files.remove(sidecar)?;
            }
        }
        self.remove_temporaries(&file)
    }

    fn note_bytes(&self, note: &NodeKey) -> u64 {
        let Ok(file) = layout::node(note) else { return 0 };
        let len = |path: &Path| self.files.len(path).ok().flatten().unwrap_or(0);
        len(&file) + len(&Sidecar::Journal.beside(&file))
    }

    fn used_bytes(&self) -> Result<Option<u64>, StorageError> {
        /// A file or a folder takes whole blocks.
        const BLOCK: u64 = 4096;
        let mut bytes = 0;
        let mut folders = vec![PathBuf::new()];
        while let Some(folder) = folders.pop() {
            let children = match self.files.list(&folder) {
                Ok(children) => children,
                // It has been moved or removed meanwhile, or is not the server's to read.
                Err(_) if folder != Path::new("") => continue,
                Err(error) => return Err(error),
            };
            for (name, is_folder) in children {
                let path = folder.join(name);
                let len = self.files.len(&path).ok().flatten().unwrap_or(0);
                bytes += len.max(1).next_multiple_of(BLOCK);
                if is_folder {
                    folders.push(path);
                }
            }
        }
        Ok(Some(bytes))
    }

    fn trash(&self) -> Option<&dyn Trash> {
        Some(self)
    }

    fn chat(&self) -> Result<Option<Vec<u8>>, StorageError> {
        self.files.read_optional(Path::new(layout::CHAT))
    }

    fn set_chat(&self, content: Option<&[u8]>) -> Result<(), StorageError> {
        let file = Path::new(layout::CHAT);
        match content {
            Some(content) => self.files.replace(file, content, Mode::Private),
            None => self.files.remove(file),
        }
    }

    fn identity(&self) -> Result<Option<String>, StorageError> {
        let bytes = self.files.read_optional(Path::new(layout::IDENTITY))?;
        Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into()))
    }

    fn set_identity(&self, identity: &str) -> Result<(), StorageError> {
        let file = Path::new(layout::IDENTITY);
        self.files.replace(file, identity.as_bytes(), Mode::Like(file))
    }

    fn tokens(&self) -> Result<Option<String>, StorageError> {
        let bytes = self.files.read_optional(Path::new(layout::TOKENS))?;
        Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into()))
    }

    fn set_tokens(&self, tokens: &str) -> Result<(), StorageError> {
        self.files.replace(Path::new(layout::TOKENS), tokens.as_bytes(), Mode::Private)
    }

    fn root_acl(&self) -> Result<Acl, StorageError> {
        self.read_optional(&layout::acl(&NodePath::root())?, formats::read_acl)
    }

    fn set_acl(&self, path: &NodePath, acl: &Acl) -> Result<(), StorageError> {
        let file = layout::acl(path)?;
        if acl.is_empty() {
            return self.files.remove(&file);
        }
        self.files.replace(&file, formats::write_acl(acl).as_bytes(), Mode::Like(&file))
    }

    fn accounts(&self) -> Result<Vec<StoredAccount>, StorageError> {
        self.read_optional(Path::new(ACCOUNTS), formats::read_accounts)
    }

    fn set_accounts(&self, accounts: &[StoredAccount]) -> Result<(), StorageError> {
        self.files.replace(
            Path::new(ACCOUNTS),
            formats::write_accounts(accounts).as_bytes(),
            Mode::Private,
        )
    }

    fn was_interrupted(&self) -> bool {
        self.was_interrupted
    }

    fn close(&self) {
        let lock = self.lock.lock().unwrap_or_else(PoisonError::into_inner).take();
        let Some(lock) = lock else { return };
        // An empty file tells the next server that this one has stopped cleanly.
        _ = lock.set_len(0);
        // A child process that is just starting holds a copy of the file, so closing is not enough.
        _ = lock.unlock();
    }
}
