//! A local folder that stands for a folder on a server: what is remembered in its `.infinote`, and
//! the rules for its files. `infinote sync` and the editor helper share all of this.

pub mod agreement;
mod bases;
mod file_store;
pub mod git;
pub mod kept;
pub mod memory;
pub mod pairing;
pub mod past;
pub mod rules;
pub mod save;
pub mod scan;
pub mod text_file;
pub mod versions;
pub mod writers;

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use infinote_client::Url;
use infinote_common::NodePath;

use self::file_store::FileStore;
pub use self::memory::Memory;
use self::pairing::Pairing;
use crate::files::{self, Readers};

pub const STATE: &str = ".infinote";

/// The path itself, its folder, and so on up to the root.
pub fn ancestors(path: &NodePath) -> impl Iterator<Item = NodePath> + use<> {
    std::iter::successors(Some(path.clone()), |path| Some(path.split()?.0))
}

/// Whether a folder has been synced. The lock tells its `.infinote` from infinoted's root of that name.
pub fn is_paired(folder: &Path) -> bool {
    let state = folder.join(STATE);
    state.join("lock").is_file() && (state.join("index").is_file() || state.join("bases").is_dir())
}

/// The URL that a folder was last synced with.
pub fn paired_url(folder: &Path) -> Result<Option<Url>> {
    let state = folder.join(STATE);
    let memory = Memory::load(Box::new(FileStore::new(&state, Access::Look)))?;
    let url = match memory.pairing() {
        Some(pairing) => Some(pairing.url.clone()),
        None => bases::url(&state)?,
    };
    Ok(url.map(|url| url.parse()).transpose()?)
}

/// A local folder, and the URL that it stands for. Its paths are relative: `/` is the folder itself.
#[derive(Clone)]
pub struct Folder {
    root: PathBuf,
    url: Url,
}

/// `sync` needs the files for itself, while several editors can share them.
#[derive(Clone, Copy)]
pub enum Sharing {
    Alone,
    WithEditors,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Changes to the memory are not stored.
    Look,
    Change,
}

impl Folder {
    /// `root` is absolute.
    pub fn new(root: PathBuf, url: &Url) -> Self {
        let mut url = url.clone();
        url.name = None;
        Self { root, url }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn url(&self) -> &Url {
        &self.url
    }

    /// Its `.infinote`.
    pub fn state(&self) -> PathBuf {
        self.root.join(STATE)
    }

    /// The folder for copies of texts that have no other place.
    pub fn kept(&self) -> PathBuf {
        self.state().join("kept")
    }

    /// The place of a path's file. It fails for one that must not be written.
    pub fn file(&self, path: &NodePath) -> Result<PathBuf> {
        files::below(&self.root, path)
    }

    pub fn on_server(&self, path: &NodePath) -> NodePath {
        path.rebased(&NodePath::root(), &self.url.path).unwrap_or_else(|| path.clone())
    }

    /// The nearest folder around this one that is synced.
    pub fn paired_above(&self) -> Option<&Path> {
        self.root.ancestors().skip(1).find(|folder| is_paired(folder))
    }

    /// Locks the folder for as long as the file is open. `None` if another process is in the way.
    pub fn lock(&self, sharing: Sharing) -> Result<Option<File>> {
        let state = self.state();
        if !state.join(".gitignore").exists() {
            files::replace(&state.join(".gitignore"), b"*\n", Readers::Usual)?;
        }
        files::create_private_folder(&state.join("texts"))?;
        let path = state.join("lock");
        let file = open_lock(&path)?;
        let locked = match sharing {
            Sharing::Alone => file.try_lock(),
            Sharing::WithEditors => file.try_lock_shared(),
        };
        match locked {
            Ok(()) => Ok(Some(file)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(error) => Err(error).with_context(|| format!("cannot lock {path:?}")),
        }
    }

    /// Waits until no other editor's helper is using the memory, and keeps them from it.
    pub fn take_turn(&self) -> Result<File> {
        let path = self.state().join("turn");
        let file = open_lock(&path)?;
        file.lock().with_context(|| format!("cannot lock {path:?}"))?;
        Ok(file)
    }

    /// What is remembered, whichever server that is about.
    pub fn recall(&self, access: Access) -> Result<Memory> {
        Memory::load(Box::new(FileStore::new(&self.state(), access)))
    }

    /// What is remembered, provided that it is about the server that has been `found`. The memory of a
    /// folder that has never been synced has no pairing.
    pub fn recall_for(&self, found: Pairing, access: Access) -> Result<Memory> {
        let mut memory = self.recall(access)?;
        match memory.pairing() {
            Some(pairing) => memory.pair(pairing.confirm(found)?)?,
            None => bases::take_over(&self.state(), &found, &mut memory)?,
        }
        if access == Access::Change {
            bases::remove(&self.state());
        }
        Ok(memory)
    }

    /// An empty memory, which replaces nothing that is stored.
    pub fn recall_nothing(&self) -> Result<Memory> {
        Memory::load(Box::new(FileStore::new(&self.state().join("none"), Access::Look)))
    }

    /// Forgets the pairing and all records. Kept copies stay.
    pub fn unpair(&self) -> Result<()> {
        bases::remove(&self.state());
        let index = self.state().join("index");
        if index.exists() {
            fs::remove_file(&index).with_context(|| format!("cannot remove {index:?}"))?;
        }
        Ok(())
    }
}

fn open_lock(path: &Path) -> Result<File> {
    let file = File::options().append(true).read(true).create(true).open(path);
    file.with_context(|| format!("cannot open {path:?}"))
}
