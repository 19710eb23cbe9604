//! The server's certificate and its logins.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result};

use infinote_net::tls::{Certificate, Identity, PrivateKey, ServerTls};
use infinote_server::Access;

use super::Flags;
use super::config::Purpose;
use super::plugins::CertificateAuth;
use super::settings::Section;
use crate::files::{self, Readers};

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

pub struct Security {
    pub access: Access,
    pub identity: Option<Identity>,
}

pub fn host_name() -> String {
    #[cfg(unix)]
    let name = rustix::system::uname().nodename().to_str().ok().map(String::from);
    #[cfg(not(unix))]
    let name = std::env::var("COMPUTERNAME").ok();
    name.filter(|name| name.is_ascii() && !name.is_empty()).unwrap_or("localhost".into())
}

pub fn read_certificates(file: &Path) -> Result<Vec<Certificate>> {
    Certificate::from_pem(&files::read(file)?).with_context(|| format!("{file:?}"))
}

pub fn read_key(file: &Path) -> Result<PrivateKey> {
    PrivateKey::from_pem(&files::read(file)?).with_context(|| format!("{file:?}"))
}

struct KeyFiles {
    key: PathBuf,
    certificate: PathBuf,
    chain: Option<PathBuf>,
}

impl KeyFiles {
    fn read(&self) -> Result<Identity> {
        let mut chain = read_certificates(&self.certificate)?;
        chain.extend(
            self.chain.as_deref().map(read_certificates).transpose()?.into_iter().flatten(),
        );
        Identity::new(chain, read_key(&self.key)?)
            .with_context(|| format!("{:?} and {:?}", self.key, self.certificate))
    }

    fn create(
        &self,
        new_key: Option<PrivateKey>,
        lifetime: Duration,
        purpose: Purpose,
    ) -> Result<Identity> {
        let key = new_key.clone().map_or_else(|| read_key(&self.key), Ok)?;
        let identity =
            Identity::self_signed(&[&host_name(), "localhost", "127.0.0.1", "::1"], key, lifetime)?;
        if purpose != Purpose::Check {
            // The two may be one file.
            let shared =
                if self.key == self.certificate { identity.key().to_pem() } else { String::new() };
            new_key.map_or(Ok(()), |key| {
                files::replace(&self.key, key.to_pem().as_bytes(), Readers::Owner)
            })?;
            let readers = if shared.is_empty() { Readers::Usual } else { Readers::Owner };
            files::replace(
                &self.certificate,
                (shared + &identity.certificate().to_pem()).as_bytes(),
                readers,
            )?;
        }
        Ok(identity)
    }
}

fn identity(
    main: Section<'_>,
    flags: &Flags,
    purpose: Purpose,
    is_needed: bool,
) -> Result<Option<Identity>> {
    let (key, certificate, chain) =
        (main.path("key-file")?, main.path("certificate-file")?, main.path("certificate-chain")?);
    let (files, is_own) = match (key, certificate) {
        _ if !is_needed => return Ok(None),
        (Some(key), Some(certificate)) => (KeyFiles { key, certificate, chain }, false),
        (None, None) if !flags.has_infinoted_defaults() => {
            let folder = files::data_folder()?;
            (
                KeyFiles {
                    key: folder.join("key.pem"),
                    certificate: folder.join("certificate.pem"),
                    chain,
                },
                true,
            )
        }
        (key, _) => {
            let missing = if key.is_none() { "key-file" } else { "certificate-file" };
            return Err(main.error(missing, "it must be set, unless security-policy is no-tls"));
        }
    };
    if flags.create_certificate && purpose != Purpose::Reload {
        files.create(flags.create_key.then(PrivateKey::generate_rsa).transpose()?, YEAR, purpose)
    } else if is_own && !files.certificate.exists() {
        files.create(
            (!files.key.exists()).then(PrivateKey::generate).transpose()?,
            10 * YEAR,
            purpose,
        )
    } else {
        files.read()
    }
    .map(Some)
}

impl Security {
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
        let identity = identity(main, flags, purpose, policy != TlsPolicy::Off)?;
        if let Some(identity) = &identity {
            if !identity.certificate().validity().contains(&std::time::SystemTime::now().into()) {
                main.settings.warn("the server's certificate has expired or is not valid yet, so clients will refuse it");
            }
            let tls = ServerTls::new(identity, clients.map(|clients| &clients.accepted))?;
            access =
                access.with_tls(if policy == TlsPolicy::Allowed { tls.optional() } else { tls });
        }
        if let Some(authority) = clients.and_then(|clients| clients.authority.clone()) {
            access = access.with_authority(authority);
        }
        Ok(Self { access, identity })
    }
}

fn logins(main: Section<'_>, policy: TlsPolicy) -> Result<Access> {
    let (password, service) = (main.exact("password")?, main.parsed::<String>("pam-service")?);
    let (users, groups, directory) =
        (main.list("pam-allow-user")?, main.list("pam-allow-group")?, main.path("pam-directory")?);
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
