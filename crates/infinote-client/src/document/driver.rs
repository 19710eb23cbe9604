//! Connects a replica to a client: subscribes, passes messages, and subscribes again.

use std::task::{Context, Poll, Waker};
use std::time::Duration;

use infinote_common::browser::Browser;
use infinote_common::directory::Resume;
use infinote_common::{Error, ErrorCode, NodePath, Timestamp};
use infinote_text::TextBuffer;

use super::draft_writer::DraftWriter;
use crate::client::Incoming;
use crate::job::{Job, Timer, take_finished};
use crate::replica::Replica;
use crate::{Client, DocumentEvent, DocumentStatus, Subscription};

/// infinoted acknowledges nothing, so it is asked to save this long after an edit.
const SAVE_DELAY: Duration = Duration::from_secs(2);
/// So many messages are applied before the editor gets its turn again.
const BATCH: usize = 1024;
/// The bounds of the pause between two attempts to subscribe.
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// Does a document's I/O. It has no task, and runs only inside the document's calls.
pub(super) struct DocumentDriver {
    pub client: Client,
    pub path: NodePath,
    pub draft_writer: Option<DraftWriter>,
    subscription: Option<Subscription>,
    subscribing: Option<Job<Subscription>>,
    /// How long the next attempt to subscribe waits first.
    pause: Duration,
    save: InfinotedSave,
    timer: Timer,
    /// Who polled last.
    waker: Option<Waker>,
}

/// Asks infinoted to save, since only the answer to that says that edits are on its disk.
#[derive(Default)]
struct InfinotedSave {
    due_at: Option<Timestamp>,
    /// The save under way, which gives the count of own requests that it covers.
    running: Option<Job<u32>>,
}

impl InfinotedSave {
    fn deadline(&self) -> Option<Timestamp> {
        if self.running.is_some() { None } else { self.due_at }
    }
}

impl DocumentDriver {
    pub fn new(client: Client, path: NodePath) -> Self {
        Self {
            client,
            path,
            draft_writer: None,
            subscription: None,
            subscribing: None,
            pause: Duration::ZERO,
            save: InfinotedSave::default(),
            timer: Timer::default(),
            waker: None,
        }
    }

    /// Makes the next save on infinoted due at once.
    pub fn save_now(&mut self) {
        self.save.due_at = Some(Timestamp::default());
    }

    pub fn after_local_change<B: TextBuffer>(&mut self, replica: &mut Replica<B>) {
        self.transmit(replica);
        // There are events to take, and perhaps a timer to set.
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }

    /// Writes the draft if that is due, and gives the time of the next write.
    fn update_draft<B: TextBuffer>(&mut self, replica: &mut Replica<B>) -> Option<Timestamp> {
        self.draft_writer.as_mut()?.update(replica, &self.path, self.client.now())
    }

    fn transmit<B: TextBuffer>(&mut self, replica: &mut Replica<B>) {
        // The draft goes first, or a kill could leave one that sends the same edits again.
        self.update_draft(replica);
        let Some(messages) = replica.poll_transmit() else { return };
        if let Some(subscription) = &self.subscription {
            subscription.send(&messages);
        }
    }

    /// Does all that can be done now, and tells whether any message came.
    pub fn run<B: TextBuffer>(
        &mut self,
        replica: &mut Replica<B>,
        context: &mut Context<'_>,
    ) -> bool {
        let mut has_received = false;
        loop {
            self.subscribe(replica, context);
            has_received |= self.receive(replica, context);
            let has_let_go = replica.is_detached() || replica.closed_by().is_some();
            if has_let_go && self.subscription.is_some() {
                self.subscription = None;
                self.save = InfinotedSave::default();
                continue;
            }
            self.save_on_infinoted(replica, context);
            let write_at = self.update_draft(replica);
            let deadlines = [replica.deadline(), self.save.deadline(), write_at];
            let deadline = deadlines.into_iter().flatten().min();
            if !self.timer.is_due(deadline, self.client.runtime(), context) {
                self.waker = Some(context.waker().clone());
                return has_received;
            }
            replica.handle_timeout(self.client.now());
            self.transmit(replica);
        }
    }

