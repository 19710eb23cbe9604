//! A database's URL as libpq takes it, with the variables that fill its gaps.

use std::path::PathBuf;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};

use crate::error::{Failure, PostgresError};
use crate::tls::{TlsSettings, Verification};

const DEFAULT_PORT: u16 = 5432;
const CONNECT_TIME: Duration = Duration::from_secs(5);
/// A connection whose other end has vanished fails after about this long.
const SILENCE_TIME: Duration = Duration::from_secs(10);

/// The parameters that tokio-postgres does not know, or not fully, each with its variable.
const TLS_PARAMETERS: [(&str, &str); 4] = [
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
];

/// It has no `Debug`, so that the password cannot get into a log.
pub(crate) struct DatabaseUrl {
    pub config: Config,
    pub tls: TlsSettings,
}

fn bad(cause: impl Into<String>) -> PostgresError {
    PostgresError::BadUrl(cause.into())
}

impl DatabaseUrl {
    /// `variable` looks a name up in the environment.
    pub fn parse(
        url: &str,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self, PostgresError> {
        let Some(("postgres" | "postgresql", rest)) = url.split_once("://") else {
            return Err(bad("it has to look like postgres://USER@HOST:PORT/DATABASE"));
        };
        check_password_is_escaped(rest)?;
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let mut tls_values = TLS_PARAMETERS.map(|(_, name)| variable(name));
        let mut others = Vec::new();
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            let (key, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            match TLS_PARAMETERS.iter().position(|(known, _)| *known == key) {
                Some(index) => {
                    tls_values[index] = Some(percent_decode_str(value).decode_utf8_lossy().into());
                }
                None => others.push(parameter),
            }
        }
        let mut known = base.to_owned();
        if !others.is_empty() {
            known = format!("{base}?{}", others.join("&"));
        }
        let mut config: Config =
            known.parse().map_err(|cause| bad(Failure::Postgres(cause).to_string()))?;
        fill_from_variables(&mut config, &variable)?;
        set_defaults(&mut config);

        let [mode, roots, certificate, key] = tls_values;
        let (ssl_mode, verification) = read_ssl_mode(mode.as_deref(), roots.is_some())?;
        config.ssl_mode(ssl_mode);
        let home = variable("HOME").map(PathBuf::from);
        let usual_roots = home.map(|home| home.join(".postgresql/root.crt"));
        let roots = match roots.as_deref() {
            Some("system") => None,
            Some(file) => Some(file.into()),
            None => usual_roots.filter(|file| file.exists()),
        };
        let identity = match (certificate, key) {
            (Some(certificate), Some(key)) => Some((certificate.into(), key.into())),
            (None, None) => None,
            _ => return Err(bad("sslcert and sslkey go together")),
        };
        Ok(Self { config, tls: TlsSettings { verification, roots, identity } })
    }

    /// How long each host gets to let us in.
    pub fn time_per_host(&self) -> Duration {
        self.config.get_connect_timeout().copied().unwrap_or(CONNECT_TIME)
    }

    /// The settings once for each host, with only that one in them.
    pub fn hosts(&self) -> Result<Vec<Config>, PostgresError> {
        let all = &self.config;
        let (names, addresses, ports) = (all.get_hosts(), all.get_hostaddrs(), all.get_ports());
        let count = names.len().max(addresses.len());
        if count == 1 {
            return Ok(vec![all.clone()]);
        }
        if ports.len() > 1 && ports.len() != count {
            return Err(bad("it has to have one port, or one for each host"));
        }
        let mut hosts = Vec::new();
        for index in 0..count {
            let mut one = without_hosts(all);
            match names.get(index) {
                Some(Host::Tcp(name)) => _ = one.host(name),
                #[cfg(unix)]
                Some(Host::Unix(folder)) => _ = one.host_path(folder),
                None => {}
            }
            if let Some(address) = addresses.get(index) {
                one.hostaddr(*address);
            }
            one.port(*ports.get(index).or(ports.first()).unwrap_or(&DEFAULT_PORT));
            hosts.push(one);
        }
        Ok(hosts)
    }

    /// The URL without its password and parameters.
    pub fn place(&self) -> String {
        let ports = self.config.get_ports();
        let mut hosts = Vec::new();
        for (index, host) in self.config.get_hosts().iter().enumerate() {
            let port = ports.get(index).or(ports.first()).unwrap_or(&DEFAULT_PORT);
            hosts.push(match host {
                Host::Tcp(name) if name.contains(':') => format!("[{name}]:{port}"),
                Host::Tcp(name) => format!("{name}:{port}"),
                #[cfg(unix)]
                Host::Unix(folder) => format!("{}:{port}", folder.display()).replace('/', "%2F"),
            });
        }
        let user = self.config.get_user().map(|user| format!("{user}@")).unwrap_or_default();
        let database = self.config.get_dbname().unwrap_or_default();
        format!("postgres://{user}{}/{database}", hosts.join(","))
    }
}

/// The library cannot take hosts out of its settings, so this copies all the rest.
fn without_hosts(all: &Config) -> Config {
    let mut rest = Config::new();
    rest.ssl_mode(all.get_ssl_mode());
    rest.ssl_negotiation(all.get_ssl_negotiation());
    rest.channel_binding(all.get_channel_binding());
    rest.target_session_attrs(all.get_target_session_attrs());
    rest.keepalives(all.get_keepalives());
    rest.keepalives_idle(all.get_keepalives_idle());
    if let Some(user) = all.get_user() {
        rest.user(user);
    }
    if let Some(password) = all.get_password() {
        rest.password(password);
    }
    if let Some(database) = all.get_dbname() {
        rest.dbname(database);
    }
    if let Some(options) = all.get_options() {
        rest.options(options);
    }
    if let Some(name) = all.get_application_name() {
        rest.application_name(name);
    }
    if let Some(time) = all.get_tcp_user_timeout() {
        rest.tcp_user_timeout(*time);
    }
    if let Some(interval) = all.get_keepalives_interval() {
        rest.keepalives_interval(interval);
    }
    if let Some(retries) = all.get_keepalives_retries() {
        rest.keepalives_retries(retries);
    }
    rest
}

/// Part of such a password would be taken for the host or the database, and shown in messages.
fn check_password_is_escaped(rest: &str) -> Result<(), PostgresError> {
    let Some((login, _)) = rest.rsplit_once('@') else { return Ok(()) };
    if login.contains(['@', '/', '?']) {
        let advice =
            "write @ as %40, / as %2F and ? as %3F in it, or put the password in PGPASSWORD";
        return Err(bad(format!("it is not clear where the password ends; {advice}")));
    }
    Ok(())
}

fn fill_from_variables(
    config: &mut Config,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<(), PostgresError> {
    if config.get_password().is_none()
        && let Some(password) = variable("PGPASSWORD")
    {
        config.password(password);
    }
    if config.get_user().is_none()
        && let Some(user) = variable("PGUSER")
    {
        config.user(user);
    }
    if config.get_dbname().is_none()
        && let Some(database) = variable("PGDATABASE")
    {
        config.dbname(database);
    }
    if config.get_ports().is_empty()
        && let Some(port) = variable("PGPORT")
    {
        config.port(port.parse().map_err(|_| bad(format!("PGPORT is {port:?}, not a port")))?);
    }
    if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
        let sockets = if cfg!(target_os = "linux") { "/var/run/postgresql" } else { "localhost" };
        config.host(variable("PGHOST").unwrap_or_else(|| sockets.into()));
    }
    Ok(())
}

fn set_defaults(config: &mut Config) {
    // Of several hosts, the one that is the primary now.
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    if config.get_application_name().is_none() {
        config.application_name("infinote");
    }
    if config.get_tcp_user_timeout().is_none() {
        config.tcp_user_timeout(SILENCE_TIME);
    }
    if config.get_keepalives_interval().is_none() {
        config.keepalives_idle(SILENCE_TIME / 2).keepalives_interval(Duration::from_secs(1));
    }
}

fn read_ssl_mode(
    mode: Option<&str>,
    has_roots: bool,
) -> Result<(SslMode, Verification), PostgresError> {
    let if_roots = if has_roots { Verification::Issuer } else { Verification::None };
    Ok(match mode.unwrap_or("prefer") {
        "disable" => (SslMode::Disable, Verification::None),
        "allow" | "prefer" => (SslMode::Prefer, if_roots),
        "require" => (SslMode::Require, if_roots),
        "verify-ca" => (SslMode::Require, Verification::Issuer),
        "verify-full" => (SslMode::Require, Verification::IssuerAndName),
        other => {
            let known = "disable, allow, prefer, require, verify-ca or verify-full";
            return Err(bad(format!("sslmode is {other:?}, not {known}")));
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str, variables: &[(&str, &str)]) -> Result<DatabaseUrl, String> {
        let variable = |name: &str| {
            variables.iter().find(|(known, _)| *known == name).map(|(_, value)| value.to_string())
        };
        DatabaseUrl::parse(url, variable).map_err(|error| error.to_string())
    }

    #[test]
    fn the_url_comes_before_the_variables_and_its_place_has_no_password() {
        let variables = [("PGPASSWORD", "other"), ("PGSSLMODE", "disable")];
        let url = "postgresql://u:se%40cret@a:1,[::1]:2/db?sslmode=verify-full&connect_timeout=3";
        let url = parse(url, &variables).unwrap();
        assert_eq!(url.config.get_password(), Some(&b"se@cret"[..]));
        assert_eq!(url.place(), "postgres://u@a:1,[::1]:2/db");
        assert_eq!(url.tls.verification, Verification::IssuerAndName);
        assert_eq!(url.config.get_connect_timeout(), Some(&Duration::from_secs(3)));

        let url = parse("postgres://u@host/db", &variables).unwrap();
        assert_eq!(url.config.get_password(), Some(&b"other"[..]));
        assert_eq!(url.config.get_ssl_mode(), SslMode::Disable);
    }

    #[test]
    fn a_bad_url_is_explained_without_its_password() {
        for (url, cause) in [
            ("mysql://u:secret@host/db", "has to look like"),
            ("postgres://u:secret@host:port/db", "port"),
            ("postgres://u:secret@host/db?sslmode=yes", "verify-full"),
            ("postgres://u:secret@host/db?colour=red", "colour"),
            ("postgres://u:secret@host/db?sslcert=file", "go together"),
            ("postgres://u:a@secret@host/db", "%40"),
            ("postgres://u:1/secret@host/db", "%2F"),
        ] {
            let error = parse(url, &[]).err().unwrap();
            assert!(error.contains(cause) && !error.contains("secret"), "{url}: {error}");
        }
    }
}
