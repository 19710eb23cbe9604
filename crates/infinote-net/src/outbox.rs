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
use crate::stream::stream_end;
use crate::{MessageWriter, NetError, Role};

/// A snapshot on its way, and the messages of its group that wait behind it.
#[derive(Debug)]
struct Transfer {
    group: Arc<Group>,
    /// `None` if it has been announced and not yet given.
    snapshot: Option<Snapshot>,
    behind: Queue,
}

#[derive(Debug)]
struct Group {
    /// The start tag that its messages are sent in.
    envelope: String,
    open: AtomicBool,
}

/// Is called with the backlog whenever that changes.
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
    /// What goes to the socket next.
    ready: Queue,
    transfers: VecDeque<Transfer>,
    closing: bool,
    heartbeat: Option<Duration>,
    /// Wakes [`Outbox::write_to`].
    writer: Option<Waker>,
    /// Those who wait for the socket to take what is ready.
    feeders: Vec<Waker>,
}

/// The queue in front of a socket. Senders never wait; when it is full, the connection ends.
///
/// Messages leave in the order in which they were sent, across groups. Only a snapshot steps aside:
/// it is written piece by piece as the socket takes it, and holds up just its own group.
///
/// The [crate's example](crate) sends a message through one.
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

    /// Makes a change unless the outbox is closing, and wakes the writer.
    fn update(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state();
        if !state.closing {
            change(&mut state);
        }
        state.report();
        let writer = state.writer.take();
        // The writer takes the lock as soon as it is woken.
        drop(state);
        if let Some(writer) = writer {
            writer.wake();
        }
    }

    /// Tells `gauge` of the backlog whenever it changes. It must be quick.
    // For the memory budget of infinote-server.
    #[doc(hidden)]
    pub fn set_gauge(&self, gauge: impl FnMut(Backlog) + Send + 'static) {
        self.update(|state| state.gauge = Some(Gauge(Box::new(gauge))));
    }

    /// Frees what is queued and takes no more, for a connection that is no longer written to.
    // For infinote-server, whose notes may hold channels of a connection that has ended.
    #[doc(hidden)]
    pub fn discard(&self) {
        let mut state = self.state();
        state.closing = true;
        state.ready = Queue::default();
        state.transfers.clear();
        state.gauge = None;
        state.wake_feeders();
    }

    /// A channel that sends messages in `group`.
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
            let added = state.ready.push(stream_end(cause).as_bytes());
            state.backlog += added;
            state.closing = true;
            state.wake_feeders();
        });
    }

    /// Writes until the outbox has been closed and is empty.
    ///
    /// # Errors
    ///
    /// [`NetError::OutboxFull`] if more than the limit is waiting, [`NetError::TimedOut`] if the
    /// peer takes nothing within the writer's patience, and the socket's own errors.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops `writer`, perhaps in the middle of a message. The stream cannot be
    /// used after that.
    pub async fn write_to(&self, mut writer: MessageWriter) -> Result<(), NetError> {
        loop {
            let Some(chunk) = self.next_chunk().await else {
                writer.shut_down().await;
                return Ok(());
            };
            let mut write = pin!(writer.write(&chunk.bytes));
            // Each send wakes this too, so that a full outbox is noticed while the socket is
            // stalled.
            poll_fn(|context| {
                let written = write.as_mut().poll(context);
                let mut state = self.state();
                if state.backlog.total() > state.limit {
                    return Poll::Ready(Err(NetError::OutboxFull(state.limit)));
                }
                match written {
                    Poll::Ready(_) => state.backlog -= chunk.size,
                    Poll::Pending => state.writer = Some(context.waker().clone()),
                }
                state.report();
                written
            })
            .await?;
        }
    }

    /// Waits for something to write. `None` once the outbox is closed and empty.
    async fn next_chunk(&self) -> Option<Chunk> {
        let mut heartbeat_timer = None;
        poll_fn(|context| {
            let mut state = self.state();
            let chunk = state.take_chunk();
            if chunk.is_some() || state.closing {
                return Poll::Ready(chunk);
            }
            if let Some(interval) = state.heartbeat {
                // Made only here, so that a busy connection sets no timers.
                let timer =
                    heartbeat_timer.get_or_insert_with(|| Box::pin(tokio::time::sleep(interval)));
                if timer.as_mut().poll(context).is_ready() {
                    let space = state.ready.push(b" ");
                    state.backlog += space;
                    return Poll::Ready(state.ready.pop());
                }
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

    fn take_chunk(&mut self) -> Option<Chunk> {
        // Snapshots go on only when little else waits, so they neither fill the outbox nor hold up
        // other groups.
        if self.ready.is_short() {
            self.wake_feeders();
            self.queue_snapshot_part();
        }
        self.ready.pop()
    }

    /// Queues the next part of one snapshot. The snapshots take turns.
    fn queue_snapshot_part(&mut self) {
        let turn = self.transfers.iter().position(|transfer| transfer.snapshot.is_some());
        let Some(index) = turn else { return };
        let Some(mut transfer) = self.transfers.remove(index) else { return };
        let Some(snapshot) = &mut transfer.snapshot else { return };
        let mut part = Writer::new();
        snapshot.write_part(&mut part);
        self.queue_messages(&transfer.group, part.as_str());
        if snapshot.is_finished() {
            self.ready.append(transfer.behind);
        } else {
            self.transfers.push_back(transfer);
        }
    }

    /// Queues messages for the socket, ahead of any that wait behind the group's snapshot.
    fn queue_messages(&mut self, group: &Group, messages: &str) {
        let added = self.ready.push_envelope(&group.envelope, &[], messages);
        self.backlog += added;
    }

    fn transfer_index(&self, group: &Arc<Group>) -> Option<usize> {
        self.transfers.iter().position(|transfer| Arc::ptr_eq(&transfer.group, group))
    }

    /// Drops the group's snapshot and what waits behind it, and tells whether there was one.
    fn abandon_transfer(&mut self, group: &Arc<Group>) -> bool {
        let Some(index) = self.transfer_index(group) else { return false };
        let Some(transfer) = self.transfers.remove(index) else { return false };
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
    // For infinote-server, which sends the same edits to many peers.
    #[doc(hidden)]
    pub fn send_shared(&self, start: &[SharedText], rest: &Writer) {
        self.update(|state| {
            let queue = match state.transfer_index(&self.group) {
                Some(index) => &mut state.transfers[index].behind,
                None => &mut state.ready,
            };
            let added = queue.push_envelope(&self.group.envelope, start, rest.as_str());
            state.backlog += added;
        });
    }

    /// Says that the peer awaits a snapshot, so that [`close`](Self::close) has to cancel it.
    // For infinote-server, which may have to fetch a history first.
    #[doc(hidden)]
    pub fn announce_snapshot(&self) {
        self.set_snapshot(None);
    }

    /// Sends a snapshot. What is sent on this channel afterwards waits behind it.
    pub fn send_snapshot(&self, snapshot: Snapshot) {
        self.set_snapshot(Some(snapshot));
    }

    /// Sends elements of the announced snapshot.
    // For infinote-server, which sends a history as it reads it.
    #[doc(hidden)]
    pub fn feed_snapshot(&self, elements: &str) {
        self.update(|state| state.queue_messages(&self.group, elements));
    }

    /// Waits until the socket has taken nearly all that was fed. It gives `false` if the snapshot
    /// has been cancelled.
    // For infinote-server, with `feed_snapshot`.
    #[doc(hidden)]
    pub async fn wants_more(&self) -> bool {
        poll_fn(|context| {
            let mut state = self.outbox.state();
            if state.closing || state.transfer_index(&self.group).is_none() {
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
            if let Some(index) = state.transfer_index(&self.group)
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
            let had_snapshot = state.abandon_transfer(&self.group);
            let last = if had_snapshot { "<sync-cancel/>" } else { "<session-close/>" };
            state.queue_messages(&self.group, last);
            self.group.open.store(false, Ordering::Release);
        });
    }

    /// Closes the channel without a word, for a peer that has left the group.
    pub fn abandon(&self) {
        self.update(|state| {
            state.abandon_transfer(&self.group);
        });
        self.group.open.store(false, Ordering::Release);
    }
}
