//! Reads a connection's messages within the server's limits on memory and time.

use infinote_common::xml::Element;
use infinote_net::{MessageReader, NetError};
use tokio::time::{Instant, timeout_at};

use crate::budget::{Charge, Usage};
use crate::lanes::MEDIUM_BYTES;
use crate::shared::Shared;

/// After reading so much at once, the task lets others run.
const SLICE_BYTES: usize = 4 << 10;

pub(super) struct Input<'a> {
    shared: &'a Shared,
    /// `None` while another thread parses, and after that has failed.
    reader: Option<Box<MessageReader>>,
    unfinished: Charge,
    /// When the message that has begun has to be complete.
    deadline: Option<Instant>,
}

impl<'a> Input<'a> {
    pub fn new(shared: &'a Shared, usage: &Usage, reader: MessageReader) -> Self {
        Self { shared, reader: Some(Box::new(reader)), unfinished: usage.charge(0), deadline: None }
    }

    pub fn reader(&mut self) -> Result<&mut MessageReader, NetError> {
        self.reader.as_deref_mut().ok_or(NetError::Closed)
    }

    /// The next message. The reader knows its group.
    pub async fn next(&mut self) -> Result<Element, NetError> {
        let mut parsed = self.reader()?.parse_next()?;
        loop {
            if let Some(message) = parsed {
                self.deadline = None;
                return Ok(message);
            }
            let count = self.fill().await?;
            if count >= SLICE_BYTES {
                tokio::task::yield_now().await;
            }
            let unparsed = self.reader()?.unparsed();
            let fresh = &unparsed[unparsed.len() - count..];
            // A text or a tag is parsed as a whole, when its end has come.
            let may_end = memchr::memchr2(b'<', b'>', fresh).is_some();
            parsed = if may_end && unparsed.len() >= MEDIUM_BYTES {
                Box::pin(self.parse_on_another_thread()).await?
            } else {
                self.reader()?.parse_next()?
            };
        }
    }

    async fn fill(&mut self) -> Result<usize, NetError> {
        let unfinished = self.reader()?.unfinished_bytes();
        self.unfinished.set(unfinished);
        if unfinished == 0 {
            self.deadline = None;
            return self.reader()?.fill().await;
        }
        Box::pin(self.fill_unfinished()).await
    }

    async fn fill_unfinished(&mut self) -> Result<usize, NetError> {
        if self.unfinished.bytes() >= MEDIUM_BYTES {
            self.shared.budget.room().await;
        }
        let time = self.shared.limits.message_time;
        if self.deadline.is_none() {
            // It stays `None` if the limit is beyond what a clock can tell.
            self.deadline = Instant::now().checked_add(time);
        }
        let Some(deadline) = self.deadline else { return self.reader()?.fill().await };
        if deadline <= Instant::now() {
            return Err(NetError::Unfinished(time));
        }
        timeout_at(deadline, self.reader()?.fill()).await.map_err(|_| NetError::Unfinished(time))?
    }

    async fn parse_on_another_thread(&mut self) -> Result<Option<Element>, NetError> {
        let mut reader = self.reader.take().ok_or(NetError::Closed)?;
        let bytes = reader.unparsed().len();
        let parse = move || Ok((reader.parse_next(), reader));
        let parsing = self.shared.lanes.work_on_message(bytes, parse);
        let (parsed, reader) = parsing.await.map_err(|_| NetError::Closed)?;
        self.reader = Some(reader);
        parsed
    }

    pub async fn linger(&mut self) {
        if let Some(reader) = &mut self.reader {
            reader.linger().await;
        }
    }
}
