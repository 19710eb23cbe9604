//! Real clients among the bare ones, which show that the text comes out right.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use infinote_client::{Chars, Client, Trust};
use infinote_tests::embedded::joined;
use infinote_tests::process::Scratch;
use infinote_tests::relay::Relay;
use infinote_tests::typing::idle;

use super::speech::TEXT_CHARS;
use crate::measure::block_on;

pub struct Witness {
    pub port: u16,
    pub index: usize,
    pub round_trip: Duration,
    /// When its keys are due.
    pub schedule: Vec<Instant>,
    /// How many keys there are in all, of everybody.
    pub all_keys: usize,
}

impl Witness {
    /// Types on a thread of its own, and gives the text that it ends with.
    pub fn start(self) -> JoinHandle<String> {
        std::thread::spawn(move || {
            // On Linux this is for the thread alone. Real typists take no CPU from the server.
            rustix::process::setpriority_process(None, 19).unwrap();
            block_on(self.run())
        })
    }

    async fn run(self) -> String {
        let scratch = Scratch::default();
        let relay = Relay::new(self.port, self.round_trip / 2);
        let url = format!("127.0.0.1:{}", relay.port).parse().unwrap();
        let builder = Client::builder(url).trust(Trust::first_use(scratch.path("pins")));
        let client = builder.connect().await.unwrap();
        let mut document = joined(&client, "/note", &format!("real-{}", self.index)).await;
        let user = document.user().unwrap().id();
        // Digits, which nobody else types, at a place of its own.
        let mut typed = String::new();
        for (count, due) in self.schedule.iter().enumerate() {
            idle(&mut document, due.saturating_duration_since(Instant::now())).await;
            let start = Chars(1000 * self.index as u32);
            let at = if count == 0 { start } else { document.selection(user).unwrap().caret };
            let key = (count % 10).to_string();
            document.insert(at, &key).unwrap();
            if count == 0 {
                document.select(infinote_client::Selection::at(at + Chars(1))).unwrap();
            }
            typed.push_str(&key);
        }
        while (document.buffer().len().0 as usize) < TEXT_CHARS + self.all_keys {
            let events = tokio::time::timeout(Duration::from_secs(60), document.next_events());
            events.await.expect("all keys arrive").expect("the note stays open");
        }
        let text = document.buffer().to_string();
        let digits: String = text.chars().filter(char::is_ascii_digit).collect();
        assert!(digits.contains(&typed), "its keys are out of order: {digits}");
        text
    }
}
