//! One client, from its socket to the tasks that its messages are for.

mod admission;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use infinote_common::directory::{self, Extension, Request};
use infinote_common::xml::Element;
use infinote_common::{PeerId, Seq};
use infinote_net::{
    AcceptOptions, Channel, Connection, MessageReader, NetError, Outbox, Role, Transport, accept,
};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::timeout;

pub(crate) use self::admission::Admission;
use crate::access::login::{Doorman, Proof};
use crate::note::Command;
use crate::shared::Shared;
use crate::{Peer, ServerEvent, Traffic};

/// How many bytes of one connection's messages may be waiting in other tasks' queues. This is what
/// bounds those queues.
const CREDIT: usize = 256 << 10;
/// How long a connection that is ending may take to finish its reading or writing.
const GRACE: Duration = Duration::from_secs(2);

/// Where the messages of one group go.
#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub channel: Channel,
    pub note: mpsc::WeakUnboundedSender<Command>,
    /// Whether the subscriber has opted in to the extension `history`, and so knows `<closing>`.
    pub takes_reasons: bool,
}

impl Route {
    pub fn send(&self, command: Command) {
        if let Some(note) = self.note.upgrade() {
            _ = note.send(command);
        }
    }
}

pub(crate) async fn serve(
    shared: Arc<Shared>,
    transport: impl Transport,
    address: Option<SocketAddr>,
) {
    // Id 0 is the host's.
    let id = PeerId((shared.counters.peers.increment() % u64::from(u32::MAX)) as u32 + 1);
    let (login_name, certificate, account) = Default::default();
    let mut peer = Peer { id, address, login_name, certificate, account };
    let admitted = match shared.admission.admit(address, &shared.limits) {
        // Boxed, so that the handshake's memory is freed when it is over.
        Ok(place) => {
            Box::pin(log_in(&shared, transport, &mut peer)).await.map(|opened| (place, opened))
        }
        Err(error) => Err(error.to_string()),
    };
    match admitted {
        Ok((_place, (connection, proof))) => converse(&shared, peer, connection, proof).await,
        Err(cause) => {
            tracing::info!(%peer, %cause, "connection rejected");
            shared
                .events
                .emit(|| ServerEvent::Rejected { peer: peer.clone(), cause: cause.clone() });
        }
    }
}

async fn log_in(
    shared: &Shared,
    transport: impl Transport,
    peer: &mut Peer,
) -> Result<(Connection, Proof), String> {
    let (doorman, mut options) =
        (Doorman { shared, access: shared.access.get(), peer }, AcceptOptions::default());
    (options.tls, options.limits) = (doorman.access.tls.clone(), shared.limits.xml);
    let opened = tokio::select! {
        opened = timeout(shared.limits.login_time, accept(transport, &options, &doorman)) => opened,
        () = shared.stopping() => return Err(crate::shared::stopped().to_string()),
    };
    let late = |_| format!("no login within the limit of {:?}", shared.limits.login_time);
    let (mut connection, (login, proof)) =
        opened.map_err(late)?.map_err(|error| error.to_string())?;
    (peer.login_name, peer.certificate) = (login.name, login.certificate);

    connection.writer.set_patience(shared.limits.stall_time);

    Ok((connection, proof))
}

