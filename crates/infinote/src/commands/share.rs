//! `share`.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use infinote_client::{Browser, ErrorCode, Link, LinkAccess, LinkId, Url};
use jiff::tz::TimeZone;

use crate::history::time;
use crate::remote::Remote;
use crate::terminal::{print_line, visible};

#[derive(clap::Args)]
pub struct Flags {
    /// The note or folder: infinote://HOST[:PORT]/PATH, or its address in the browser
    url: Url,
    /// Let its holders write, and not just read
    #[arg(long)]
    write: bool,
    /// How long it works, such as 30m, 12h, 7d or 2w [default: until it is revoked]
    #[arg(long, value_name = "TIME", value_parser = parse_lifetime)]
    expires: Option<Duration>,
    /// Where people reach the page, if that is behind a proxy, such as https://example.org/pad/
    #[arg(long, value_name = "ADDRESS")]
    page: Option<String>,
    /// List the links at or below the path: id, access, expiry, account and path
    #[arg(long, conflicts_with_all = ["write", "expires", "page", "revoke"])]
    list: bool,
    /// End the link with this id, which --list shows
    #[arg(long, value_name = "ID", conflicts_with_all = ["write", "expires", "page"])]
    revoke: Option<u64>,
    #[command(flatten)]
    remote: Remote,
}

fn parse_lifetime(text: &str) -> Result<Duration> {
    const UNITS: [(char, u64); 5] =
        [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400), ('w', 604_800)];
    for (unit, seconds) in UNITS {
        if let Some(count) = text.strip_suffix(unit)
            && let Ok(count @ 1..) = count.trim().parse::<u16>()
        {
            return Ok(Duration::from_secs(u64::from(count) * seconds));
        }
    }
    bail!("expected a whole number and one of s, m, h, d and w, such as 7d")
}

/// The address of the page of the server that `url` names.
fn page_of(url: &Url, is_encrypted: bool) -> String {
    let (is_encrypted, prefix) = match &url.websocket {
        Some(socket) => (socket.encrypted, socket.path.trim_end_matches("socket")),
        None => (is_encrypted && !url.is_loopback(), "/"),
    };
    let (scheme, usual_port) = if is_encrypted { ("https", 443) } else { ("http", 80) };
    let host = if url.host.contains(':') { format!("[{}]", url.host) } else { url.host.clone() };
    match url.port.unwrap_or(infinote_net::DEFAULT_PORT) {
        port if port == usual_port => format!("{scheme}://{host}{prefix}"),
        port => format!("{scheme}://{host}:{port}{prefix}"),
    }
}

fn describe(link: &Link) -> String {
    let expires = match link.expires {
        Some(expires) => {
            TimeZone::system().to_datetime(time(expires)).strftime("%Y-%m-%d %H:%M:%S").to_string()
        }
        None => "never".into(),
    };
    let maker = visible(link.made_by.as_deref().unwrap_or("-"));
    let path = visible(link.path.as_str());
    format!("{}\t{}\t{expires}\t{maker}\t{path}", link.id, link.access.as_str())
}

impl Flags {
    pub async fn run(self) -> Result<()> {
        let client = self.remote.connect(&self.url).await?;
        if let Some(id) = self.revoke {
            return Ok(client.revoke_link(LinkId(id)).await?);
        }
        let node = client.find(&self.url.path).await?;
        if self.list {
            for link in client.links(node.id()).await? {
                print_line(describe(&link))?;
            }
            return Ok(());
        }

        let access = if self.write { LinkAccess::Write } else { LinkAccess::Read };
        let (link, secret) = match client.create_link(node.id(), access, self.expires).await {
            Err(error) if error.is(ErrorCode::PERMISSION_DENIED) => {
                let remedy = "sharing is for administrators (see `infinote account create --help`), \
                              and for those to whom they give can-set-acl";
                return Err(error).context(remedy);
            }
            made => made?,
        };
        let page = match &self.page {
            Some(page) => format!("{}/", page.trim_end_matches('/')),
            None => page_of(&self.url, self.remote.encrypts()),
        };
        print_line(format!("{page}#link={}", visible(secret.expose())))?;
        eprintln!("infinote: it is shown only this once; --revoke {} ends it", link.id);
        if self.page.is_none() && self.url.is_loopback() {
            eprintln!("infinote: this address works only on this computer; --page names another");
        }
        Ok(())
    }
}
