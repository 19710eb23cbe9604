//! Streams of events for any number of listeners.

use std::pin::Pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use tokio::sync::mpsc;

/// How many events a listener may leave unread.
const BACKLOG: usize = 1 << 18;

/// A stream of events. It ends with its source, or when 262,144 events are left unread.
#[derive(Debug)]
pub struct Events<T>(mpsc::Receiver<T>);

impl<T> Events<T> {
    /// The next event, or `None` once the stream has ended.
    ///
    /// # Cancel safety
    ///
    /// No event is lost if the future is dropped.
    pub async fn next(&mut self) -> Option<T> {
        self.0.recv().await
    }

    /// The next event without waiting, or `None` if none is there.
    pub fn try_next(&mut self) -> Option<T> {
        self.0.try_recv().ok()
    }
}

impl<T> futures_core::Stream for Events<T> {
    type Item = T;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<T>> {
        self.0.poll_recv(context)
    }
}

/// The source of [`Events`]. It never waits for a listener.
///
/// ```
/// let hub = infinote_net::EventHub::default();
/// let mut events = hub.listen();
/// hub.emit(|| "saved");
/// assert_eq!(events.try_next(), Some("saved"));
/// ```
#[derive(Debug)]
pub struct EventHub<T>(Mutex<Option<Vec<mpsc::Sender<T>>>>);

impl<T> Default for EventHub<T> {
    fn default() -> Self {
        Self(Mutex::new(Some(Vec::new())))
    }
}

impl<T> EventHub<T> {
    /// `None` once the hub is closed.
    fn listeners(&self) -> MutexGuard<'_, Option<Vec<mpsc::Sender<T>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The events from now on.
    pub fn listen(&self) -> Events<T> {
        let (sender, receiver) = mpsc::channel(BACKLOG);
        if let Some(listeners) = &mut *self.listeners() {
            listeners.retain(|listener| !listener.is_closed());
            listeners.push(sender);
        }
        Events(receiver)
    }

    /// Gives each listener what `event` makes.
    pub fn emit(&self, event: impl Fn() -> T) {
        if let Some(listeners) = &mut *self.listeners() {
            // A listener that has gone or fallen too far behind is dropped, which ends its stream.
            listeners.retain(|listener| listener.try_send(event()).is_ok());
        }
    }

    /// Ends all streams, present and future.
    pub fn close(&self) {
        *self.listeners() = None;
    }
}
