//! Certificates and keys in PEM files.

use std::path::Path;

use anyhow::{Context, Result};
use infinote_net::tls::{Certificate, PrivateKey};

use crate::files;

pub fn read_certificates(file: &Path) -> Result<Vec<Certificate>> {
    Certificate::from_pem(&files::read(file)?).with_context(|| format!("{file:?}"))
}

pub fn read_key(file: &Path) -> Result<PrivateKey> {
    PrivateKey::from_pem(&files::read(file)?).with_context(|| format!("{file:?}"))
}
