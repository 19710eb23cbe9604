//! `acl`.

use anyhow::{Context, Result, bail};
use infinote_client::{Browser, Error, ErrorCode, Url};
use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use serde_json::{Map, Value, json};

use crate::remote::Remote;
use crate::terminal::{print_line, visible};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the sheets of a node
    Get {
        /// Print a JSON object by account id
        #[arg(long)]
        json: bool,
        /// infinote://HOST[:PORT]/PATH
        url: Url,
        #[command(flatten)]
        remote: Remote,
    },
    /// Change one account's permissions on a node
    Set {
        /// infinote://HOST[:PORT]/PATH
        url: Url,
        /// An account's name or id, or "default" for everybody
        account: String,
        /// Such as can-join-user=no. The value is yes, no or inherit
        #[arg(required = true, value_name = "PERMISSION=VALUE", value_parser = setting)]
        settings: Vec<(Permission, Option<bool>)>,
        #[command(flatten)]
        remote: Remote,
    },
    /// Close a node to everybody but oneself and these accounts
    Private {
        /// infinote://HOST[:PORT]/PATH
        url: Url,
        /// The names of those who may read and write
        accounts: Vec<String>,
        #[command(flatten)]
        remote: Remote,
    },
}

fn setting(text: &str) -> Result<(Permission, Option<bool>)> {
    let (name, value) = text.split_once('=').context("expected PERMISSION=yes, no or inherit")?;
    let known = || Permission::all().map(Permission::as_str).collect::<Vec<_>>().join(", ");
    let permission =
        name.parse().ok().with_context(|| format!("the permissions are {}", known()))?;
    match value {
        "yes" => Ok((permission, Some(true))),
        "no" => Ok((permission, Some(false))),
        "inherit" => Ok((permission, None)),
        _ => bail!("the value must be yes, no or inherit"),
    }
}

/// The account with this name, or else with this id.
pub async fn find_account(browser: &impl Browser, name: &str) -> Result<AccountId> {
    let id = AccountId::new(name);
    let own = browser.account();
    if id.is_default() || *own.id() == id {
        return Ok(id);
    } else if own.name() == Some(name) {
        return Ok(own.id().clone());
    }
    let found = match browser.account_by_name(name).await? {
        None => browser.accounts_by_id(vec![id]).await?.pop(),
        found => found,
    };
    let Some(account) = found else {
        let message = format!("there is no account {name:?}");
        return Err(Error::new(ErrorCode::NO_SUCH_ACCOUNT, message).into());
    };
    Ok(account.id().clone())
}

/// `sheet` with reading and writing granted or denied. Those are what everybody may by default.
fn with_everyday_permissions(mut sheet: Sheet, granted: bool) -> Sheet {
    for permission in Permission::all() {
        if permission.default_value() {
            sheet = sheet.with(permission, granted);
        }
    }
    sheet
}

/// The change of `acl` that leaves a node open only to oneself and to `accounts`.
async fn private_acl(browser: &impl Browser, acl: &Acl, accounts: &[String]) -> Result<Acl> {
    let own = browser.account().id().clone();
    anyhow::ensure!(
        !own.is_default(),
        "log in to an account first, or you would lock yourself out"
    );
    // An empty sheet takes away the one that an account has.
    let mut change: Acl = acl.iter().map(|(account, _)| (account.clone(), Sheet::new())).collect();
    for name in accounts {
        let account = find_account(browser, name).await?;
        change = change.with(account, with_everyday_permissions(Sheet::new(), true));
    }
    let own_sheet = with_everyday_permissions(acl.sheet(&own), true);
    Ok(change
        .with(AccountId::DEFAULT, with_everyday_permissions(Sheet::new(), false))
        .with(own, own_sheet))
}

impl Command {
    pub async fn run(self) -> Result<()> {
        let (Self::Get { url, remote, .. }
        | Self::Set { url, remote, .. }
        | Self::Private { url, remote, .. }) = &self;
        let client = remote.connect(url).await?;
        let node = client.find(&url.path).await?.id();
        let acl = client.query_acl(node).await?;
        let change = match self {
            Self::Get { json, .. } => return print(&client, &acl, json).await,
            Self::Set { account, settings, .. } => {
                let account = find_account(&client, &account).await?;
                let mut sheet = acl.sheet(&account);
                for (permission, value) in settings {
                    sheet.set(permission, value);
                }
                Acl::new().with(account, sheet)
            }
            Self::Private { accounts, .. } => private_acl(&client, &acl, &accounts).await?,
        };
        Ok(client.set_acl(node, change).await?)
    }
}

async fn print(browser: &impl Browser, acl: &Acl, as_json: bool) -> Result<()> {
    if as_json {
        let sheet = |sheet: Sheet| {
            sheet
                .iter()
                .map(|(permission, granted)| (permission.to_string(), json!(granted)))
                .collect::<Map<_, _>>()
        };
        return Ok(print_line(
            acl.iter().map(|(id, own)| (id.to_string(), sheet(own))).collect::<Value>(),
        )?);
    }
    // Names are a nicety that needs a permission of its own.
    let ids = acl.iter().map(|(id, _)| id.clone()).collect();
    let accounts = browser.accounts_by_id(ids).await.unwrap_or_default();
    for (id, sheet) in acl.iter() {
        let name =
            accounts.iter().find(|account| account.id() == id).and_then(|account| account.name());
        print_line(visible(name.unwrap_or(id.as_str())))?;
        for (permission, granted) in sheet.iter() {
            let value = if granted { "yes" } else { "no" };
            print_line(format!("  {permission}={value}"))?;
        }
    }
    Ok(())
}
