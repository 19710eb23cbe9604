//! `/metrics` for Prometheus, and `/health`.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use infinote_common::Timestamp;
use infinote_server::{Browser, NodeId, Server, Stats};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;

const MOST_AT_ONCE: usize = 16;
const TIME_TO_ANSWER: Duration = Duration::from_secs(5);

/// When the server's certificate expires, if it has one. A reload changes it.
type Expiry = watch::Receiver<Option<Timestamp>>;

pub async fn serve(address: SocketAddr, server: Server, expiry: Expiry) -> Result<()> {
    let listener =
        TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
    tracing::info!("Metrics are at http://{}/metrics", listener.local_addr()?);
    tokio::spawn(async move {
        let mut answers = JoinSet::new();
        loop {
            match listener.accept().await {
                Ok((socket, _)) => {
                    let answering = answer(socket, server.clone(), expiry.clone());
                    answers.spawn(tokio::time::timeout(TIME_TO_ANSWER, answering));
                }
                // It fails at once for as long as the process is out of files.
                Err(_) => tokio::time::sleep(Duration::from_millis(200)).await,
            }
            if answers.len() >= MOST_AT_ONCE {
                answers.join_next().await;
            }
        }
    });
    Ok(())
}

async fn answer(mut socket: TcpStream, server: Server, expiry: Expiry) -> std::io::Result<()> {
    let mut lines = BufReader::new((&mut socket).take(16 << 10)).lines();
    let mut request = lines.next_line().await?.unwrap_or_default();
    // RFC 9112, 2.2, asks that an empty line before the request be ignored.
    if request.is_empty() {
        request = lines.next_line().await?.unwrap_or_default();
    }
    // The headers are read, and none of them matters.
    while lines.next_line().await?.is_some_and(|header| !header.is_empty()) {}
    let (status, body) = match requested_path(&request) {
        Some("/metrics") => ("200 OK", metrics(server.stats(), *expiry.borrow())),
        Some("/health") if is_healthy(&server).await => ("200 OK", "ok\n".into()),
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

/// Whether all notes can be stored, and the directory answers.
async fn is_healthy(server: &Server) -> bool {
    server.stats().failing_notes == 0 && server.node(NodeId::ROOT).await.is_ok()
}

/// The path in a request line. Its target may be a whole URL (RFC 9112, 3.2.2).
fn requested_path(request: &str) -> Option<&str> {
    let target = request.split([' ', '?']).nth(1)?;
    if target.starts_with('/') {
        return Some(target);
    }
    let (scheme, rest) = target.split_once("://")?;
    if !scheme.eq_ignore_ascii_case("http") && !scheme.eq_ignore_ascii_case("https") {
        return None;
    }
    rest.get(rest.find('/')?..)
}

fn metrics(stats: Stats, expiry: Option<Timestamp>) -> String {
    let mut metrics = vec![
        ("connections", "Open connections", stats.connections),
        ("open_notes", "Notes in memory", stats.open_notes),
        ("failing_notes", "Notes that cannot be written", stats.failing_notes),
        ("logins_total", "Logins", stats.logins),
        ("failed_logins_total", "Failed logins", stats.failed_logins),
        ("edits_total", "Edits of texts", stats.edits),
        ("refusals_total", "Refused session messages", stats.refusals),
        ("memory_used_bytes", "What peers make the server hold", stats.memory_used),
        ("memory_budget_bytes", "The budget for that", stats.memory_budget),
        ("evictions_total", "Connections dropped to keep within it", stats.evictions),
        ("storage_used_bytes", "What the root takes, if that is limited", stats.storage_used),
    ];
    if let Some(expiry) = expiry {
        let help = "When the server's certificate expires";
        metrics.push(("certificate_expiry_timestamp_seconds", help, expiry.as_secs()));
    }
    let mut page = String::new();
    for (name, help, value) in metrics {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        page += &format!("# HELP infinote_{name} {help}.\n");
        page += &format!("# TYPE infinote_{name} {kind}\n");
        page += &format!("infinote_{name} {value}\n");
    }
    page
}
