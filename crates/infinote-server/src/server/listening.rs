//! Accepts connections on one socket.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use infinote_net::tune_socket;
use tokio::net::TcpListener;
use tokio::task::AbortHandle;

use crate::connection;
use crate::shared::Shared;

/// A listener that a server accepts on. Dropping this leaves it open.
#[derive(Debug)]
pub struct Listening(AbortHandle);

impl Listening {
    pub(super) fn start(shared: Arc<Shared>, listener: TcpListener) -> Self {
        Self(tokio::spawn(accept_all(shared, listener)).abort_handle())
    }

    /// Closes the listener. The connections that came through it stay.
    pub fn stop(self) {
        self.0.abort();
    }
}

async fn accept_all(shared: Arc<Shared>, listener: TcpListener) {
    loop {
        let accepted = tokio::select! {
            biased;
            () = shared.stopping() => return,
            accepted = listener.accept() => accepted,
        };
        match accepted {
            Ok((socket, address)) => {
                // A socket that cannot be tuned works all the same, or fails at its first read.
                _ = tune_socket(&socket);
                let address = SocketAddr::new(address.ip().to_canonical(), address.port());
                tokio::spawn(connection::serve(shared.clone(), Box::new(socket), Some(address)));
            }
            Err(error) => {
                tracing::error!(%error, "cannot accept a connection");
                // Mostly a want of file descriptors, which trying at once does not mend.
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
    }
}
