//! One file and its document.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use infinote_client::merge::{diff, merge};
use infinote_client::{Document, DocumentStatus, Rope};
use infinote_common::NodePath;
use infinote_common::encoding::{EncodingError, FileEncoding};

use crate::files::{self, Readers};
use crate::folder::Folder;

/// A file that changed more recently may be half written.
const SETTLING: Duration = Duration::from_millis(100);
const VERSIONS: usize = 256;

/// Tells cheaply whether a file has changed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stamp(SystemTime, u64);

impl Stamp {
    /// Nothing if there is no file.
    pub fn of(file: &Path) -> Result<Option<Self>> {
        match fs::symlink_metadata(file) {
            Err(error)
                if [ErrorKind::NotFound, ErrorKind::NotADirectory].contains(&error.kind()) =>
            {
                Ok(None)
            }
            found => {
                let found = found?;
                anyhow::ensure!(found.is_file(), "it is not a regular file");
                Ok(Some(Self(found.modified()?, found.len())))
            }
        }
    }

    pub fn is_fresh(self) -> bool {
        self.0.elapsed().is_ok_and(|age| age < SETTLING)
    }
}

/// Nothing for a binary file. Text that is not UTF-8 and marks no encoding is in `legacy`.
pub fn read(file: &Path, legacy: Option<FileEncoding>) -> Result<Option<(String, FileEncoding)>> {
    let bytes = files::read(file)?;
    match files::decode(&bytes, None).or_else(|_| files::decode(&bytes, legacy)) {
        Err(error) if error.is::<EncodingError>() => {
            Err(error).context("it needs --encoding, such as --encoding windows-1252")
        }
        decoded => Ok(decoded.ok()),
    }
}

pub struct Link {
    pub document: Document,
    /// What the file has held since it was last saved here, oldest first. An editor can have loaded
    /// any of these.
    versions: Vec<Rope>,
    stamp: Option<Stamp>,
    encoding: FileEncoding,
    /// Whether the document may have changed since the file and its base were written.
    pub is_dirty: bool,
}

impl Link {
    pub fn new(document: Document, base: Option<&str>) -> Self {
        Self {
            document,
            versions: base.map(Rope::from).into_iter().collect(),
            stamp: None,
            encoding: FileEncoding::UTF_8,
            is_dirty: true,
        }
    }

    /// Whether the server has nothing that the file lacked.
    pub fn is_unchanged(&self) -> bool {
        self.file_had(&self.document.buffer().to_string())
    }

    fn file_had(&self, text: &str) -> bool {
        self.versions.last().is_some_and(|last| last == text)
    }

    pub fn has_seen(&self, stamp: Option<Stamp>) -> bool {
        self.stamp == stamp
    }

    /// The version that `text` differs from least. A deletion weighs more, so that in doubt others'
    /// typing counts as unseen, and stays.
    fn likely_base(&self, text: &str) -> Option<String> {
        let cost = |version: &String| -> usize {
            diff(version, text)
                .iter()
                .map(|change| {
                    2 * (change.range.end - change.range.start).0 as usize
                        + change.text.chars().count()
                })
                .sum()
        };
        self.versions.iter().rev().map(Rope::to_string).min_by_key(cost)
    }

    /// Merges the file into the document.
    pub async fn absorb(
        &mut self,
        folder: &Folder,
        path: &NodePath,
        name: &str,
        stamp: Stamp,
        (text, encoding): (String, FileEncoding),
    ) -> Result<()> {
        if !self.file_had(&text) {
            let base = self
                .likely_base(&text)
                .or_else(|| self.document.buffer().is_empty().then(String::new));
            match base {
                Some(base) if base == text => {}
                Some(base) => {
                    if self.document.user().is_none() {
                        self.document.join(name).await?;
                    }
                    self.document.set_text(&merge(
                        &base,
                        &text,
                        &self.document.buffer().to_string(),
                    ))?;
                }
                None if text.is_empty() || *self.document.buffer() == *text => {}
                None => drop(folder.keep(path, &encoding.encode(&text)?)?),
            }
            (self.versions, self.is_dirty) = (vec![Rope::from(text.as_str())], true);
        }
        // A file that is plain ASCII for a while keeps its code page.
        if !text.is_ascii()
            || encoding != FileEncoding::UTF_8
            || self.encoding.encode("").is_ok_and(|mark| !mark.is_empty())
        {
            self.encoding = encoding;
        }
        self.stamp = Some(stamp);
        Ok(())
    }

    /// Writes the document into the file, which is as `stamp` says, once the server has stored it.
    pub fn write(&mut self, folder: &Folder, path: &NodePath, stamp: Option<Stamp>) -> Result<()> {
        if self.document.status() != DocumentStatus::Saved || (!self.is_dirty && stamp.is_some()) {
            return Ok(());
        }
        let (file, text) = (folder.file(path)?, self.document.buffer().to_string());
        if stamp.is_none() || !self.file_had(&text) {
            // If the write fails, the next start must not send the file's changes again.
            if let ([saved], Some(_)) = (&self.versions[..], stamp) {
                folder.set_base(path, &saved.to_string())?;
            }
            let is_untouched = || Stamp::of(&file).is_ok_and(|now| now == stamp);
            let bytes = self.encoding.encode(&text)?;
            if !files::replace_if(&file, &bytes, Readers::Usual, is_untouched)? {
                return Ok(());
            }
            if self.versions.len() == VERSIONS {
                let mut indices = 0..;
                self.versions.retain(|_| {
                    indices.next().is_some_and(|index| index % 2 == 0 || index > VERSIONS / 2)
                });
            }
            self.versions.push(self.document.buffer().clone());
            // The stamp is taken first, so that a save at this very moment cannot hide behind it.
            let written = Stamp::of(&file)?;
            self.stamp = written.filter(|_| fs::read(&file).is_ok_and(|found| found == bytes));
        }
        if folder.base(path)?.as_ref() != Some(&text) {
            folder.set_base(path, &text)?;
        }
        self.is_dirty = false;
        Ok(())
    }
}
