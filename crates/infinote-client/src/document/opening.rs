//! The calls of a client that open a document.

use infinote_common::Error;
use infinote_text::{Rope, TextBuffer};

use super::Document;
use crate::Client;

impl Client {
    /// Opens a text, for reading until a user is joined. The path is a string or a
    /// [`NodePath`](crate::NodePath).
    ///
    /// # Errors
    ///
    /// If there is no text at `path`, the server refuses, or it does not answer in time. A
    /// connection can have a note open only once; a second call fails with
    /// [`ALREADY_SUBSCRIBED`](crate::ErrorCode::ALREADY_SUBSCRIBED).
    ///
    /// # Cancel safety
    ///
    /// Cancelling it closes the note again.
    pub async fn open(&self, path: impl AsRef<str>) -> Result<Document, Error> {
        self.open_with(path, Rope::new()).await
    }

    /// Opens a text on an editor's own buffer.
    ///
    /// **What the buffer holds is replaced** by the shared text, so [`merge`](crate::merge::merge)
    /// or keep unsaved changes first.
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open). The buffer is then dropped.
    ///
    /// # Cancel safety
    ///
    /// Cancelling it closes the note again, and drops the buffer.
    pub async fn open_with<B: TextBuffer>(
        &self,
        path: impl AsRef<str>,
        buffer: B,
    ) -> Result<Document<B>, Error> {
        let mut document = self.begin_open(path, buffer)?;
        document.synchronized(drop).await?;
        Ok(document)
    }

    /// Starts to open a text, and returns at once so that the document's events can show the
    /// progress.
    ///
    /// If the document then closes, [`Document::into_buffer`] gives the buffer back.
    ///
    /// # Errors
    ///
    /// If `path` is not a valid path. All other failures close the document.
    pub fn begin_open<B: TextBuffer>(
        &self,
        path: impl AsRef<str>,
        buffer: B,
    ) -> Result<Document<B>, Error> {
        Ok(Document::new(self.clone(), path.as_ref().parse()?, buffer))
    }

    /// Opens a text, which is created with its folders if it is missing.
    ///
    /// For a buffer of one's own, call [`create_if_missing`](Self::create_if_missing) and then
    /// [`open_with`](Self::open_with).
    ///
    /// # Errors
    ///
    /// As for those two calls.
    ///
    /// # Cancel safety
    ///
    /// After cancelling, the text or some of its folders may have been created.
    pub async fn open_or_create(&self, path: impl AsRef<str>) -> Result<Document, Error> {
        self.create_if_missing(path.as_ref(), "").await?;
        self.open(path).await
    }
}
