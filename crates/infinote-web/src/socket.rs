//! `/socket`: hands a WebSocket to the server, as a connection like any other.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use hyper::upgrade::{OnUpgrade, Upgraded};
use hyper_util::rt::TokioIo;
use infinote_net::websocket::{SUBPROTOCOL, WebSocket, accept_key};
use infinote_net::{Role, Transport};
use infinote_server::{Arrival, Server};

use crate::caller::{self, header_items};
use crate::refusal::Refusal;
use crate::site::Site;

pub(crate) async fn upgrade(
    State(site): State<Arc<Site>>,
    Extension(arrival): Extension<Arrival>,
    mut request: Parts,
) -> Result<Response, Refusal> {
    let response = answer(&request)?;
    let upgrade = request.extensions.remove::<OnUpgrade>().ok_or_else(not_a_websocket)?;
    tokio::spawn(async move {
        if let Ok(upgraded) = upgrade.await {
            hand_over(&site.server, upgraded, arrival);
        }
    });
    Ok(response)
}

fn not_a_websocket() -> Refusal {
    let message = "this is for a WebSocket of version 13. A reverse proxy has to pass on the \
                   headers Upgrade and Connection";
    Refusal::new(StatusCode::UPGRADE_REQUIRED, message)
}

fn answer(request: &Parts) -> Result<Response, Refusal> {
    let lists = |name, item: &str| {
        header_items(request, name).iter().any(|listed| listed.eq_ignore_ascii_case(item))
    };
    if !lists("sec-websocket-version", "13") {
        return Err(not_a_websocket());
    }
    if !lists("sec-websocket-protocol", SUBPROTOCOL) {
        let message = format!("the WebSocket has to ask for the subprotocol {SUBPROTOCOL}");
        return Err(Refusal::new(StatusCode::BAD_REQUEST, message));
    }
    let protocol = [(header::SEC_WEBSOCKET_PROTOCOL, SUBPROTOCOL)];
    // So it is opened over HTTP/2 (RFC 8441), which an integrator's service may speak.
    if request.method == Method::CONNECT {
        return Ok(protocol.into_response());
    }
    let key = caller::header(request, "sec-websocket-key").ok_or_else(not_a_websocket)?;
    if request.method != Method::GET || !lists("upgrade", "websocket") {
        return Err(not_a_websocket());
    }
    let upgrade = [(header::CONNECTION, "upgrade"), (header::UPGRADE, "websocket")];
    let accept = [(header::SEC_WEBSOCKET_ACCEPT, accept_key(key.as_bytes()))];
    Ok((StatusCode::SWITCHING_PROTOCOLS, protocol, upgrade, accept).into_response())
}

fn hand_over(server: &Server, upgraded: Upgraded, arrival: Arrival) {
    // Taking our own stream back frees the buffer that HTTP has used.
    match upgraded.downcast::<TokioIo<Box<dyn Transport>>>() {
        Ok(parts) if parts.read_buf.is_empty() => {
            server.serve_secured(WebSocket::new(parts.io.into_inner(), Role::Server), arrival);
        }
        // A client has to wait for the answer before it sends a frame (RFC 6455, 4.1).
        Ok(_) => {}
        Err(other) => {
            server.serve_secured(WebSocket::new(TokioIo::new(other), Role::Server), arrival)
        }
    }
}
