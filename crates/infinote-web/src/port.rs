//! HTTP on the server's own port.

use std::pin::Pin;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use infinote_net::Transport;
use infinote_server::Arrival;
use infinote_server::front::{Encryption, HttpHandler};
use tower_service::Service;

use crate::caller::PortConnection;

/// How long a connection may take to send a request's headers, or stay idle between two.
const HEADER_TIME: Duration = Duration::from_secs(20);
/// This also bounds the headers. The server's budget counts on it.
const BUFFER_BYTES: usize = 32 << 10;

pub(crate) fn protocol() -> http1::Builder {
    let mut protocol = http1::Builder::new();
    protocol.timer(TokioTimer::new()).header_read_timeout(HEADER_TIME).max_buf_size(BUFFER_BYTES);
    protocol
}

pub(crate) struct SharedPort(pub Router);

impl HttpHandler for SharedPort {
    fn serve(
        &self,
        stream: Box<dyn Transport>,
        arrival: Arrival,
        encryption: Encryption,
    ) -> Pin<Box<dyn Future<Output = ()> + Send>> {
        let router = self.0.clone();
        let connection = PortConnection { arrival, encryption };
        let service = service_fn(move |mut request: hyper::Request<_>| {
            request.extensions_mut().insert(connection.clone());
            router.clone().call(request)
        });
        let serving = protocol().serve_connection(TokioIo::new(stream), service).with_upgrades();
        // A client that is at fault has been told so, and one that has gone is no news.
        Box::pin(async move { _ = serving.await })
    }
}
