//! Accepts connections on one socket.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use infinote_net::tune_socket_with_patience;
use tokio::net::TcpListener;
use tokio::task::AbortHandle;

use crate::connection::sharing::{self, CountedSocket, HttpHandler};
use crate::connection::{self, ConnectionContext, Entry};
use crate::lanes::Lane;
use crate::system;

/// Descriptors that sockets never get: two for each call of the storage that can run at once, and
/// some for logs, plugins and the embedding program.
const RESERVE: u64 = 256;

/// How many sockets all listeners of a server may have accepted.
#[derive(Clone, Debug)]
pub(super) struct Sockets {
    pub most: usize,
    open: Lane,
}

impl Sockets {
    pub fn new(connections: usize) -> Self {
        let mut most = connections;
        let mut reserve = RESERVE;
        if let Some(descriptors) = system::descriptor_limit() {
            reserve = reserve.min(descriptors / 2);
            let spare = descriptors - reserve;
            most = most.min(usize::try_from(spare).unwrap_or(usize::MAX));
            if most < connections {
                tracing::warn!(
                    "the limit of {descriptors} open files leaves room for {most} connections, \
                     not {connections}; raise it with `ulimit -n` or systemd's LimitNOFILE"
                );
            }
        }
        // New sockets borrow these until they, or those that make way for them, are closed.
        let slack = (reserve / 4) as usize;
        Self { most, open: Lane::new(most.saturating_add(slack)) }
    }
}

/// A listener that a server accepts on. Dropping this leaves it open.
#[derive(Debug)]
pub struct Listening(AbortHandle);

impl Listening {
    pub(super) fn start(
        context: Arc<ConnectionContext>,
        listener: TcpListener,
        sockets: Sockets,
        http: Option<Arc<dyn HttpHandler>>,
    ) -> Self {
        let accepting = async move {
            tokio::select! {
                biased;
                () = context.shared.stopping() => {}
                () = accept_all(&context, listener, sockets, http) => {}
            }
        };
        Self(tokio::spawn(accepting).abort_handle())
    }

    /// Closes the listener. The connections that came through it stay.
    pub fn stop(self) {
        self.0.abort();
    }
}

async fn accept_all(
    context: &Arc<ConnectionContext>,
    listener: TcpListener,
    sockets: Sockets,
    http: Option<Arc<dyn HttpHandler>>,
) {
    loop {
        let descriptor = sockets.open.turn().await;
        match listener.accept().await {
            Ok((socket, address)) => {
                // A socket that cannot be tuned works all the same, or fails at its first read.
                _ = tune_socket_with_patience(&socket, context.shared.limits.stall_time);
                let address = SocketAddr::new(address.ip().to_canonical(), address.port());
                let context = context.clone();
                let socket = CountedSocket { socket, _descriptor: descriptor };
                let most = sockets.most;
                match http.clone() {
                    Some(http) => {
                        tokio::spawn(sharing::serve(context, socket, address, most, http))
                    }
                    None => {
                        let entry = Entry::Bare(Some(address));
                        tokio::spawn(connection::serve(context, socket, entry, most))
                    }
                };
            }
            Err(error) => {
                tracing::error!(%error, "cannot accept a connection");
                // Mostly a want of file descriptors, which trying at once does not mend.
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
    }
}
