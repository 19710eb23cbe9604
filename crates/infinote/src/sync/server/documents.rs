//! The notes that are open, and which of them have news.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use infinote_client::{Document, DocumentEvent, NodeId};
use tokio::sync::Notify;

/// A note that has changed is likely to change again, and would then be sent whole once more.
const LINGERING: Duration = Duration::from_secs(10);
const MOST_LINGERING: usize = 16;

/// The documents that want to be polled. With thousands open, polling all for each key is too slow.
#[derive(Default)]
struct Woken {
    ids: Mutex<BTreeSet<NodeId>>,
    arrival: Notify,
}

impl Woken {
    fn ids(&self) -> MutexGuard<'_, BTreeSet<NodeId>> {
        self.ids.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Wakes up for one document.
struct DocumentWaker {
    id: NodeId,
    woken: Arc<Woken>,
}

impl Wake for DocumentWaker {
    fn wake(self: Arc<Self>) {
        self.woken.ids().insert(self.id);
        self.woken.arrival.notify_one();
    }
}

struct Open {
    document: Document,
    waker: Waker,
    used_at: Instant,
}

pub struct Documents {
    /// Whether they stay open, since the server tells of changes in no other way.
    are_needed: bool,
    open: HashMap<NodeId, Open>,
    woken: Arc<Woken>,
}

impl Documents {
    pub fn new(are_needed: bool) -> Self {
        Self { are_needed, open: HashMap::new(), woken: Arc::default() }
    }

    pub fn insert(&mut self, id: NodeId, document: Document) {
        if !self.are_needed && self.open.len() >= MOST_LINGERING {
            let oldest = self.open.iter().min_by_key(|(_, open)| open.used_at).map(|(id, _)| *id);
            self.open.retain(|id, _| Some(*id) != oldest);
        }
        let waker = Waker::from(Arc::new(DocumentWaker { id, woken: self.woken.clone() }));
        waker.wake_by_ref();
        self.open.insert(id, Open { document, waker, used_at: Instant::now() });
    }

    pub fn contains(&self, id: NodeId) -> bool {
        self.open.get(&id).is_some_and(|open| open.document.closed_by().is_none())
    }

    pub fn get(&mut self, id: NodeId) -> Option<&mut Document> {
        let open = self.open.get_mut(&id)?;
        open.used_at = Instant::now();
        // Whoever waits for the document takes the place of its waker.
        open.waker.wake_by_ref();
        Some(&mut open.document)
    }

    pub fn close(&mut self, id: NodeId) {
        self.open.remove(&id);
    }

    /// Waits until [`poll`](Self::poll) has something to do. It is safe to cancel.
    pub async fn wait(&self) {
        let mut first_end = None;
        if !self.are_needed {
            first_end = self.open.values().map(|open| open.used_at + LINGERING).min();
        }
        while self.woken.ids().is_empty() {
            let arrival = self.woken.arrival.notified();
            match first_end {
                None => arrival.await,
                Some(end) => {
                    if tokio::time::timeout_at(end.into(), arrival).await.is_err() {
                        return;
                    }
                }
            }
        }
    }

    /// Applies what has arrived, and gives the notes that have been edited or closed.
    pub fn poll(&mut self) -> Vec<NodeId> {
        if !self.are_needed {
            self.open.retain(|_, open| open.used_at.elapsed() < LINGERING);
        }
        let mut changed = Vec::new();
        let woken = std::mem::take(&mut *self.woken.ids());
        for id in woken {
            let Some(open) = self.open.get_mut(&id) else { continue };
            let mut context = Context::from_waker(&open.waker);
            let is_edit = |event: &DocumentEvent| matches!(event, DocumentEvent::Edited(..));
            match open.document.poll_events(&mut context) {
                Poll::Ready(Some(events)) => {
                    open.waker.wake_by_ref();
                    if events.iter().any(is_edit) {
                        changed.push(id);
                    }
                }
                Poll::Ready(None) => {
                    self.open.remove(&id);
                    changed.push(id);
                }
                Poll::Pending => {}
            }
        }
        changed
    }
}
