//! The server's certificate and its logins.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result};

use infinote_common::Timestamp;
use infinote_net::tls::{Certificate, Identity, PrivateKey, ServerTls};
use infinote_server::Access;

use super::plugins::CertificateAuth;
use super::purpose::Purpose;
use super::settings::Section;
use super::{Flags, expiry};
use crate::files::{self, Readers};
use crate::pem::{read_certificates, read_key};

const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum TlsPolicy {
    Off,
    Allowed,
    #[default]
    Required,
}

impl FromStr for TlsPolicy {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "no-tls" => Ok(Self::Off),
            "allow-tls" => Ok(Self::Allowed),
            "require-tls" => Ok(Self::Required),
            _ => Err("expected no-tls, allow-tls or require-tls"),
        }
    }
}

/// Who gets in, and how the server proves who it is.
pub struct Security {
    pub access: Access,
    pub identity: Option<Identity>,
    /// The names by which people reach the server, if the configuration gives any.
    pub host_names: Vec<String>,
}

/// This computer's name, or `localhost` if it has none that a certificate can hold.
pub fn host_name() -> String {
    #[cfg(unix)]
    let name = rustix::system::uname().nodename().to_str().ok().map(String::from);
    #[cfg(not(unix))]
    let name = std::env::var("COMPUTERNAME").ok();
    name.filter(|name| name.is_ascii() && !name.is_empty()).unwrap_or("localhost".into())
}

pub fn read_host_names(main: Section<'_>) -> Result<Vec<String>> {
    let names = main.list("host-name")?;
    for name in &names {
        let is_domain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        if !is_domain && name.parse::<IpAddr>().is_err() {
            let expected = "a numeric address or an ASCII name such as notes.example.org, no port";
            return Err(main.error("host-name", format!("{name:?}: expected {expected}")));
        }
    }
    Ok(names)
}

/// The hosts that a new certificate is for. Gobby warns of any other.
fn hosts_to_certify(main: Section<'_>, named: &[String]) -> Result<Vec<String>> {
    let mut others = vec![host_name(), "localhost".into(), "127.0.0.1".into(), "::1".into()];
    if let Some(address) = main.parsed::<IpAddr>("listen-address")?
        && !address.is_unspecified()
    {
        others.push(address.to_string());
    }
    let mut hosts = named.to_vec();
    for host in others {
        if !hosts.contains(&host) {
            hosts.push(host);
        }
    }
    Ok(hosts)
}

/// Unlike `Path::exists`, it does not take a folder that cannot be entered for an empty one.
fn exists(file: &Path) -> Result<bool> {
    file.try_exists().with_context(|| format!("cannot read {file:?}"))
}

struct KeyFiles {
    key: PathBuf,
    certificate: PathBuf,
    chain: Option<PathBuf>,
    /// Whether the program has chosen these files, and so may make them unasked.
    are_default: bool,
}

impl KeyFiles {
    fn locate(
        key: Option<PathBuf>,
        certificate: Option<PathBuf>,
        chain: Option<PathBuf>,
        main: Section<'_>,
        flags: &Flags,
    ) -> Result<Self> {
        match (key, certificate) {
            (Some(key), Some(certificate)) => {
                Ok(Self { key, certificate, chain, are_default: false })
            }
            (None, None) if !flags.has_infinoted_defaults() => {
                let folder = files::data_folder()?;
                let key = folder.join("key.pem");
                let certificate = folder.join("certificate.pem");
                Ok(Self { key, certificate, chain, are_default: true })
            }
            (key, _) => {
                let missing = if key.is_none() { "key-file" } else { "certificate-file" };
                Err(main.error(missing, "it must be set, unless security-policy is no-tls"))
            }
        }
    }

    /// Keeps servers that start together from each making its own key. Without it they can still start.
    fn lock(&self, purpose: Purpose) -> Option<std::fs::File> {
        if !self.are_default || purpose != Purpose::Start {
            return None;
        }
        let folder = self.key.parent()?;
        std::fs::create_dir_all(folder).ok()?;
        let folder = std::fs::File::open(folder).ok()?;
        folder.lock().ok()?;
        Some(folder)
    }

    fn read(&self) -> Result<Identity> {
        let mut chain = read_certificates(&self.certificate)?;
        if let Some(issuers) = &self.chain {
            chain.extend(read_certificates(issuers)?);
        }
        Identity::new(chain, read_key(&self.key)?)
            .with_context(|| format!("{:?} and {:?}", self.key, self.certificate))
    }

