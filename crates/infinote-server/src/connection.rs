//! One client, from its login to its end.
//!
//! `admission` counts it against the limits, `login` checks its password during the handshake, and
//! the directory gives it its account. Then `input` reads its messages and `router` passes them on.
//! On a port that is shared with HTTP, `sharing` comes between the first two.

pub(crate) mod admission;
mod input;
mod login;
mod router;
pub(crate) mod sharing;

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use infinote_common::PeerId;
use infinote_common::acl::Account;
use infinote_net::tls::ServerTls;
use infinote_net::{AcceptOptions, Connection, NetError, Outbox, Role, Transport, accept};
use tokio::time::timeout;

use self::admission::{Admission, Slot};
use self::input::Input;
use self::login::LoginCheck;
use self::router::Router;
use crate::access::Proof;
use crate::budget::Usage;
use crate::directory::task::DirectoryHandle;
use crate::note::HookList;
use crate::shared::{Shared, stopped};
use crate::{Arrival, Limits, Peer, ServerEvent, Traffic};

/// How long a connection that is ending may take to finish its reading or writing.
const GRACE: Duration = Duration::from_secs(2);
/// What an idle connection takes, with TLS.
const BASE_BYTES: usize = 16 << 10;

/// What all connections of one server need.
pub(crate) struct ConnectionContext {
    pub shared: Arc<Shared>,
    pub directory: DirectoryHandle,
    pub hooks: HookList,

    pub admission: Admission,
}

impl ConnectionContext {
    pub fn new(directory: DirectoryHandle, hooks: HookList) -> Self {
        Self { shared: directory.shared.clone(), directory, hooks, admission: Admission::new() }
    }
}

/// How a stream has come to the server.
pub(crate) enum Entry {
    /// As it is, so it is offered TLS.
    Bare(Option<SocketAddr>),
    Secured(Box<Arrival>),
}

/// Serves a connection to its end, unless there are `most` already.
pub(crate) async fn serve(
    context: Arc<ConnectionContext>,
    transport: impl Transport,
    entry: Entry,
    most: usize,
) {
    let (address, arrival) = match entry {
        Entry::Bare(address) => (address, None),
        Entry::Secured(arrival) => (arrival.address, Some(arrival)),
    };
    let Some((peer, slot)) = admit(&context, address, most) else { return };
    serve_admitted(&context, transport, arrival, peer, slot).await;
}

/// Counts a new connection against the limits. `None` if it is rejected.
fn admit(
    context: &ConnectionContext,
    address: Option<SocketAddr>,
    most: usize,
) -> Option<(Peer, Slot<'_>)> {
    let shared = &context.shared;
    // Id 0 is the host's.
    let count = shared.counters.peers.increment();
    let id = PeerId((count % u64::from(u32::MAX)) as u32 + 1);
    let peer = Peer {
        id,
        address,
        login_name: String::new(),
        certificate: None,
        account: Account::default(),
    };
    let limits = Limits { connections: most, ..shared.limits };
    match context.admission.admit(id, address, &limits, &shared.budget) {
        Ok(slot) => Some((peer, slot)),
        Err(error) => {
            reject(shared, &peer, &error.to_string());
            None
        }
    }
}

async fn serve_admitted(
    context: &ConnectionContext,
    transport: impl Transport,
    arrival: Option<Box<Arrival>>,
    mut peer: Peer,
    slot: Slot<'_>,
) {
    let shared = &context.shared;
    let mut base = slot.usage.charge(BASE_BYTES);

    // Boxed, so that the handshake's memory is freed when it is over.
    let opening = Box::pin(log_in(context, transport, arrival, &mut peer, &slot));
    let (connection, proof) = match opening.await {
        Ok(opened) => opened,
        Err(cause) => {
            reject(shared, &peer, &cause);
            return;
        }
    };
    slot.logged_in();
    base.set(BASE_BYTES + peer.login_name.len());
    let conversation = Box::pin(converse(context, peer, &slot.usage, connection, proof));
    shared.lanes.busy.run(conversation).await;
}

fn reject(shared: &Shared, peer: &Peer, cause: &str) {
    if shared.refusal_log.allows() {
        tracing::info!(%peer, %cause, "connection rejected");
    }
    shared.events.emit(|| ServerEvent::Rejected { peer: peer.clone(), cause: cause.into() });
}

