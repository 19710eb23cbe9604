//! The keys of the web page.

use std::net::IpAddr;

use anyhow::Result;
use infinote_server::Server;
use infinote_web::Web;

use super::Flags;
use super::security::{host_name, read_host_names};
use super::settings::Section;

#[derive(Clone, PartialEq, Eq)]
pub struct WebConfig {
    hosts: Vec<String>,
    origins: Vec<String>,
    proxies: Vec<IpAddr>,
}

fn is_origin(text: &str) -> bool {
    match text.trim_end_matches('/').split_once("://") {
        Some(("http" | "https", host)) => !host.is_empty() && !host.contains(['/', '*', ' ']),
        _ => false,
    }
}

impl WebConfig {
    /// `None` if the page is switched off.
    pub fn read(main: Section<'_>, flags: &Flags) -> Result<Option<Self>> {
        let origins = main.list("web-origin")?;
        if let Some(bad) = origins.iter().find(|origin| !is_origin(origin)) {
            let cause = format!("{bad:?}: expected a scheme and a host, as in https://example.org");
            return Err(main.error("web-origin", cause));
        }
        let mut proxies = Vec::new();
        for proxy in main.list("web-proxy")? {
            let bad = |_| main.error("web-proxy", format!("{proxy:?} is not a numeric address"));
            proxies.push(proxy.parse().map_err(bad)?);
        }
        if !main.flag("web", !flags.has_infinoted_defaults())? {
            if !origins.is_empty() || !proxies.is_empty() {
                main.warn("web", "it is off, so web-origin and web-proxy do nothing");
            }
            return Ok(None);
        }
        let mut hosts = read_host_names(main)?;
        let own = host_name();
        hosts.push(format!("{}.local", own.split('.').next().unwrap_or_default()));
        hosts.push(own);
        Ok(Some(Self { hosts, origins, proxies }))
    }

    pub fn build(&self, server: &Server) -> Web {
        let mut web = Web::new(server.clone());
        for host in &self.hosts {
            web = web.host(host);
        }
        for origin in &self.origins {
            web = web.origin(origin);
        }
        for proxy in &self.proxies {
            web = web.proxy(*proxy);
        }
        web
    }
}
