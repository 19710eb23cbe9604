//! The loop of one note: take commands, journal what they changed, and only then tell anybody.

mod messages;
mod turns;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use infinote_common::{Error, ErrorCode, NodeId, PeerId, Timestamp};
use infinote_net::EventHub;
use infinote_text::TextEvent;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender};

use self::turns::Turns;
use super::command::Clearance;
use super::gathering::pause_after;
use super::history::HistoryRequest;
use super::inbox::Inbox;
use super::store::NoteStore;
use super::subscribers::Subscribers;
use super::{Command, Done, HookList, Note, Subscribe};
use crate::budget::Charge;
use crate::lanes::LARGE_BYTES;
use crate::log_limiter::cut;
use crate::proxy::{Output, SessionProxy};
use crate::shared::{Shared, stopped};
use crate::storage::shared::Company;
use crate::{HostedType, NoteEvent, NoteHandle, ServerEvent, WeakNoteHandle};

/// A batch shares one write to the journal and one to each socket. It ends when no command is
/// waiting, or with either of these.
const BATCH_TIME: Duration = Duration::from_millis(5);
const BATCH_BYTES: usize = 1 << 20;
/// Gathering ends early with so many messages for single peers, which each take memory.
const MOST_GATHERED: usize = 8192;
/// Within a batch, the task lets others run this often.
const SLICE_TIME: Duration = Duration::from_micros(500);
/// The task itself, and an empty note.
const BASE_BYTES: usize = 8 << 10;

/// What a note's task gets from whoever starts it.
pub(crate) struct NoteContext {
    pub shared: Arc<Shared>,
    pub hooks: HookList,
    /// Called on the first change of a text since the task began, or since [`Command::Watch`].
    pub on_text_changed: Box<dyn Fn(NodeId) + Send + Sync>,
}

pub(super) struct Task {
    shared: Arc<Shared>,
    on_text_changed: Box<dyn Fn(NodeId) + Send + Sync>,
    note: WeakNoteHandle,
    /// The task ends when the last handle is dropped. It holds one while the note is in use.
    keep_alive: Option<UnboundedSender<Command>>,
    release_at: Option<Timestamp>,
    commands: UnboundedReceiver<Command>,
    inbox: Inbox,
    proxy: SessionProxy,
    store: NoteStore,
    subscribers: Subscribers,
    events: EventHub<NoteEvent>,
    charge: Charge,
    /// The bytes that the messages since the last commit have moved, and who sent them.
    batch_bytes: usize,
    senders: Vec<PeerId>,
    /// Whether the directory may take a state of the text for current.
    is_watched: bool,
    /// Until then commands are handled, but their outputs are held back.
    gather_until: Timestamp,
    /// `None` unless other servers can have the note open too.
    turns: Option<Box<Turns>>,
}

impl Task {
    pub fn new(
        context: NoteContext,
        note: NoteHandle,
        mut proxy: SessionProxy,
        store: NoteStore,
        subscribers: Subscribers,
        commands: UnboundedReceiver<Command>,
    ) -> Self {
        let NoteContext { shared, hooks, on_text_changed } = context;
        proxy.set_gate(subscribers.clone());
        proxy.set_request_gate(subscribers.clone());
        let events = EventHub::default();
        if note.id().is_some() {
            let borrowed = Note { proxy: &mut proxy, events: &events, now: shared.clock.now() };
            for hooks in hooks.get().iter() {
                hooks.note_opened(&note, &borrowed);
            }
        }
        let mut turns = None;
        if let Some(cluster) = &shared.cluster
            && let Some(log) = note.weak.location.log()
        {
            turns = Some(Turns::new(cluster.clone(), log, &proxy));
        }
        Self {
            shared,
            turns,
            on_text_changed,
            note: note.downgrade(),
            charge: note.weak.meter.charge(BASE_BYTES),
            keep_alive: Some(note.commands),
            release_at: None,
            commands,
            inbox: Inbox::default(),
            senders: proxy.subscribers().collect(),
            proxy,
            store,
            subscribers,
            events,
            batch_bytes: 0,
            is_watched: true,
            gather_until: Timestamp::default(),
        }
    }

