//! The trash in a root directory: one tar archive for each removed node.
//!
//! infinoted lists every folder, whatever its name, so only a plain file is hidden from it. An
//! archive has these members, in this order:
//!
//! - `infinote-trash-1`, whose name has the version, and whose content is the label;
//! - for a note, its sidecars under their kinds, such as `journal` and `history`;
//! - `node`, which is the note's file or the folder, and then all that is below `node/`.

use std::io::Read;
use std::path::{Component, Path, PathBuf};

use infinote_common::TrashId;
use infinote_common::acl::Acl;

use super::disk::{Change, Files, Mode, damaged, named};
use super::stream::{Appender, Reader};
use super::{FileStorage, layout};
use crate::storage::{NodeKey, Storage, StorageError, Trash};

const LABEL: &str = "infinote-trash-1";
const NODE: &str = "node";
/// How every archive ends.
const END: [u8; 1024] = [0; 1024];

struct Packer<'a, 'b> {
    files: &'a Files,
    archive: tar::Builder<&'a mut Appender<'b>>,
}

impl Packer<'_, '_> {
    fn add(
        &mut self,
        name: &Path,
        kind: tar::EntryType,
        mode: u32,
        len: u64,
        content: impl Read,
    ) -> Result<(), StorageError> {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_size(len);
        named(name, self.archive.append_data(&mut header, name, content.take(len)))
    }

    fn add_file(&mut self, file: &Path, name: &Path) -> Result<(), StorageError> {
        let files = self.files;
        let mode = files.mode(file)?;
        // Sheets can be behind a link, whose own length is not theirs.
        if file.extension().is_some_and(|extension| extension == "acl") {
            let sheets = files.read(file, 0..u64::MAX)?;
            return self.add(name, tar::EntryType::Regular, mode, sheets.len() as u64, &sheets[..]);
        }
        let len = files.len(file)?.unwrap_or(0);
        self.add(name, tar::EntryType::Regular, mode, len, Reader::new(files, file))
    }

    fn add_tree(&mut self, top: &Path) -> Result<(), StorageError> {
        let mut folders = vec![(top.to_owned(), PathBuf::from(NODE))];
        while let Some((folder, name)) = folders.pop() {
            let mode = self.files.mode(&folder)?;
            self.add(&name, tar::EntryType::Directory, mode, 0, std::io::empty())?;
            for (child, is_folder) in self.files.list(&folder)? {
                if is_folder {
                    folders.push((folder.join(&child), name.join(&child)));
                } else {
                    self.add_file(&folder.join(&child), &name.join(&child))?;
                }
            }
        }
        Ok(())
    }
}

/// Reads the label, which has to be the first member.
fn read_label(
    members: &mut tar::Entries<'_, Reader<'_>>,
    archive: &Path,
) -> Result<String, StorageError> {
    let first = members.next().ok_or_else(|| damaged(archive, "it is empty"))?;
    let mut first = named(archive, first)?;
    if *first.path_bytes() != *LABEL.as_bytes() {
        return Err(damaged(archive, "this program cannot read its version"));
    }
    let mut label = String::new();
    named(archive, first.read_to_string(&mut label))?;
    Ok(label)
}

impl FileStorage {
    fn pack(
        &self,
        node: &NodeKey,
        label: &str,
        out: &mut Appender<'_>,
    ) -> Result<(), StorageError> {
        let file = layout::node(node)?;
        let mut packer = Packer { files: &self.files, archive: tar::Builder::new(out) };
        let len = label.len() as u64;
        packer.add(Path::new(LABEL), tar::EntryType::Regular, 0o600, len, label.as_bytes())?;
        if node.node_type.is_folder() {
            packer.add_tree(&file)?;
        } else {
            for sidecar in self.sidecars(&file)? {
                packer.add_file(&sidecar, Path::new(&layout::sidecar_kind(&sidecar)))?;
            }
            packer.add_file(&file, Path::new(NODE))?;
        }
        named(&file, packer.archive.finish())
    }

    /// Writes the members durably into the empty `folder`, and gives their size.
    fn unpack(&self, archive: &Path, folder: &Path) -> Result<u64, StorageError> {
        let mut reader = tar::Archive::new(Reader::new(&self.files, archive));
        let mut members = named(archive, reader.entries())?;
        read_label(&mut members, archive)?;
        let mut bytes = 0;
        let mut syncs = Vec::new();
        for member in members {
            let mut member = named(archive, member)?;
            let name = named(archive, member.path())?;
            if !name.components().all(|part| matches!(part, Component::Normal(_))) {
                return Err(damaged(archive, format!("{name:?} leads out of it")));
            }
            let path = folder.join(name);
            let mode = named(archive, member.header().mode())? & 0o777;
            if member.header().entry_type().is_dir() {
                self.files.change(&path, Change::CreateFolder)?;
                self.files.change(&path, Change::SetMode(mode | 0o700))?;
                syncs.push((path, Change::SyncFolder));
                continue;
            }
            self.files.change(&path, Change::Create(&[], Mode::Private))?;
            let mut out = Appender::new(&self.files, &path);
            out.copy(&mut member)?;
            if out.finish()? != member.size() {
                return Err(damaged(archive, "it is cut short"));
            }
            bytes += member.size();
            self.files.change(&path, Change::SetMode(mode | 0o600))?;
            syncs.push((path, Change::SyncFile));
        }
        // All at the end, so that the file system can write many at once.
        self.files.sync_all(folder, &syncs)?;
        Ok(bytes)
    }

