//! `/metrics` for Prometheus, and `/health`.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::routing::get;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use infinote_server::{Browser, NodeId, Server};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tower_service::Service;

use crate::port::protocol;

const MOST_AT_ONCE: usize = 16;
const TIME_TO_ANSWER: Duration = Duration::from_secs(5);

#[derive(Clone)]
struct Gauge {
    name: &'static str,
    help: &'static str,
    read: Arc<dyn Fn() -> Option<u64> + Send + Sync>,
}

/// `/metrics` and `/health` of one server. They have no login, so serve them where only your
/// monitoring reaches them.
#[derive(Clone)]
pub struct Monitoring {
    server: Server,
    gauges: Vec<Gauge>,
}

impl Monitoring {
    /// With the figures of [`Server::stats`].
    pub fn new(server: Server) -> Self {
        Self { server, gauges: Vec::new() }
    }

    /// Adds the metric `infinote_NAME`, which is left out while `read` gives `None`.
    #[must_use]
    pub fn gauge(
        mut self,
        name: &'static str,
        help: &'static str,
        read: impl Fn() -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        self.gauges.push(Gauge { name, help, read: Arc::new(read) });
        self
    }

    /// The two routes.
    pub fn router(&self) -> Router {
        let monitoring = self.clone();
        let media_type = [(header::CONTENT_TYPE, "text/plain; version=0.0.4")];
        Router::new()
            .route("/metrics", get(move || std::future::ready((media_type, monitoring.metrics()))))
            .route("/health", get(health))
            .fallback(async || (StatusCode::NOT_FOUND, "try /metrics or /health\n"))
            .with_state(self.server.clone())
    }

    /// Serves them on a listener of their own, a few requests at a time, until this is dropped.
    pub async fn serve(self, listener: TcpListener) {
        let router = self.router();
        let mut answers = JoinSet::new();
        loop {
            match listener.accept().await {
                Ok((socket, _)) => {
                    let router = router.clone();
                    let service = service_fn(move |request| router.clone().call(request));
                    let mut protocol = protocol();
                    protocol.keep_alive(false).half_close(true);
                    let answering = protocol.serve_connection(TokioIo::new(socket), service);
                    answers.spawn(tokio::time::timeout(TIME_TO_ANSWER, answering));
                }
                // It fails at once for as long as the process is out of files.
                Err(_) => tokio::time::sleep(Duration::from_millis(200)).await,
            }
            if answers.len() >= MOST_AT_ONCE {
                answers.join_next().await;
            }
        }
    }

    fn metrics(&self) -> String {
        let stats = self.server.stats();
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
        for gauge in &self.gauges {
            if let Some(value) = (gauge.read)() {
                metrics.push((gauge.name, gauge.help, value));
            }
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
}

/// Whether the server wants connections: all notes can be stored, and the directory answers.
pub(crate) async fn health(State(server): State<Server>) -> (StatusCode, &'static str) {
    let stats = server.stats();
    if stats.is_draining {
        (StatusCode::SERVICE_UNAVAILABLE, "the server is about to stop\n")
    } else if stats.is_storage_away {
        (StatusCode::SERVICE_UNAVAILABLE, "the database does not answer\n")
    } else if stats.failing_notes == 0 && server.node(NodeId::ROOT).await.is_ok() {
        (StatusCode::OK, "ok\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "notes cannot be stored\n")
    }
}

impl fmt::Debug for Monitoring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitoring").finish_non_exhaustive()
    }
}