    /// Serves the note until it leaves memory. `first` has been taken from its queue already.
    pub async fn run(mut self, first: Option<Command>) {
        if let Some(first) = first {
            self.take(first);
        }
        let done = loop {
            let deadline = if self.is_gathering() {
                Some(self.gather_until)
            } else {
                self.commit().await;
                self.handle_timers().await;
                self.next_timer()
            };
            if self.is_abandoned() || self.wait(deadline).await.is_break() {
                break None;
            }
            if self.turns.is_some() && self.shared.clock.now() < self.gather_until {
                // The lock is not held while gathering, so here it is the commands that wait.
                self.shared.clock.sleep_until(Some(self.gather_until)).await;
            }
            if let ControlFlow::Break(done) = self.handle_batch().await {
                break done;
            }
            if self.turns.is_some() {
                Box::pin(self.keep_up()).await;
            }
        };
        // The task is ending. Edits that have arrived still count, and all else is refused.
        self.commands.close();
        self.take_commands();
        for command in self.inbox.drain() {
            match command {
                Command::Message(message) => Box::pin(self.handle_last_message(&message)).await,
                Command::Disconnect(peer) => self.proxy.disconnect(peer, self.shared.clock.now()),
                other => other.refuse(&stopped()),
            }
        }
        let saved = self.save_at_the_end().await;
        let owes_farewell = self.owes_farewell();
        self.unsubscribe_all(&stopped());
        self.commit().await;
        if owes_farewell {
            Box::pin(self.say_farewell()).await;
        }
        if let Some(done) = done {
            done(saved);
        }
        if self.is_large() {
            // Freeing a large text takes a while.
            _ = tokio::task::spawn_blocking(move || drop(self)).await;
        }
    }

    async fn save_at_the_end(&mut self) -> Result<(), Error> {
        // A shared log has every edit, and the clients are waiting to move to another server.
        if self.turns.is_some() && self.proxy.revision().is_some() && !self.shared.is_running() {
            self.commit().await;
            return Ok(());
        }
        let saved = self.save().await;
        self.store.trim_history().await;
        // What was not committed has not been acknowledged either.
        if self.is_abandoned() && !self.proxy.is_exclusive() { Ok(()) } else { saved }
    }

    fn is_abandoned(&self) -> bool {
        self.turns.as_ref().is_some_and(|turns| turns.has_ended())
    }

    fn is_gathering(&self) -> bool {
        self.turns.is_none()
            && self.shared.clock.now() < self.gather_until
            && self.batch_bytes <= BATCH_BYTES
            && self.proxy.waiting_deliveries() < MOST_GATHERED
    }

    fn next_timer(&self) -> Option<Timestamp> {
        let of_turns = self.turns.as_ref().and_then(|turns| turns.deadline());
        let deadlines = [self.proxy.deadline(), self.store.deadline(), self.release_at, of_turns];
        deadlines.into_iter().flatten().min()
    }

