//! What all requests to one router have in common.

use std::net::IpAddr;
use std::pin::Pin;
use std::sync::Arc;

use axum::http::request::Parts;
use axum::response::Response;
use infinote_common::acl::Account;
use infinote_server::Server;

use crate::workers::Workers;

pub(crate) type Verdict = Pin<Box<dyn Future<Output = Result<Option<Account>, Response>> + Send>>;
pub(crate) type LoginCheck = Arc<dyn Fn(Parts) -> Verdict + Send + Sync>;

/// The calls of [`Web`](crate::Web) describe the fields.
#[derive(Clone)]
pub(crate) struct Site {
    pub server: Server,
    pub hosts: Vec<String>,
    pub origins: Vec<String>,
    pub proxies: Vec<IpAddr>,
    pub login: Option<LoginCheck>,
    pub workers: Workers,
}

impl Site {
    pub fn new(server: Server) -> Self {
        Self {
            server,
            hosts: Vec::new(),
            origins: Vec::new(),
            proxies: Vec::new(),
            login: None,
            workers: Workers::new(),
        }
    }
}
