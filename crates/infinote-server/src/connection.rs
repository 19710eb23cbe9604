//! One client, from its login to its end.

mod admission;
mod input;
mod router;

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use infinote_common::PeerId;
use infinote_common::acl::Account;
use infinote_net::{AcceptOptions, Connection, NetError, Outbox, Role, Transport, accept};
use tokio::time::timeout;

pub(crate) use self::admission::Admission;
use self::admission::Place;
use self::input::Input;
use self::router::Router;
use crate::access::login::{Doorman, Proof};
use crate::budget::Usage;
use crate::shared::Shared;
use crate::{Limits, Peer, ServerEvent, Traffic};

/// How long a connection that is ending may take to finish its reading or writing.
const GRACE: Duration = Duration::from_secs(2);
/// What an idle connection takes, with TLS.
const BASE_BYTES: usize = 16 << 10;

/// Serves a connection to its end, unless there are `most` already.
pub(crate) async fn serve(
    shared: Arc<Shared>,
    transport: impl Transport,
    address: Option<SocketAddr>,
    most: usize,
) {
    // Id 0 is the host's.
    let id = PeerId((shared.counters.peers.increment() % u64::from(u32::MAX)) as u32 + 1);
    let mut peer = Peer {
        id,
        address,
        login_name: String::new(),
        certificate: None,
        account: Account::default(),
    };
    let limits = Limits { connections: most, ..shared.limits };
    let place = match shared.admission.admit(id, address, &limits, &shared.budget) {
        Ok(place) => place,
        Err(error) => return reject(&shared, &peer, &error.to_string()),
    };
    let mut base = place.usage.charge(BASE_BYTES);
    // Boxed, so that the handshake's memory is freed when it is over.
    let opening = Box::pin(log_in(&shared, transport, &mut peer, &place));
    let (connection, proof) = match opening.await {
        Ok(opened) => opened,
        Err(cause) => return reject(&shared, &peer, &cause),
    };
    place.logged_in();
    base.set(BASE_BYTES + peer.login_name.len());
    let conversation = Box::pin(converse(&shared, peer, &place.usage, connection, proof));
    shared.lanes.busy.run(conversation).await;
}

fn reject(shared: &Shared, peer: &Peer, cause: &str) {
    if shared.refusal_log.allows() {
        tracing::info!(%peer, %cause, "connection rejected");
    }
    shared.events.emit(|| ServerEvent::Rejected { peer: peer.clone(), cause: cause.into() });
}

async fn log_in(
    shared: &Shared,
    transport: impl Transport,
    peer: &mut Peer,
    place: &Place<'_>,
) -> Result<(Connection, Proof), String> {
    let doorman = Doorman {
        shared,
        access: shared.access.get(),
        peer,
        brake: place.brake.clone(),
        on_greeting: &|| place.greeted(),
    };
    let mut options = AcceptOptions::default();
    options.tls = doorman.access.tls.clone();
    options.limits = shared.limits.xml;
    let handshake = shared.lanes.handshakes.run(Box::pin(accept(transport, &options, &doorman)));
    // One that is dropped gives back its descriptor without waiting for a turn.
    let opened = tokio::select! {
        biased;
        () = shared.stopping() => return Err(crate::shared::stopped().to_string()),
        () = place.usage.evicted() => {
            return Err("the server is full, and this connection had not logged in yet".into());
        }
        opened = timeout(shared.limits.login_time, handshake) => opened,
    };
    let late = |_| format!("no login within the limit of {:?}", shared.limits.login_time);
    let (mut connection, (login, proof)) =
        opened.map_err(late)?.map_err(|error| error.to_string())?;
    peer.login_name = login.name;
    peer.certificate = login.certificate;
    connection.writer.set_patience(shared.limits.stall_time);
    Ok((connection, proof))
}

async fn converse(
    shared: &Arc<Shared>,
    peer: Peer,
    usage: &Arc<Usage>,
    connection: Connection,
    proof: Proof,
) {
    let Connection { mut reader, mut writer, .. } = connection;
    let outbox = Outbox::new(Role::Server, shared.limits.outbox_bytes);
    usage.watch_outbox(&outbox);
    let mut router = Router::new(shared, peer.id, usage, &outbox);
    let Ok(peer) = Box::pin(router.connect(peer, proof)).await else { return };
    let tap = |direction| shared.hooks.get().iter().find_map(|hooks| hooks.tap(&peer, direction));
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
        cause: (!matches!(cause, NetError::Closed)).then(|| cause.to_string()),
    });
    if is_writing && timeout(GRACE, writing).await.is_ok() && !left {
        Box::pin(input.linger()).await;
    }
    outbox.discard();
}