    /// Gets a subscription for a detached replica, or closes the replica if there will be none.
    fn subscribe<B: TextBuffer>(&mut self, replica: &mut Replica<B>, context: &mut Context<'_>) {
        while replica.is_detached() {
            if self.subscribing.is_none() {
                let attempt = subscribe_after(
                    self.pause,
                    self.client.clone(),
                    self.path.clone(),
                    replica.resume(),
                );
                self.subscribing = Some(self.client.runtime().spawn(attempt));
                self.pause = (self.pause * 2).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
            }
            match take_finished(&mut self.subscribing, context) {
                None => return,
                Some(Ok(subscription)) => {
                    replica.attach(subscription.own_id());
                    self.subscription = Some(subscription);
                }
                Some(Err(error)) if error.is(ErrorCode::DISCONNECTED) => {}
                // Before the text has arrived, the caller who waits for it gets the failure.
                Some(Err(error)) if is_temporary(&error) && replica.is_synchronized() => {}
                Some(Err(error)) => replica.close(error),
            }
        }
    }

    /// Passes waiting messages to the replica, and tells whether there were any.
    fn receive<B: TextBuffer>(
        &mut self,
        replica: &mut Replica<B>,
        context: &mut Context<'_>,
    ) -> bool {
        let now = self.client.now();
        for count in 0..BATCH {
            let Poll::Ready(incoming) = self.poll_incoming(replica, context) else {
                return count > 0;
            };
            match incoming {
                Incoming::Message(message) => replica.receive(&message, now),
                Incoming::Lost(cause) => {
                    // The client has its own pauses between connections.
                    if cause.is(ErrorCode::DISCONNECTED) {
                        self.pause = Duration::ZERO;
                    }
                    replica.detach();
                }
                Incoming::Moved(path) => {
                    replica.events_mut().push(DocumentEvent::Moved(path.clone()));
                    self.path = path;
                }
            }
            self.transmit(replica);
            if replica.status() == DocumentStatus::Saved {
                self.pause = Duration::ZERO;
            }
        }
        // More may be waiting.
        context.waker().wake_by_ref();
        true
    }

    fn poll_incoming<B: TextBuffer>(
        &mut self,
        replica: &Replica<B>,
        context: &mut Context<'_>,
    ) -> Poll<Incoming> {
        match &mut self.subscription {
            Some(subscription) if !replica.is_detached() => subscription.poll_next(context),
            _ => Poll::Pending,
        }
    }

    fn save_on_infinoted<B: TextBuffer>(
        &mut self,
        replica: &mut Replica<B>,
        context: &mut Context<'_>,
    ) {
        let now = self.client.now();
        if let Some(Ok(count)) = take_finished(&mut self.save.running, context) {
            replica.acknowledge(count);
        }
        // A server that has revisions acknowledges edits by itself.
        let needs_save = replica.status() == DocumentStatus::Saving && replica.revision().is_none();
        let note = match self.subscription.as_ref().and_then(Subscription::id) {
            Some(note) if needs_save => note,
            _ => {
                self.save.due_at = None;
                return;
            }
        };
        if self.save.running.is_some() {
            return;
        }
        let due_at = *self.save.due_at.get_or_insert(now + SAVE_DELAY);
        if due_at > now {
            return;
        }
        let client = self.client.clone();
        let count = replica.requests();
        self.save.running = Some(self.client.runtime().spawn(async move {
            client.save(note).await?;
            Ok(count)
        }));
        self.save.due_at = None;
        // The new job has to be polled once, so that its end wakes the document.
        self.save_on_infinoted(replica, context);
    }
}

async fn subscribe_after(
    pause: Duration,
    client: Client,
    path: NodePath,
    resume: Resume,
) -> Result<Subscription, Error> {
    if !pause.is_zero() {
        tokio::time::sleep(pause).await;
    }
    // Under another code than `DISCONNECTED`, since a client that has given up stays so.
    if let Err(cause) = client.connected().await {
        return Err(Error::new(ErrorCode::SESSION_CLOSED, cause.message()));
    }
    let note = client.find_text(path.as_str()).await?;
    client.subscribe_to(Some(note), Some(resume)).await
}

/// Whether a later attempt to subscribe may succeed.
fn is_temporary(error: &Error) -> bool {
    error.is(ErrorCode::TIMED_OUT)
        || error.is(ErrorCode::STORAGE_FAILED)
        || error.is(ErrorCode::ALREADY_SUBSCRIBED)
}
