//! Limits on connections, and what is remembered of each address.

use std::collections::{BTreeMap, HashMap};
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Mutex};

use infinote_common::{Error, PeerId};
use tokio::sync::watch;

use crate::Limits;
use crate::access::throttle::LoginThrottle;
use crate::budget::{Budget, Source, Usage};
use crate::limits::check_limit;
use crate::locks::lock;
use crate::pace::{Allowance, Pace};

pub(crate) fn source(address: Option<SocketAddr>) -> Source {
    address.map(|address| match address.ip().to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        ip => ip,
    })
}

/// What is remembered of one address.
#[derive(Debug)]
struct Record {
    connections: usize,
    /// Those of them that have said nothing yet, oldest first.
    silent: BTreeMap<PeerId, Arc<Usage>>,
    /// Those that have begun to log in, oldest first.
    logging_in: BTreeMap<PeerId, Arc<Usage>>,
    throttle: LoginThrottle,
    allowance: Arc<Mutex<Allowance>>,
}

impl Record {
    fn is_worth_keeping(&self) -> bool {
        self.connections > 0 || self.throttle.is_on() || !lock(&self.allowance).is_full()
    }

    /// How many have not logged in yet.
    fn pending_logins(&self) -> usize {
        self.silent.len() + self.logging_in.len()
    }

    fn forget_pending_login(&mut self, peer: PeerId) {
        self.silent.remove(&peer);
        self.logging_in.remove(&peer);
    }

    /// Tells whether there was one to drop.
    fn drop_oldest_pending_login(&mut self) -> bool {
        // Every login is of both kinds in turn, so a flood of one kind must not displace the other.
        let larger = if self.silent.len() >= self.logging_in.len() {
            &mut self.silent
        } else {
            &mut self.logging_in
        };
        let Some((_, usage)) = larger.pop_first() else { return false };
        usage.evict();
        true
    }
}

#[derive(Debug)]
pub(crate) struct Admission {
    sources: Mutex<HashMap<Source, Record>>,
    connections: watch::Sender<usize>,
}

/// A connection's place in the counts.
pub(crate) struct Slot<'a> {
    admission: &'a Admission,
    source: Source,
    peer: PeerId,
    pub usage: Arc<Usage>,
    pub throttle: LoginThrottle,
}

impl Admission {
    pub fn new() -> Self {
        Self { sources: Mutex::default(), connections: watch::Sender::new(0) }
    }

    pub fn connections(&self) -> usize {
        *self.connections.borrow()
    }

    pub async fn all_gone(&self) {
        _ = self.connections.subscribe().wait_for(|count| *count == 0).await;
    }

    /// At a limit, a connection that has not logged in makes way, so that idle sockets keep nobody out.
    pub fn admit(
        &self,
        peer: PeerId,
        address: Option<SocketAddr>,
        limits: &Limits,
        budget: &Arc<Budget>,
    ) -> Result<Slot<'_>, Error> {
        let source = source(address);
        let mut sources = lock(&self.sources);
        // Swept only when the table would have to grow.
        if sources.len() == sources.capacity() {
            sources.retain(|_, record| record.is_worth_keeping());
        }
        self.make_way(&mut sources, source, limits)?;
        let record = sources.entry(source).or_insert_with(|| Record {
            connections: 0,
            silent: BTreeMap::new(),
            logging_in: BTreeMap::new(),
            throttle: LoginThrottle::default(),
            allowance: Allowance::of_address(limits.pace_bytes),
        });
        let usage = Usage::new(budget, source, Pace::new(record.allowance.clone()));
        record.connections += 1;
        record.silent.insert(peer, usage.clone());
        self.connections.send_modify(|count| *count += 1);
        Ok(Slot { admission: self, source, peer, usage, throttle: record.throttle.clone() })
    }

    fn make_way(
        &self,
        sources: &mut HashMap<Source, Record>,
        source: Source,
        limits: &Limits,
    ) -> Result<(), Error> {
        // Streams that are no sockets share no address.
        if source.is_some() {
            let own = sources.get_mut(&source);
            let count = own.as_ref().map_or(0, |record| record.connections) + 1;
            let what = "connections from one address";
            if let Err(error) = check_limit(what, count, limits.connections_per_address) {
                return make_way_in(own, error);
            }
        }
        if let Err(error) = check_limit("connections", self.connections() + 1, limits.connections) {
            let worst = sources.values_mut().max_by_key(|record| record.pending_logins());
            return make_way_in(worst, error);
        }
        Ok(())
    }
}

/// Drops a connection of `record` that has not logged in, or fails with `error` if it has none.
fn make_way_in(record: Option<&mut Record>, error: Error) -> Result<(), Error> {
    let Some(record) = record else { return Err(error) };
    let has_dropped = record.drop_oldest_pending_login();
    if has_dropped { Ok(()) } else { Err(error) }
}

impl Slot<'_> {
    pub fn greeted(&self) {
        if let Some(record) = lock(&self.admission.sources).get_mut(&self.source)
            && let Some(usage) = record.silent.remove(&self.peer)
        {
            record.logging_in.insert(self.peer, usage);
        }
    }

    pub fn logged_in(&self) {
        if let Some(record) = lock(&self.admission.sources).get_mut(&self.source) {
            record.forget_pending_login(self.peer);
        }
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        self.usage.leave();
        if let Some(record) = lock(&self.admission.sources).get_mut(&self.source) {
            record.forget_pending_login(self.peer);
            record.connections -= 1;
        }
        self.admission.connections.send_modify(|count| *count -= 1);
    }
}
