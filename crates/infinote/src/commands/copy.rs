//! `copy`: a whole root, from a folder or a database to an empty one.

mod contents;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use infinote_common::TrashId;
use infinote_common::acl::Acl;
use infinote_postgres::PostgresStorage;
use infinote_server::storage::{FileStorage, NodeKey, Storage, StorageError, Trash};

use self::contents::{Counts, Side};
use crate::root::Root;
use crate::terminal::{print_line, visible};

#[derive(clap::Args)]
pub struct Flags {
    /// The root directory of a stopped server, or a database: postgres://USER@HOST/DATABASE
    from: String,
    /// A folder or a database that has no notes, and that no server is using
    to: String,
}

impl Side for FileStorage {
    fn with_trash_entry(
        &self,
        id: TrashId,
        top: &NodeKey,
        look: &mut dyn FnMut(&dyn Storage) -> Result<()>,
    ) -> Result<()> {
        let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
        let scratch = Self::open(folder.path())?;
        self.copy_trash_entry(id, &scratch)?;
        scratch.restore(id, top, &Acl::new())?;
        look(&scratch)
    }
}

impl Side for PostgresStorage {
    fn with_trash_entry(
        &self,
        id: TrashId,
        _top: &NodeKey,
        look: &mut dyn FnMut(&dyn Storage) -> Result<()>,
    ) -> Result<()> {
        look(&self.trash_entry(id)?)
    }
}

impl Flags {
    pub fn run(self) -> Result<()> {
        let from = Root::new(&self.from).context("FROM")?;
        let to = Root::new(&self.to).context("TO")?;
        #[cfg(unix)]
        if let (_, Root::Folder(folder)) | (Root::Folder(folder), _) = (&from, &to) {
            super::owner::become_owner(folder)?;
        }
        let counts = match &from {
            Root::Database(url) => copy_to(&PostgresStorage::inspect(url.expose())?, &to)?,
            Root::Folder(folder) => {
                ensure!(folder.is_dir(), "there is no root directory {folder:?}");
                if let Root::Folder(target) = &to {
                    let is_inside =
                        std::path::absolute(target)?.starts_with(std::path::absolute(folder)?);
                    ensure!(!is_inside, "{target:?} is within {folder:?}");
                }
                let source = open_folder(folder)?;
                let copied = copy_to(&source, &to);
                // After a crash, its next server still has to write the journals into the notes.
                if !source.was_interrupted() {
                    source.close();
                }
                copied?
            }
        };
        let Counts { notes, folders, records, accounts, trash_entries } = counts;
        Ok(print_line(format!(
            "Copied and verified: notes {notes}, folders {folders}, records of history {records}, \
             accounts {accounts}, entries of the trash {trash_entries}"
        ))?)
    }
}

fn open_folder(folder: &Path) -> Result<FileStorage> {
    match FileStorage::open(folder) {
        Err(locked @ StorageError::Locked(_)) => Err(locked).context("stop the server first"),
        other => Ok(other?),
    }
}

fn copy_to(source: &dyn Side, to: &Root) -> Result<Counts> {
    match to {
        Root::Folder(folder) => copy_to_folder(source, folder),
        Root::Database(url) => {
            let database = PostgresStorage::open(url.expose())?;
            let imported = database.import(|target| {
                let is_empty = contents::is_empty(target)?;
                ensure!(is_empty, "{} has notes or accounts already", visible(&database.place()));
                contents::copy_and_verify(source, target)
            });
            imported.map_err(|error: anyhow::Error| match error.downcast_ref() {
                Some(StorageError::Locked(_)) => error.context("stop the servers first"),
                _ => error.context("nothing has been copied"),
            })
        }
    }
}

fn copy_to_folder(source: &dyn Side, folder: &Path) -> Result<Counts> {
    // A stopped server leaves these two in a root that is otherwise empty.
    let harmless = [".infinote-lock", ".infinote-identity", "lost+found"];
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if !harmless.iter().any(|name| entry.file_name() == *name) {
            bail!("{folder:?} is not empty");
        }
    }
    let target = open_folder(folder)?;
    let copied = contents::copy_and_verify(source, &target);
    target.close();
    copied.with_context(|| format!("the copy in {folder:?} is not complete, so remove it"))
}
