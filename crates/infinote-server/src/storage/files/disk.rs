//! The few file operations that storage needs, so that tests can cut the power between any two.

use std::fmt::Debug;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::layout::{self, Sidecar};
use crate::storage::StorageError;

/// Who may read a new file.
#[derive(Clone, Copy, Debug)]
pub enum Mode<'a> {
    /// The same people as this file, if it exists.
    Like(#[cfg_attr(not(unix), expect(dead_code))] &'a Path),
    Private,
}

/// One call of the system that changes something.
#[derive(Clone, Copy, Debug)]
pub enum Change<'a> {
    Create(&'a [u8], Mode<'a>),
    /// All or, as far as possible, nothing. The file must exist.
    Append(&'a [u8]),
    Truncate(u64),
    SyncFile,
    SyncFolder,
    RenameTo(&'a Path),
    /// Gives the file a second name, which must be free. Not every file system can.
    LinkTo(&'a Path),
    /// Sets the permission bits, where the system has them.
    SetMode(u32),
    Remove,
    CreateFolder,
    RemoveTree,
}

pub trait Disk: Debug + Send + Sync + 'static {
    fn len(&self, path: &Path) -> io::Result<u64>;
    /// As much of the range as there is.
    fn read(&self, path: &Path, range: Range<u64>) -> io::Result<Vec<u8>>;
    /// The plain files and the folders (`true`) with UTF-8 names.
    fn list(&self, path: &Path) -> io::Result<Vec<(String, bool)>>;
    fn change(&self, path: &Path, change: Change<'_>) -> io::Result<()>;
    /// The permission bits.
    fn mode(&self, _path: &Path) -> io::Result<u32> {
        Ok(0o700)
    }
    /// Makes all on the file system of `folder` durable at once.
    fn sync_file_system(&self, _folder: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[derive(Debug)]
pub struct RealDisk {
    pub root: PathBuf,
}

impl RealDisk {
    /// A new file takes the permissions of its folder.
    #[cfg(not(unix))]
    fn create(&self, path: &Path, _mode: Mode<'_>) -> io::Result<File> {
        _ = fs::remove_file(path);
        File::create_new(path)
    }

    #[cfg(unix)]
    fn create(&self, path: &Path, mode: Mode<'_>) -> io::Result<File> {
        use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};

        // Never write through a link that somebody has put there.
        _ = fs::remove_file(path);
        let mut options = File::options();
        if let Mode::Private = mode {
            options.mode(0o600);
        }
        let file = options.write(true).create_new(true).open(path)?;
        if let Mode::Like(other) = mode
            && let Ok(other) = fs::metadata(self.root.join(other))
        {
            file.set_permissions(fs::Permissions::from_mode(other.permissions().mode() | 0o600))?;
        }
        Ok(file)
    }
}

impl Disk for RealDisk {
    fn len(&self, path: &Path) -> io::Result<u64> {
        Ok(fs::symlink_metadata(self.root.join(path))?.len())
    }

    fn read(&self, path: &Path, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut file = File::open(self.root.join(path))?;
        let wanted = range.end.min(file.metadata()?.len()).saturating_sub(range.start);
        let mut bytes = Vec::with_capacity(usize::try_from(wanted).map_err(io::Error::other)?);
        file.seek(SeekFrom::Start(range.start))?;
        file.take(wanted).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn list(&self, path: &Path) -> io::Result<Vec<(String, bool)>> {
        let mut children = Vec::new();
        for entry in fs::read_dir(self.root.join(path))? {
            let entry = entry?;
            let kind = entry.file_type()?;
            match entry.file_name().into_string() {
                // Sheets behind a link must not pass for "no sheets".
                Ok(name) if kind.is_dir() || kind.is_file() || name.ends_with(".acl") => {
                    children.push((name, kind.is_dir()))
                }
                Ok(_) => {}
                Err(name) => {
                    tracing::warn!(?name, folder = ?path, "skipping a file whose name is not UTF-8")
                }
            }
        }
        Ok(children)
    }

    fn change(&self, path: &Path, change: Change<'_>) -> io::Result<()> {
        let path = self.root.join(path);
        let writable = || File::options().write(true).open(&path);
        match change {
            Change::Create(bytes, mode) => self.create(&path, mode)?.write_all(bytes),
            Change::Append(bytes) => {
                let mut file = writable()?;
                let end = file.seek(SeekFrom::End(0))?;
                let written = file.write_all(bytes);
                if written.is_err() {
                    _ = file.set_len(end);
                }
                written
            }
            Change::Truncate(len) => writable()?.set_len(len),
            Change::SyncFile => writable()?.sync_data(),
            Change::SyncFolder if cfg!(unix) => File::open(path)?.sync_all(),
            Change::SyncFolder => Ok(()),
            Change::RenameTo(to) => fs::rename(path, self.root.join(to)),
            Change::LinkTo(to) => fs::hard_link(path, self.root.join(to)),
            #[cfg(unix)]
            Change::SetMode(mode) => {
                use std::os::unix::fs::PermissionsExt;
                fs::set_permissions(path, fs::Permissions::from_mode(mode))
            }
            #[cfg(not(unix))]
            Change::SetMode(_mode) => Ok(()),
            Change::Remove => fs::remove_file(path),
            Change::CreateFolder => fs::create_dir(path),
            Change::RemoveTree => fs::remove_dir_all(path),
        }
    }

    #[cfg(unix)]
    fn mode(&self, path: &Path) -> io::Result<u32> {
        use std::os::unix::fs::PermissionsExt;
        Ok(fs::metadata(self.root.join(path))?.permissions().mode() & 0o777)
    }

    #[cfg(target_os = "linux")]
    fn sync_file_system(&self, folder: &Path) -> io::Result<()> {
        Ok(rustix::fs::syncfs(File::open(self.root.join(folder))?)?)
    }
}

#[derive(Debug)]
pub struct ReadOnlyDisk(pub RealDisk);

impl Disk for ReadOnlyDisk {
    fn len(&self, path: &Path) -> io::Result<u64> {
        self.0.len(path)
    }

    fn read(&self, path: &Path, range: Range<u64>) -> io::Result<Vec<u8>> {
        self.0.read(path, range)
    }

    fn list(&self, path: &Path) -> io::Result<Vec<(String, bool)>> {
        self.0.list(path)
    }

    fn change(&self, _: &Path, _: Change<'_>) -> io::Result<()> {
        Ok(())
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

pub fn damaged(path: &Path, cause: impl ToString) -> StorageError {
    StorageError::Damaged { place: path.display().to_string(), cause: cause.to_string() }
}

pub fn named<T>(path: &Path, result: io::Result<T>) -> Result<T, StorageError> {
    result.map_err(|error| {
        // One of ours that has passed through `io::Read` or `io::Write` names its file already.
        let error = match error.downcast::<StorageError>() {
            Ok(ours) => return ours,
            Err(error) => error,
        };
        let place = path.display().to_string();
        match error.kind() {
            io::ErrorKind::NotFound => StorageError::NotFound(place),
            io::ErrorKind::InvalidFilename => StorageError::BadName(place),
            _ => StorageError::Failed { place, cause: error.to_string() },
        }
    })
}

/// Nothing can exist under a name that is too long.
fn optional<T>(result: Result<T, StorageError>) -> Result<Option<T>, StorageError> {
    match result {
        Err(StorageError::NotFound(_) | StorageError::BadName(_)) => Ok(None),
        other => other.map(Some),
    }
}

/// Durable operations on a disk, with errors that name the file.
#[derive(Debug)]
pub struct Files(pub Box<dyn Disk>);

impl Files {
    pub fn len(&self, path: &Path) -> Result<Option<u64>, StorageError> {
        optional(named(path, self.0.len(path)))
    }

    pub fn mode(&self, path: &Path) -> Result<u32, StorageError> {
        named(path, self.0.mode(path))
    }

    pub fn require(&self, path: &Path) -> Result<(), StorageError> {
        named(path, self.0.len(path)).map(drop)
    }

    pub fn read(&self, path: &Path, range: Range<u64>) -> Result<Vec<u8>, StorageError> {
        named(path, self.0.read(path, range))
    }

    pub fn read_optional(&self, path: &Path) -> Result<Option<Vec<u8>>, StorageError> {
        optional(self.read(path, 0..u64::MAX))
    }

    pub fn list(&self, path: &Path) -> Result<Vec<(String, bool)>, StorageError> {
        named(path, self.0.list(path))
    }

    /// One change, which is not durable yet.
    pub fn change(&self, path: &Path, change: Change<'_>) -> Result<(), StorageError> {
        named(path, self.0.change(path, change))
    }

    /// Carries out `syncs`, which are all below `folder`.
    pub fn sync_all(
        &self,
        folder: &Path,
        syncs: &[(PathBuf, Change<'_>)],
    ) -> Result<(), StorageError> {
        /// A disk can take 25 ms for each, while syncing everything also waits for others' files.
        const MANY: usize = 64;
        if syncs.len() >= MANY {
            match self.0.sync_file_system(folder) {
                Err(error) if error.kind() == io::ErrorKind::Unsupported => {}
                synced => return named(folder, synced),
            }
        }
        for (path, sync) in syncs {
            self.change(path, *sync)?;
        }
        Ok(())
    }

    pub fn replace(&self, path: &Path, bytes: &[u8], mode: Mode<'_>) -> Result<(), StorageError> {
        self.replace_by(path, |temporary| {
            named(path, self.0.change(temporary, Change::Create(bytes, mode)))
        })
    }

    /// Replaces a file atomically by the temporary one that `create` writes.
    pub fn replace_by<T>(
        &self,
        path: &Path,
        create: impl FnOnce(&Path) -> Result<T, StorageError>,
    ) -> Result<T, StorageError> {
        let temporary = Sidecar::Temporary.beside(path);
        let replaced = create(&temporary).and_then(|created| {
            named(path, self.0.change(&temporary, Change::SyncFile))?;
            named(path, self.0.change(&temporary, Change::RenameTo(path)))?;
            Ok(created)
        });
        if replaced.is_err() {
            _ = self.0.change(&temporary, Change::Remove);
            return replaced;
        }
        self.change(folder_of(path), Change::SyncFolder)?;
        replaced
    }

    pub fn rename(&self, from: &Path, to: &Path) -> Result<(), StorageError> {
        self.change(from, Change::RenameTo(to))?;
        self.change(folder_of(to), Change::SyncFolder)?;
        self.change(folder_of(from), Change::SyncFolder)
    }

    /// Gives a file, if it exists, a free name that nothing reads.
    pub fn set_aside(&self, path: PathBuf) -> Result<PathBuf, StorageError> {
        let mut number = 1;
        while self.len(&path)?.is_some() {
            let aside = layout::stale(&path, number);
            if self.len(&aside)?.is_none() {
                self.rename(&path, &aside)?;
                return Ok(aside);
            }
            number += 1;
        }
        Ok(path)
    }

    /// Removes a file if it is there.
    pub fn remove(&self, path: &Path) -> Result<(), StorageError> {
        let removed = optional(self.change(path, Change::Remove))?;
        if removed.is_some() {
            self.change(folder_of(path), Change::SyncFolder)?;
        }
        Ok(())
    }

    pub fn create_folder(&self, path: &Path) -> Result<(), StorageError> {
        self.change(path, Change::CreateFolder)?;
        self.change(folder_of(path), Change::SyncFolder)
    }

    /// For a folder that is hidden already; what is left goes at the next listing.
    pub fn remove_tree(&self, path: &Path) {
        if let Err(error) = self.change(path, Change::RemoveTree) {
            tracing::warn!(%error, "a removed folder still takes space");
        }
    }
}
