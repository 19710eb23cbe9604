//! How a plugin's task waits, and learns that it has to end.

use infinote_net::Events;
use infinote_server::NoteEvent;
use tokio::sync::watch;
use tokio::time::Instant;

/// Tells a task when to end. Stopping waits until all of these have been dropped.
#[derive(Clone)]
pub(super) struct Stop(watch::Receiver<bool>);

/// What has ended a wait in [`Stop::next`].
pub(super) enum Wake {
    Event(NoteEvent),
    Timer,
}

impl Stop {
    /// One that says to stop once `sender` has sent `true`.
    pub fn new(sender: &watch::Sender<bool>) -> Self {
        Self(sender.subscribe())
    }

    /// What `work` gives, or `None` if the plugin has to stop first.
    pub async fn or<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            done = work => Some(done),
            _ = self.0.wait_for(|stop| *stop) => None,
        }
    }

    /// A note's next event, or the timer `due`, which is then cleared. `None` once the note has
    /// left memory or the plugin has to stop.
    pub async fn next(
        &mut self,
        events: &mut Events<NoteEvent>,
        due: &mut Option<Instant>,
    ) -> Option<Wake> {
        let timer = async {
            tokio::time::sleep_until((*due)?).await;
            Some(())
        };
        let next = async {
            tokio::select! {
                biased;
                Some(()) = timer => Some(Wake::Timer),
                event = events.next() => event.map(Wake::Event),
            }
        };
        let wake = self.or(next).await.flatten()?;
        if matches!(wake, Wake::Timer) {
            *due = None;
        }
        Some(wake)
    }
}
