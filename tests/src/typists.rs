//! Our client's cores in a simulation: what they type, and what the text has to be in the end.

use std::collections::BTreeMap;

use fastrand::Rng;
use infinote_client::replica::Replica;
use infinote_client::{Chars, DocumentEvent, Edit, Rope};
use infinote_common::Timestamp;
use infinote_common::directory::Token;

pub struct Typists {
    pub clients: Vec<Replica>,
    deletes: bool,
    pub undoes: bool,
    /// A kill while an undo crossed others' edits makes the replica compare texts.
    has_compared: bool,
    /// Every typed character is another. The final text must hold each as often as it has been
    /// inserted and not deleted. That is twice if a user repeats a redo that their draft lacked.
    expected: BTreeMap<char, i32>,
    typed: u32,
}

impl Typists {
    /// Two of four want the same name.
    pub fn new(count: u128, seed: u64) -> Self {
        let mut clients = Vec::new();
        for index in 0..count {
            let mut replica = Replica::new(Rope::new(), Token(index << 32));
            replica.request_join(format!("user-{}", index % 3).as_str()).unwrap();
            clients.push(replica);
        }
        let (deletes, undoes) = [(true, false), (false, true), (true, true)][seed as usize % 3];
        Self { clients, deletes, undoes, has_compared: false, expected: BTreeMap::new(), typed: 0 }
    }

    pub fn edit(&mut self, client: usize, random: &mut Rng, now: Timestamp) {
        let replica = &mut self.clients[client];
        let (len, Some(_)) = (replica.buffer().len(), replica.user()) else { return };
        let at = Chars(random.u32(..=len.0.min(6)));
        match random.u8(..10) {
            0..=2 if self.deletes => {
                replica.delete(at..(at + Chars(random.u32(1..4))).min(len), now)
            }
            3..=4 if self.undoes => replica.undo(now).map(drop),
            5 if self.undoes => replica.redo(now).map(drop),
            _ => {
                let first = self.typed;
                self.typed += random.u32(1..4);
                let typed = (first..self.typed).filter_map(|index| char::from_u32(0x4e00 + index));
                replica.insert(at, &typed.collect::<String>(), now)
            }
        }
        .unwrap();
        for event in replica.take_events() {
            let DocumentEvent::Edited(_, edit) = event else { continue };
            let change = if matches!(edit, Edit::Insert { .. }) { 1 } else { -1 };
            for typed in edit.text().chars() {
                *self.expected.entry(typed).or_default() += change;
            }
        }
    }

    /// Checks that no client has been at a loss, nor has compared texts unless it may.
    pub fn check_events(&mut self, may_compare: bool) {
        for event in self.clients.iter_mut().flat_map(Replica::take_events) {
            let is_inexact = matches!(event, DocumentEvent::Synchronized { exact: false, .. });
            self.has_compared |= is_inexact;
            let is_at_a_loss =
                matches!(event, DocumentEvent::Mismatch(_) | DocumentEvent::Unplaced(_));
            assert!((may_compare || !is_inexact) && !is_at_a_loss, "{event:?}");
        }
    }

    /// Checks that all have `text`, and that it is the one that they meant.
    pub fn check_text(mut self, text: &str) {
        for client in &self.clients {
            assert_eq!(client.buffer().to_string(), text);
        }
        // When both are mixed, an undo can rightly bring back what another user has deleted too.
        if self.deletes != self.undoes {
            let mut present: Vec<char> = text.chars().collect();
            present.sort_unstable();
            self.expected.retain(|_, balance| *balance > 0);
            let mut expected = Vec::new();
            for (typed, balance) in &self.expected {
                expected.extend(std::iter::repeat_n(*typed, *balance as usize));
            }
            if self.has_compared {
                expected.dedup();
                present.dedup();
                present.retain(|typed| self.expected.contains_key(typed));
            }
            assert_eq!(present, expected);
        }
    }
}
