//! The loop of one note: take commands, journal what they changed, and only then tell anybody.

use std::ops::ControlFlow;
use std::sync::Arc;

use infinote_common::{Error, ErrorCode, Timestamp};
use infinote_net::EventHub;
use infinote_text::TextEvent;
use tokio::sync::mpsc::UnboundedReceiver;

use super::keeper::Keeper;
use super::subscribers::Subscribers;
use super::{Command, Done, Note, NoteHandle, Subscribe, WeakNoteHandle};
use crate::proxy::SessionProxy;
use crate::shared::{Shared, stopped};
use crate::{NoteEvent, ServerEvent};

/// So many commands share one write to the journal and one to each socket.
const BATCH: usize = 512;

pub(super) struct Task {
    shared: Arc<Shared>,
    note: WeakNoteHandle,
    /// The task ends when the last handle is dropped. It holds one while the note is in use.
    keep_alive: Option<NoteHandle>,
    release_at: Option<Timestamp>,
    proxy: SessionProxy,
    keeper: Keeper,
    subscribers: Subscribers,
    events: EventHub<NoteEvent>,
}

impl Task {
    pub fn new(
        shared: Arc<Shared>,
        note: NoteHandle,
        mut proxy: SessionProxy,
        keeper: Keeper,
        subscribers: Subscribers,
    ) -> Self {
        proxy.set_gate(subscribers.clone());
        let (weak, events) = (note.downgrade(), EventHub::default());
        if note.id().is_some() {
            let lent = Note { proxy: &mut proxy, events: &events, now: shared.clock.now() };
            shared.hooks.get().iter().for_each(|hooks| hooks.note_opened(&note, &lent));
        }
        Self {
            shared,
            note: weak,
            keep_alive: Some(note),
            release_at: None,
            proxy,
            keeper,
            subscribers,
            events,
        }
    }

    pub async fn run(mut self, mut commands: UnboundedReceiver<Command>) {
        let done = loop {
            self.commit().await;
            self.handle_timers().await;
            let deadline = [self.proxy.deadline(), self.keeper.deadline(), self.release_at]
                .into_iter()
                .flatten()
                .min();
            let first = tokio::select! {
                biased;
                () = self.keeper.finish_sync(&mut self.proxy) => continue,
                command = commands.recv() => command,
                () = self.shared.clock.sleep_until(deadline) => continue,
            };
            let Some(first) = first else { break None };
            if let ControlFlow::Break(done) = self.handle_batch(first, &mut commands).await {
                break done;
            }
        };
        commands.close();
        // Edits that have been received are not lost to a shutdown.
        while let Ok(command) = commands.try_recv() {
            match command {
                Command::Message(peer, message, _credit) => {
                    self.proxy.receive(peer, &message, self.shared.clock.now())
                }
                other => other.refuse(&stopped()),
            }
        }
        let saved = self.save().await;
        self.keeper.trim_history().await;
        self.unsubscribe_all(&stopped());
        self.commit().await;
        done.into_iter().for_each(|done| done(saved.clone()));
    }

    async fn handle_batch(
        &mut self,
        first: Command,
        commands: &mut UnboundedReceiver<Command>,
    ) -> ControlFlow<Option<Done>> {
        let now = self.shared.clock.now();
        let rest = std::iter::from_fn(|| commands.try_recv().ok());
        for command in std::iter::once(first).chain(rest).take(BATCH) {
            match command {
                Command::Message(peer, message, _credit) => self.proxy.receive(peer, &message, now),
                Command::Disconnect(peer) => self.proxy.disconnect(peer, now),
                Command::SetMayJoin(peer, may_join) => self.proxy.set_may_join(peer, may_join, now),
                Command::UpdatePeer(peer) => self.subscribers.update(peer),
                Command::Subscribe(subscribe) => Box::pin(self.subscribe(*subscribe)).await,
                Command::Call(call) => {
                    // A watcher must not get events for what it has seen already.
                    self.commit().await;
                    let done =
                        call(&mut Note { proxy: &mut self.proxy, events: &self.events, now });
                    self.commit().await;
                    done(self.keeper.health());
                }
                Command::Check(done) => done(self.keeper.health()),
                Command::Save(done) => done(self.save().await),
                Command::Stop(done) => return ControlFlow::Break(Some(done)),
                Command::Discard => {
                    self.unsubscribe_all(&Error::new(
                        ErrorCode::NO_SUCH_NODE,
                        "the note has been removed",
                    ));
                    self.commit().await;
                    self.events.emit(|| NoteEvent::Removed);
                    self.events.close();
                    return ControlFlow::Break(None);
                }
            }
        }
        ControlFlow::Continue(())
    }

