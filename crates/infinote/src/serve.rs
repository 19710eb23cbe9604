//! `infinote serve`, and the same under the name `infinoted`.
//!
//! Imports go one way, from the top of this list down:
//!
//! 1. This file starts the server, and reloads it.
//! 2. [`config`] is a whole configuration that has been checked.
//! 3. [`security`], [`plugins`], [`web`] and [`limits`] each read their part of it.
//! 4. [`settings`] has the keys and their values as text, from [`flags`] and [`key_file`].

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
mod purpose;
mod security;
mod settings;
mod systemd;
mod web;

use std::net::SocketAddr;

use anyhow::{Context, Result};
use infinote_common::Timestamp;
use infinote_postgres::PostgresStorage;
use infinote_server::storage::{FileStorage, Storage};
use infinote_server::{Listening, Server};
use tokio::sync::watch;

use self::config::Config;
pub use self::config::StorageConfig;
pub use self::flags::Flags;
use self::logging::Log;
use self::plugins::Plugins;
use self::purpose::Purpose;
use crate::signals::{Signal, Signals};

/// Runs the server until a signal stops it, or starts or stops one in the background.
pub fn run(flags: &Flags) -> Result<()> {
    #[cfg(unix)]
    if flags.kill_daemon {
        return daemon::stop(flags);
    } else if flags.daemonize && !daemon::is_this_process() {
        return daemon::start();
    }
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    allocator::share_one_heap_if_memory_is_tight();
    let config = Config::load(flags, Purpose::Start)?;
    let log = Log::default();
    log.install(config.log_file.as_deref(), config.log_format)?;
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
    log_warnings(&config);
    // Before the signals are caught, so that Ctrl-C ends the wait for a database.
    let database = config.database.as_ref().map(|url| PostgresStorage::open(url.expose()));
    let database = database.transpose()?;
    let mut signals = Signals::new()?;
    let (storage, place): (Box<dyn Storage>, String) = match &database {
        Some(database) => (database.clone().into(), database.place()),
        None => (FileStorage::open(&config.root)?.into(), config.root.display().to_string()),
    };
    let listeners = listen::bind(config.listen_address, config.port)?;
    let address = listeners.first().context("no listener")?.local_addr()?;
    let server = Server::builder(storage)
        .access(config.security.access.clone())
        .limits(config.limits)
        .saving(config.saving)
        .note_types(config.plugins.note_types.clone())
        .start()
        .await?;
    let plugins = Plugins::start(&config.plugins, &server).await?;
    let certificate_expiry = watch::Sender::new(config.security.expiry());
    if let Some(address) = config.metrics_address {
        metrics::serve(address, server.clone(), database, certificate_expiry.subscribe()).await?;
    }
    let listeners = listen::accept(&server, config.web.as_ref(), listeners);
    let announcement = announce::start(&config, address);
    print_banner(&config, &place, address, flags);
    #[cfg(unix)]
    let _pid_file = daemon::detach(flags, log)?;
    systemd::notify("READY=1");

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
    systemd::notify("STOPPING=1");
    running.drain(&mut signals).await;
    let stopped = running.server.shutdown().await;
    running.plugins.stop().await;
    Ok(stopped?)
}

fn log_warnings(config: &Config) {
    for warning in &config.warnings {
        tracing::warn!("{warning}");
    }
}

impl Running {
    /// Lets a load balancer notice that the server is going. Another signal cuts that short.
    async fn drain(&self, signals: &mut Signals) {
        let time = self.config.drain_time;
        if time.is_zero() {
            return;
        }
        self.server.begin_draining();
        tracing::info!("Stopping in {} s, or at another signal; /health fails now", time.as_secs());
        let interrupted = async { while signals.next().await == Signal::Reload {} };
        _ = tokio::time::timeout(time, interrupted).await;
    }

    /// Reads the configuration again. What can fail comes first, so that the old one can stay.
    async fn reload(&mut self, flags: &Flags, log: &Log) -> Result<()> {
        let mut new = Config::load(flags, Purpose::Reload)?;
        let old = &self.config;
        let has_moved = new.listen_address != old.listen_address || new.port != old.port;
        let listeners =
            if has_moved { Some(listen::bind(new.listen_address, new.port)?) } else { None };
        log.reopen(new.log_file.as_deref())?;
        log_warnings(&new);
        for key in new.keep_fixed_keys(old) {
            tracing::warn!("{key} changes only with a restart");
        }
        // The old plugins go first, as the new ones may need their sockets and names.
        self.plugins.stop().await;
        match Plugins::start(&new.plugins, &self.server).await {
            Ok(plugins) => self.plugins = plugins,
            Err(error) => {
                self.plugins = Plugins::start(&old.plugins, &self.server).await?;
                return Err(error);
            }
        }
        self.server.set_access(new.security.access.clone());
        self.certificate_expiry.send_replace(new.security.expiry());
        self.server.set_note_types(new.plugins.note_types.clone());
        let must_announce = listeners.is_some() || new.mdns != old.mdns;
        if let Some(listeners) = listeners {
            self.address = listeners.first().context("no listener")?.local_addr()?;
            let accepting = listen::accept(&self.server, new.web.as_ref(), listeners);
            for former in std::mem::replace(&mut self.listeners, accepting) {
                former.stop();
            }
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

/// The URL by which people reach the server.
fn public_url(config: &Config, address: SocketAddr) -> String {
    // On the loopback, nobody reaches it by its public name.
    if address.ip().is_loopback() {
        return format!("infinote://{address}/");
    }
    let port = address.port();
    match config.security.host_names.first() {
        Some(host) if host.contains(':') => format!("infinote://[{host}]:{port}/"),
        Some(host) => format!("infinote://{host}:{port}/"),
        None if address.ip().is_unspecified() => {
            format!("infinote://{}:{port}/", security::host_name())
        }
        None => format!("infinote://{address}/"),
    }
}

fn print_banner(config: &Config, place: &str, address: SocketAddr, flags: &Flags) {
    if flags.as_infinoted {
        return;
    }
    let url = public_url(config, address);
    let mut lines = vec![format!("Serving {place} at {url}")];
    lines.push(match &config.security.identity {
        Some(identity) => {
            format!("Certificate (SHA-256): {}", identity.certificate().fingerprint())
        }
        None => "Connections are not encrypted.".into(),
    });
    if config.web.is_some() {
        let is_plain = address.ip().is_loopback() || config.security.identity.is_none();
        let page = url.replacen("infinote", if is_plain { "http" } else { "https" }, 1);
        lines.push(format!("In a browser:          {page}"));
    }
    lines.push(format!("To connect:            gobby {url}"));
    if address.ip().is_loopback() {
        lines.push("To open it to others:  add --listen-address :: --password SECRET".into());
    }
    // A server does not stop because nobody reads its banner.
    _ = crate::terminal::print_line(lines.join("\n"));
}
