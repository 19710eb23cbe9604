//! `/metrics` for Prometheus, and `/health`.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use infinote_server::{Browser, NodeId, Server, Stats};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

const MOST_AT_ONCE: usize = 16;

pub async fn serve(address: SocketAddr, server: Server) -> Result<()> {
    let listener =
        TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
    tracing::info!("Metrics are at http://{}/metrics", listener.local_addr()?);
    tokio::spawn(async move {
        let mut answers = JoinSet::new();
        loop {
            match listener.accept().await {
                Ok((socket, _)) => {
                    _ = answers.spawn(tokio::time::timeout(
                        Duration::from_secs(5),
                        answer(socket, server.clone()),
                    ))
                }
                Err(_) => tokio::time::sleep(Duration::from_millis(200)).await,
            }
            if answers.len() >= MOST_AT_ONCE {
                answers.join_next().await;
            }
        }
    });
    Ok(())
}

async fn answer(mut socket: TcpStream, server: Server) -> std::io::Result<()> {
    let mut lines = BufReader::new((&mut socket).take(16 << 10)).lines();
    let request = lines.next_line().await?.unwrap_or_default();
    while lines.next_line().await?.is_some_and(|header| !header.is_empty()) {}
    let (status, body) = match request.split([' ', '?']).nth(1) {
        Some("/metrics") => ("200 OK", metrics(server.stats())),
        // The second part shows that the directory answers.
        Some("/health")
            if server.stats().failing_notes == 0 && server.node(NodeId::ROOT).await.is_ok() =>
        {
            ("200 OK", "ok\n".into())
        }
        Some("/health") => ("503 Service Unavailable", "notes cannot be stored\n".into()),
        _ => ("404 Not Found", "try /metrics or /health\n".into()),
    };
    let headers = format!(
        "Content-Type: text/plain; version=0.0.4\r\nContent-Length: {}\r\nConnection: close",
        body.len()
    );
    let body = if request.starts_with("HEAD ") { "" } else { &body };
    socket.write_all(format!("HTTP/1.1 {status}\r\n{headers}\r\n\r\n{body}").as_bytes()).await
}

fn metrics(stats: Stats) -> String {
    let metrics = [
        ("connections", "Open connections", stats.connections),
        ("open_notes", "Notes in memory", stats.open_notes),
        ("failing_notes", "Notes that cannot be written", stats.failing_notes),
        ("logins_total", "Logins", stats.logins),
        ("failed_logins_total", "Failed logins", stats.failed_logins),
        ("edits_total", "Edits of texts", stats.edits),
        ("refusals_total", "Refused session messages", stats.refusals),
    ];
    let lines = metrics.map(|(name, help, value)| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        format!("# HELP infinote_{name} {help}.\n# TYPE infinote_{name} {kind}\ninfinote_{name} {value}\n")
    });
    lines.concat()
}
