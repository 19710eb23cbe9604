//! The commands that wait for a note's task. Each peer's keep their order, and peers take turns.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use foldhash::HashMap;
use infinote_common::PeerId;

use super::command::Clearance;
use super::{Command, Message};

#[derive(Default)]
struct Queue {
    commands: VecDeque<Command>,
    /// For the first command.
    clearance: Option<Clearance>,
}

#[derive(Default)]
pub(super) struct Inbox {
    /// None is empty. The key `None` is the server itself.
    queues: HashMap<Option<PeerId>, Queue>,
    /// The queues that are not waiting for a clearance, in the order of their turns.
    ready: VecDeque<Option<PeerId>>,
}

impl Inbox {
    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    pub fn push(&mut self, command: Command) {
        let peer = command.peer();
        let queue = self.queues.entry(peer).or_default();
        if queue.commands.is_empty() {
            self.ready.push_back(peer);
        }
        queue.commands.push_back(command);
    }

    pub fn pop(&mut self) -> Option<(Command, Option<Clearance>)> {
        let peer = self.ready.pop_front()?;
        let Entry::Occupied(mut queue) = self.queues.entry(peer) else { return None };
        let command = queue.get_mut().commands.pop_front()?;
        let clearance = queue.get_mut().clearance.take();
        if queue.get().commands.is_empty() {
            queue.remove();
        } else {
            self.ready.push_back(peer);
        }
        Some((command, clearance))
    }

    /// Puts back the message that was just popped. Its peer is passed over until [`Self::clear`].
    pub fn hold(&mut self, message: Message) {
        let peer = Some(message.peer);
        self.ready.retain(|other| *other != peer);
        self.queues.entry(peer).or_default().commands.push_front(Command::Message(message));
    }

    /// The held message comes next, as others may be waiting for its turn to end.
    pub fn clear(&mut self, peer: PeerId, clearance: Clearance) {
        if let Some(queue) = self.queues.get_mut(&Some(peer)) {
            queue.clearance = Some(clearance);
            self.ready.push_front(Some(peer));
        }
    }

    /// Changes the right to join in the peer's subscriptions that have yet to begin.
    pub fn set_may_join(&mut self, peer: PeerId, may_join: bool) {
        let Some(queue) = self.queues.get_mut(&Some(peer)) else { return };
        for command in &mut queue.commands {
            if let Command::Subscribe(subscribe) = command {
                subscribe.subscription.may_join = may_join;
            }
        }
    }

    /// Takes everything out in turns, held or not.
    pub fn drain(&mut self) -> Vec<Command> {
        self.ready = self.queues.keys().copied().collect();
        let mut commands = Vec::new();
        while let Some((command, _)) = self.pop() {
            commands.push(command);
        }
        commands
    }
}
