//! `infinote serve`, and the same under the name `infinoted`.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod allocator;
mod announce;
pub mod check;
mod config;
#[cfg(unix)]
mod daemon;
mod expiry;
mod flags;
mod key_file;
mod limits;
mod listen;
mod logging;
mod metrics;
#[cfg(all(unix, feature = "pam"))]
mod pam;
mod plugins;
mod security;
mod settings;

use std::net::SocketAddr;

use anyhow::{Context, Result};
use infinote_common::Timestamp;
use infinote_server::storage::FileStorage;
use infinote_server::{Listening, Server};
use tokio::sync::watch;

pub use self::config::StorageConfig;
use self::config::{Config, Purpose};
pub use self::flags::Flags;
use self::logging::Log;
use self::plugins::Plugins;
use crate::signals::{Signal, Signals, notify_systemd};

pub fn run(flags: &Flags) -> Result<()> {
    #[cfg(unix)]
    if daemon::take_over(flags)? {
        return Ok(());
    }
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    allocator::share_one_heap_if_memory_is_tight();
    let (config, log) = (Config::load(flags, Purpose::Start)?, Log::default());
    log.install(&config)?;
    tokio::runtime::Runtime::new()?.block_on(serve(flags, config, &log))
}

/// What a reload can replace.
struct Running {
    server: Server,
    config: Config,
    listeners: Vec<Listening>,
    plugins: Plugins,
    address: SocketAddr,
    announcement: Option<announce::Announcement>,
    certificate_expiry: watch::Sender<Option<Timestamp>>,
}

async fn serve(flags: &Flags, config: Config, log: &Log) -> Result<()> {
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    let (mut signals, storage) = (Signals::new()?, FileStorage::open(&config.root)?);
    let listeners = listen::bind(config.listen_address, config.port)?;
    let address = listeners.first().context("no listener")?.local_addr()?;
    let builder = Server::builder(storage)
        .access(config.security.access.clone())
        .limits(config.limits)
        .saving(config.saving);
    let server = builder.note_types(config.plugins.note_types.clone()).start().await?;
    let plugins = Plugins::start(&config.plugins, &server).await?;
    let certificate_expiry = watch::Sender::new(config.security.expiry());
    if let Some(address) = config.metrics_address {
        metrics::serve(address, server.clone(), certificate_expiry.subscribe()).await?;
    }
    let (listeners, announcement) =
        (listen::accept(&server, listeners), announce::start(&config, address));
    print_banner(&config, address, flags);
    #[cfg(unix)]
    let _pid_file = daemon::detach(flags, log)?;
    notify_systemd("READY=1");

    let mut running =
        Running { server, config, listeners, plugins, address, announcement, certificate_expiry };
    while signals.next().await == Signal::Reload {
        match running.reload(flags, log).await {
            Ok(()) => tracing::info!("The configuration has been reloaded"),
            Err(error) => {
                tracing::error!("The old configuration stays, as the new one is bad: {error:#}")
            }
        }
    }
    notify_systemd("STOPPING=1");
    let stopped = running.server.shutdown().await;
    running.plugins.stop().await;
    Ok(stopped?)
}

impl Running {
    async fn reload(&mut self, flags: &Flags, log: &Log) -> Result<()> {
        let (mut new, old) = (Config::load(flags, Purpose::Reload)?, &self.config);
        let has_moved = (new.listen_address, new.port) != (old.listen_address, old.port);
        let listeners =
            has_moved.then(|| listen::bind(new.listen_address, new.port)).transpose()?;
        log.reopen(&new)?;
        new.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        for key in new.keep_fixed_keys(old) {
            tracing::warn!("{key} changes only with a restart");
        }
        self.plugins.stop().await;
        self.plugins = match Plugins::start(&new.plugins, &self.server).await {
            Ok(plugins) => plugins,
            Err(error) => {
                return Plugins::start(&old.plugins, &self.server)
                    .await
                    .map(|plugins| self.plugins = plugins)
                    .and(Err(error));
            }
        };
        self.server.set_access(new.security.access.clone());
        self.certificate_expiry.send_replace(new.security.expiry());
        self.server.set_note_types(new.plugins.note_types.clone());
        let must_announce = listeners.is_some() || new.mdns != old.mdns;
        if let Some(listeners) = listeners {
            self.address = listeners.first().context("no listener")?.local_addr()?;
            std::mem::replace(&mut self.listeners, listen::accept(&self.server, listeners))
                .into_iter()
                .for_each(Listening::stop);
        }
        if must_announce {
            // The old one goes first, as it withdraws the same name.
            self.announcement = None;
            self.announcement = announce::start(&new, self.address);
        }
        self.config = new;
        Ok(())
    }
}

fn print_banner(config: &Config, address: SocketAddr, flags: &Flags) {
    if flags.as_infinoted {
        return;
    }
    let port = address.port();
    let url = match config.security.host_names.first() {
        // On the loopback, nobody reaches it by its public name.
        _ if address.ip().is_loopback() => format!("infinote://{address}/"),
        Some(host) if host.contains(':') => format!("infinote://[{host}]:{port}/"),
        Some(host) => format!("infinote://{host}:{port}/"),
        None if address.ip().is_unspecified() => {
            format!("infinote://{}:{port}/", security::host_name())
        }
        None => format!("infinote://{address}/"),
    };
    let mut lines = vec![format!("Serving {} at {url}", config.root.display())];
    lines.push(match &config.security.identity {
        Some(identity) => {
            format!("Certificate (SHA-256): {}", identity.certificate().fingerprint())
        }
        None => "Connections are not encrypted.".into(),
    });
    lines.push(format!("To connect:            gobby {url}"));
    if address.ip().is_loopback() {
        lines.push("To open it to others:  add --listen-address :: --password SECRET".into());
    }
    // A server does not stop because nobody reads its banner.
    _ = crate::terminal::print_line(lines.join("\n"));
}
