//! Ordinary users, at the same address as the guests who misbehave.

use std::path::Path;
use std::time::{Duration, Instant};

use infinote_client::{Browser, Client, NodeId, TlsMode, Trust};
use infinote_tests::costly::Guest;

/// Types 20 keys a second, and gives the time that each took to another socket. Neither of the two
/// may be dropped, and every key has to arrive.
pub async fn type_until(port: u16, note: &str, end: Instant) -> Vec<Duration> {
    let mut typist = Guest::connect(port).await.unwrap();
    let opened = typist.join(note).await.unwrap();
    let mut reader = Guest::connect(port).await.unwrap();
    reader.subscribe(note, "").await.unwrap();
    reader.until("sync-end").await.unwrap();
    let mut times = Vec::new();
    while Instant::now() < end {
        let key = times.len().to_string();
        let start = Instant::now();
        typist.request(&opened, &[&format!("<insert pos='0'>{key}</insert>")]).await.unwrap();
        let arrived = reader.until("request").await.expect("the reader stays connected");
        times.push(start.elapsed());
        assert_eq!(arrived.children()[0].text(), Ok(key.as_str()));
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    times
}

/// Logs in over TLS and lists the root, four times a second, and gives the time of each.
pub async fn log_in_until(port: u16, pins: &Path, end: Instant) -> Vec<Duration> {
    let url = format!("127.0.0.1:{port}").parse().unwrap();
    let builder = Client::builder(url).tls(TlsMode::Required).trust(Trust::first_use(pins));
    // The first contact reads the system's authorities.
    builder.clone().connect().await.unwrap();
    let mut times = Vec::new();
    while Instant::now() < end {
        let start = Instant::now();
        let client = builder.clone().connect().await.unwrap();
        assert!(
            client.explore(NodeId::ROOT).await.unwrap().iter().any(|node| node.name() == "quiet")
        );
        times.push(start.elapsed());
        drop(client);
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
    times
}
