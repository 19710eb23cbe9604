//! The task behind a client: it reads, writes, notices a dead link, and connects again.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use infinote_common::browser::{BrowserEvent, BrowserStatus};
use infinote_common::directory::{self, Extension, Notice, Request};
use infinote_common::{Error, ErrorCode, NodeId};
use infinote_net::random_token;
use infinote_net::{Connection, MessageReader, NetError, Outbox, Role, connect};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::Shared;
use crate::job::runtime_ended;

const OUTBOX_BYTES: usize = 1 << 30;
const SHORTEST_PAUSE: Duration = Duration::from_millis(100);

pub(super) type Link = (Connection, Outbox);

pub(super) async fn open(shared: &Shared) -> Result<Link, NetError> {
    let settings = &shared.settings;
    let opening = async {
        let mut connection = connect(settings.dial().await?, &settings.options).await?;
        let (_, first) = connection.reader.next().await?;
        match Notice::read(&first).map_err(std::io::Error::other)? {
            Notice::Welcome(welcome) => Ok((connection, welcome)),
            _ => Err(NetError::Unexpected { expected: "<welcome>", found: first.name().into() }),
        }
    };
    let (mut connection, welcome) = timeout(settings.timeout, opening)
        .await
        .map_err(|_| NetError::TimedOut(settings.timeout))??;
    let outbox = Outbox::new(Role::Client, OUTBOX_BYTES);
    if welcome.extensions.contains(Extension::Heartbeat) {
        outbox.set_heartbeat(Extension::HEARTBEAT_INTERVAL);
    }
    connection.reader.set_patience(Extension::HEARTBEAT_PATIENCE);
    shared.state().connect(outbox.clone(), welcome);
    Ok((connection, outbox))
}

/// Closes the client when its task ends, even if the runtime drops that.
struct Ending {
    shared: Arc<Shared>,
    cause: Error,
}

impl Drop for Ending {
    fn drop(&mut self) {
        let mut state = self.shared.state();
        state.ended = Some(self.cause.clone());
        state.disconnect(&self.cause);
        state.set_status(BrowserStatus::Closed);
        state.events.close();
    }
}

pub(super) fn run(
    shared: Arc<Shared>,
    link: Option<Link>,
    stop: watch::Receiver<bool>,
) -> impl Future<Output = ()> {
    let mut ending = Ending { shared, cause: runtime_ended() };
    async move {
        ending.cause = stay_connected(&ending.shared, link, stop).await;
        drop(ending);
    }
}

/// Gives the reason for giving up.
async fn stay_connected(
    shared: &Shared,
    mut first: Option<Link>,
    mut stop: watch::Receiver<bool>,
) -> Error {
    let lost = |cause: &NetError| {
        Error::new(ErrorCode::DISCONNECTED, format!("the connection is lost: {cause}"))
    };
    let closed = Error::new(ErrorCode::DISCONNECTED, "the client has been closed");
    let mut pause = SHORTEST_PAUSE;
    loop {
        let link = match first.take() {
            Some(link) => link,
            None => tokio::select! {
                biased;
                _ = stop.wait_for(|stop| *stop) => break closed,
                reopened = reopen(shared, &mut pause) => match reopened {
                    Ok(link) => link,
                    Err(cause) => break lost(&cause),
                },
            },
        };
        let since = shared.clock.now();
        let Some(cause) = converse(shared, link, &mut stop).await else { break closed };
        if !shared.settings.reconnect {
            break lost(&cause);
        }
        {
            let mut state = shared.state();
            state.emit(BrowserEvent::Error(lost(&cause)));
            state.set_status(BrowserStatus::Opening);
            state.disconnect(&lost(&cause));
        }
        if shared.clock.now().since(since) > shared.settings.longest_pause {
            pause = SHORTEST_PAUSE;
        }
    }
}

async fn reopen(shared: &Shared, pause: &mut Duration) -> Result<Link, NetError> {
    loop {
        // At random, so that a server that comes back is not met by all its clients at once.
        sleep(pause.mul_f64(0.5 + f64::from(random_token().0 as u8) / 512.0)).await;
        *pause = shared.settings.longest_pause.min(*pause * 2);
        match open(shared).await {
            Err(NetError::Login(error))
                if error.is(ErrorCode::LOGIN_FAILED) || error.is(ErrorCode::DISCONNECTED) => {}
            final_word @ (Ok(_)
            | Err(
                NetError::Certificate(_) | NetError::Login(_) | NetError::Incompatible(_),
            )) => return final_word,
            Err(cause) => tracing::debug!(%cause, "cannot reconnect yet"),
        }
    }
}

/// Gives what ended the connection, or nothing if the client was closed.
async fn converse(
    shared: &Shared,
    (connection, outbox): Link,
    stop: &mut watch::Receiver<bool>,
) -> Option<NetError> {
    let Connection { mut reader, writer, .. } = connection;
    let (mut writing, mut reading) =
        (pin!(outbox.write_to(writer)), pin!(read(shared, &mut reader)));
    tokio::select! {
        biased;
        () = async { _ = stop.wait_for(|stop| *stop).await } => {}
        cause = &mut reading => return Some(cause),
        written = &mut writing => return Some(written.err().unwrap_or(NetError::Closed)),
        () = probe(shared) => {}
    }
    outbox.close(None);
    // The server closes its side when it has read everything.
    _ = timeout(Duration::from_secs(3), async { tokio::join!(writing, reading) }).await;
    None
}

async fn read(shared: &Shared, reader: &mut MessageReader) -> NetError {
    loop {
        match reader.next().await {
            Ok((directory::GROUP, message)) => shared.state().receive_notice(&message),
            Ok((group, message)) => shared.state().deliver(group, message),
            Err(cause) => return cause,
        }
        tokio::task::coop::consume_budget().await;
    }
}

/// infinoted has no heartbeat, but it answers a request that it has to refuse. This never returns.
async fn probe(shared: &Shared) {
    while !shared.state().extensions.contains(Extension::Heartbeat) {
        sleep(Extension::HEARTBEAT_INTERVAL).await;
        shared.state().tell(&Request::Explore(NodeId(u32::MAX)));
    }
    std::future::pending().await
}
