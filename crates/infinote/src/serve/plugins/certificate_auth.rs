//! `certificate-auth`: client certificates, the authority that signs them, and the super user.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use infinote_common::acl::{AccountId, Acl, Sheet};
use infinote_net::tls::{Certificate, ClientCertificates, Identity, PrivateKey, SigningRequest};
use infinote_server::{Browser, NodeId, Server};

use crate::files::{self, Readers};
use crate::serve::expiry;
use crate::serve::security::{read_certificates, read_key};
use crate::serve::settings::Section;

const SUPER_USER: &str = "Super User";

pub struct CertificateAuth {
    pub accepted: ClientCertificates,
    pub authority: Option<Identity>,
    super_user: Option<PathBuf>,
}

impl CertificateAuth {
    pub fn read(section: Section<'_>) -> Result<Self> {
        let mut accepted = ClientCertificates::new(read_certificates(
            &section.required("ca-list", Section::path)?,
        )?);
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
        let authority = section.path("ca-key")?.map(|file| {
            let key = read_key(&file)?;
            // A renewed authority can be listed beside its expired self, with the same key.
            let own = accepted
                .authorities
                .iter()
                .filter_map(|listed| Identity::new(vec![listed.clone()], key.clone()).ok())
                .max_by_key(|own| *own.certificate().validity().end());
            own.ok_or_else(|| section.error("ca-key", "it belongs to no certificate of ca-list"))
        });
        match (authority.transpose()?, section.path("super-user")?) {
            (None, Some(_)) => Err(section.error("super-user", "it needs ca-key")),
            (authority, super_user) => Ok(Self { accepted, authority, super_user }),
        }
    }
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
    let Some((file, authority)) =
        plugin.and_then(|plugin| plugin.super_user.as_ref().zip(plugin.authority.as_ref()))
    else {
        // There is none unless an earlier configuration had one.
        _ = server.remove_account(AccountId::new(&format!("_transient:{SUPER_USER}"))).await;
        return Ok(());
    };
    let key = PrivateKey::generate()?;
    let chain =
        authority.issue(&SigningRequest::new(SUPER_USER, &key)?, Duration::from_secs(12 * 3600))?;
    files::replace(
        file,
        (key.to_pem() + &chain.iter().map(Certificate::to_pem).collect::<String>()).as_bytes(),
        Readers::Owner,
    )?;
    let account = server.add_transient_account(SUPER_USER, &format!("CN={SUPER_USER}")).await?;
    Ok(server
        .set_acl(NodeId::ROOT, Acl::new().with(account.id().clone(), Sheet::all(true)))
        .await?)
}
