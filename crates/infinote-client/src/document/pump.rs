//! Connects a replica to a client: subscribes, passes messages, and subscribes again.

use std::task::{Context, Poll, Waker};
use std::time::Duration;

use infinote_common::browser::Browser;
use infinote_common::{Error, ErrorCode, NodePath, Timestamp};
use infinote_text::TextBuffer;

use crate::drafts::keeper::Keeper;
use crate::job::{Job, Timer, finished};
use crate::replica::Replica;
use crate::subscription::Incoming;
use crate::{Client, DocumentEvent, DocumentStatus, Subscription};

/// infinoted acknowledges nothing, so it is asked to save this long after an edit.
const SAVE_DELAY: Duration = Duration::from_secs(2);
/// So many messages are applied before the editor gets its turn again.
const BATCH: usize = 1024;

pub(super) struct Pump {
    pub client: Client,
    pub path: NodePath,
    pub keeper: Option<Keeper>,
    subscription: Option<Subscription>,
    subscribing: Option<Job<Subscription>>,
    pause: Duration,
    /// For infinoted: when to ask for a save, and the one under way with the count that it covers.
    save_at: Option<Timestamp>,
    saving: Option<Job<u32>>,
    timer: Timer,
    waker: Option<Waker>,
}

impl Pump {
    pub fn new(client: Client, path: NodePath) -> Self {
        let (subscription, subscribing, pause, save_at, saving, timer, waker) = Default::default();
        Self {
            client,
            path,
            keeper: None,
            subscription,
            subscribing,
            pause,
            save_at,
            saving,
            timer,
            waker,
        }
    }

    pub fn hurry(&mut self) {
        self.save_at = Some(Timestamp::default());
    }

    pub fn after_local_change<B: TextBuffer>(&mut self, replica: &mut Replica<B>) {
        self.transmit(replica);
        // There are events to take, and perhaps a timer to set.
        self.waker.take().into_iter().for_each(Waker::wake);
    }

    /// Gives the time of the next write.
    fn update_draft<B: TextBuffer>(&mut self, replica: &mut Replica<B>) -> Option<Timestamp> {
        self.keeper.as_mut()?.update(replica, &self.path, self.client.shared.clock.now())
    }

    fn transmit<B: TextBuffer>(&mut self, replica: &mut Replica<B>) {
        self.update_draft(replica);
        if let (Some(messages), Some(subscription)) = (replica.poll_transmit(), &self.subscription)
        {
            subscription.send(&messages);
        }
    }

    /// Does all that can be done now, and tells whether any message came.
    pub fn run<B: TextBuffer>(
        &mut self,
        replica: &mut Replica<B>,
        context: &mut Context<'_>,
    ) -> bool {
        let mut has_heard = false;
        loop {
            self.subscribe(replica, context);
            has_heard |= self.receive(replica, context);
            if self
                .subscription
                .take_if(|_| replica.is_detached() || replica.closed_by().is_some())
                .is_some()
            {
                (self.saving, self.save_at) = (None, None);
                continue;
            }
            self.save_on_infinoted(replica, context);
            let save_at = self.save_at.filter(|_| self.saving.is_none());
            let write_at = self.update_draft(replica);
            let deadline = [replica.deadline(), save_at, write_at].into_iter().flatten().min();
            if !self.timer.is_due(deadline, &self.client, context) {
                self.waker = Some(context.waker().clone());
                return has_heard;
            }
            replica.handle_timeout(self.client.shared.clock.now());
            self.transmit(replica);
        }
    }

    fn subscribe<B: TextBuffer>(&mut self, replica: &mut Replica<B>, context: &mut Context<'_>) {
        while replica.is_detached() {
            if self.subscribing.is_none() {
                let (client, path, resume, pause) =
                    (self.client.clone(), self.path.clone(), replica.resume(), self.pause);
                self.pause = (pause * 2).clamp(Duration::from_millis(50), Duration::from_secs(5));
                self.subscribing = Some(Job::spawn(&self.client, async move {
                    if !pause.is_zero() {
                        tokio::time::sleep(pause).await;
                    }
                    client
                        .connected()
                        .await
                        .map_err(|cause| Error::new(ErrorCode::SESSION_CLOSED, cause.message()))?;
                    client
                        .subscribe_to(Some(client.find_text(path.as_str()).await?), Some(resume))
                        .await
                }));
            }
            let passing = [
                ErrorCode::DISCONNECTED,
                ErrorCode::TIMED_OUT,
                ErrorCode::STORAGE_FAILED,
                ErrorCode::ALREADY_SUBSCRIBED,
            ];
            match finished(&mut self.subscribing, context) {
                None => return,
                Some(Ok(subscription)) => {
                    replica.attach(subscription.own_id());
                    self.subscription = Some(subscription);
                }
                Some(Err(error))
                    if error.is(ErrorCode::DISCONNECTED)
                        || (passing.contains(error.code()) && replica.is_synchronized()) => {}
                Some(Err(error)) => replica.close(error),
            }
        }
    }

    fn receive<B: TextBuffer>(
        &mut self,
        replica: &mut Replica<B>,
        context: &mut Context<'_>,
    ) -> bool {
        let now = self.client.shared.clock.now();
        for count in 0..BATCH {
            let Some(subscription) = self.subscription.as_mut().filter(|_| !replica.is_detached())
            else {
                return count > 0;
            };
            match subscription.poll_next(context) {
                Poll::Pending => return count > 0,
                Poll::Ready(Incoming::Message(message)) => replica.receive(&message, now),
                Poll::Ready(Incoming::Lost(cause)) => {
                    // The client has its own pauses between connections.
                    if cause.is(ErrorCode::DISCONNECTED) {
                        self.pause = Duration::ZERO;
                    }
                    replica.detach();
                }
                Poll::Ready(Incoming::Moved(path)) => {
                    replica.events_mut().push(DocumentEvent::Moved(path.clone()));
                    self.path = path;
                }
            }
            self.transmit(replica);
            if replica.status() == DocumentStatus::Saved {
                self.pause = Duration::ZERO;
            }
        }
        context.waker().wake_by_ref();
        true
    }

    fn save_on_infinoted<B: TextBuffer>(
        &mut self,
        replica: &mut Replica<B>,
        context: &mut Context<'_>,
    ) {
        let now = self.client.shared.clock.now();
        if let Some(Ok(count)) = finished(&mut self.saving, context) {
            replica.acknowledge(count);
        }
        let note = self.subscription.as_ref().and_then(Subscription::id);
        let Some(note) = note
            .filter(|_| replica.status() == DocumentStatus::Saving && replica.revision().is_none())
        else {
            return self.save_at = None;
        };
        if self.saving.is_none() && *self.save_at.get_or_insert(now + SAVE_DELAY) <= now {
            let (client, count) = (self.client.clone(), replica.requests());
            self.saving =
                Some(Job::spawn(
                    &self.client,
                    async move { client.save(note).await.map(|()| count) },
                ));
            self.save_at = None;
            self.save_on_infinoted(replica, context);
        }
    }
}
