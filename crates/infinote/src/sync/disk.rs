//! The local side: real files.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use infinote_common::NodePath;
use infinote_common::encoding::FileEncoding;

use super::report::{say, shown};
use super::sides::{File, Files, Here, Target};
use crate::files;
use crate::folder::agreement::{Agreement, Fingerprint, Stamp};
use crate::folder::rules::{OWN_RULES, RULES_FILE, Rules, pattern_for};
use crate::folder::scan::scan;
use crate::folder::text_file::{self, Reading, inspect};
use crate::folder::writers::is_being_written;
use crate::folder::{Folder, ancestors, git, kept};

/// Tells whether a folder is still the one that was locked. It can be renamed, deleted or unmounted.
#[derive(Clone)]
pub struct FolderIdentity {
    lock: PathBuf,
    stamp: Stamp,
}

impl FolderIdentity {
    pub fn new(folder: &Folder, lock: &fs::File) -> Result<Self> {
        Ok(Self { lock: folder.state().join("lock"), stamp: Stamp::of(&lock.metadata()?) })
    }

    /// Whether the folder still has the very lock file that was locked.
    pub fn is_unchanged(&self) -> bool {
        let Ok(found) = fs::metadata(&self.lock) else { return false };
        let found = Stamp::of(&found);
        // Its times can be touched, but they are all that some systems have.
        match self.stamp.id {
            Some(id) => found.id == Some(id),
            None => found.modified == self.stamp.modified,
        }
    }
}

pub struct Disk {
    pub folder: Folder,
    pub rules: Rules,
    /// `None` if nothing is to be changed.
    identity: Option<FolderIdentity>,
    /// The encoding of files that are not UTF-8 and mark none.
    legacy_encoding: Option<FileEncoding>,
    /// Of the files that are not plain UTF-8.
    encodings: HashMap<NodePath, FileEncoding>,
    /// Whether the file system keeps the bit for execution.
    has_modes: bool,
    /// The latest copy, so that a step that is tried again makes no second one.
    last_kept: Option<KeptCopy>,
}

struct KeptCopy {
    path: NodePath,
    text: Fingerprint,
    file: PathBuf,
}

impl Disk {
    pub fn new(
        folder: &Folder,
        identity: Option<FolderIdentity>,
        legacy_encoding: Option<FileEncoding>,
    ) -> Self {
        // On FAT and some shares every file is executable, even this one.
        let lock = fs::metadata(folder.state().join("lock"));
        Self {
            folder: folder.clone(),
            rules: Rules::new(folder.root()),
            identity,
            legacy_encoding,
            encodings: HashMap::new(),
            has_modes: !lock.is_ok_and(|lock| text_file::is_executable(&lock) == Some(true)),
            last_kept: None,
        }
    }

    pub fn is_displaced(&self) -> bool {
        self.identity.as_ref().is_some_and(|identity| !identity.is_unchanged())
    }

    /// The place of a path that is about to be changed.
    fn place(&self, path: &NodePath) -> Result<PathBuf> {
        ensure!(
            self.identity.as_ref().is_some_and(FolderIdentity::is_unchanged),
            "the folder is gone"
        );
        self.folder.file(path)
    }

    fn note_encoding(&mut self, path: &NodePath, file: &text_file::TextFile) {
        if file.encoding != FileEncoding::UTF_8 {
            self.encodings.insert(path.clone(), file.encoding);
        } else if !file.text.is_ascii() || self.encodings.get(path) != self.legacy_encoding.as_ref()
        {
            // A file that is plain ASCII for a while keeps its code page.
            self.encodings.remove(path);
        }
    }

    /// Before the server changes a `.gitignore`: keeps what that ignored from being published.
    fn protect_ignored(&mut self, path: &NodePath, rules: &str) -> Result<()> {
        let Some((folder, RULES_FILE)) = path.split() else { return Ok(()) };
        self.rules.start_round();
        let ignored = scan(self.folder.root(), &folder, Some(&mut self.rules), |_, _| {}).ignored;
        let mut exposed = BTreeSet::from_iter(ignored);
        self.rules.supposing(&folder, rules, |rules| {
            exposed.retain(|path| rules.ignored_top(path).is_none())
        });
        self.exclude(&exposed, "the server's .gitignore no longer ignores it")
    }

