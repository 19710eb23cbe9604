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

/// A connection on which the server has said its welcome.
pub(super) struct OpenConnection {
    connection: Connection,
    outbox: Outbox,
}

/// What ended a connection.
enum End {
    ClientClosed,
    Lost(NetError),
}

/// Connects, logs in, and starts the state afresh from the server's welcome.
pub(super) async fn open(shared: &Shared) -> Result<OpenConnection, NetError> {
    let settings = &shared.settings;
    let opening = async {
        let stream = settings.dial().await?;
        let mut connection = connect(stream, &settings.options).await?;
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
    Ok(OpenConnection { connection, outbox })
}

/// Closes the client when its task ends, even if the runtime drops that.
struct CloseOnDrop {
    shared: Arc<Shared>,
    cause: Error,
}

impl Drop for CloseOnDrop {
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
    first: Option<OpenConnection>,
    stop: watch::Receiver<bool>,
) -> impl Future<Output = ()> {
    // Made outside the future, which the runtime may drop without ever polling it.
    let mut guard = CloseOnDrop { shared, cause: runtime_ended() };
    async move {
        guard.cause = stay_connected(&guard.shared, first, stop).await;
        drop(guard);
    }
}

/// Runs connection after connection, and gives the reason for giving up.
async fn stay_connected(
    shared: &Shared,
    mut first: Option<OpenConnection>,
    mut stop: watch::Receiver<bool>,
) -> Error {
    let lost = |cause: &NetError| {
        Error::new(ErrorCode::DISCONNECTED, format!("the connection is lost: {cause}"))
    };
    let closed = Error::new(ErrorCode::DISCONNECTED, "the client has been closed");
    let mut pause = SHORTEST_PAUSE;
    loop {
        let connection = match first.take() {
            Some(connection) => connection,
            None => tokio::select! {
                biased;
                _ = stop.wait_for(|stop| *stop) => break closed,
                reopened = reopen(shared, &mut pause) => match reopened {
                    Ok(connection) => connection,
                    Err(cause) => break lost(&cause),
                },
            },
        };
        let opened_at = shared.runtime.now();
        let cause = match exchange_messages(shared, connection, &mut stop).await {
            End::ClientClosed => break closed,
            End::Lost(cause) => cause,
        };
        if !shared.settings.reconnect {
            break lost(&cause);
        }
        {
            let mut state = shared.state();
            state.emit(BrowserEvent::Error(lost(&cause)));
            state.set_status(BrowserStatus::Opening);
            state.disconnect(&lost(&cause));
        }
        // Only a connection that lasted resets the pause, to spare a server that drops them all.
        if shared.runtime.now().since(opened_at) > shared.settings.longest_pause {
            pause = SHORTEST_PAUSE;
        }
    }
}

/// Tries to connect until it succeeds, or fails in a way that another attempt would not mend.
async fn reopen(shared: &Shared, pause: &mut Duration) -> Result<OpenConnection, NetError> {
    loop {
        // At random, so that a server that comes back is not met by all its clients at once.
        let share = 0.5 + f64::from(random_token().0 as u8) / 512.0;
        sleep(pause.mul_f64(share)).await;
        *pause = shared.settings.longest_pause.min(*pause * 2);
        match open(shared).await {
            Ok(connection) => return Ok(connection),
            Err(NetError::Login(error))
                if error.is(ErrorCode::LOGIN_FAILED) || error.is(ErrorCode::DISCONNECTED) => {}
            Err(
                cause @ (NetError::Certificate(_) | NetError::Login(_) | NetError::Incompatible(_)),
            ) => return Err(cause),
            Err(cause) => tracing::debug!(%cause, "cannot reconnect yet"),
        }
    }
}

/// Reads and writes until the connection ends.
async fn exchange_messages(
    shared: &Shared,
    OpenConnection { connection, outbox }: OpenConnection,
    stop: &mut watch::Receiver<bool>,
) -> End {
    let Connection { mut reader, writer, .. } = connection;
    let mut writing = pin!(outbox.write_to(writer));
    let mut reading = pin!(read(shared, &mut reader));
    tokio::select! {
        biased;
        () = async { _ = stop.wait_for(|stop| *stop).await } => {}
        cause = &mut reading => return End::Lost(cause),
        written = &mut writing => return End::Lost(written.err().unwrap_or(NetError::Closed)),
        () = probe(shared) => {}
    }
    outbox.close(None);
    // The server closes its side when it has read everything.
    _ = timeout(Duration::from_secs(3), async { tokio::join!(writing, reading) }).await;
    End::ClientClosed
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
        shared.state().send(&Request::Explore(NodeId(u32::MAX)));
    }
    std::future::pending().await
}
