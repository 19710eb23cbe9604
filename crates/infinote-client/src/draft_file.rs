//! The file of one open document's draft, which no other document can have meanwhile.

mod format;

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use infinote_common::NodePath;

pub(crate) use self::format::read as decode;
use crate::replica::Draft;

/// A file may grow by so much more than its beginning before it is written anew.
const SLACK_BYTES: usize = 1 << 20;

/// The exclusive use of a draft's file, whether that exists yet or not.
#[derive(Debug)]
pub(crate) struct DraftFile {
    file: PathBuf,
    /// On a file of its own, since the draft's is replaced.
    _lock: File,
    appending: Option<Appending>,
}

/// A file that has been written whole, and takes further states as long as the text stays.
#[derive(Debug)]
struct Appending {
    file: File,
    beginning: Vec<u8>,
    added_bytes: usize,
}

fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create(true);
    options
}

/// How the names of the drafts of a note begin. Two notes can have the same.
pub fn prefix(path: &NodePath) -> String {
    format!("{:08x}-", crc32fast::hash(path.as_str().as_bytes()))
}

impl DraftFile {
    /// Locks `file`; `None` if another document has it.
    pub fn take(file: &Path) -> io::Result<Option<Self>> {
        let lock = private_file().open(file.with_extension("lock"))?;
        match lock.try_lock() {
            Ok(()) => Ok(Some(Self { file: file.into(), _lock: lock, appending: None })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    /// Locks the first name for a draft of `path` that no file has.
    pub fn take_empty(folder: &Path, path: &NodePath) -> io::Result<Self> {
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(folder)?;
        let mut number = 0;
        loop {
            let file = folder.join(format!("{}{number}.draft", prefix(path)));
            if let Some(slot) = Self::take(&file)?
                && !file.try_exists()?
            {
                return Ok(slot);
            }
            number += 1;
        }
    }

    /// Writes the draft, and returns once it is on the disk.
    pub fn write(&mut self, path: &NodePath, draft: &Draft) -> io::Result<()> {
        let beginning = format::beginning(path, &draft.base);
        let state = format::state_record(&draft.state);
        // It is put back only on success, since nothing can be read behind a torn record.
        if let Some(mut appending) = self.appending.take()
            && appending.beginning == beginning
            && appending.added_bytes < beginning.len() + SLACK_BYTES
        {
            appending.file.write_all(&state)?;
            appending.file.sync_data()?;
            appending.added_bytes += state.len();
            self.appending = Some(appending);
            return Ok(());
        }
        let unfinished = self.file.with_extension("new");
        let mut file = private_file().truncate(true).open(&unfinished)?;
        file.write_all(&beginning)?;
        file.write_all(&state)?;
        file.sync_data()?;
        fs::rename(&unfinished, &self.file)?;
        #[cfg(unix)]
        File::open(self.folder())?.sync_all()?;
        self.appending = Some(Appending { file, beginning, added_bytes: 0 });
        self.follow_rename(path)
    }

    /// Renames the file after its note, in one step, so that no two drafts have the same edits.
    fn follow_rename(&mut self, path: &NodePath) -> io::Result<()> {
        let name = self.file.file_name().unwrap_or_default().to_string_lossy();
        if !name.starts_with(&prefix(path)) {
            let renamed = Self::take_empty(self.folder(), path)?;
            fs::rename(&self.file, &renamed.file)?;
            *self = renamed;
        }
        Ok(())
    }

    fn folder(&self) -> &Path {
        self.file.parent().unwrap_or(&self.file)
    }

    pub fn clear(&mut self) -> io::Result<()> {
        self.appending = None;
        match fs::remove_file(&self.file) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => Ok(()),
        }
    }
}
