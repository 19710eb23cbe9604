//! What idle connections cost: our real clients, with TLS and heartbeats.

use std::time::{Duration, Instant};

use infinote_client::{Client, Document, TlsMode, Trust};
use infinote_tests::process::Scratch;
use tokio::task::JoinSet;

use crate::measure::{Server, block_on, cpu, memory, store_note};

/// Three heartbeats.
const WATCH: Duration = Duration::from_secs(12);
const AT_ONCE: usize = 20;

/// Ten connections share a note.
fn note_of(connection: usize) -> String {
    format!("f{}/n{}", connection / 400, connection / 10)
}

/// Runs `work` for each connection, a few at a time.
async fn for_all<T: Send + 'static, F>(count: usize, work: impl Fn(usize) -> F) -> Vec<T>
where
    F: Future<Output = T> + Send + 'static,
{
    let mut results = Vec::new();
    for first in (0..count).step_by(AT_ONCE) {
        results.extend(JoinSet::from_iter((first..first + AT_ONCE).map(&work)).join_all().await);
    }
    results
}

async fn describe_rest(process: u32, memory_before: f64, count: usize) -> String {
    let start = Instant::now();
    let cpu_before = cpu(process);
    tokio::time::sleep(WATCH).await;
    let percent = 100.0 * (cpu(process) - cpu_before).div_duration_f64(start.elapsed());
    let each = (memory(process, "VmRSS") - memory_before) / count as f64 / 1024.0;
    format!("{each:.1} KiB each, {percent:.1}% of a core")
}

async fn hold(kind: Server, count: usize) {
    let scratch = Scratch::default();
    for connection in (0..count).step_by(10) {
        store_note(&scratch, &note_of(connection), 1, std::iter::once("text".into()));
    }
    let server = kind.start_with_tls(&scratch);
    let process = server.process.id();
    let url = format!("127.0.0.1:{}", server.port).parse().unwrap();
    let builder = Client::builder(url).tls(TlsMode::Required).reconnect(false);
    let builder = builder.trust(Trust::first_use(scratch.path("pins")));
    // What the first login sets up is no connection's cost.
    builder.clone().connect().await.unwrap();
    let before = memory(process, "VmRSS");

    let clients = for_all(count, |_| {
        let builder = builder.clone();
        async move { builder.connect().await.unwrap() }
    })
    .await;
    let connected = describe_rest(process, before, count).await;
    let documents: Vec<Document> = for_all(count, |index| {
        let client = clients[index].clone();
        async move { client.open(&format!("/{}", note_of(index))).await.unwrap() }
    })
    .await;
    let subscribed = describe_rest(process, before, count).await;
    for client in &clients {
        client.connected().await.expect("no connection is lost");
    }
    assert!(documents.iter().all(|document| document.buffer() == "text"));
    println!(
        "| {count} idle connections | {kind:?} | {connected} | with a note open: {subscribed} |"
    );
}

pub fn connections() {
    // infinoted takes minutes to set up more.
    block_on(hold(Server::Infinoted, 1000));
    block_on(hold(Server::Infinote, 1000));
    block_on(hold(Server::Infinote, 10_000));
}
