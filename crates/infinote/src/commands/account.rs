//! `account`, on a running server or on the files of a stopped one.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use infinote_client::{Browser, NodeId, Url};
use infinote_common::acl::{Acl, Permission};
use infinote_common::directory::Credentials;
use infinote_net::tls::{PrivateKey, SigningRequest};
use infinote_server::Server;
use infinote_server::storage::FileStorage;
use serde_json::json;

use super::acl::find_account;
use crate::files::{self, Readers};
use crate::remote::{Remote, read_password};
use crate::terminal::{print_line, visible};

#[derive(clap::Args)]
pub struct Target {
    /// A running server. Without it, the files of a stopped one are used
    url: Option<Url>,
    /// Those files [default: where `infinote serve` keeps them]
    #[arg(short, long, value_name = "FOLDER", conflicts_with = "url")]
    root_directory: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the accounts
    List {
        /// Print a JSON array of ids and names
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        target: Target,
    },
    /// Create an account with a password, or change an account's password
    Create {
        /// The name to log in under
        account: String,
        /// Also let it manage accounts and permissions
        #[arg(long)]
        admin: bool,
        /// Read its password from the first line of this file, instead of a prompt
        #[arg(long, value_name = "FILE")]
        new_password_file: Option<PathBuf>,
        /// Give it a certificate instead of a password, and write that with its key to this file
        #[arg(long, value_name = "FILE", conflicts_with = "new_password_file", requires = "url")]
        certificate_out: Option<PathBuf>,
        #[command(flatten)]
        target: Target,
    },
    /// Remove an account and its sheets
    Remove {
        /// Its name or id
        account: String,
        #[command(flatten)]
        target: Target,
    },
}

impl Command {
    pub async fn run(self) -> Result<()> {
        let (Self::List { target, .. } | Self::Create { target, .. } | Self::Remove { target, .. }) =
            &self;
        if let Some(url) = &target.url {
            return self.run_on(&target.remote.connect(url).await?).await;
        }
        let root = target.root_directory.clone().map_or_else(files::default_root, Ok)?;
        anyhow::ensure!(
            matches!(self, Self::Create { .. }) || root.is_dir(),
            "there is no root directory {root:?}"
        );
        let storage = FileStorage::open(root).context("stop the server, or give its URL")?;
        let server = Server::builder(storage).start().await?;
        self.run_on(&server).await?;
        Ok(server.shutdown().await?)
    }

    async fn run_on(&self, browser: &impl Browser) -> Result<()> {
        match self {
            Self::List { json, .. } => {
                let mut accounts = browser.accounts().await?;
                accounts.sort();
                if *json {
                    let entries = accounts.iter().map(
                        |account| json!({"id": account.id().as_str(), "name": account.name()}),
                    );
                    return Ok(print_line(entries.collect::<serde_json::Value>())?);
                }
                let line = |name: &str, id: &str| {
                    print_line(format!("{}\t{}", visible(name), visible(id)))
                };
                Ok(accounts.iter().try_for_each(|account| {
                    line(account.name().unwrap_or_default(), account.id().as_str())
                })?)
            }
            Self::Create { account: name, admin, new_password_file, certificate_out, .. } => {
                let key = certificate_out.as_ref().map(|_| PrivateKey::generate()).transpose()?;
                let credentials = match (&key, new_password_file) {
                    (Some(key), _) => {
                        Credentials::CertificateRequest(SigningRequest::new(name, key)?.to_pem())
                    }
                    (_, Some(file)) => {
                        Credentials::Password { name: name.clone(), password: read_password(file)? }
                    }
                    _ => Credentials::Password { name: name.clone(), password: ask_twice(name)? },
                };
                let (account, chain) = browser.create_account(credentials).await?;
                if let (Some(file), Some(key), Some(chain)) = (certificate_out, key, chain) {
                    files::replace(file, (chain + &key.to_pem()).as_bytes(), Readers::Owner)?;
                }
                if *admin {
                    let managing =
                        Permission::all().filter(|permission| !permission.default_value());
                    let sheet = managing.fold(
                        browser.query_acl(NodeId::ROOT).await?.sheet(account.id()),
                        |sheet, permission| sheet.with(permission, true),
                    );
                    browser
                        .set_acl(NodeId::ROOT, Acl::new().with(account.id().clone(), sheet))
                        .await?;
                }
                Ok(print_line(visible(account.id().as_str()))?)
            }
            Self::Remove { account, .. } => {
                Ok(browser.remove_account(find_account(browser, account).await?).await?)
            }
        }
    }
}

fn ask_twice(name: &str) -> Result<String> {
    let ask = |prompt| {
        rpassword::prompt_password(prompt)
            .context("cannot ask for the password; use --new-password-file")
    };
    let password = ask(format!("New password of {name}: "))?;
    ensure!(ask("Again: ".into())? == password, "the two passwords differ");
    Ok(password)
}