    fn exclude(&mut self, paths: &BTreeSet<NodePath>, why: &str) -> Result<()> {
        if paths.is_empty() {
            return Ok(());
        }
        let mut lines = String::from("\n");
        for path in paths {
            lines += &pattern_for(path);
            lines.push('\n');
            say(&format!(
                "{}: {why}. It stays private until you take it out of {OWN_RULES}",
                shown(path)
            ));
        }
        let own_rules = self.folder.root().join(OWN_RULES);
        let mut file = fs::File::options().append(true).create(true).open(own_rules)?;
        file.write_all(lines.as_bytes())?;
        file.sync_data()?;
        self.rules.start_round();
        Ok(())
    }

    fn remove_emptied_folders(&self, path: &NodePath) {
        for folder in ancestors(path).skip(1).filter(|folder| !folder.is_root()) {
            let Ok(place) = self.place(&folder) else { break };
            // It fails for the first one that is not empty.
            if fs::remove_dir(place).is_err() {
                break;
            }
        }
    }
}

/// Removes a folder that has nothing but folders in it.
fn remove_empty_tree(folder: &Path) -> std::io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            remove_empty_tree(&entry.path())?;
        }
    }
    fs::remove_dir(folder)
}

impl Files for Disk {
    fn look(&mut self, path: &NodePath, agreed: Option<&Agreement>) -> Result<Here> {
        let place = match self.folder.file(path) {
            Ok(place) => place,
            Err(_) if self.rules.ignores(path, false) => {
                return Ok(Here::Ignored { exists: false });
            }
            Err(error) => return Ok(Here::LeftOut(error.to_string())),
        };
        let found = inspect(&place)?;
        if self.rules.ignores(path, found.as_ref().is_some_and(fs::Metadata::is_dir)) {
            return Ok(Here::Ignored { exists: found.is_some() });
        }
        let Some(found) = found else {
            ensure!(!self.is_displaced(), "the folder is gone");
            return Ok(Here::Absent);
        };
        if found.is_dir() {
            return Ok(Here::Folder);
        }
        if !found.is_file() {
            return Ok(Here::LeftOut("it is not a regular file".into()));
        }
        let stamp = Stamp::of(&found);
        let is_executable = if self.has_modes { text_file::is_executable(&found) } else { None };
        if let Some(agreed) = agreed
            && agreed.stamp == Some(stamp)
        {
            return Ok(Here::File(File { text: agreed.base.text, stamp, is_executable }));
        }
        let had_text = agreed.is_some_and(|agreed| !agreed.base.text.is_empty());
        Ok(match text_file::read(&place, self.legacy_encoding, None, had_text)? {
            Reading::Text(file) if file.stamp == stamp => {
                Here::File(File { text: Fingerprint::of(&file.text), stamp, is_executable })
            }
            Reading::Text(_) => Here::Unfinished(stamp.id, std::time::Duration::ZERO),
            Reading::Unfinished(time) => Here::Unfinished(stamp.id, time),
            Reading::NoText(why) => Here::LeftOut(why.into()),
        })
    }

    fn read(&mut self, path: &NodePath, file: &File) -> Result<Option<String>> {
        let reading = text_file::read(
            &self.folder.file(path)?,
            self.legacy_encoding,
            Some(file.stamp),
            true,
        )?;
        let Reading::Text(read) = reading else { return Ok(None) };
        if read.stamp != file.stamp || self.rules.ignores(path, false) {
            return Ok(None);
        }
        ensure!(
            Fingerprint::of(&read.text) == file.text,
            "it has changed though its times have not; touch it"
        );
        self.note_encoding(path, &read);
        Ok(Some(read.text))
    }