    async fn subscribe(&mut self, subscribe: Subscribe) {
        let Subscribe { peer, channel, mut subscription, since, note } = subscribe;
        // What is pending for an earlier subscription of this peer must not reach the new one.
        self.proxy.disconnect(peer.id, self.shared.clock.now());
        self.commit().await;
        if self.keeper.health().is_err() || !channel.is_open() {
            return channel.close();
        }
        if let Some((since, latest)) = since.zip(self.proxy.revision()) {
            subscription.changes = self.keeper.changes(latest, since).await;
        }
        self.proxy.subscribe(peer.id, subscription, self.shared.clock.now());
        self.subscribers.add(peer, channel);
        self.keep_alive = Some(note);
    }

    fn unsubscribe_all(&mut self, why: &Error) {
        for peer in self.proxy.subscribers().collect::<Vec<_>>() {
            self.proxy.unsubscribe(peer, why, self.shared.clock.now());
        }
    }

    async fn commit(&mut self) {
        if let Err(error) = self.keeper.append(&mut self.proxy).await {
            self.withhold_outputs(&error);
        }
        self.keeper.start_sync_if_due(&mut self.proxy);
        self.subscribers.deliver(std::iter::from_fn(|| self.proxy.poll_output()));
        while let Some(event) = self.proxy.poll_event() {
            self.observe(&event);
            self.events.emit(|| event.clone());
        }
    }

    /// The outputs tell of edits that are not stored. Without them no subscriber can go on.
    fn withhold_outputs(&mut self, error: &Error) {
        let closes = std::iter::from_fn(|| self.proxy.poll_output())
            .filter(|(_, output)| matches!(output, crate::proxy::Output::Close));
        self.subscribers.deliver(closes);
        self.unsubscribe_all(error);
    }

    fn observe(&mut self, event: &NoteEvent) {
        match event {
            NoteEvent::Text(TextEvent::Edited(..)) => _ = self.shared.counters.edits.increment(),
            NoteEvent::Changed => self.keeper.touch(),
            NoteEvent::IdleChanged(true) => self.keeper.save_soon(),
            NoteEvent::Unsubscribed(peer) => self.subscribers.remove(*peer),
            NoteEvent::Refused { peer, error, xml } => {
                let (Some(peer), note) = (self.subscribers.peer(*peer), self.note.path()) else {
                    return;
                };
                tracing::warn!(%peer, note = ?note.as_ref().map_or("the chat", |path| path.as_str()), %error, "message refused");
                self.shared.counters.refusals.increment();
                let (error, xml) = (error.clone(), xml.clone());
                let event = ServerEvent::Refused { peer: (*peer).clone(), note, error, xml };
                self.shared.events.emit(|| event.clone());
            }
            _ => {}
        }
    }

    async fn save(&mut self) -> Result<(), Error> {
        self.commit().await;
        let was_saved = self.keeper.is_saved();
        let result = Box::pin(self.keeper.save(&mut self.proxy)).await;
        self.commit().await;
        if result.is_ok() && !was_saved {
            self.events.emit(|| NoteEvent::Saved);
        }
        result
    }

    async fn handle_timers(&mut self) {
        let now = self.shared.clock.now();
        if self.proxy.deadline().is_some_and(|at| at <= now) {
            self.proxy.handle_timeout(now);
            self.commit().await;
        }
        if self.keeper.is_save_due(now) {
            // The keeper logs a failure, and tries again.
            _ = self.save().await;
        }
        if !self.proxy.is_idle() || !self.keeper.is_saved() {
            self.release_at = None;
            self.keep_alive = self.keep_alive.take().or_else(|| self.note.upgrade());
        } else if self.keep_alive.is_some()
            && *self.release_at.get_or_insert(now + self.shared.saving.unload_after) <= now
        {
            (self.keep_alive, self.release_at) = (None, None);
        }
    }
}
