//! What is waiting to be sent on one connection.

mod queue;

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use infinote_common::session::Snapshot;
use infinote_common::xml::{ToAttribute, Writer};

use self::queue::Queue;
use crate::stream::farewell;
use crate::{MessageWriter, NetError, Role};

/// A snapshot on its way, and the messages of its group that wait behind it.
#[derive(Debug)]
struct Transfer {
    group: Arc<Group>,
    /// Nothing if it has been announced and not yet given.
    snapshot: Option<Snapshot>,
    behind: Queue,
}

#[derive(Debug)]
struct Group {
    envelope: String,
    open: AtomicBool,
}

#[derive(Debug)]
struct State {
    role: Role,
    limit: usize,
    /// The bytes in all queues, and those being written.
    bytes: usize,
    ready: Queue,
    transfers: VecDeque<Transfer>,
    closing: bool,
    heartbeat: Option<Duration>,
    writer: Option<Waker>,
}

/// The queue in front of a socket. Senders never wait; when it is full, the connection ends.
///
/// Messages leave in the order in which they were sent, across groups. Only a snapshot steps aside:
/// it is written piece by piece as the socket takes it, and holds up just its own group.
#[derive(Clone, Debug)]
pub struct Outbox(Arc<Mutex<State>>);

impl Outbox {
    /// An empty outbox for at most `limit` bytes.
    pub fn new(role: Role, limit: usize) -> Self {
        let (ready, transfers) = Default::default();
        let state = State {
            role,
            limit,
            bytes: 0,
            ready,
            transfers,
            closing: false,
            heartbeat: None,
            writer: None,
        };
        Self(Arc::new(Mutex::new(state)))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state();
        if !state.closing {
            change(&mut state);
        }
        let writer = state.writer.take();
        drop(state);
        writer.into_iter().for_each(Waker::wake);
    }

    /// The way into one group.
    pub fn channel(&self, group: &str) -> Channel {
        let publisher = if self.state().role == Role::Client { "publisher=\"you\" " } else { "" };
        let mut envelope = format!("<group {publisher}name=\"");
        group.to_attribute(&mut envelope);
        envelope.push_str("\">");
        Channel {
            outbox: self.clone(),
            group: Arc::new(Group { envelope, open: AtomicBool::new(true) }),
        }
    }

    /// Sends a space whenever nothing else has been sent for `interval`.
    pub fn set_heartbeat(&self, interval: Duration) {
        self.update(|state| state.heartbeat = Some(interval));
    }

    /// Ends the stream after what is queued, with the stream error for `cause` if it has one.
    /// Snapshots that are under way are left unfinished.
    pub fn close(&self, cause: Option<&NetError>) {
        self.update(|state| {
            state.transfers.clear();
            state.bytes += state.ready.push(farewell(cause).as_bytes());
            state.closing = true;
        });
    }

    /// Writes until the outbox has been closed and is empty.
    pub async fn write_to(&self, mut writer: MessageWriter) -> Result<(), NetError> {
        loop {
            let Some(chunk) = self.next_chunk().await else {
                writer.shut_down().await;
                return Ok(());
            };
            let mut write = pin!(writer.write(&chunk));
            poll_fn(|context| {
                let written = write.as_mut().poll(context);
                let mut state = self.state();
                if state.bytes > state.limit {
                    return Poll::Ready(Err(NetError::OutboxFull(state.limit)));
                }
                match written {
                    Poll::Ready(_) => state.bytes = state.bytes.saturating_sub(chunk.len()),
                    Poll::Pending => state.writer = Some(context.waker().clone()),
                }
                written
            })
            .await?;
        }
    }

