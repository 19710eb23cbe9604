//! Announces the server by mDNS, so that Gobby lists it.

use std::net::SocketAddr;

use mdns_sd::{ServiceDaemon, ServiceInfo};

use super::config::Config;
use super::security::host_name;

pub struct Announcement(ServiceDaemon, String);

/// A server on the loopback is of no use to the network, and is never announced.
pub fn start(config: &Config, address: SocketAddr) -> Option<Announcement> {
    if !config.mdns || address.ip().is_loopback() {
        return None;
    }
    let register = || {
        let host = host_name().split('.').next().unwrap_or_default().to_owned();
        let name = std::env::var("USER").map_or(host.clone(), |user| format!("{user} on {host}"));
        let addresses =
            if address.ip().is_unspecified() { String::new() } else { address.ip().to_string() };
        let service = ServiceInfo::new(
            "_infinote._tcp.local.",
            &name,
            &format!("{host}.local."),
            &addresses,
            address.port(),
            None,
        )?;
        let announcement = Announcement(ServiceDaemon::new()?, service.get_fullname().into());
        announcement
            .0
            .register(if addresses.is_empty() { service.enable_addr_auto() } else { service })
            .map(|()| announcement)
    };
    register()
        .inspect_err(|error: &mdns_sd::Error| tracing::warn!(%error, "cannot announce the server"))
        .ok()
}

impl Drop for Announcement {
    fn drop(&mut self) {
        _ = self
            .0
            .unregister(&self.1)
            .map(|done| done.recv_timeout(std::time::Duration::from_millis(200)));
        _ = self.0.shutdown();
    }
}
