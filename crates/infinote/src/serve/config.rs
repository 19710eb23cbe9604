//! A whole configuration, checked before anything acts on it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use infinote_server::{Limits, Saving};

use super::logging::LogFormat;
use super::plugins::{self, Plan};
use super::purpose::Purpose;
use super::security::Security;
use super::settings::{MAIN, Settings};
use super::web::WebConfig;
use super::{Flags, limits};
use crate::files;
use crate::root::DatabaseUrl;

/// Enough for a load balancer that checks once a second to see two failures.
const DRAIN_TIME: Duration = Duration::from_secs(3);

/// All that the server needs to start. Files that it names, such as keys, have been read.
pub struct Config {
    pub root: PathBuf,
    /// If there is one, `root` is not used.
    pub database: Option<DatabaseUrl>,
    pub drain_time: Duration,
    /// `None` for all addresses.
    pub listen_address: Option<IpAddr>,
    pub port: u16,
    pub security: Security,
    pub plugins: Plan,
    pub limits: Limits,
    pub saving: Saving,
    pub log_file: Option<PathBuf>,
    pub log_format: LogFormat,
    pub metrics_address: Option<SocketAddr>,
    /// `None` if the page is switched off.
    pub web: Option<WebConfig>,
    pub mdns: bool,
    pub warnings: Vec<String>,
}

/// The part of a configuration that says where and how notes are stored.
pub struct StorageConfig {
    pub root: PathBuf,
    pub database: Option<DatabaseUrl>,
    pub limits: Limits,
    pub saving: Saving,
}

impl StorageConfig {
    /// Reads only this part of a file, so the server's key need not exist or be readable.
    pub fn load(file: &Path) -> Result<Self> {
        let flags = Flags {
            config_file: Some(file.to_owned()),
            start_folder: std::env::current_dir()?,
            ..Flags::default()
        };
        Self::read(&Settings::read(&flags, Purpose::Check)?, &flags)
    }

    fn read(settings: &Settings, flags: &Flags) -> Result<Self> {
        let main = settings.section(MAIN);
        let root = match main.path("root-directory")? {
            Some(root) => root,
            None if flags.has_infinoted_defaults() => files::home()?.join(".infinote"),
            None => files::default_root()?,
        };
        if main.exact("root-directory")?.is_some_and(|root| root.contains("://")) {
            return Err(main.error("root-directory", "this is a URL; a database goes in `storage`"));
        }
        let database = main.exact("storage")?.as_deref().map(DatabaseUrl::new).transpose();
        let database = database.map_err(|cause| {
            main.error("storage", format!("{cause}; a folder goes in `root-directory`"))
        })?;
        if database.is_some() && main.exact("root-directory")?.is_some() {
            main.warn("root-directory", "it is not used, as `storage` names a database");
        }
        let mut saving = Saving::default();
        match main.parsed::<String>("history-days")?.as_deref() {
            None => {}
            Some("forever") => saving.history_retention = None,
            Some(_) => {
                let days = main.parsed::<u32>("history-days")?;
                saving.history_retention =
                    days.map(|days| Duration::from_secs(u64::from(days) * 24 * 3600));
            }
        }
        saving.keep_chat = main.flag("keep-chat", saving.keep_chat)?;
        let limits = limits::read(settings.section("limits"))?;
        Ok(Self { root, database, limits, saving })
    }
}

impl Config {
    /// Takes over from `running` what a reload cannot change, and names the keys that differed.
    pub fn keep_fixed_keys(&mut self, running: &Self) -> Vec<&'static str> {
        fn keep<T: Clone + PartialEq>(
            key: &'static str,
            new: &mut T,
            running: &T,
            differing: &mut Vec<&'static str>,
        ) {
            if new != running {
                differing.push(key);
                *new = running.clone();
            }
        }
        let mut keys = Vec::new();
        keep("root-directory", &mut self.root, &running.root, &mut keys);
        keep("storage", &mut self.database, &running.database, &mut keys);
        keep("[limits]", &mut self.limits, &running.limits, &mut keys);
        let retention = &mut self.saving.history_retention;
        keep("history-days", retention, &running.saving.history_retention, &mut keys);
        keep("keep-chat", &mut self.saving.keep_chat, &running.saving.keep_chat, &mut keys);
        keep("metrics-address", &mut self.metrics_address, &running.metrics_address, &mut keys);
        keep("web, web-origin, web-proxy or host-name", &mut self.web, &running.web, &mut keys);
        keep("log-format", &mut self.log_format, &running.log_format, &mut keys);
        keys
    }

    pub fn load(flags: &Flags, purpose: Purpose) -> Result<Self> {
        let settings = Settings::read(flags, purpose)?;
        match Self::read(&settings, flags, purpose) {
            Ok(config) => Ok(Self { warnings: settings.into_warnings(&plugins::NAMES), ..config }),
            Err(error) => Err(settings.explain(error, &plugins::NAMES)),
        }
    }

    fn read(settings: &Settings, flags: &Flags, purpose: Purpose) -> Result<Self> {
        let has_infinoted_defaults = flags.has_infinoted_defaults();
        let main = settings.section(MAIN);
        let StorageConfig { root, database, limits, saving } =
            StorageConfig::read(settings, flags)?;
        let plugins = Plan::read(main, has_infinoted_defaults, &root)?;
        let log_format = match main.parsed::<String>("log-format")?.as_deref() {
            None | Some("text") => LogFormat::Text,
            Some("json") => LogFormat::Json,
            Some(other) => {
                return Err(main.error("log-format", format!("{other:?} is not text or json")));
            }
        };
        let mut listen_address = main.parsed("listen-address")?;
        if listen_address.is_none() && !has_infinoted_defaults {
            listen_address = Some(Ipv4Addr::LOCALHOST.into());
        }
        let drain_time = match main.parsed::<u16>("drain-seconds")? {
            Some(seconds) => Duration::from_secs(seconds.into()),
            None if database.is_some() => DRAIN_TIME,
            None => Duration::ZERO,
        };
        let is_public = listen_address.is_none_or(|address: IpAddr| !address.is_loopback());
        let has_tls = main.parsed::<String>("security-policy")?.as_deref() != Some("no-tls");
        if database.is_some() && is_public && has_tls && main.exact("certificate-file")?.is_none() {
            let cause = "give all servers of a database the same one, or clients take a move to \
                         another server for an attack";
            main.warn("certificate-file", cause);
        }
        Ok(Self {
            database,
            drain_time,
            listen_address,
            port: main.parsed("port")?.unwrap_or(infinote_net::DEFAULT_PORT),
            log_file: main.path("log-file")?,
            metrics_address: main.parsed("metrics-address")?,
            web: WebConfig::read(main, flags)?,
            mdns: main.flag("mdns", flags.as_infinoted)?,
            // Last, so that a configuration with a fault overwrites no key.
            security: Security::read(main, flags, purpose, plugins.certificate_auth.as_deref())?,
            warnings: Vec::new(),
            root,
            limits,
            plugins,
            saving,
            log_format,
        })
    }
}