/// Runs a step of a connection that has not logged in, within the limits on those.
async fn before_login<T>(
    shared: &Shared,
    slot: &Slot<'_>,
    step: impl Future<Output = Result<T, NetError>>,
) -> Result<T, String> {
    // One that is dropped gives back its descriptor without waiting for a turn.
    let finished = tokio::select! {
        biased;
        () = shared.stopping() => return Err(stopped().to_string()),
        () = slot.usage.evicted() => {
            return Err("the server is full, and this connection had not logged in yet".into());
        }
        finished = timeout(shared.limits.login_time, step) => finished,
    };
    let Ok(result) = finished else {
        return Err(format!("no login within the limit of {:?}", shared.limits.login_time));
    };
    result.map_err(|error| error.to_string())
}

async fn log_in(
    context: &ConnectionContext,
    transport: impl Transport,
    arrival: Option<Box<Arrival>>,
    peer: &mut Peer,
    slot: &Slot<'_>,
) -> Result<(Connection, Proof), String> {
    let shared = &context.shared;
    // Its account, link or token may just have been made through another server.
    shared.catch_up().await;
    let access = shared.access.get();
    let mut options = AcceptOptions::default();
    options.limits = shared.limits.xml;
    let mut vouched = None;
    if let Some(arrival) = arrival {
        peer.certificate = arrival.certificate;
        vouched = arrival.account;
        let needs_certificate = access.tls.as_ref().is_some_and(ServerTls::requires_certificates);
        if needs_certificate && peer.certificate.is_none() && vouched.is_none() {
            return Err("the server requires a client certificate".into());
        }
    } else {
        options.tls.clone_from(&access.tls);
    }
    let check = LoginCheck {
        shared,
        directory: &context.directory,
        access,
        peer,
        vouched,
        throttle: slot.throttle.clone(),
        on_greeting: &|| slot.greeted(),
    };
    let handshake = shared.lanes.handshakes.run(Box::pin(accept(transport, &options, &check)));
    let (mut connection, (login, proof)) = before_login(shared, slot, handshake).await?;
    peer.login_name = login.name;
    peer.certificate = login.certificate;
    connection.writer.set_patience(shared.limits.stall_time);
    Ok((connection, proof))
}

/// Reads and writes the messages of a client that has logged in, until either side ends.
async fn converse(
    context: &ConnectionContext,
    peer: Peer,
    usage: &Arc<Usage>,
    connection: Connection,
    proof: Proof,
) {
    let shared = &context.shared;
    let Connection { mut reader, mut writer, .. } = connection;
    let outbox = Outbox::new(Role::Server, shared.limits.outbox_bytes);
    usage.watch_outbox(&outbox);
    let mut router = Router::new(&context.directory, peer.id, usage, &outbox);
    let Ok(peer) = Box::pin(router.connect(peer, proof)).await else { return };
    let tap = |direction| context.hooks.get().iter().find_map(|hooks| hooks.tap(&peer, direction));
    if let Some(tap) = tap(Traffic::Received) {
        reader.set_tap(tap);
    }
    if let Some(tap) = tap(Traffic::Sent) {
        writer.set_tap(tap);
    }
    shared.counters.logins.increment();
    shared.events.emit(|| ServerEvent::Connected { peer: (*peer).clone() });

    let mut input = Input::new(shared, usage, reader);
    let mut writing = pin!(outbox.write_to(writer));
    let (cause, is_writing) = {
        let mut reading = pin!(router.run(&mut input));
        tokio::select! {
            biased;
            () = usage.evicted() => (NetError::OverBudget, false),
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
    usage.leave();
    outbox.close(Some(&cause));
    let left = matches!(&cause, NetError::Closed | NetError::Io(_));
    if !left && shared.refusal_log.allows() {
        tracing::warn!(%peer, %cause, "connection ended");
    }
    shared.events.emit(|| ServerEvent::Disconnected {
        peer: (*peer).clone(),
        cause: match &cause {
            NetError::Closed => None,
            other => Some(other.to_string()),
        },
    });
    if is_writing {
        let has_flushed = timeout(GRACE, writing).await.is_ok();
        // Closing with unread input resets the connection, and the client may miss the cause.
        if has_flushed && !left {
            Box::pin(input.linger()).await;
        }
    }
    outbox.discard();
}