    /// Waits until there may be something to do. It breaks when nobody holds the note any more.
    async fn wait(&mut self, deadline: Option<Timestamp>) -> ControlFlow<()> {
        let could_leave = self.keep_alive.is_some() && self.proxy.is_idle();
        let has_work = self.inbox.has_ready() || self.proxy.has_records();
        let woken = self.turns.as_ref().map(|turns| turns.woken());
        let news = async {
            match woken {
                Some(woken) => woken.await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            biased;
            () = self.store.finish_sync(&mut self.proxy) => {}
            () = tokio::task::yield_now(), if has_work => {}
            command = self.commands.recv() => match command {
                Some(command) => self.take(command),
                None => return ControlFlow::Break(()),
            },
            () = news => {}
            () = self.shared.clock.sleep_until(deadline) => {}
            () = self.shared.budget.shortage(), if could_leave => {
                if self.store.health().is_ok() && self.save().await.is_ok() {
                    self.release_at = Some(Timestamp::default());
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn take_commands(&mut self) {
        while let Ok(command) = self.commands.try_recv() {
            self.take(command);
        }
    }

    /// What takes a right away does not wait behind the peer's messages.
    fn take(&mut self, command: Command) {
        match command {
            Command::Clear(peer, clearance) => self.inbox.clear(peer, clearance),
            Command::Expel(peer) if self.subscribers.has_open_channel(peer) => {}
            Command::Expel(peer) => self.proxy.disconnect(peer, self.shared.clock.now()),
            Command::SetMayJoin(peer, may_join) => {
                self.proxy.set_may_join(peer, may_join, self.shared.clock.now());
                self.inbox.set_may_join(peer, may_join);
            }
            other => self.inbox.push(other),
        }
    }

    async fn handle_batch(&mut self) -> ControlFlow<Option<Done>> {
        let mut now = self.shared.clock.now();
        let mut start = Instant::now();
        let mut slice_end = start + SLICE_TIME;
        self.take_commands();
        while let Some((command, clearance)) = self.inbox.pop() {
            let is_large = matches!(clearance, Some(Clearance::Granted(Some(_))));
            if let Some(company) = command.company(is_large)
                && self.lacks_turn(company)
            {
                self.take_turn(company).await;
                now = self.shared.clock.now();
                start = Instant::now();
            }
            if self.is_abandoned() {
                command.refuse(&stopped());
                return ControlFlow::Break(None);
            }
            match command {
                Command::Message(message) => self.handle_message(message, clearance, now).await,
                other => Box::pin(self.handle_command(other)).await?,
            }
            let reached = Instant::now();
            if reached - start > BATCH_TIME || self.batch_bytes > BATCH_BYTES {
                break;
            }
            if reached > slice_end {
                tokio::task::yield_now().await;
                slice_end = Instant::now() + SLICE_TIME;
                self.take_commands();
            }
        }
        ControlFlow::Continue(())
    }

    async fn handle_command(&mut self, command: Command) -> ControlFlow<Option<Done>> {
        let now = self.shared.clock.now();
        match command {
            Command::Disconnect(peer) => self.proxy.disconnect(peer, now),
            Command::UpdatePeer(peer) => self.subscribers.update(peer),
            Command::Subscribe(subscribe) => self.subscribe(*subscribe).await,
            Command::Call(call) => {
                // A watcher must not get events for what it has seen already.
                self.commit().await;
                if !self.take_turn(Company::Any).await {
                    return ControlFlow::Break(None);
                }
                self.deliver(now);
                let done = call(&mut Note { proxy: &mut self.proxy, events: &self.events, now });
                self.commit().await;
                done(self.store.health());
            }
            Command::Check(done) => done(self.store.health()),
            Command::Save(_, done) => done(self.save().await),
            Command::PurgeHistory(done) => self.purge_history(done).await,
            Command::Watch(reply) => {
                // Nobody may hear of an edit that is not in the journal.
                self.commit().await;
                self.is_watched = true;
                _ = reply.send(self.store.health().and_then(|()| self.proxy.text_sample()));
            }
            Command::SetExecutable(value, done) => done(self.set_executable(value).await),
            Command::Stop(done) => return ControlFlow::Break(Some(done)),
            Command::Discard => {
                let why = Error::new(ErrorCode::NO_SUCH_NODE, "the note has been removed");
                self.unsubscribe_all(&why);
                self.commit().await;
                self.events.emit(|| NoteEvent::Removed);
                self.events.close();
                return ControlFlow::Break(None);
            }
            // These never get here.
            Command::Message(_)
            | Command::Clear(..)
            | Command::Expel(_)
            | Command::SetMayJoin(..) => {}
        }
        ControlFlow::Continue(())
    }

    async fn purge_history(&mut self, done: Done) {
        // The latest changes may be another server's, which has yet to take its snapshot.
        if self.turns.is_some() && self.take_turn(Company::Any).await {
            self.store.touch();
        }
        match self.save().await {
            Ok(()) => self.store.purge_history(done).await,
            Err(error) => done(Err(error)),
        }
    }

    async fn set_executable(&mut self, is_executable: bool) -> Result<(), Error> {
        if !self.take_turn(Company::Any).await {
            return Err(stopped());
        }
        if !self.proxy.set_executable(is_executable)? {
            return Ok(());
        }
        // It has no record, and is stored with the state of a snapshot.
        self.store.touch();
        self.report_change();
        self.save().await
    }

    fn report_change(&mut self) {
        if self.is_watched
            && let Some(id) = self.note.id
        {
            self.is_watched = false;
            (self.on_text_changed)(id);
        }
    }

    fn is_large(&self) -> bool {
        self.proxy.memory_bytes() >= 4 * LARGE_BYTES
    }

    /// Lets `work` use the proxy on a thread that no other task is waiting for.
    async fn on_another_thread<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut SessionProxy) -> T + Send + 'static,
    ) -> T {
        let stand_in = SessionProxy::new(&HostedType::chat(), self.shared.limits);
        let mut proxy = std::mem::replace(&mut self.proxy, stand_in);
        let working = tokio::task::spawn_blocking(move || {
            let result = work(&mut proxy);
            (proxy, result)
        });
        match working.await {
            Ok((proxy, result)) => {
                self.proxy = proxy;
                result
            }
            // The stand-in must never be saved in the note's place.
            Err(failure) => match failure.try_into_panic() {
                Ok(panic) => std::panic::resume_unwind(panic),
                Err(_runtime_is_ending) => std::future::pending().await,
            },
        }
    }

    /// For work that goes through the whole note.
    async fn with_whole_note(&mut self, work: impl FnOnce(&mut SessionProxy) + Send + 'static) {
        if self.is_large() { self.on_another_thread(work).await } else { work(&mut self.proxy) }
    }

    async fn subscribe(&mut self, subscribe: Subscribe) {
        let Subscribe { peer, channel, share, subscription, since, keep_alive } = subscribe;
        let id = peer.id;
        let now = self.shared.clock.now();
        // What is pending for an earlier subscription of this peer must not reach the new one.
        self.proxy.disconnect(id, now);
        // The creator of a note takes it for empty, so it must not have followed its log yet.
        if self.turns.is_some() && subscription.synchronize && self.take_turn(Company::Any).await {
            self.proxy.take_over(&subscription, now);
        }
        self.commit().await;
        if self.store.health().is_err() || !channel.is_open() {
            channel.close();
            return;
        }
        if subscription.source.is_some() {
            self.store.keep_epoch();
        }
        let former = subscription.former;
        let mut history_request = None;
        if let Some(since) = since
            && let Some(latest) = self.proxy.revision()
        {
            let mut dispensable = None;
            // If nothing was missed, the proxy leaves the text out by itself.
            if let Some((epoch, known)) = subscription.known
                && self.proxy.epoch() == Some(epoch)
                && known < latest
                && let Ok(text) = self.proxy.text()
            {
                dispensable = Some((known, text.buffer().clone()));
            }
            history_request = Some(HistoryRequest { since, latest, former, dispensable });
        }
        self.subscribers.add(peer, channel, share, history_request);
        self.keep_alive = Some(keep_alive);
        self.with_whole_note(move |proxy| proxy.subscribe(id, subscription, now)).await;
        // The snapshot leaves before anything can change, so that it is charged for all changes.
        self.senders.push(id);
        self.commit().await;
    }

    fn unsubscribe_all(&mut self, why: &Error) {
        for peer in self.proxy.subscribers().collect::<Vec<_>>() {
            self.proxy.unsubscribe(peer, why, self.shared.clock.now());
        }
    }

    /// Journals what has changed, and only then sends the outputs and emits the events.
    async fn commit(&mut self) {
        let start = self.shared.clock.now();
        if self.turns.is_some() {
            Box::pin(self.end_turn()).await;
        } else {
            if let Err(error) = self.store.append(&mut self.proxy).await {
                self.withhold_outputs(&error);
            }
            self.store.start_sync_if_due(&mut self.proxy);
        }
        self.deliver(start);
    }

    /// Sends the outputs and emits the events. A pause for gathering counts from `start`.
    fn deliver(&mut self, start: Timestamp) {
        self.update_charges();
        let content_bytes = self.proxy.content_bytes();
        let outputs = std::iter::from_fn(|| self.proxy.poll_output());
        let writes = self.subscribers.deliver(outputs, content_bytes);
        self.gather_until = self.gather_until.max(start + pause_after(writes));
        while let Some(event) = self.proxy.poll_event() {
            self.observe(&event);
            self.events.emit(|| event.clone());
        }
    }

    fn update_charges(&mut self) {
        /// Even a keystroke copies a leaf of the text and the branches above it.
        const COPIED_BYTES: usize = 2 << 10;
        self.charge.set(BASE_BYTES + self.proxy.memory_bytes());
        if self.batch_bytes > 0 {
            self.subscribers.charge_snapshots(self.batch_bytes + self.senders.len() * COPIED_BYTES);
            self.batch_bytes = 0;
        }
        self.senders.sort_unstable();
        self.senders.dedup();
        for peer in self.senders.drain(..) {
            self.subscribers.charge_view(peer, self.proxy.subscriber_bytes(peer));
        }
    }

    /// The outputs tell of edits that are not stored. Without them no subscriber can go on.
    fn withhold_outputs(&mut self, error: &Error) {
        let closes = std::iter::from_fn(|| self.proxy.poll_output())
            .filter(|(_, output)| matches!(output, Output::Close));
        self.subscribers.deliver(closes, 0);
        self.unsubscribe_all(error);
    }

    fn observe(&mut self, event: &NoteEvent) {
        match event {
            NoteEvent::Text(TextEvent::Edited(..)) => {
                self.shared.counters.edits.increment();
                self.report_change();
            }
            NoteEvent::Changed => self.store.touch(),
            NoteEvent::IdleChanged(true) => self.store.save_soon(&self.proxy),
            NoteEvent::Unsubscribed(peer) => self.subscribers.remove(*peer),
            NoteEvent::Refused { peer, error, xml } => {
                let Some(peer) = self.subscribers.peer(*peer) else { return };
                let note = self.note.path();
                if self.shared.refusal_log.allows() {
                    let note = cut(note.as_ref().map_or("the chat", |path| path.as_str()));
                    tracing::warn!(%peer, ?note, %error, "message refused");
                }
                self.shared.counters.refusals.increment();
                let event = ServerEvent::Refused {
                    peer: (*peer).clone(),
                    note,
                    error: error.clone(),
                    xml: xml.clone(),
                };
                self.shared.events.emit(|| event.clone());
            }
            _ => {}
        }
    }

    async fn save(&mut self) -> Result<(), Error> {
        // An older snapshot never replaces a newer one, so each needs a position of its own.
        if self.turns.is_some()
            && !self.store.is_saved()
            && self.proxy.is_exclusive()
            && self.take_turn(Company::Any).await
        {
            self.proxy.record_hosting();
        }
        self.commit().await;
        let was_saved = self.store.is_saved();
        let result = Box::pin(self.store.save(&mut self.proxy)).await;
        self.commit().await;
        if result.is_ok() && !was_saved {
            self.events.emit(|| NoteEvent::Saved);
        }
        result
    }

    async fn handle_timers(&mut self) {
        let now = self.shared.clock.now();
        if self.proxy.deadline().is_some_and(|at| at <= now) {
            self.with_whole_note(move |proxy| proxy.handle_timeout(now)).await;
            self.commit().await;
        }
        if self.store.is_save_due(now) {
            // The store logs a failure, and tries again.
            _ = self.save().await;
        }
        self.hold_or_release(now);
    }

    /// Keeps the note in memory while it is in use or unsaved, and for a while after that.
    fn hold_or_release(&mut self, now: Timestamp) {
        if !self.proxy.is_idle() || !self.store.is_saved() {
            self.release_at = None;
            if self.keep_alive.is_none() {
                self.keep_alive = self.note.upgrade().map(|note| note.commands);
            }
            return;
        }
        if self.keep_alive.is_none() {
            return;
        }
        let mut unload_after = self.shared.saving.unload_after;
        // Until then no other server can open it.
        if self.turns.is_some() && self.proxy.is_exclusive() {
            unload_after = Duration::ZERO;
        }
        let release_at = *self.release_at.get_or_insert(now + unload_after);
        if release_at <= now {
            self.keep_alive = None;
            self.release_at = None;
        }
    }
}
