//! Limits on connections, and the brake on guessing passwords.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use infinote_common::Error;
use tokio::sync::{OwnedMutexGuard, Semaphore, SemaphorePermit, watch};
use tokio::time::Instant;

use crate::Limits;
use crate::limits::check_limit;

/// How long failed logins count against an address.
const MEMORY: Duration = Duration::from_secs(600);

/// An IPv4 address or an IPv6 /64; nothing for streams that are no sockets.
type Source = Option<IpAddr>;

fn source(address: Option<SocketAddr>) -> Source {
    address.map(|address| match address.ip().to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        ip => ip,
    })
}

#[derive(Debug, Default)]
struct Failures {
    count: u32,
    latest: Option<Instant>,
}

impl Failures {
    fn are_recent(&self) -> bool {
        self.latest.is_some_and(|latest| latest.elapsed() < MEMORY)
    }
}

#[derive(Debug, Default)]
struct Record {
    connections: usize,
    /// Locked for the length of an attempt, so that more connections do not make more guesses.
    failures: Arc<tokio::sync::Mutex<Failures>>,
}

#[derive(Debug)]
pub(crate) struct Admission {
    sources: Mutex<HashMap<Source, Record>>,
    connections: watch::Sender<usize>,
    /// Each hash takes 19 MiB and a core.
    hashing: Semaphore,
}

impl Default for Admission {
    fn default() -> Self {
        Self {
            sources: Mutex::default(),
            connections: watch::Sender::new(0),
            hashing: Semaphore::new(2),
        }
    }
}

/// A connection's place in the counts.
pub(crate) struct Place<'a>(&'a Admission, Source);

pub(crate) struct Attempt(OwnedMutexGuard<Failures>);

impl Admission {
    fn sources(&self) -> MutexGuard<'_, HashMap<Source, Record>> {
        self.sources.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn connections(&self) -> usize {
        *self.connections.borrow()
    }

    pub async fn all_gone(&self) {
        _ = self.connections.subscribe().wait_for(|count| *count == 0).await;
    }

    pub fn admit(&self, address: Option<SocketAddr>, limits: &Limits) -> Result<Place<'_>, Error> {
        let mut sources = self.sources();
        if sources.len() == sources.capacity() {
            sources.retain(|_, record| {
                record.connections > 0 || record.failures.try_lock().is_ok_and(|f| f.are_recent())
            });
        }
        check_limit("connections", self.connections() + 1, limits.connections)?;
        let record = sources.entry(source(address)).or_default();
        if address.is_some() {
            check_limit(
                "connections from one address",
                record.connections + 1,
                limits.connections_per_address,
            )?;
        }
        record.connections += 1;
        self.connections.send_modify(|count| *count += 1);
        Ok(Place(self, source(address)))
    }

    pub async fn login_attempt(&self, address: Option<SocketAddr>) -> Attempt {
        let failures = self.sources().entry(source(address)).or_default().failures.clone();
        Attempt(failures.lock_owned().await)
    }

    pub async fn hashing_turn(&self) -> Option<SemaphorePermit<'_>> {
        self.hashing.acquire().await.ok()
    }
}

impl Attempt {
    /// Holds up the answer, and the address's next attempt: a quarter of a second, doubling to four.
    pub async fn fail(mut self) {
        let earlier = if self.0.are_recent() { self.0.count } else { 0 };
        *self.0 = Failures { count: earlier.saturating_add(1), latest: Some(Instant::now()) };
        tokio::time::sleep(Duration::from_millis(250 << earlier.min(4))).await;
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.0.sources().entry(self.1).and_modify(|record| record.connections -= 1);
        self.0.connections.send_modify(|count| *count -= 1);
    }
}