    async fn next_chunk(&self) -> Option<Bytes> {
        let mut beat = None;
        poll_fn(|context| {
            let mut state = self.state();
            let chunk = state.take();
            if chunk.is_some() || state.closing {
                return Poll::Ready(chunk);
            }
            if let Some(interval) = state.heartbeat
                && beat
                    .get_or_insert_with(|| Box::pin(tokio::time::sleep(interval)))
                    .as_mut()
                    .poll(context)
                    .is_ready()
            {
                state.bytes += 1;
                return Poll::Ready(Some(Bytes::from_static(b" ")));
            }
            state.writer = Some(context.waker().clone());
            Poll::Pending
        })
        .await
    }
}

impl State {
    fn take(&mut self) -> Option<Bytes> {
        let turn = self.transfers.iter().position(|transfer| transfer.snapshot.is_some());
        if self.ready.is_short()
            && let Some(mut transfer) = turn.and_then(|index| self.transfers.remove(index))
            && let Some(snapshot) = &mut transfer.snapshot
        {
            let mut part = Writer::new();
            snapshot.write_part(&mut part);
            self.bytes += self.ready.push_envelope(&transfer.group.envelope, &[], part.as_str());
            match snapshot.is_finished() {
                true => self.ready.append(transfer.behind),
                false => self.transfers.push_back(transfer),
            }
        }
        self.ready.pop()
    }

    fn transfer(&self, group: &Arc<Group>) -> Option<usize> {
        self.transfers.iter().position(|transfer| Arc::ptr_eq(&transfer.group, group))
    }

    /// Tells whether there was one.
    fn abandon_transfer(&mut self, group: &Arc<Group>) -> bool {
        let transfer = self.transfer(group).and_then(|index| self.transfers.remove(index));
        transfer.map(|transfer| self.bytes -= transfer.behind.len()).is_some()
    }
}

/// Sends messages in one group. Once any clone has closed it, all of them send nothing.
#[derive(Clone, Debug)]
pub struct Channel {
    outbox: Outbox,
    group: Arc<Group>,
}

impl Channel {
    /// Whether nobody has closed the channel.
    pub fn is_open(&self) -> bool {
        self.group.open.load(Ordering::Acquire)
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        self.outbox.update(|state| {
            if self.is_open() {
                change(state);
            }
        });
    }

    /// Sends one or more messages.
    pub fn send(&self, messages: &Writer) {
        self.send_shared(&[], messages);
    }

    /// Sends messages whose text is `start` and then `rest`. The start is not copied.
    #[doc(hidden)]
    pub fn send_shared(&self, start: &[Arc<str>], rest: &Writer) {
        self.update(|state| {
            let queue = match state.transfer(&self.group) {
                Some(index) => &mut state.transfers[index].behind,
                None => &mut state.ready,
            };
            state.bytes += queue.push_envelope(&self.group.envelope, start, rest.as_str());
        });
    }

    /// Says that the peer awaits a snapshot, so that [`close`](Self::close) has to cancel it.
    #[doc(hidden)]
    pub fn announce_snapshot(&self) {
        self.set_snapshot(None);
    }

    /// Sends a snapshot. What is sent on this channel afterwards waits behind it.
    pub fn send_snapshot(&self, snapshot: Snapshot) {
        self.set_snapshot(Some(snapshot));
    }

    fn set_snapshot(&self, snapshot: Option<Snapshot>) {
        self.update(|state| {
            state.abandon_transfer(&self.group);
            state.transfers.push_back(Transfer {
                group: self.group.clone(),
                snapshot,
                behind: Queue::default(),
            });
        });
    }

    /// As the host, ends the subscription: with `session-close`, or `sync-cancel` during a snapshot.
    pub fn close(&self) {
        self.update(|state| {
            let last = if state.abandon_transfer(&self.group) {
                "<sync-cancel/>"
            } else {
                "<session-close/>"
            };
            state.bytes += state.ready.push_envelope(&self.group.envelope, &[], last);
            self.group.open.store(false, Ordering::Release);
        });
    }

    /// Closes the channel without a word, for a peer that has left the group.
    pub fn abandon(&self) {
        self.update(|state| _ = state.abandon_transfer(&self.group));
        self.group.open.store(false, Ordering::Release);
    }
}