    /// Makes a self-signed certificate for `new_key`, or else for the key in the file.
    fn create(
        &self,
        new_key: Option<PrivateKey>,
        hosts: &[String],
        purpose: Purpose,
    ) -> Result<Identity> {
        let key = match &new_key {
            Some(key) => key.clone(),
            None => read_key(&self.key)?,
        };
        let hosts: Vec<&str> = hosts.iter().map(String::as_str).collect();
        let lifetime = if self.are_default { 10 * YEAR } else { YEAR };
        let identity = Identity::self_signed(&hosts, key, lifetime)?;
        if purpose == Purpose::Check {
            return Ok(identity);
        }
        if let Some(key) = new_key {
            files::replace(&self.key, key.to_pem().as_bytes(), Readers::Owner)?;
        }
        let certificate = identity.certificate().to_pem();
        if self.key == self.certificate {
            let both = identity.key().to_pem() + &certificate;
            files::replace(&self.certificate, both.as_bytes(), Readers::Owner)?;
        } else {
            files::replace(&self.certificate, certificate.as_bytes(), Readers::Usual)?;
        }
        Ok(identity)
    }
}

/// Reads or makes the server's key and certificate. `None` without TLS.
fn identity(
    main: Section<'_>,
    flags: &Flags,
    purpose: Purpose,
    policy: TlsPolicy,
    host_names: &[String],
) -> Result<Option<Identity>> {
    // These are read even without TLS, so that they count as known keys.
    let key = main.path("key-file")?;
    let certificate = main.path("certificate-file")?;
    let chain = main.path("certificate-chain")?;
    if policy == TlsPolicy::Off {
        return Ok(None);
    }
    let files = KeyFiles::locate(key, certificate, chain, main, flags)?;
    let hosts = hosts_to_certify(main, host_names)?;
    let _alone = files.lock(purpose);
    let identity = if flags.create_certificate && purpose != Purpose::Reload {
        let new_key = if flags.create_key { Some(PrivateKey::generate_rsa()?) } else { None };
        files.create(new_key, &hosts, purpose)?
    } else if files.are_default && !exists(&files.certificate)? {
        let new_key = if exists(&files.key)? { None } else { Some(PrivateKey::generate()?) };
        files.create(new_key, &hosts, purpose)?
    } else {
        files.read()?
    };
    Ok(Some(identity))
}

/// An existing certificate is not replaced unasked, as clients have pinned it.
fn warn_of_missing_hosts(main: Section<'_>, certificate: &Certificate, host_names: &[String]) {
    for host in host_names {
        if !certificate.is_for_host(host) {
            let remedy = "start once with --create-certificate to replace it by a self-signed one";
            main.warn("host-name", format!("the certificate is not for {host}; {remedy}"));
        }
    }
}

impl Security {
    /// When the first certificate of the server's chain expires.
    pub fn expiry(&self) -> Option<Timestamp> {
        let chain = self.identity.as_ref()?.chain();
        chain.iter().map(|certificate| *certificate.validity().end()).min()
    }

    pub fn read(
        main: Section<'_>,
        flags: &Flags,
        purpose: Purpose,
        clients: Option<&CertificateAuth>,
    ) -> Result<Self> {
        let policy = main.parsed("security-policy")?.unwrap_or_default();
        let mut access = logins(main, policy)?;
        if policy == TlsPolicy::Off && clients.is_some() {
            return Err(main.error("security-policy", "the plugin certificate-auth needs TLS"));
        }
        let host_names = read_host_names(main)?;
        let identity = identity(main, flags, purpose, policy, &host_names)?;
        if let Some(identity) = &identity {
            expiry::warn_of_server(main.settings, identity);
            warn_of_missing_hosts(main, identity.certificate(), &host_names);
            let mut tls = ServerTls::new(identity, clients.map(|clients| &clients.accepted))?;
            if policy == TlsPolicy::Allowed {
                tls = tls.optional();
            }
            access = access.with_tls(tls);
        }
        if let Some(authority) = clients.and_then(|clients| clients.authority.clone()) {
            access = access.with_authority(authority);
        }
        Ok(Self { access, identity, host_names })
    }
}

fn logins(main: Section<'_>, policy: TlsPolicy) -> Result<Access> {
    let password = main.exact("password")?;
    let service = main.parsed::<String>("pam-service")?;
    let users = main.list("pam-allow-user")?;
    let groups = main.list("pam-allow-group")?;
    let directory = main.path("pam-directory")?;
    if (password.is_some() || service.is_some()) && policy != TlsPolicy::Required {
        main.settings
            .warn("passwords can travel in the clear, as security-policy is not require-tls");
    }
    match (password, service) {
        (Some(_), Some(_)) => {
            Err(main.error("pam-service", "it cannot be set together with password"))
        }
        (_, None) if !users.is_empty() || !groups.is_empty() || directory.is_some() => {
            Err(main.error("pam-service", "it must be set for the other pam- keys to work"))
        }
        (Some(password), None) => {
            if password != password.trim_end() {
                main.warn("password", "the spaces at its end are part of it");
            }
            Ok(Access::default().with_password(&password))
        }
        (None, None) => Ok(Access::default()),
        #[cfg(all(unix, feature = "pam"))]
        (None, Some(service)) => {
            Ok(super::pam::Pam { service, directory, users, groups }.into_access())
        }
        #[cfg(not(all(unix, feature = "pam")))]
        (None, Some(_)) => {
            Err(main.error("pam-service", "this program was built without the cargo feature `pam`"))
        }
    }
}
