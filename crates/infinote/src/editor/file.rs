//! The file behind a `file:` buffer. It follows the rules of `infinote sync`, and shares its memory.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use infinote_client::{Browser, Client, Document, DocumentStatus, ErrorCode, Since};
use infinote_common::NodePath;
use infinote_common::encoding::FileEncoding;

use super::recent::Recent;
use crate::files;
use crate::folder::agreement::{Agreement, Fingerprint, Sighting, Stamp};
use crate::folder::pairing::Pairing;
use crate::folder::past::{self, Fate, Held, Past, ServerPast};
use crate::folder::save::{self, Origin};
use crate::folder::text_file;
use crate::folder::versions::Versions;
use crate::folder::{Access, Folder, Memory, Sharing, git, kept};

/// What is known of how the text that an editor has loaded relates to the shared one.
pub enum Lineage {
    /// It has no changes of its own.
    Outdated,
    /// Nothing is remembered of the file.
    Unknown,
    /// It is a save of one of these versions.
    Saved(Versions, Origin),
    /// Like `Saved`, on a server that has gone back to this text, if that is known.
    WentBack(Versions, Origin, Option<String>),
}

pub struct BufferFile {
    folder: Folder,
    path: NodePath,
    _lock: File,
    memory: Memory,
    past: ServerPast,
    /// What the file is known to hold.
    written: String,
    /// Whether the user has typed since the base was stored. The next one then counts as a save.
    has_own_edits: bool,
}

impl BufferFile {
    /// `None` while `infinote sync` has the folder or one around it, as that writes the files.
    pub async fn open(
        folder: &Folder,
        path: &NodePath,
        client: &Client,
        content: &str,
    ) -> Result<Option<Self>> {
        if folder.paired_above().is_some() {
            return Ok(None);
        }
        let lock = folder.lock(Sharing::WithEditors)?;
        let past = ServerPast::new(client, folder.url()).await?;
        let found = Pairing::new(folder.url(), past.root());
        let Some(lock) = lock else {
            folder.recall_for(found, Access::Look)?;
            return Ok(None);
        };
        let _turn = folder.take_turn()?;
        let mut memory = folder.recall_for(found.clone(), Access::Change)?;
        if memory.pairing().is_none() {
            memory.pair(found)?;
        }
        Ok(Some(Self {
            folder: folder.clone(),
            path: path.clone(),
            _lock: lock,
            memory,
            past,
            written: content.into(),
            has_own_edits: false,
        }))
    }

    /// How the editor's `content` relates to the note. It has to be asked before that is opened.
    pub async fn lineage(
        &mut self,
        client: &Client,
        content: &str,
        recent: &Recent,
    ) -> Result<Lineage> {
        let Some(agreed) = self.memory.agreed(&self.path).cloned() else {
            return Ok(Lineage::Unknown);
        };
        let Some(versions) = self.memory.versions(&agreed.base) else {
            return Ok(Lineage::Unknown);
        };
        let place = self.folder.file(&self.path)?;
        let loaded = Fingerprint::of(content);
        let mut origin = save::origin(&versions, content);
        if origin != Origin::Latest && git::has_content_of(&place) {
            origin = Origin::Latest;
        }
        let current = self.current_text(client).await?;
        match past::fate(&mut self.past, &self.path, agreed.seen, Some(current)).await? {
            Fate::WentBack => {
                let common =
                    past::ancestor(&mut self.past, &self.path, agreed.seen, &versions).await?;
                return Ok(Lineage::WentBack(versions, origin, common));
            }
            Fate::Removed => return Ok(Lineage::Unknown),
            Fate::Continued | Fate::Vanished => {}
        }
        // The editor had loaded the file before it was last written, and has not saved since.
        let on_disk = files::read_text(&place, None).ok().map(|(text, _)| Fingerprint::of(&text));
        let is_behind = on_disk == Some(agreed.base.text)
            && (versions.include(content) || recent.contains(content));
        if loaded == agreed.base.text || is_behind {
            return Ok(Lineage::Outdated);
        }
        // The note has had this very text since, so it is no news.
        if current != agreed.seen.text
            && let Some(revision) = agreed.seen.revision()
            && self.past.has_held(&self.path, loaded, Since::Revision(revision)).await? == Held::Yes
        {
            return Ok(Lineage::Outdated);
        }
        Ok(Lineage::Saved(versions, origin))
    }

