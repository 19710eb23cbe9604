//! `infinote serve`.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use infinote_net::SecurityPolicy;
use infinote_net::tls::{Identity, PrivateKey, ServerTls};
use infinote_server::storage::FileStorage;
use infinote_server::{Access, Server};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use crate::files::{self, Readers};

#[derive(clap::Args)]
pub struct Flags {
    /// The port to listen on; 0 picks a free one
    #[arg(short, long, default_value_t = infinote_net::DEFAULT_PORT)]
    port: u16,
    /// The address to listen on
    #[arg(long, default_value = "127.0.0.1")]
    listen_address: IpAddr,
    /// Where the notes are kept
    #[arg(short, long)]
    root_directory: Option<PathBuf>,
    /// no-tls, allow-tls or require-tls
    #[arg(long, default_value = "require-tls")]
    security_policy: SecurityPolicy,
}

fn identity() -> Result<Identity> {
    let [certificate, key] =
        ["certificate.pem", "key.pem"].map(|name| files::data_folder().map(|data| data.join(name)));
    let (certificate, key) = (certificate?, key?);
    if !certificate.exists() {
        let lifetime = Duration::from_secs(3650 * 24 * 3600);
        let new = Identity::self_signed(
            &["localhost", "127.0.0.1", "::1"],
            PrivateKey::generate()?,
            lifetime,
        )?;
        files::replace(&key, new.key().to_pem().as_bytes(), Readers::Owner)?;
        files::replace(&certificate, new.certificate().to_pem().as_bytes(), Readers::Usual)?;
    }
    Ok(Identity::from_pem(&files::read(&certificate)?, &files::read(&key)?)?)
}

#[tokio::main]
pub async fn run(flags: Flags) -> Result<()> {
    tracing_subscriber::fmt().with_writer(std::io::stderr).with_ansi(false).init();
    let root = flags
        .root_directory
        .map_or_else(|| files::data_folder().map(|data| data.join("notes")), Ok)?;
    let identity = (flags.security_policy != SecurityPolicy::NoTls).then(identity).transpose()?;
    let mut access = Access::default();
    if let Some(identity) = &identity {
        let tls = ServerTls::new(identity, None)?;
        access = access.with_tls(if flags.security_policy == SecurityPolicy::AllowTls {
            tls.optional()
        } else {
            tls
        });
    }
    let address = SocketAddr::new(flags.listen_address, flags.port);
    let listener =
        TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
    let address = listener.local_addr()?;
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let server = Server::builder(FileStorage::open(&root)?)
        .access(access)
        .listener(listener)
        .start()
        .await?;
    println!("Serving {} at infinote://{address}/", root.display());
    if let Some(identity) = &identity {
        println!("Certificate (SHA-256): {}", identity.certificate().fingerprint());
    }
    println!("Connect with:          gobby infinote://{address}/");
    println!("Open it to others:     infinote serve --listen-address ::");
    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    Ok(server.shutdown().await?)
}
