//! How a note's task takes a client's message: at once if it is cheap, or else when it is its turn.
//!
//! A costly message is held, with all that its sender has sent after it, while others go on. It
//! first waits for its sender's pace, and then for a lane in which it runs on another thread.

use infinote_common::Timestamp;

use super::{BATCH_BYTES, Task};
use crate::lanes::{LARGE_BYTES, MEDIUM_BYTES, in_background_if};
use crate::note::command::Clearance;
use crate::note::{Command, Message};
use crate::proxy::SessionProxy;
use crate::storage::shared::Company;

/// A message may make the server write this much more than its own size without being paced.
const FREE_BYTES: usize = 1 << 10;
/// At a shutdown, so many messages are stored, sent and charged for together.
const LAST_BATCH_MESSAGES: usize = 32;

/// What the sender's pace is charged for a message that moves `bytes`.
fn excess(bytes: usize, message: &Message) -> u64 {
    let excess = bytes.saturating_sub(message.bytes());
    if excess > FREE_BYTES { excess as u64 } else { 0 }
}

/// Passes the message on, and charges its sender for whatever it writes beyond the `estimate`.
fn receive(proxy: &mut SessionProxy, message: &Message, estimate: usize, now: Timestamp) {
    let before = proxy.recorded_bytes();
    let mut work = || proxy.receive(message.peer, &message.element, now);
    if estimate < MEDIUM_BYTES {
        message.usage.pace.time(work);
    } else {
        work();
    }
    let recorded = proxy.recorded_bytes().wrapping_sub(before);
    let unpaid = excess(recorded.saturating_sub(estimate), message);
    if unpaid > 0 {
        message.usage.pace.spend(unpaid);
    }
}

impl Task {
    fn estimate(&self, message: &Message) -> usize {
        self.proxy.estimate(message.peer, &message.element).max(message.bytes())
    }

    pub(super) async fn handle_message(
        &mut self,
        message: Message,
        clearance: Option<Clearance>,
        now: Timestamp,
    ) {
        if !self.proxy.is_subscribed(message.peer) {
            return;
        }
        // Its backlog would take the very memory for which it was dropped.
        if message.usage.is_evicted() {
            self.proxy.disconnect(message.peer, now);
            return;
        }
        let bytes = self.estimate(&message);
        let clearance = match clearance {
            Some(clearance) => clearance,
            None if self.try_pay_at_once(&message, bytes) => Clearance::Granted(None),
            None => {
                self.hold(message, bytes);
                return;
            }
        };
        let Clearance::Granted(turn) = clearance else {
            self.proxy.disconnect(message.peer, now);
            return;
        };
        self.batch_bytes += bytes;
        self.senders.push(message.peer);
        let Some(_turn) = turn else {
            receive(&mut self.proxy, &message, bytes, now);
            return;
        };
        let work = move |proxy: &mut SessionProxy| {
            in_background_if(bytes >= LARGE_BYTES, || receive(proxy, &message, bytes, now));
        };
        Box::pin(self.on_another_thread(work)).await;
        // Its copies for the journal and the outboxes are made within the turn, too.
        Box::pin(self.commit()).await;
    }

    /// Charges the sender's pace for a cheap message. Returns `false` if it has to wait instead.
    fn try_pay_at_once(&self, message: &Message, bytes: usize) -> bool {
        let pace = &message.usage.pace;
        if bytes >= MEDIUM_BYTES || pace.is_suspect() {
            return false;
        }
        let excess = excess(bytes, message);
        excess == 0 || pace.try_spend(excess).is_ok()
    }

    /// Puts a message back, and starts a task that sends its [`Clearance`] when its turn has come.
    fn hold(&mut self, message: Message, bytes: usize) {
        let shared = self.shared.clone();
        let note = self.note.clone();
        let usage = message.usage.clone();
        let peer = message.peer;
        let excess = excess(bytes, &message);
        self.inbox.hold(message);
        tokio::spawn(async move {
            let mut clearance = Clearance::Refused;
            if excess == 0 || usage.keep_pace(excess).await {
                let turn = async {
                    let turn = shared.lanes.messages(bytes).turn().await;
                    shared.budget.room().await;
                    turn
                };
                tokio::select! {
                    biased;
                    () = usage.evicted() => {}
                    turn = turn => clearance = Clearance::Granted(Some(turn)),
                }
            }
            if let Some(note) = note.upgrade() {
                note.send(Command::Clear(peer, clearance));
            }
        });
    }

    /// Edits that have been received are not lost to a shutdown, unless they are being slowed down.
    pub(super) async fn handle_last_message(&mut self, message: &Message) {
        if !self.take_turn(Company::Any).await {
            return;
        }
        let now = self.shared.clock.now();
        let bytes = self.estimate(message);
        let excess = excess(bytes, message);
        let is_paid = excess == 0 || message.usage.pace.try_spend(excess).is_ok();
        if message.usage.is_evicted() || !is_paid {
            self.proxy.disconnect(message.peer, now);
            return;
        }
        receive(&mut self.proxy, message, bytes, now);
        self.batch_bytes += bytes;
        self.senders.push(message.peer);
        if self.senders.len() >= LAST_BATCH_MESSAGES || self.batch_bytes > BATCH_BYTES {
            self.commit().await;
        }
    }
}