    async fn current_text(&self, client: &Client) -> Result<Fingerprint> {
        let on_server = self.folder.on_server(&self.path);
        match client.text_states(vec![client.find(&on_server).await?.id()]).await {
            Ok(states) if !states.is_empty() => Ok(Fingerprint::of_state(&states[0])),
            Err(error) if !error.is(ErrorCode::UNSUPPORTED) => Err(error.into()),
            _ => Ok(Fingerprint::of_rope(client.open(&on_server).await?.buffer())),
        }
    }

    pub fn note_own_edit(&mut self) {
        self.has_own_edits = true;
    }

    /// Writes the document's text. It gives the place of a copy, if the file had a change from elsewhere.
    pub fn write(&mut self, document: &Document, recent: &Recent) -> Result<Option<PathBuf>> {
        let place = self.folder.file(&self.path)?;
        let text = document.buffer().to_string();
        let mut copy = None;
        match text_file::inspect(&place)? {
            Some(found) => copy = self.replace_file(&place, Stamp::of(&found), &text, recent)?,
            None => {
                let bytes = text_file::encode(&text, FileEncoding::UTF_8)?;
                if text_file::create(&place, &bytes, false)?.is_none() {
                    bail!(Busy);
                }
            }
        }
        let former = std::mem::replace(&mut self.written, text);
        if document.status() == DocumentStatus::Saved {
            self.agree(&former, document)?;
        }
        Ok(copy)
    }

    /// Makes an existing file hold `text`. If it had something that this buffer never had, that is
    /// kept in a copy, whose place is given.
    fn replace_file(
        &self,
        place: &Path,
        stamp: Stamp,
        text: &str,
        recent: &Recent,
    ) -> Result<Option<PathBuf>> {
        let former = files::read(place)?;
        let (is_known, encoding) = match files::decode(&former, None) {
            Ok((found, _)) if found == text => return Ok(None),
            Ok((found, encoding)) => (found == self.written || recent.contains(&found), encoding),
            Err(_) => (false, FileEncoding::UTF_8),
        };
        let mut copy = None;
        if !is_known {
            copy = Some(kept::copy(&self.folder.kept(), &self.path, &former, Some(place))?);
        }
        let bytes = text_file::encode(text, encoding)?;
        if text_file::replace(place, &bytes, stamp)?.is_none() {
            bail!(Busy);
        }
        Ok(copy)
    }

    /// Records that the file and the server have the text that has just replaced `former`.
    fn agree(&mut self, former: &str, document: &Document) -> Result<()> {
        let _turn = self.folder.take_turn()?;
        self.memory.refresh()?;
        let text = &self.written;
        let agreed = self.memory.agreed(&self.path).cloned();
        let base = match agreed.as_ref().map(|agreed| agreed.base) {
            Some(base) if base.text == Fingerprint::of(text) => base,
            Some(base) if !self.has_own_edits && base.text == Fingerprint::of(former) => {
                self.memory.store_write(&base, former, text)?
            }
            base => {
                let earlier = base.and_then(|base| self.memory.versions(&base));
                self.memory.store_save(text, earlier.as_ref())?
            }
        };
        self.has_own_edits = false;
        let seen = Sighting::new(base.text, document.revision(), self.past.now());
        let next = Agreement::new(base, seen, None).after(agreed.as_ref(), text);
        self.memory.agree(&self.path, Some(next))?;
        self.memory.flush()
    }
}

/// Another program is writing the file, so it has to be tried again.
#[derive(Debug, thiserror::Error)]
#[error("another program is writing the file")]
pub struct Busy;
