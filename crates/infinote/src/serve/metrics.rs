//! `/metrics` and `/health`, on an address of their own.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use infinote_common::Timestamp;
use infinote_server::Server;
use infinote_web::Monitoring;
use tokio::net::TcpListener;
use tokio::sync::watch;

/// When the server's certificate expires, if it has one. A reload changes it.
type Expiry = watch::Receiver<Option<Timestamp>>;

pub async fn serve(address: SocketAddr, server: Server, expiry: Expiry) -> Result<()> {
    let listener =
        TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
    tracing::info!("Metrics are at http://{}/metrics", listener.local_addr()?);
    let monitoring = Monitoring::new(server).gauge(
        "certificate_expiry_timestamp_seconds",
        "When the server's certificate expires",
        move || expiry.borrow().map(Timestamp::as_secs),
    );
    tokio::spawn(monitoring.serve(listener));
    Ok(())
}