    /// Moves what has been unpacked into `folder` to its place. The node itself comes last.
    fn place(&self, folder: &Path, node: &NodeKey, acl: &Acl) -> Result<(), StorageError> {
        let file = layout::node(node)?;
        self.files.require(&folder.join(NODE))?;
        for (kind, _) in self.files.list(folder)? {
            if kind != NODE && !node.node_type.is_folder() {
                self.files.rename(&folder.join(&kind), &layout::sidecar_of_kind(&file, &kind))?;
            }
        }
        self.set_acl(&node.path, acl)?;
        self.files.rename(&folder.join(NODE), &file)
    }

    /// Puts a copy of an entry into the trash of another root.
    // For the program `infinote`, which reads an entry by restoring it there.
    #[doc(hidden)]
    pub fn copy_trash_entry(&self, id: TrashId, to: &Self) -> Result<(), StorageError> {
        let archive = layout::trash_entry(id);
        let copy = |out: &mut Appender<'_>| {
            named(&archive, std::io::copy(&mut Reader::new(&self.files, &archive), out)).map(drop)
        };
        to.files.replace_streamed(&archive, Mode::Private, copy).map(drop)
    }

    /// The nodes that these were to hold are still in their places.
    pub(super) fn remove_unfinished_trash(&self) {
        for (file, _) in self.files.list(Path::new("")).unwrap_or_default() {
            if layout::is_unfinished_trash_entry(&file) {
                _ = self.files.remove(Path::new(&file));
            }
        }
    }
}

impl Trash for FileStorage {
    fn put(&self, node: &NodeKey, id: TrashId, label: &str) -> Result<u64, StorageError> {
        self.files.require(&layout::node(node)?)?;
        let archive = layout::trash_entry(id);
        if self.files.len(&archive)?.is_some() {
            return Err(StorageError::Exists(archive.display().to_string()));
        }
        let pack = |out: &mut Appender<'_>| self.pack(node, label, out);
        let bytes = self.files.replace_streamed(&archive, Mode::Private, pack)?;
        self.remove(node)?;
        Ok(bytes)
    }

    fn ids(&self) -> Result<Vec<TrashId>, StorageError> {
        let files = self.files.list(Path::new(""))?;
        Ok(files.iter().filter_map(|(file, _)| layout::trash_id(file)).collect())
    }

    fn label(&self, id: TrashId) -> Result<String, StorageError> {
        let archive = layout::trash_entry(id);
        let mut reader = tar::Archive::new(Reader::new(&self.files, &archive));
        let mut members = named(&archive, reader.entries())?;
        let len = self.files.len(&archive)?.unwrap_or(0);
        let end = self.files.read(&archive, len.saturating_sub(END.len() as u64)..len)?;
        if end != END {
            return Err(damaged(&archive, "it is cut short"));
        }
        read_label(&mut members, &archive)
    }

    fn restore(&self, id: TrashId, node: &NodeKey, acl: &Acl) -> Result<u64, StorageError> {
        let archive = layout::trash_entry(id);
        self.files.require(&archive)?;
        let folder = layout::scratch(&self.prepare(node)?);
        self.files.create_folder(&folder)?;
        let restored = self.unpack(&archive, &folder).and_then(|bytes| {
            self.place(&folder, node, acl)?;
            Ok(bytes)
        });
        self.files.remove_tree(&folder);
        let bytes = restored?;
        // The node is back, so the call must not fail any more.
        if let Err(error) = self.files.remove(&archive) {
            tracing::warn!(%error, "a restored node stays in the trash as well");
        }
        Ok(bytes)
    }

    fn purge(&self, id: TrashId) -> Result<(), StorageError> {
        let archive = layout::trash_entry(id);
        self.files.require(&archive)?;
        self.files.remove(&archive)
    }

    fn trail(&self) -> Result<Option<String>, StorageError> {
        let file = Path::new(layout::TRAIL);
        let bytes = self.files.read_optional(file)?;
        bytes.map(String::from_utf8).transpose().map_err(|cause| damaged(file, cause))
    }

    fn set_trail(&self, trail: &str) -> Result<(), StorageError> {
        self.files.replace(Path::new(layout::TRAIL), trail.as_bytes(), Mode::Private)
    }
}
