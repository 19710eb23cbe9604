//! One port for all, and what guards it.

use std::time::Duration;

use infinote_client::{Chars, Client, Identity, Trust};
use infinote_net::tls::{ClientCertificates, PrivateKey, ServerTls};
use infinote_server::storage::MemoryStorage;
use infinote_server::{Access, Limits, Server};
use infinote_tests::embedded::{joined, run_until_text, server};
use infinote_tests::http::Http;
use infinote_tests::raw::Raw;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::until;

fn identity() -> Identity {
    let key = PrivateKey::generate().unwrap();
    Identity::self_signed(&["127.0.0.1"], key, Duration::from_secs(3600)).unwrap()
}

async fn start(access: Access, limits: Limits) -> (Server, Http) {
    let builder = Server::builder(MemoryStorage::default()).access(access).limits(limits);
    let server = builder.start().await.unwrap();
    let http = Http::listen(&server).await;
    (server, http)
}

#[tokio::test]
async fn starttls_wss_and_ws_meet_in_one_note_on_one_port() {
    let identity = identity();
    let access = Access::default().with_tls(ServerTls::new(&identity, None).unwrap());
    let (_server, http) = start(access.with_password("sesame"), Limits::default()).await;
    let long = "é😀".repeat(50_000);
    let mut expected = String::new();
    let mut documents = Vec::new();
    for scheme in ["infinote", "wss", "ws"] {
        let url = format!("{scheme}://127.0.0.1:{}", http.0).parse().unwrap();
        let trust = Trust::pinned(identity.certificate().fingerprint());
        let client = Client::builder(url).trust(trust).password("a", "sesame").connect().await;
        let mut document = joined(&client.unwrap(), "/note", scheme).await;
        document.insert(Chars(0), &format!("{scheme}{long}")).unwrap();
        document.flush().await.unwrap();
        expected = format!("{scheme}{long}{expected}");
        documents.push(document);
    }
    for document in &mut documents {
        run_until_text(document, &expected).await;
    }
    let untrusting = Client::connect(&format!("wss://127.0.0.1:{}", http.0)).await;
    assert!(matches!(untrusting, Err(infinote_client::NetError::Certificate(_))));
}

#[tokio::test]
async fn plain_http_is_no_way_around_required_client_certificates() {
    let identity = identity();
    let mut clients = ClientCertificates::new(vec![identity.certificate().clone()]);
    clients.required = true;
    let access = Access::default().with_tls(ServerTls::new(&identity, Some(&clients)).unwrap());
    let (_server, http) = start(access, Limits::default()).await;
    Client::connect(&format!("ws://127.0.0.1:{}", http.0)).await.unwrap_err();
    assert_eq!(http.get("/api/notes/", &[]).await.status, 503);
}

#[tokio::test]
async fn foreign_origins_and_hosts_are_refused_on_every_route() {
    let http = Http::listen(&server().await).await;
    for path in ["/", "/notes/a", "/socket", "/api/notes/"] {
        for headers in [
            &["Origin: https://other.test"][..],
            &["Origin: null"],
            &["Origin: http://localhost:1"],
            &["Host: other.test", "Origin: http://other.test"],
            &["Host: 127.0.0.1.other.test"],
        ] {
            assert_eq!(http.get(path, headers).await.status, 403, "{path} {headers:?}");
        }
    }
    let own = http.get("/api/notes/", &["Host: [::1]:7", "Origin: http://[::1]:7"]).await;
    assert_eq!((own.status, own.header("referrer-policy")), (200, Some("no-referrer")));
    assert_eq!(http.get("/health", &["Host: balancer.test"]).await.status, 200);
    assert_eq!(http.get("/metrics", &[]).await.status, 404);
    assert_eq!(http.get("/socket", &[]).await.status, 426);
}

#[tokio::test]
async fn a_websocket_meets_the_limit_on_a_message_and_counts_against_the_budget() {
    let mut limits = Limits::default();
    limits.xml.message_bytes = 4 << 20;
    let (server, http) = start(Access::default(), limits).await;
    let mut raw = Raw::log_in(http.websocket().await).await;
    raw.write(&format!("<group publisher='you' name='InfDirectory'><x>{}", "x".repeat(3 << 20)))
        .await;
    until("charge", async || server.stats().memory_used > 2 << 20).await;
    raw.write(&"x".repeat(2 << 20)).await;
    until("end", async || server.stats().connections == 0).await;
}

#[tokio::test]
async fn idle_http_connections_make_way_for_a_login() {
    let mut limits = Limits::default();
    limits.connections_per_address = 8;
    let (server, http) = start(Access::default(), limits).await;
    let mut idle = Vec::new();
    for _ in 0..30 {
        let mut socket = TcpStream::connect(("127.0.0.1", http.0)).await.unwrap();
        socket.write_all(b"GET / HT").await.unwrap();
        idle.push(socket);
    }
    let mut raw = Raw::log_in(http.websocket().await).await;
    raw.ask("<explore-node id='0'/>").await.unwrap();
    until("count within the limit", async || server.stats().connections <= 8).await;
}
