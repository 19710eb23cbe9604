//! Announces the server by mDNS, so that Gobby lists it.

use std::net::SocketAddr;

use mdns_sd::{ServiceDaemon, ServiceInfo};

use super::config::Config;
use super::security::host_name;

/// The server's entry on the local network, which is withdrawn when this is dropped.
pub struct Announcement {
    daemon: ServiceDaemon,
    full_name: String,
}

/// A server on the loopback is of no use to the network, and is never announced.
pub fn start(config: &Config, address: SocketAddr) -> Option<Announcement> {
    if !config.mdns || address.ip().is_loopback() {
        return None;
    }
    match register(address) {
        Ok(announcement) => Some(announcement),
        Err(error) => {
            tracing::warn!(%error, "cannot announce the server");
            None
        }
    }
}

fn register(address: SocketAddr) -> Result<Announcement, mdns_sd::Error> {
    let host = host_name().split('.').next().unwrap_or_default().to_owned();
    let name = match std::env::var("USER") {
        Ok(user) => format!("{user} on {host}"),
        Err(_) => host.clone(),
    };
    let addresses =
        if address.ip().is_unspecified() { String::new() } else { address.ip().to_string() };
    let mut service = ServiceInfo::new(
        "_infinote._tcp.local.",
        &name,
        &format!("{host}.local."),
        &addresses,
        address.port(),
        None,
    )?;
    if addresses.is_empty() {
        service = service.enable_addr_auto();
    }
    let announcement =
        Announcement { daemon: ServiceDaemon::new()?, full_name: service.get_fullname().into() };
    announcement.daemon.register(service)?;
    Ok(announcement)
}

impl Drop for Announcement {
    fn drop(&mut self) {
        // The withdrawal has to go out before the daemon ends.
        if let Ok(done) = self.daemon.unregister(&self.full_name) {
            _ = done.recv_timeout(std::time::Duration::from_millis(200));
        }
        _ = self.daemon.shutdown();
    }
}
