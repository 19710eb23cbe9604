//! The files in `.infinote` that hold a folder's [`Memory`](super::Memory).

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::Access;
use super::agreement::{FileId, Slot, Stamp};
use super::memory::{MemoryStore, Unread};
use crate::files::{self, Readers};

/// More new slots than this are left to the system to write out. Each takes a sync of its own, and a
/// slot that is lost only means that a merge keeps both texts.
const MOST_SYNCED: usize = 32;

/// Which index has been read, and how far.
#[derive(Clone, Copy)]
struct ReadSoFar {
    index: FileId,
    bytes: u64,
}

pub struct FileStore {
    state: PathBuf,
    /// If not, all changes are dropped.
    is_writable: bool,
    /// `None` before the first reading, and where the system cannot tell one file from another.
    read: Option<ReadSoFar>,
    is_index_unsynced: bool,
    unsynced: Vec<Slot>,
}

impl FileStore {
    pub fn new(state: &Path, access: Access) -> Self {
        Self {
            state: state.into(),
            is_writable: access == Access::Change,
            read: None,
            is_index_unsynced: false,
            unsynced: Vec::new(),
        }
    }

    fn index(&self) -> PathBuf {
        self.state.join("index")
    }

    fn slot(&self, slot: Slot) -> PathBuf {
        self.state.join(format!("texts/{:016x}", slot.0))
    }

    fn read_unread(&mut self) -> io::Result<Unread> {
        let mut file = File::open(self.index())?;
        let stamp = Stamp::of(&file.metadata()?);
        let from = match self.read {
            Some(read) if stamp.id == Some(read.index) && read.bytes <= stamp.bytes => read.bytes,
            _ => 0,
        };
        let mut bytes = Vec::new();
        file.seek(SeekFrom::Start(from))?;
        file.read_to_end(&mut bytes)?;
        self.read = stamp.id.map(|index| ReadSoFar { index, bytes: from + bytes.len() as u64 });
        Ok(if from == 0 { Unread::All(bytes) } else { Unread::More(bytes) })
    }
}

impl MemoryStore for FileStore {
    fn read_index(&mut self) -> Result<Unread> {
        match self.read_unread() {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Unread::All(Vec::new())),
            read => read.with_context(|| format!("cannot read {:?}", self.index())),
        }
    }

    fn append_index(&mut self, lines: &[u8]) -> Result<()> {
        if !self.is_writable {
            return Ok(());
        }
        self.is_index_unsynced = true;
        let file = File::options().append(true).open(self.index());
        let written = file.and_then(|mut file| file.write_all(lines));
        written.with_context(|| format!("cannot write {:?}", self.index()))
    }

    fn replace_index(&mut self, content: &[u8]) -> Result<()> {
        if !self.is_writable {
            return Ok(());
        }
        files::replace(&self.index(), content, Readers::Owner)
    }

    fn read_slot(&self, slot: Slot) -> Option<Vec<u8>> {
        fs::read(self.slot(slot)).ok()
    }

    fn write_slot(&mut self, slot: Slot, at: u64, bytes: &[u8]) -> Result<()> {
        if !self.is_writable {
            return Ok(());
        }
        let path = self.slot(slot);
        let write = || {
            let mut file =
                File::options().write(true).create(at == 0).truncate(false).open(&path)?;
            let len = file.metadata()?.len();
            ensure!(len >= at, "it has been cut short");
            if len > at {
                file.set_len(at)?;
            }
            file.seek(SeekFrom::Start(at))?;
            Ok(file.write_all(bytes)?)
        };
        write().with_context(|| format!("cannot write {path:?}"))?;
        self.unsynced.push(slot);
        Ok(())
    }

    fn remove_slot(&mut self, slot: Slot) {
        if self.is_writable {
            // One that stays is swept up at the next start.
            _ = fs::remove_file(self.slot(slot));
        }
    }

    fn slots(&self) -> Vec<Slot> {
        let mut slots = Vec::new();
        for entry in fs::read_dir(self.state.join("texts")).into_iter().flatten().flatten() {
            if let Ok(number) = u64::from_str_radix(&entry.file_name().to_string_lossy(), 16) {
                slots.push(Slot(number));
            }
        }
        slots
    }

    fn new_slot(&mut self) -> Slot {
        Slot(infinote_net::random_token().0 as u64)
    }

    fn sync(&mut self) -> Result<()> {
        let slots = std::mem::take(&mut self.unsynced);
        let mut paths = Vec::new();
        if slots.len() <= MOST_SYNCED {
            paths.extend(slots.into_iter().map(|slot| self.slot(slot)));
        }
        if self.is_index_unsynced {
            self.is_index_unsynced = false;
            paths.push(self.index());
        }
        for path in paths {
            let synced = File::options().append(true).open(&path).and_then(|file| file.sync_data());
            synced.with_context(|| format!("cannot write {path:?}"))?;
        }
        Ok(())
    }
}