async fn converse(shared: &Shared, peer: Peer, connection: Connection, proof: Proof) {
    let Connection { mut reader, mut writer, .. } = connection;
    let outbox = Outbox::new(Role::Server, shared.limits.outbox_bytes);
    let mut router = Router {
        shared,
        peer: peer.id,
        outbox: &outbox,
        routes: HashMap::new(),
        credit: Arc::new(Semaphore::new(CREDIT)),
    };
    let client_outbox = outbox.clone();
    let connected =
        shared.directory.call(move |directory| directory.connect(peer, client_outbox, proof));
    let Ok(peer) = Box::pin(connected).await else { return };
    let tap = |direction| shared.hooks.get().iter().find_map(|hooks| hooks.tap(&peer, direction));
    tap(Traffic::Received).into_iter().for_each(|tap| reader.set_tap(tap));
    tap(Traffic::Sent).into_iter().for_each(|tap| writer.set_tap(tap));
    shared.counters.logins.increment();
    shared.events.emit(|| ServerEvent::Connected { peer: (*peer).clone() });

    let mut writing = pin!(outbox.write_to(writer));
    let (cause, is_writing) = {
        let mut reading = pin!(router.run(&mut reader));
        tokio::select! {
            biased;
            written = &mut writing => {
                // A client that types and quits may have edits on the way still.
                if matches!(written, Ok(()) | Err(NetError::Io(_))) {
                    _ = timeout(GRACE, reading).await;
                }
                (written.err().unwrap_or(NetError::Closed), false)
            }
            cause = &mut reading => (cause, true),
        }
    };
    drop(router);
    outbox.close(Some(&cause));
    let left = matches!(&cause, NetError::Closed | NetError::Io(_));
    if !left {
        tracing::warn!(%peer, %cause, "connection ended");
    }
    shared.events.emit(|| ServerEvent::Disconnected {
        peer: (*peer).clone(),
        cause: (!matches!(cause, NetError::Closed)).then(|| cause.to_string()),
    });
    if is_writing && timeout(GRACE, writing).await.is_ok() && !left {
        Box::pin(reader.linger()).await;
    }
}

struct Router<'a> {
    shared: &'a Shared,
    peer: PeerId,
    outbox: &'a Outbox,
    routes: HashMap<String, Route>,
    credit: Arc<Semaphore>,
}

impl Router<'_> {
    async fn run(&mut self, reader: &mut MessageReader) -> NetError {
        loop {
            let (group, message) = match reader.next().await {
                Ok(next) => next,
                Err(cause) => return cause,
            };
            let cost = message.size().min(CREDIT) as u32;
            let Ok(credit) = self.credit.clone().acquire_many_owned(cost).await else {
                return NetError::Closed;
            };
            if group != directory::GROUP {
                self.pass_to_note(group, message, credit);
            } else if Box::pin(self.pass_to_directory(&message, credit)).await {
                reader.set_patience(Extension::HEARTBEAT_PATIENCE);
                self.outbox.set_heartbeat(Extension::HEARTBEAT_INTERVAL);
            }
        }
    }

    fn pass_to_note(&mut self, group: &str, message: Element, credit: OwnedSemaphorePermit) {
        let Some(route) = self.routes.get(group).filter(|route| route.channel.is_open()) else {
            return;
        };
        // Closed here, so that a new subscription right behind it is not taken for a second one.
        if matches!(message.name(), "session-unsubscribe" | "sync-error") {
            route.channel.abandon();
        }
        route.send(Command::Message(self.peer, message, credit));
    }

    /// Tells whether the message switches the heartbeat on.
    async fn pass_to_directory(&mut self, message: &Element, credit: OwnedSemaphorePermit) -> bool {
        let (peer, seq) = (self.peer, Seq::answering(self.peer, message));
        let (request, seq) =
            (seq.clone().and_then(|_| Request::read(message)), seq.unwrap_or_default());
        let heartbeat = matches!(request, Ok(Request::Enable(enabled)) if enabled.contains(Extension::Heartbeat));
        if let Ok(Request::Accept(node, resume)) = request {
            // The client speaks in the new group at once, so its route must be known first.
            let accepted = self
                .shared
                .directory
                .call(move |directory| Ok(directory.accept(peer, seq, node, resume)));
            if let Ok(Some((group, route))) = accepted.await {
                if self.routes.len() == self.routes.capacity() {
                    self.routes.retain(|_, route| route.channel.is_open());
                }
                self.routes.insert(group, route);
            }
        } else {
            self.shared.directory.post(move |directory| {
                directory.receive(peer, seq, request);
                drop(credit);
            });
        }
        heartbeat
    }
}

impl Drop for Router<'_> {
    fn drop(&mut self) {
        let peer = self.peer;
        self.routes.values().for_each(|route| route.send(Command::Disconnect(peer)));
        self.shared.directory.post(move |directory| directory.disconnect(peer));
    }
}
