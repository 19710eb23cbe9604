//! Setting the router up.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::http::request::Parts;
use axum::middleware::from_fn_with_state;
use axum::response::Response;
use axum::routing::{any, get};
use infinote_common::acl::Account;
use infinote_server::{Listening, Server, front};
use tokio::net::TcpListener;

use crate::port::SharedPort;
use crate::site::Site;
use crate::{api, guard, monitoring, page, socket};

/// The page, the WebSocket and the HTTP API of one server.
///
/// | Path | |
/// | --- | --- |
/// | `/`, `/notes/PATH` | The page |
/// | `/socket` | The WebSocket, with the subprotocol `infinote` |
/// | `/api/notes/PATH` | `GET`, `PUT` and `DELETE`, as `/api/openapi.json` describes |
/// | `/embed.js` | A live editor for other pages |
/// | `/health` | Whether the server can store what is typed |
///
/// It holds a clone of the server, so end that by [`Server::shutdown`].
#[derive(Clone)]
pub struct Web {
    site: Site,
}

impl Web {
    /// Answers only under `localhost` and numeric addresses, with the server's own logins.
    pub fn new(server: Server) -> Self {
        Self { site: Site::new(server) }
    }

    /// Also answers under this name, which has no port. Any other is refused, as a foreign page
    /// could else point its own name at the server, and act from within the visitor's network.
    #[must_use]
    pub fn host(mut self, name: &str) -> Self {
        self.site.hosts.push(name.trim_end_matches('.').to_ascii_lowercase());
        self
    }

    /// Lets the pages of this origin, such as `https://example.org`, open the WebSocket.
    #[must_use]
    pub fn origin(mut self, origin: &str) -> Self {
        self.site.origins.push(origin.trim_end_matches('/').to_ascii_lowercase());
        self
    }

    /// Believes `X-Forwarded-For` and `X-Forwarded-Proto` from a reverse proxy at this address, so
    /// that its clients do not share the limits of one address.
    #[must_use]
    pub fn proxy(mut self, address: IpAddr) -> Self {
        self.site.proxies.push(address.to_canonical());
        self
    }

    /// Puts the page, the WebSocket and the API behind a login of one's own.
    ///
    /// `check` gives the account to act as, or `None` to leave the login to the server, or the
    /// response with which to turn the request away. The server need never have heard of the
    /// account, but its id must stay the same. It is asked once for a WebSocket, which stays open.
    /// The holder of a share link acts as the link, so give `None` to let those without an account use one.
    #[must_use]
    pub fn login<F>(mut self, check: impl Fn(Parts) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Option<Account>, Response>> + Send + 'static,
    {
        self.site.login = Some(Arc::new(move |request| Box::pin(check(request))));
        self
    }

    /// The routes. Mount them under a path with `nest_service`, which also takes its last slash.
    ///
    /// Serve them with `into_make_service_with_connect_info::<SocketAddr>()`, or the limits on one
    /// address do not apply. TLS, and limits on plain HTTP connections, are then the caller's.
    pub fn router(&self) -> Router {
        let site = Arc::new(self.site.clone());
        let notes = get(api::get).put(api::put).delete(api::delete).fallback(api::other_method);
        let guarded = Router::new()
            .route("/", get(page::index))
            .route("/notes", get(page::index))
            .route("/notes/", get(page::index))
            .route("/notes/{*path}", get(page::index))
            .route("/socket", any(socket::upgrade))
            .route("/api/notes", notes.clone())
            .route("/api/notes/", notes.clone())
            .route("/api/notes/{*path}", notes)
            .route_layer(from_fn_with_state(site.clone(), guard::admit));
        guarded
            .route("/api/openapi.json", get(api::description))
            .route("/health", get(monitoring::health).with_state(site.server.clone()))
            .fallback(page::file)
            .layer(axum::middleware::map_response(guard::add_common_headers))
            .with_state(site)
    }

    /// Accepts Gobby, HTTPS and HTTP on one listener, under the server's TLS and limits.
    ///
    /// Plain HTTP is served to the loopback, and to all if the server has no TLS. Others are
    /// redirected to HTTPS.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn listen(&self, listener: TcpListener) -> Listening {
        front::listen(&self.site.server, listener, Arc::new(SharedPort(self.router())))
    }
}

impl fmt::Debug for Web {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Web")
            .field("hosts", &self.site.hosts)
            .field("origins", &self.site.origins)
            .field("proxies", &self.site.proxies)
            .finish_non_exhaustive()
    }
}
