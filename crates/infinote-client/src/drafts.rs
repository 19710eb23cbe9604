//! Keeps documents on disk, so that they open offline and no unsent edit is lost.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use infinote_common::browser::{Browser, BrowserStatus};
use infinote_common::{Error, ErrorCode, NodePath};
use infinote_text::{Rope, TextBuffer};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::draft_file::{self, DraftFile};
use crate::replica::Draft;
use crate::{Client, Document};

/// A draft without unsaved edits is removed once it has not been written for so long.
const LIFETIME: Duration = Duration::from_secs(90 * 24 * 3600);

/// Opens documents that outlive their process, by keeping a draft of each on disk.
///
/// An edit that the server has not acknowledged is on disk within a second. When the document is next
/// opened here, the edit reaches the server exactly once, even after a kill or a power cut. On
/// infinoted the texts are compared for that, which can double a line. A document that has been open
/// before also opens while the server is away.
///
/// The document writes its draft inside [`Document::poll_events`] and [`Document::save_draft`], and
/// waits for the disk there. Several processes can share the folder.
///
/// ```no_run
/// # async fn example() -> Result<(), infinote_client::Error> {
/// use infinote_client::{Chars, Client, Drafts};
///
/// let client = Client::builder("infinote://localhost".parse()?).connect_in_background();
/// let drafts = Drafts::new(&client, "drafts");
/// let mut document = drafts.open("/plan.txt").await?;
/// document.join("user-a").await?;
/// document.insert(Chars(0), "This is not lost.")?;
/// document.save_draft();
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Drafts {
    client: Client,
    folder: PathBuf,
}

/// A note that has a draft.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DraftInfo {
    /// Where it was on the server.
    pub path: NodePath,
    /// Whether it has edits that wait for somebody to open it.
    pub is_unsent: bool,
}

struct Found {
    path: NodePath,
    draft: Draft,
    /// `None` if the draft is open somewhere.
    file: Option<DraftFile>,
}

impl Found {
    fn is_unsent(&self) -> bool {
        self.file.is_some() && self.draft.has_unsaved_edits()
    }
}

/// Reads a draft. `None` if it had expired, and is now removed.
fn read_or_expire(location: &Path) -> io::Result<Option<Found>> {
    let mut file = DraftFile::take(location)?;
    let (path, draft) = draft_file::decode(&std::fs::read(location)?)?;
    let age = location.metadata()?.modified()?.elapsed().unwrap_or_default();
    if let Some(file) = &mut file
        && age > LIFETIME
        && !draft.has_unsaved_edits()
    {
        file.clear()?;
        return Ok(None);
    }
    Ok(Some(Found { path, draft, file }))
}

impl Drafts {
    /// The drafts of this client's server and login name, which have a folder of their own in `folder`.
    pub fn new(client: &Client, folder: impl AsRef<Path>) -> Self {
        let options = &client.settings().options;
        let server = format!("{}:{}", options.host.to_lowercase(), options.port);
        let encode = |text| utf8_percent_encode(text, NON_ALPHANUMERIC);
        let own = format!("{}@{}", encode(&options.name), encode(&server));
        Self { client: client.clone(), folder: folder.as_ref().join(own) }
    }

    /// Shows `visit` the drafts whose file names begin with `prefix`. Unreadable ones are left alone.
    fn visit(&self, prefix: &str, mut visit: impl FnMut(Found)) {
        let Ok(entries) = std::fs::read_dir(&self.folder) else { return };
        for entry in entries.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if !name.starts_with(prefix) || !name.ends_with(".draft") {
                continue;
            }
            match read_or_expire(&entry.path()) {
                Ok(Some(found)) => visit(found),
                Ok(None) => {}
                Err(cause) => tracing::warn!(file = ?entry.path(), %cause, "cannot read a draft"),
            }
        }
    }

    /// All notes that have a draft. It reads each, and removes the saved ones that are 90 days old.
    pub fn list(&self) -> Vec<DraftInfo> {
        let mut all = Vec::new();
        self.visit("", |found| {
            all.push(DraftInfo { is_unsent: found.is_unsent(), path: found.path });
        });
        all
    }

    /// What is known of one note; `None` if it has no draft.
    pub fn info(&self, path: &NodePath) -> Option<DraftInfo> {
        let found = self.best(path)?;
        Some(DraftInfo { is_unsent: found.is_unsent(), path: found.path })
    }

    /// Of the drafts that are not open, the one with unsent edits, or else any.
    fn best(&self, path: &NodePath) -> Option<Found> {
        let mut best: Option<Found> = None;
        self.visit(&draft_file::prefix(path), |found| {
            let is_usable = found.path == *path && found.file.is_some();
            if is_usable && (best.is_none() || found.is_unsent()) {
                best = Some(found);
            }
        });
        best
    }

    /// Opens a text like [`Client::open`], and carries on from its draft.
    ///
    /// # Errors
    ///
    /// As for [`open_with`](Self::open_with), which also says what happens offline.
    ///
    /// # Cancel safety
    ///
    /// It is safe to cancel: unsent edits stay in the draft.
    pub async fn open(&self, path: impl AsRef<str>) -> Result<Document, Error> {
        self.open_with(path, Rope::new()).await
    }

    /// Opens a text like [`Client::open_with`], and carries on from its draft.
    ///
    /// While the client is not connected, a text with a draft opens at once, as offline. The draft's
    /// user is joined already. If its unsent edits have no place any more, as in a removed note, the
    /// document comes closed, with the text in a [`DocumentEvent::Unplaced`](crate::DocumentEvent).
    ///
    /// # Errors
    ///
    /// As for [`Client::open`]. A folder that cannot be written is no error here, but a
    /// [`DocumentEvent::DraftFailed`](crate::DocumentEvent).
    ///
    /// # Cancel safety
    ///
    /// Cancelling it drops the buffer. Unsent edits stay in the draft.
    pub async fn open_with<B: TextBuffer>(
        &self,
        path: impl AsRef<str>,
        buffer: B,
    ) -> Result<Document<B>, Error> {
        let mut document = self.client.begin_open(path, buffer)?;
        let is_connected = || self.client.status() == BrowserStatus::Open;
        let file = match self.best(document.path()) {
            Some(Found { draft, file: Some(file), .. }) => {
                if draft.has_unsaved_edits() || !is_connected() {
                    document.restore(draft)?;
                }
                Ok(file)
            }
            _ => DraftFile::take_empty(&self.folder, document.path()),
        };
        document.keep_draft(file.map_err(|cause| {
            let message = format!("cannot keep drafts in {:?}: {cause}", self.folder);
            Error::new(ErrorCode::STORAGE_FAILED, message)
        }));
        if document.is_synchronized() {
            document.catch_up(is_connected).await;
        } else {
            document.synchronized(drop).await?;
        }
        Ok(document)
    }
}