    fn write(&mut self, path: &NodePath, text: &str, target: Target) -> Result<Option<Stamp>> {
        let place = self.place(path)?;
        let encoding = self.encodings.get(path).copied().unwrap_or(FileEncoding::UTF_8);
        let bytes = text_file::encode(text, encoding)?;
        self.protect_ignored(path, text)?;
        match target {
            Target::Existing(stamp) => text_file::replace(&place, &bytes, stamp),
            Target::New { is_executable } => {
                if place.is_dir() && remove_empty_tree(&place).is_err() {
                    bail!("a folder of this name is in the way, with files that are not synced");
                }
                text_file::create(&place, &bytes, is_executable)
            }
        }
    }

    fn rename(&mut self, from: &NodePath, to: &NodePath) -> Result<bool> {
        let source = self.place(from)?;
        let target = self.place(to)?;
        self.protect_ignored(from, "")?;
        if to.split().is_some_and(|(_, name)| name == RULES_FILE) {
            self.protect_ignored(to, &files::read_text(&source, self.legacy_encoding)?.0)?;
        }
        files::create_folder(target.parent().unwrap_or(&target))?;
        match text_file::rename_unless_taken(&source, &target) {
            Err(error)
                if matches!(error.kind(), ErrorKind::AlreadyExists | ErrorKind::NotFound) =>
            {
                return Ok(false);
            }
            renamed => renamed.context("cannot rename the file")?,
        }
        files::sync_folder_of(&target)?;
        self.remove_emptied_folders(from);
        Ok(true)
    }

    fn remove(&mut self, path: &NodePath, file: &File) -> Result<Option<PathBuf>> {
        let place = self.place(path)?;
        let is_same = inspect(&place)?.is_some_and(|found| Stamp::of(&found) == file.stamp);
        if !is_same
            || fs::File::open(&place).is_ok_and(|open| is_being_written(&open) == Some(true))
        {
            return Ok(None);
        }
        self.protect_ignored(path, "")?;
        let copy = kept::take(&self.folder.kept(), path, &place)?;
        self.encodings.remove(path);
        self.remove_emptied_folders(path);
        Ok(Some(copy))
    }

    fn keep(&mut self, path: &NodePath, text: &str) -> Result<PathBuf> {
        let place = self.place(path)?;
        let fingerprint = Fingerprint::of(text);
        if let Some(last) = &self.last_kept
            && last.path == *path
            && last.text == fingerprint
            && last.file.exists()
        {
            return Ok(last.file.clone());
        }
        let encoded = self.encodings.get(path).and_then(|encoding| encoding.encode(text).ok());
        let bytes = encoded.as_deref().unwrap_or(text.as_bytes());
        let copy = kept::copy(&self.folder.kept(), path, bytes, Some(&place))?;
        self.last_kept =
            Some(KeptCopy { path: path.clone(), text: fingerprint, file: copy.clone() });
        Ok(copy)
    }

    fn set_executable(&mut self, path: &NodePath, is_executable: bool) -> Result<()> {
        let place = self.place(path)?;
        let set = || {
            let permissions = text_file::with_execution(&fs::metadata(&place)?, is_executable);
            fs::set_permissions(&place, permissions)?;
            fs::metadata(&place)
        };
        let found = set().context("cannot change its mode")?;
        // Or else the old mode would count as a change, and be sent.
        ensure!(
            text_file::is_executable(&found) == Some(is_executable),
            "its file system keeps no modes"
        );
        Ok(())
    }

    fn keep_private(&mut self, folder: &NodePath, rules: &str, paths: &[NodePath]) -> Result<()> {
        let exposed = self.rules.supposing(folder, rules, |rules| {
            paths.iter().filter_map(|path| rules.ignored_top(path)).collect()
        });
        self.exclude(
            &exposed,
            "the .gitignore that ignored it is gone, or has been replaced by Git",
        )
    }

    fn is_deliberate(&mut self, path: &NodePath) -> bool {
        self.folder.file(path).is_ok_and(|place| git::has_content_of(&place))
    }
}
