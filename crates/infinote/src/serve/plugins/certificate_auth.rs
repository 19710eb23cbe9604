//! `certificate-auth`: client certificates, the authority that signs them, and the super user.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use infinote_common::acl::{AccountId, Acl, Sheet};
use infinote_net::tls::{Certificate, ClientCertificates, Identity, PrivateKey, SigningRequest};
use infinote_server::{Browser, NodeId, Server};

use crate::files::{self, Readers};
use crate::pem::{read_certificates, read_key};
use crate::serve::expiry;
use crate::serve::settings::Section;

const SUPER_USER: &str = "Super User";
const SUPER_USER_LIFETIME: Duration = Duration::from_secs(12 * 3600);

pub struct CertificateAuth {
    pub accepted: ClientCertificates,
    pub authority: Option<Identity>,
    super_user: Option<PathBuf>,
}

impl CertificateAuth {
    pub fn read(section: Section<'_>) -> Result<Self> {
        let list = section.required("ca-list", Section::path)?;
        let mut accepted = ClientCertificates::new(read_certificates(&list)?);
        accepted.required = !section.flag("accept-unauthenticated-clients", false)?;
        for flag in section.list("verification-flags")? {
            match flag.as_str() {
                // Whatever is in the list is an authority, marked as one or not.
                "disable-ca-sign" | "allow-v1-ca-certificate" => {}
                "disable-time-checks" => accepted.danger_ignore_expiry = true,
                "allow-md2" | "allow-md5" => section
                    .settings
                    .warn(format!("{flag} has no effect: such signatures can be forged")),
                _ => {
                    return Err(
                        section.error("verification-flags", format!("there is no flag {flag:?}"))
                    );
                }
            }
        }
        if !accepted.danger_ignore_expiry {
            warn_of_expiry(section, &accepted.authorities);
        }
        let authority = match section.path("ca-key")? {
            Some(file) => Some(read_authority(section, &file, &accepted.authorities)?),
            None => None,
        };
        let super_user = section.path("super-user")?;
        if super_user.is_some() && authority.is_none() {
            return Err(section.error("super-user", "it needs ca-key"));
        }
        Ok(Self { accepted, authority, super_user })
    }
}

/// The key in `key_file`, with the one of the `listed` certificates that it belongs to.
fn read_authority(
    section: Section<'_>,
    key_file: &Path,
    listed: &[Certificate],
) -> Result<Identity> {
    let key = read_key(key_file)?;
    // A renewed authority can be listed beside its expired self, with the same key.
    let own = listed
        .iter()
        .filter_map(|listed| Identity::new(vec![listed.clone()], key.clone()).ok())
        .max_by_key(|own| *own.certificate().validity().end());
    own.ok_or_else(|| section.error("ca-key", "it belongs to no certificate of ca-list"))
}

fn warn_of_expiry(section: Section<'_>, authorities: &[Certificate]) {
    for authority in authorities {
        if let Some(fault) = expiry::authority_fault(authority) {
            let subject = authority.subject();
            let effect = "its clients get in only while it is valid; renew it";
            section.warn("ca-list", format!("the authority {subject:?} {fault}, and {effect}"));
        }
    }
}

/// Writes a fresh key and certificate for an account that has every permission on the root, or
/// removes that account.
pub async fn set_super_user(plugin: Option<&CertificateAuth>, server: &Server) -> Result<()> {
    let Some(CertificateAuth { super_user: Some(file), authority: Some(authority), .. }) = plugin
    else {
        // There is none unless an earlier configuration had one.
        _ = server.remove_account(AccountId::new(&format!("_transient:{SUPER_USER}"))).await;
        return Ok(());
    };
    let key = PrivateKey::generate()?;
    let request = SigningRequest::new(SUPER_USER, &key)?;
    let chain = authority.issue(&request, SUPER_USER_LIFETIME)?;
    let mut pem = key.to_pem();
    for certificate in &chain {
        pem += &certificate.to_pem();
    }
    files::replace(file, pem.as_bytes(), Readers::Owner)?;
    let account = server.add_transient_account(SUPER_USER, &format!("CN={SUPER_USER}")).await?;
    let acl = Acl::new().with(account.id().clone(), Sheet::all(true));
    Ok(server.set_acl(NodeId::ROOT, acl).await?)
}
