//! Passes a connection's messages on to the directory and to its notes.

use std::collections::HashMap;
use std::sync::Arc;

use infinote_common::directory::{self, Extension, Request};
use infinote_common::xml::Element;
use infinote_common::{Error, PeerId, Seq};
use infinote_net::{NetError, Outbox};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::JoinHandle;

use super::input::Input;
use crate::Peer;
use crate::access::Proof;
use crate::budget::Usage;
use crate::directory::client::Asker;
use crate::directory::requests::{self, connections, subscriptions};
use crate::directory::task::DirectoryHandle;
use crate::limits::check_limit;
use crate::note::{Command, Message, Route};

/// How many bytes of one connection's messages may be waiting in other tasks' queues. Beyond that
/// its socket is not read.
const CREDIT: usize = 256 << 10;
/// The task in which a request to the directory waits.
const REQUEST_BYTES: usize = 1 << 10;
/// No name, type, password or certificate request is longer.
const VALUE_BYTES: usize = 64 << 10;

pub(super) struct Router<'a> {
    directory: &'a DirectoryHandle,
    peer: PeerId,
    usage: &'a Arc<Usage>,
    outbox: &'a Outbox,
    routes: HashMap<String, Route>,
    credit: Arc<Semaphore>,
    /// The latest request to the directory. Each waits for the one before, so a connection has one
    /// under way at a time, and connections take turns.
    latest_request: Option<JoinHandle<()>>,
}

impl<'a> Router<'a> {
    pub fn new(
        directory: &'a DirectoryHandle,
        peer: PeerId,
        usage: &'a Arc<Usage>,
        outbox: &'a Outbox,
    ) -> Self {
        Self {
            directory,
            peer,
            usage,
            outbox,
            routes: HashMap::new(),
            credit: Arc::new(Semaphore::new(CREDIT)),
            latest_request: None,
        }
    }

    /// Has the directory welcome the client, and gives it with its account.
    pub async fn connect(&self, peer: Peer, proof: Proof) -> Result<Arc<Peer>, Error> {
        let outbox = self.outbox.clone();
        let usage = self.usage.clone();
        self.directory
            .call(|directory| connections::connect(directory, peer, outbox, usage, proof))
            .await
    }

    pub async fn run(&mut self, input: &mut Input<'_>) -> NetError {
        loop {
            if let Err(cause) = self.pass_next(input).await {
                return cause;
            }
        }
    }

    async fn pass_next(&mut self, input: &mut Input<'_>) -> Result<(), NetError> {
        let element = input.next().await?;
        let reader = input.reader()?;
        let is_request = reader.group() == directory::GROUP;
        let bytes = element.size() + if is_request { REQUEST_BYTES } else { 0 };
        let charge = self.usage.charge(bytes);
        let credit = self.credit.clone().acquire_many_owned(bytes.min(CREDIT) as u32).await;
        let credit = credit.map_err(|_| NetError::Closed)?;
        let message = Message::new(self.peer, element, self.usage.clone(), charge, credit);
        if !is_request {
            self.pass_to_note(reader.group(), message);
            return Ok(());
        }
        let starts_heartbeat = Box::pin(self.pass_to_directory(message)).await;
        if starts_heartbeat {
            reader.set_patience(Extension::HEARTBEAT_PATIENCE);
            self.outbox.set_heartbeat(Extension::HEARTBEAT_INTERVAL);
        }
        Ok(())
    }

    fn pass_to_note(&mut self, group: &str, message: Message) {
        let Some(route) = self.routes.get(group).filter(|route| route.channel.is_open()) else {
            return;
        };
        // Closed here, so that a new subscription right behind it is not taken for a second one.
        if matches!(message.element.name(), "session-unsubscribe" | "sync-error") {
            route.channel.abandon();
        }
        route.send(Command::Message(message));
    }

    fn read_request(&self, element: &Element) -> Result<Request, Error> {
        Seq::answering(self.peer, element)?;
        let longest = VALUE_BYTES.max(self.directory.shared.limits.name_bytes);
        check_limit("bytes in a value of a request", element.longest_value(), longest)?;
        check_limit("bytes in a request", element.size(), longest.saturating_mul(64))?;
        Request::read(element)
    }

    /// Queues a request, and returns whether it switches the heartbeat on.
    async fn pass_to_directory(&mut self, message: Message) -> bool {
        let seq = Seq::answering(self.peer, &message.element).unwrap_or_default();
        let asker = Asker { peer: self.peer, seq };
        let request = self.read_request(&message.element);
        let directory = self.directory.clone();
        if let Ok(Request::Accept(node, resume)) = request {
            // The client speaks in the new group at once, so its route must be known first.
            let (sender, accepted) = oneshot::channel();
            self.queue(move || async move {
                _ = sender.send(subscriptions::accept(&directory, asker, node, resume).await);
            });
            if let Ok(Some((group, route))) = accepted.await {
                self.add_route(group, route);
            }
            return false;
        }
        let starts_heartbeat = match &request {
            Ok(Request::Enable(enabled)) => enabled.contains(Extension::Heartbeat),
            _ => false,
        };
        self.queue(move || async move {
            if !message.usage.is_evicted() {
                requests::serve(&directory, asker, request).await;
            }
            // Its credit comes back only now.
            drop(message);
        });
        starts_heartbeat
    }

    fn add_route(&mut self, group: String, route: Route) {
        if self.routes.len() == self.routes.capacity() {
            self.routes.retain(|_, route| route.channel.is_open());
        }
        self.routes.insert(group, route);
    }

    /// The work has a task of its own, so that the connection's end cannot leave it half done.
    fn queue<F: Future<Output = ()> + Send>(&mut self, work: impl FnOnce() -> F + Send + 'static) {
        let before = self.latest_request.take();
        self.latest_request = Some(tokio::spawn(async move {
            if let Some(before) = before {
                _ = before.await;
            }
            Box::pin(work()).await;
        }));
    }
}

impl Drop for Router<'_> {
    fn drop(&mut self) {
        let peer = self.peer;
        for route in self.routes.values() {
            route.send(Command::Disconnect(peer));
        }
        let directory = self.directory.clone();
        let disconnect =
            move || directory.post(move |directory| connections::disconnect(directory, peer));
        // The directory forgets the client only after its last request.
        let is_served = self.latest_request.as_ref().is_none_or(JoinHandle::is_finished);
        if is_served || tokio::runtime::Handle::try_current().is_err() {
            disconnect();
        } else {
            self.queue(move || async move { disconnect() });
        }
    }
}
