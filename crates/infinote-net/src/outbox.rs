//! What is waiting to be sent on one connection.

mod queue;

use std::collections::VecDeque;
use std::fmt;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Waker};
use std::time::Duration;

use infinote_common::session::Snapshot;
use infinote_common::xml::{ToAttribute, Writer};

pub use self::queue::{Backlog, SharedText};
use self::queue::{Chunk, Queue};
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

/// Hears of each change of the backlog.
struct Gauge(Box<dyn FnMut(Backlog) + Send>);

impl fmt::Debug for Gauge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Gauge")
    }
}

#[derive(Debug)]
struct State {
    role: Role,
    limit: usize,
    /// The bytes in all queues, and those being written.
    backlog: Backlog,
    gauge: Option<Gauge>,
    ready: Queue,
    transfers: VecDeque<Transfer>,
    closing: bool,
    heartbeat: Option<Duration>,
    writer: Option<Waker>,
    /// Those who wait for the socket to take what is ready.
    feeders: Vec<Waker>,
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
        let state = State {
            role,
            limit,
            backlog: Backlog::default(),
            gauge: None,
            ready: Queue::default(),
            transfers: VecDeque::new(),
            closing: false,
            heartbeat: None,
            writer: None,
            feeders: Vec::new(),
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
        state.report();
        let writer = state.writer.take();
        drop(state);
        if let Some(writer) = writer {
            writer.wake();
        }
    }

    /// Tells `gauge` of the backlog whenever it changes. It must be quick.
    #[doc(hidden)]
    pub fn set_gauge(&self, gauge: impl FnMut(Backlog) + Send + 'static) {
        self.update(|state| state.gauge = Some(Gauge(Box::new(gauge))));
    }

    /// Frees what is queued and takes no more, for a connection that is no longer written to.
    #[doc(hidden)]
    pub fn discard(&self) {
        let mut state = self.state();
        state.closing = true;
        state.ready = Queue::default();
        state.transfers.clear();
        state.gauge = None;
        state.wake_feeders();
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
            let added = state.ready.push(farewell(cause).as_bytes());
            state.backlog += added;
            state.closing = true;
            state.wake_feeders();
        });
    }

    /// Writes until the outbox has been closed and is empty.
    pub async fn write_to(&self, mut writer: MessageWriter) -> Result<(), NetError> {
        loop {
            let Some(chunk) = self.next_chunk().await else {
                writer.shut_down().await;
                return Ok(());
            };
            let mut write = pin!(writer.write(&chunk.bytes));
            poll_fn(|context| {
                let written = write.as_mut().poll(context);
                let mut state = self.state();
                if state.backlog.total() > state.limit {
                    return Poll::Ready(Err(NetError::OutboxFull(state.limit)));
                }
                match written {
                    Poll::Ready(_) => state.backlog -= chunk.size(),
                    Poll::Pending => state.writer = Some(context.waker().clone()),
                }
                state.report();
                written
            })
            .await?;
        }
    }

    async fn next_chunk(&self) -> Option<Chunk> {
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
                let space = state.ready.push(b" ");
                state.backlog += space;
                return Poll::Ready(state.ready.pop());
            }
            state.writer = Some(context.waker().clone());
            Poll::Pending
        })
        .await
    }
}

impl State {
    fn report(&mut self) {
        if let Some(gauge) = &mut self.gauge {
            gauge.0(self.backlog);
        }
    }

    fn wake_feeders(&mut self) {
        for feeder in self.feeders.drain(..) {
            feeder.wake();
        }
    }

    fn take(&mut self) -> Option<Chunk> {
        if self.ready.is_short() {
            self.wake_feeders();
        }
        let turn = self.transfers.iter().position(|transfer| transfer.snapshot.is_some());
        if self.ready.is_short()
            && let Some(mut transfer) = turn.and_then(|index| self.transfers.remove(index))
            && let Some(snapshot) = &mut transfer.snapshot
        {
            let mut part = Writer::new();
            snapshot.write_part(&mut part);
            self.backlog += self.ready.push_envelope(&transfer.group.envelope, &[], part.as_str());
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
        let Some(transfer) = transfer else { return false };
        self.backlog -= transfer.behind.size();
        self.wake_feeders();
        true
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
    pub fn send_shared(&self, start: &[SharedText], rest: &Writer) {
        self.update(|state| {
            let queue = match state.transfer(&self.group) {
                Some(index) => &mut state.transfers[index].behind,
                None => &mut state.ready,
            };
            let added = queue.push_envelope(&self.group.envelope, start, rest.as_str());
            state.backlog += added;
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

    /// Sends elements of the announced snapshot.
    #[doc(hidden)]
    pub fn feed_snapshot(&self, elements: &str) {
        self.update(|state| {
            let added = state.ready.push_envelope(&self.group.envelope, &[], elements);
            state.backlog += added;
        });
    }

    /// Waits until the socket has taken nearly all of them. It gives `false` if the snapshot has
    /// been cancelled.
    #[doc(hidden)]
    pub async fn wants_more(&self) -> bool {
        poll_fn(|context| {
            let mut state = self.outbox.state();
            if state.closing || state.transfer(&self.group).is_none() {
                return Poll::Ready(false);
            }
            if state.ready.is_short() {
                return Poll::Ready(true);
            }
            if !state.feeders.iter().any(|feeder| feeder.will_wake(context.waker())) {
                state.feeders.push(context.waker().clone());
            }
            Poll::Pending
        })
        .await
    }

    fn set_snapshot(&self, snapshot: Option<Snapshot>) {
        self.update(|state| {
            // What has been sent since the announcement stays behind the snapshot.
            if let Some(index) = state.transfer(&self.group)
                && state.transfers[index].snapshot.is_none()
            {
                state.transfers[index].snapshot = snapshot;
                return;
            }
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
            let added = state.ready.push_envelope(&self.group.envelope, &[], last);
            state.backlog += added;
            self.group.open.store(false, Ordering::Release);
        });
    }

    /// Closes the channel without a word, for a peer that has left the group.
    pub fn abandon(&self) {
        self.update(|state| _ = state.abandon_transfer(&self.group));
        self.group.open.store(false, Ordering::Release);
    }
}
