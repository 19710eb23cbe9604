//! Streams the changes that a subscriber has asked for into its snapshot, off the note's task.
//!
//! A snapshot begins with its length and has the oldest change first, while the storage gives the
//! newest first. So the history is read twice, a page at a time: backwards to count the changes and
//! find the pages, and then page by page as the socket takes them.

use std::ops::ControlFlow;
use std::sync::Arc;

use infinote_common::directory::{Since, Token};
use infinote_common::session::Snapshot;
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, PeerId, Revision, Timestamp};
use infinote_net::Channel;
use infinote_text::{Chunk, Rope};

use super::Command;
use crate::WeakNoteHandle;
use crate::proxy::ChangeRecord;
use crate::shared::Shared;
use crate::storage::{NodeKey, RecordPosition, Storage, StorageError};

/// The note's journal waits while a page is read.
const PAGE_BYTES: usize = 64 << 10;

/// What a subscriber has asked for.
#[derive(Clone, Debug)]
pub(super) struct HistoryRequest {
    pub since: Since,
    /// The revision of its snapshot.
    pub latest: Revision,
    /// The subscription whose changes are marked.
    pub former: Option<Token>,
    /// The revision at which it has the text, and the text that it can do without if the changes
    /// reach back to that.
    pub dispensable: Option<(Revision, Rope)>,
}

/// Changes that follow each other.
#[derive(Clone, Copy, Debug)]
struct Page {
    /// Of the newest.
    position: RecordPosition,
    revision: Revision,
    changes: usize,
}

/// The first reading, which finds the pages.
struct PageIndex {
    history_request: HistoryRequest,
    oldest: Timestamp,
    /// The revision at which the next older change has to end.
    reached: Revision,
    bytes_left: usize,
    /// A client would refuse a longer message.
    longest: usize,
    /// Newest first.
    pages: Vec<Page>,
}

impl PageIndex {
    /// Reads one page, and gives the position of the next unless the end has been reached.
    fn read_page(
        &mut self,
        storage: &dyn Storage,
        key: &NodeKey,
        from: Option<RecordPosition>,
    ) -> Option<RecordPosition> {
        let mut page = None;
        let mut next = None;
        let mut bytes = 0;
        let read = storage.history_from(key, from, &mut |position, record| {
            if bytes >= PAGE_BYTES {
                next = Some(position);
                return ControlFlow::Break(());
            }
            bytes += record.len();
            let Some(change) = ChangeRecord::new(record) else { return ControlFlow::Continue(()) };
            // It has been made since the snapshot was taken.
            if change.revision > self.history_request.latest {
                return ControlFlow::Continue(());
            }
            if !self.wants(&change) || record.len() > self.bytes_left.min(self.longest) {
                return ControlFlow::Break(());
            }
            let current = page.get_or_insert(Page { position, revision: self.reached, changes: 0 });
            current.changes += 1;
            self.reached = change.parent();
            self.bytes_left -= record.len();
            ControlFlow::Continue(())
        });
        if let Err(error) = read {
            tracing::error!(%error, "cannot read all of a history");
        }
        self.pages.extend(page);
        next
    }

    fn wants(&self, change: &ChangeRecord<'_>) -> bool {
        change.revision == self.reached
            && change.time >= self.oldest
            && change.is_after(self.history_request.since)
    }
}

/// The page's changes as messages, oldest first; `None` if they are no longer all there.
fn read_page(
    storage: &dyn Storage,
    key: &NodeKey,
    page: Page,
    former: Option<Token>,
) -> Result<Option<String>, StorageError> {
    let mut messages = Vec::with_capacity(page.changes);
    let mut reached = page.revision;
    storage.history_from(key, Some(page.position), &mut |_, record| {
        let Some(change) = ChangeRecord::new(record) else { return ControlFlow::Continue(()) };
        if change.revision != reached {
            return ControlFlow::Break(());
        }
        reached = change.parent();
        messages.push(change.to_message(former));
        if messages.len() < page.changes {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    })?;
    if messages.len() != page.changes {
        return Ok(None);
    }
    messages.reverse();
    Ok(Some(messages.concat()))
}

pub(super) struct Transfer {
    pub shared: Arc<Shared>,
    pub note: WeakNoteHandle,
    pub peer: PeerId,
    pub channel: Channel,
    pub history_request: HistoryRequest,
}

impl Transfer {
    /// Sends the snapshot with the changes. If they are purged meanwhile, it cancels it.
    pub async fn run(self, snapshot: Snapshot) {
        if self.send(snapshot).await.is_err() {
            self.channel.close();
            if let Some(note) = self.note.upgrade() {
                note.send(Command::Expel(self.peer));
            }
        }
    }

    async fn send(&self, mut snapshot: Snapshot) -> Result<(), Error> {
        let PageIndex { pages, reached, .. } = self.find_pages().await?;
        if let Some((known, text)) = self.history_request.dispensable.clone()
            && reached <= known
        {
            // Its checksum goes through the whole text.
            let omit = self.read(move |_, _| {
                Chunk::from(text).omit_from_snapshot(&mut snapshot);
                Ok(snapshot)
            });
            snapshot = omit.await?;
        }
        let mut start = Writer::new();
        snapshot.write_up_to_gap(pages.iter().map(|page| page.changes).sum(), &mut start);
        self.feed(start.into_string()).await?;
        for page in pages.into_iter().rev() {
            let former = self.history_request.former;
            let messages = self.read(move |storage, key| read_page(storage, key, page, former));
            self.feed(messages.await?.ok_or(ErrorCode::HISTORY_GONE)?).await?;
        }
        self.channel.send_snapshot(snapshot);
        Ok(())
    }

    async fn find_pages(&self) -> Result<PageIndex, Error> {
        let mut index = PageIndex {
            history_request: self.history_request.clone(),
            oldest: self.shared.oldest_retained(),
            reached: self.history_request.latest,
            bytes_left: self.shared.limits.history_bytes,
            longest: self.shared.limits.xml.message_bytes,
            pages: Vec::new(),
        };
        let mut from = None;
        loop {
            let read =
                self.read(move |storage, key| Ok((index.read_page(storage, key, from), index)));
            let (next, extended) = read.await?;
            if next.is_none() {
                return Ok(extended);
            }
            from = next;
            index = extended;
        }
    }

    async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&dyn Storage, &NodeKey) -> Result<T, StorageError> + Send + 'static,
    ) -> Result<T, Error> {
        // The turn comes first, so that the note's journal never waits behind a line of readers.
        let _turn = self.shared.lanes.history_readers.turn().await;
        if !self.channel.is_open() {
            return Err(ErrorCode::SESSION_CLOSED.into());
        }
        let read = self.note.location.call(&self.shared, &self.shared.lanes.past, work).await?;
        read.ok_or_else(|| ErrorCode::NO_SUCH_NODE.into())
    }

    async fn feed(&self, messages: String) -> Result<(), Error> {
        self.channel.feed_snapshot(&messages);
        // The outbox has a copy, and only that is counted.
        drop(messages);
        if self.channel.wants_more().await { Ok(()) } else { Err(ErrorCode::SESSION_CLOSED.into()) }
    }
}
