//! What infinote-web needs in order to hold HTTP to the server's limits.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;

use super::{Listening, Server};
use crate::Limits;
use crate::budget::{Charge, Usage};
use crate::connection::admission::source;
pub use crate::connection::sharing::{Encryption, HttpHandler};
use crate::pace::{Allowance, Pace};

/// Like [`Server::listen`], but connections that speak HTTP or HTTPS go to `http`.
pub fn listen(server: &Server, listener: TcpListener, http: Arc<dyn HttpHandler>) -> Listening {
    server.start_listening(listener, Some(http))
}

/// The limits that the server runs with.
pub fn limits(server: &Server) -> Limits {
    server.shared().limits
}

/// The most bytes that a text can have.
pub fn largest_text_bytes(server: &Server) -> usize {
    server.shared().limits.largest_text_bytes()
}

/// Memory that is held for a peer outside its connections. It counts against the budget.
#[derive(Debug)]
pub struct Expense {
    usage: Arc<Usage>,
    charge: Charge,
}

impl Expense {
    /// Nothing so far, for a peer at this address.
    pub fn new(server: &Server, address: Option<SocketAddr>) -> Self {
        let shared = server.shared();
        let pace = Pace::new(Allowance::of_address(shared.limits.pace_bytes));
        let usage = Usage::new(&shared.budget, source(address), pace);
        Self { charge: usage.charge(0), usage }
    }

    /// Says how much is held now.
    pub fn set(&mut self, bytes: usize) {
        self.charge.set(bytes);
    }

    /// Waits until the server wants the memory back.
    pub fn evicted(&self) -> impl Future<Output = ()> + Send + use<> {
        let usage = self.usage.clone();
        async move { usage.evicted().await }
    }
}

impl Drop for Expense {
    fn drop(&mut self) {
        self.usage.leave();
    }
}
