//! `account`, on a running server, on the files of a stopped one, or on a database.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use infinote_client::{Browser, NodeId, Url};
use infinote_common::acl::{AccountId, Acl, Permission};
use infinote_common::directory::Credentials;
use infinote_net::tls::{PrivateKey, SigningRequest};
use infinote_postgres::PostgresStorage;
use infinote_server::storage::{FileStorage, Storage, StorageError};
use infinote_server::{Limits, Saving, Server};
use serde_json::json;

use super::acl::find_account;
use crate::files::{self, Readers};
use crate::remote::{Remote, read_password};
use crate::root::DatabaseUrl;
use crate::serve::StorageConfig;
use crate::terminal::{print_line, visible};

#[derive(clap::Args)]
pub struct Target {
    /// A running server. Without it, the files of a stopped one are used
    url: Option<Url>,
    /// Those files [default: where `infinote serve` keeps them]
    #[arg(short, long, value_name = "FOLDER", conflicts_with = "url")]
    root_directory: Option<PathBuf>,
    /// A database in their place, whose servers can keep running
    #[arg(long, value_name = "postgres://…", conflicts_with_all = ["url", "root_directory"])]
    storage: Option<String>,
    /// The server's configuration, which says where those files or that database are
    #[arg(long, value_name = "FILE", conflicts_with = "url")]
    config_file: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

impl Target {
    fn storage_config(&self) -> Result<StorageConfig> {
        let is_url = |root: &PathBuf| root.to_string_lossy().contains("://");
        ensure!(
            !self.root_directory.as_ref().is_some_and(is_url),
            "--root-directory is a URL; a database goes in --storage"
        );
        let database = self.storage.as_deref().map(DatabaseUrl::new).transpose()?;
        let Some(file) = &self.config_file else {
            let root = match &self.root_directory {
                Some(root) => root.clone(),
                None => files::default_root()?,
            };
            // Opening a root after a crash saves its notes, which trims their histories. How much
            // of them the server keeps is not known here.
            let mut saving = Saving::default();
            saving.history_retention = None;
            return Ok(StorageConfig { root, database, limits: Limits::default(), saving });
        };
        let mut config = StorageConfig::load(file)?;
        if let Some(root) = &self.root_directory {
            config.root = root.clone();
            config.database = None;
        }
        config.database = database.or(config.database);
        Ok(config)
    }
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
    fn target(&self) -> &Target {
        match self {
            Self::List { target, .. }
            | Self::Create { target, .. }
            | Self::Remove { target, .. } => target,
        }
    }

    pub async fn run(self) -> Result<()> {
        let target = self.target();
        // First, as the root's owner may not be able to read this file.
        let new_password = match &self {
            Self::Create { new_password_file: Some(file), .. } => Some(read_password(file)?),
            _ => None,
        };
        if let Some(url) = &target.url {
            return self.run_on(&target.remote.connect(url).await?, new_password).await;
        }
        let StorageConfig { root, database, limits, saving } = target.storage_config()?;
        let storage: Box<dyn Storage> = match database {
            Some(url) => PostgresStorage::open(url.expose())?.into(),
            None => self.open_folder(&root)?.into(),
        };
        let server = Server::builder(storage).limits(limits).saving(saving).start().await?;
        let result = self.run_on(&server, new_password).await;
        // Also after a failure, or the next start would take this for a crash.
        let stopped = server.shutdown().await;
        result?;
        Ok(stopped?)
    }

    fn open_folder(&self, root: &Path) -> Result<FileStorage> {
        ensure!(
            matches!(self, Self::Create { .. }) || root.is_dir(),
            "there is no root directory {root:?}"
        );
        #[cfg(unix)]
        super::owner::become_owner(root)?;
        match FileStorage::open(root) {
            Err(locked @ StorageError::Locked(_)) => {
                Err(locked).context("stop the server, or give its URL")
            }
            other => Ok(other?),
        }
    }

    async fn run_on(&self, browser: &impl Browser, new_password: Option<String>) -> Result<()> {
        match self {
            Self::List { json, .. } => list(browser, *json).await,
            Self::Create { account: name, admin, certificate_out, .. } => {
                let key =
                    if certificate_out.is_some() { Some(PrivateKey::generate()?) } else { None };
                let credentials = match (&key, new_password) {
                    (Some(key), _) => {
                        Credentials::CertificateRequest(SigningRequest::new(name, key)?.to_pem())
                    }
                    (_, Some(password)) => Credentials::Password { name: name.clone(), password },
                    _ => Credentials::Password { name: name.clone(), password: ask_twice(name)? },
                };
                let (account, chain) = browser.create_account(credentials).await?;
                if let (Some(file), Some(key), Some(chain)) = (certificate_out, key, chain) {
                    files::replace(file, (chain + &key.to_pem()).as_bytes(), Readers::Owner)?;
                }
                if *admin {
                    make_admin(browser, account.id()).await?;
                }
                Ok(print_line(visible(account.id().as_str()))?)
            }
            Self::Remove { account, .. } => {
                Ok(browser.remove_account(find_account(browser, account).await?).await?)
            }
        }
    }
}

async fn list(browser: &impl Browser, as_json: bool) -> Result<()> {
    let mut accounts = browser.accounts().await?;
    accounts.sort();
    if as_json {
        let entries = accounts
            .iter()
            .map(|account| json!({"id": account.id().as_str(), "name": account.name()}));
        return Ok(print_line(entries.collect::<serde_json::Value>())?);
    }
    for account in &accounts {
        let name = visible(account.name().unwrap_or_default());
        let id = visible(account.id().as_str());
        print_line(format!("{name}\t{id}"))?;
    }
    Ok(())
}

/// Grants, on the root, the permissions that nobody has by default: those of managing.
async fn make_admin(browser: &impl Browser, account: &AccountId) -> Result<()> {
    let mut sheet = browser.query_acl(NodeId::ROOT).await?.sheet(account);
    for permission in Permission::all() {
        if !permission.default_value() {
            sheet = sheet.with(permission, true);
        }
    }
    Ok(browser.set_acl(NodeId::ROOT, Acl::new().with(account.clone(), sheet)).await?)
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
