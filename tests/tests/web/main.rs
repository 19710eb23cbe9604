//! The router, share links and login tokens. The page itself is tested in real browsers, under `web/`.

mod api;
mod links;
mod logins;
mod port;

use std::time::Duration;

use infinote_client::{Browser, BrowserStatus, Client, NetError, Secret};
use infinote_server::Server;
use infinote_tests::PATIENCE;
use infinote_tests::embedded::builder;

async fn by_token(server: &Server, secret: &Secret) -> Result<Client, NetError> {
    builder(server).token(secret.clone()).reconnect(false).connect().await
}

async fn until(what: &str, condition: impl AsyncFn() -> bool) {
    let waiting = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(PATIENCE, waiting).await.unwrap_or_else(|_| panic!("no {what}"));
}

async fn until_closed(client: &Client) {
    until("end of the connection", async || client.status() == BrowserStatus::Closed).await;
}
