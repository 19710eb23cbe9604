//! Lanes for the runtime's own threads. However many tasks have much to do, a keystroke has only a
//! few of them ahead of it.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::ready;
use std::time::{Duration, Instant};

use super::{Lane, Turn};
use crate::locks::lock;

/// A poll that takes longer is slow.
const SLOW: Duration = Duration::from_micros(300);

/// Decides which polls of a task have to wait for a turn.
trait Rule {
    fn needs_turn(&self) -> bool;
    fn record(&mut self, time: Duration);
}

fn poll_in_turns<F, T>(
    take_turn: impl Fn() -> T,
    mut work: F,
    mut rule: impl Rule,
) -> impl Future<Output = F::Output>
where
    F: Future + Unpin,
    T: Future<Output: Send + 'static>,
{
    let mut waiting = None;
    poll_fn(move |context| {
        if waiting.is_none() && rule.needs_turn() {
            waiting = Some(Box::pin(take_turn()));
        }
        let mut turn = None;
        if let Some(queued) = &mut waiting {
            turn = Some(ready!(queued.as_mut().poll(context)));
            waiting = None;
        }
        let start = Instant::now();
        let polled = Pin::new(&mut work).poll(context);
        let time = start.elapsed();
        rule.record(time);
        if time > SLOW
            && let Some(turn) = turn
        {
            pass_on_after_sockets(turn);
        }
        polled
    })
}

/// A thread that always has a next task looks at the sockets only after every 61 of them.
fn pass_on_after_sockets(turn: impl Send + 'static) {
    tokio::spawn(async move {
        tokio::task::yield_now().await;
        drop(turn);
    });
}

/// Connections and notes that have much to do.
#[derive(Debug)]
pub(crate) struct BusyTasks {
    all_threads: Lane,
    /// When many are waiting, they pass through this first. A thread that never sleeps is served
    /// late by the system, so one is then kept for the quick tasks.
    all_but_one: Lane,
    many: usize,
    /// Each waiting task holds a clone.
    waiting: Arc<()>,
}

/// How often a task has been slow of late. Once is not enough, as its thread may just have had to
/// make way for another.
#[derive(Default)]
struct SlowPolls {
    score: u8,
    was_slow: bool,
}

impl Rule for SlowPolls {
    fn needs_turn(&self) -> bool {
        self.was_slow && self.score >= 3
    }

    fn record(&mut self, time: Duration) {
        self.was_slow = time > SLOW;
        self.score =
            if self.was_slow { (self.score + 2).min(6) } else { self.score.saturating_sub(1) };
    }
}

impl BusyTasks {
    pub fn new(threads: usize) -> Self {
        Self {
            all_threads: Lane::new(threads),
            all_but_one: Lane::new(threads.saturating_sub(1)),
            many: 3 * threads,
            waiting: Arc::default(),
        }
    }

    async fn turn(&self) -> (Option<Turn>, Turn) {
        let waiting = self.waiting.clone();
        let mut first = None;
        if Arc::strong_count(&waiting) > self.many {
            first = Some(self.all_but_one.turn().await);
        }
        (first, self.all_threads.turn().await)
    }

    /// Polls `work` at once while it is quick, and in turns while it is slow.
    pub fn run<F: Future + Unpin>(&self, work: F) -> impl Future<Output = F::Output> {
        poll_in_turns(|| self.turn(), work, SlowPolls::default())
    }
}

/// Connections that are logging in. Each is slow only once, for TLS's signature, so they are judged
/// together.
#[derive(Debug)]
pub(crate) struct Handshakes {
    lane: Lane,
    /// When the time that they have used is earned back.
    paid_at: Mutex<Instant>,
}

impl Rule for &Handshakes {
    fn needs_turn(&self) -> bool {
        const CREDIT: Duration = Duration::from_millis(10);
        *lock(&self.paid_at) > Instant::now() + CREDIT
    }

    fn record(&mut self, time: Duration) {
        const MOST_DEBT: Duration = Duration::from_millis(20);
        let now = Instant::now();
        let mut paid_at = lock(&self.paid_at);
        *paid_at = (now.max(*paid_at) + 2 * time).min(now + MOST_DEBT);
    }
}

impl Handshakes {
    pub fn new(width: usize) -> Self {
        Self { lane: Lane::new(width), paid_at: Mutex::new(Instant::now()) }
    }

    /// Polls `work` at once, unless the handshakes have been keeping a thread to themselves.
    pub fn run<F: Future + Unpin>(&self, work: F) -> impl Future<Output = F::Output> {
        poll_in_turns(|| self.lane.turn(), work, self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_slow_poll_is_forgiven_but_not_every_other() {
        let turns = |polls: &str| {
            let mut slow_polls = SlowPolls::default();
            let mut turns = String::new();
            for poll in polls.chars() {
                slow_polls.record(if poll == 'S' { 2 * SLOW } else { Duration::ZERO });
                turns.push(if slow_polls.needs_turn() { 'T' } else { '.' });
            }
            turns
        };
        assert_eq!(turns("S..S..S"), ".......");
        assert_eq!(turns("SSS."), ".TT.");
        assert_eq!(turns("S.S.S"), "..T.T");
    }
}
