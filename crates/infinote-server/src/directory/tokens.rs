//! The share links and login tokens that are valid. Of each secret only a digest is kept.
//!
//! What is stored is `<infinote-tokens version="1">` around a `<link>` or a `<login>` for each.

use std::collections::BTreeMap;
use std::sync::Arc;

use infinote_common::acl::{Account, AccountId};
use infinote_common::directory::{Link, Secret, Token};
use infinote_common::xml::{Element, FileReader, Writer};
use infinote_common::{Error, ErrorCode, LinkId, NodePath, Timestamp};
use infinote_net::{random_token, sha256};
use tokio::sync::{Mutex, Notify};

use super::event::Event;
use crate::limits::check_limit;
use crate::storage::Storage;

const ROOT: &str = "infinote-tokens";
/// All are written for each change, which bounds their numbers.
const MOST_LINKS: usize = 10_000;
const MOST_LOGINS: usize = 10_000;
const MOST_LOGINS_OF_AN_ACCOUNT: usize = 100;

/// The first half of a SHA-256. A secret is random, so it needs no slow hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Digest(u128);

impl Digest {
    pub fn of(secret: &Secret) -> Self {
        Self::of_parts(&[secret.expose().as_bytes()])
    }

    pub fn of_parts(parts: &[&[u8]]) -> Self {
        let digest = sha256(parts);
        Self(u128::from_be_bytes(std::array::from_fn(|index| digest[index])))
    }

    /// Ties a secret to a password's digest. Without the secret, this tells nothing of the password.
    pub fn keyed_by(self, secret: &Secret) -> Self {
        Self::of_parts(&[secret.expose().as_bytes(), &self.0.to_be_bytes()])
    }

    fn read(element: &Element, key: &str) -> Result<Self, Error> {
        Ok(Self(element.get::<Token>(key)?.0))
    }
}

/// 128 random bits, as letters and digits that survive mail and chat.
pub(super) fn new_secret() -> Secret {
    let text = data_encoding::BASE32_NOPAD.encode(&random_token().0.to_le_bytes());
    Secret::new(text.to_ascii_lowercase())
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct StoredLink {
    pub link: Link,
    /// `None` if the server itself has made it.
    pub maker: Option<AccountId>,
}

/// Whose password a login has given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PasswordKind {
    Stored,
    Shared,
    /// One that the authenticator has checked.
    External,
}

impl PasswordKind {
    fn as_str(self) -> &'static str {
        match self {
            Self::Stored => "stored",
            Self::Shared => "shared",
            Self::External => "external",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct StoredLogin {
    pub account: Account,
    pub kind: PasswordKind,
    /// The password, [keyed by](Digest::keyed_by) the secret. So another password ends the token.
    pub check: Digest,
    pub expires: Timestamp,
}

impl StoredLogin {
    fn read(element: &Element) -> Result<Self, Error> {
        let kinds = [PasswordKind::Stored, PasswordKind::Shared, PasswordKind::External];
        let kind = kinds.into_iter().find(|kind| element.attr("password") == Some(kind.as_str()));
        let account = match element.optional::<String>("name")? {
            Some(name) => Account::new(element.get("account")?, name),
            None => Account::default(),
        };
        Ok(Self {
            account,
            kind: kind.ok_or(ErrorCode::BAD_ATTRIBUTE)?,
            check: Digest::read(element, "check")?,
            expires: element.get("expires")?,
        })
    }

    fn write(&self, out: &mut Writer) {
        out.attr("account", self.account.id()).attr_if_some("name", self.account.name());
        out.attr("password", self.kind.as_str()).attr("check", Token(self.check.0));
        out.attr("expires", self.expires);
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Tokens {
    links: BTreeMap<Digest, StoredLink>,
    logins: BTreeMap<Digest, StoredLogin>,
    /// Why the stored ones cannot be read. They are then left as they are, and none can be made.
    damage: Option<Error>,
    pub(super) has_changed: bool,
    /// Held while they are stored, so that an older table never replaces a newer one.
    pub(super) storing: Arc<Mutex<()>>,
    /// Wakes the task that ends tokens when they expire.
    pub(super) added: Arc<Notify>,
}

impl Tokens {
    /// Reads them, without the links whose nodes are gone. This blocks.
    pub(super) fn load(storage: &dyn Storage) -> Self {
        let mut tokens = match storage.tokens() {
            Ok(Some(text)) => Self::of_text(&text),
            Ok(None) => Self::default(),
            Err(error) => Self::damaged(error.into()),
        };
        tokens.drop_stray_links(storage);
        tokens
    }

    pub(super) fn of_text(text: &str) -> Self {
        let mut tokens = Self::default();
        match tokens.read(text) {
            Ok(()) => tokens,
            Err(error) => Self::damaged(error),
        }
    }

    fn damaged(error: Error) -> Self {
        tracing::error!(%error, "no share link or login token works, as they cannot be read");
        Self { damage: Some(error), ..Self::default() }
    }

    /// Takes those that are in a shared store now.
    pub(super) fn replace(&mut self, stored: Self) {
        self.links = stored.links;
        self.logins = stored.logins;
        self.damage = stored.damage;
        self.added.notify_one();
    }

    /// Moves or ends those that a change of the directory bears on.
    pub(super) fn follow(&mut self, event: &Event) {
        match event {
            Event::Moved { node, to, .. } => self.follow_move(&node.path, to),
            Event::Removed { node, .. } => self.end_links_below(&node.path),
            Event::AccountWritten(id) => self.end_logins_of(id),
            Event::AccountRemoved(id) => self.end_all_of(id),
            _ => {}
        }
    }

    pub(super) fn end_links_below(&mut self, top: &NodePath) {
        self.retain_links(|stored| !stored.link.path.starts_with(top));
    }

    pub(super) fn end_logins_of(&mut self, account: &AccountId) {
        self.retain_logins(|login| login.account.id() != account);
    }

    pub(super) fn end_all_of(&mut self, account: &AccountId) {
        self.end_logins_of(account);
        self.retain_links(|stored| stored.maker.as_ref() != Some(account));
    }

    fn read(&mut self, text: &str) -> Result<(), Error> {
        let damaged = |cause: String| Error::new(ErrorCode::BAD_FILE, format!("{ROOT}: {cause}"));
        let reader = FileReader::new(text.as_bytes(), ROOT, &[]);
        let reader = reader.map_err(|cause| damaged(cause.to_string()))?;
        if reader.root().attr("version") != Some("1") {
            return Err(damaged("this program cannot read its version".into()));
        }
        let read = reader.for_each(|element| {
            let digest = Digest::read(element, "digest")?;
            if element.name() == "link" {
                let link = Link::read(element)?;
                self.links.insert(digest, StoredLink { link, maker: element.optional("maker")? });
            } else {
                self.logins.insert(digest, StoredLogin::read(element)?);
            }
            Ok::<(), Error>(())
        });
        read.map_err(|cause| damaged(cause.to_string()))
    }

    /// A crash, or another program, can have moved a node away. Its link must not open the next
    /// node that gets the path.
    fn drop_stray_links(&mut self, storage: &dyn Storage) {
        let mut listings = BTreeMap::new();
        self.retain_links(|stored| {
            let Some((folder, name)) = stored.link.path.split() else { return true };
            match listings.entry(folder).or_insert_with_key(|folder| storage.list(folder)) {
                Ok(entries) => entries.iter().any(|entry| entry.name == name),
                Err(error) => !Error::from(error.clone()).is(ErrorCode::NO_SUCH_NODE),
            }
        });
    }

    /// The text to store, or `None` if nothing has changed since the last call.
    pub(super) fn take_unstored(&mut self) -> Option<String> {
        if !std::mem::take(&mut self.has_changed) {
            return None;
        }
        let mut out = Writer::new();
        out.open(ROOT).attr("version", 1).raw("\n");
        for (digest, stored) in &self.links {
            stored.link.write(out.open("link").attr("digest", Token(digest.0)));
            out.attr_if_some("maker", stored.maker.as_ref()).close().raw("\n");
        }
        for (digest, login) in &self.logins {
            login.write(out.open("login").attr("digest", Token(digest.0)));
            out.close().raw("\n");
        }
        out.close().raw("\n");
        Some(out.into_string())
    }

    pub(super) fn contains(&self, digest: Digest) -> bool {
        self.links.contains_key(&digest) || self.logins.contains_key(&digest)
    }

    pub(super) fn link(&self, digest: Digest) -> Option<&StoredLink> {
        self.links.get(&digest)
    }

    pub(super) fn login(&self, digest: Digest) -> Option<&StoredLogin> {
        self.logins.get(&digest)
    }

    pub(super) fn links(&self) -> impl Iterator<Item = (Digest, &StoredLink)> {
        self.links.iter().map(|(digest, stored)| (*digest, stored))
    }

    pub(super) fn logins(&self) -> impl Iterator<Item = &StoredLogin> {
        self.logins.values()
    }

    /// An id that no link has, and that is short enough to type.
    pub(super) fn new_link_id(&self) -> LinkId {
        loop {
            let id = LinkId(100_000_000 + (random_token().0 % 900_000_000) as u64);
            if self.links.values().all(|stored| stored.link.id != id) {
                return id;
            }
        }
    }

    fn begin_adding(&mut self) -> Result<(), Error> {
        if let Some(damage) = &self.damage {
            return Err(damage.clone());
        }
        self.has_changed = true;
        self.added.notify_one();
        Ok(())
    }

    pub(super) fn add_link(&mut self, digest: Digest, link: StoredLink) -> Result<(), Error> {
        check_limit("share links", self.links.len() + 1, MOST_LINKS)?;
        self.begin_adding()?;
        self.links.insert(digest, link);
        Ok(())
    }

    /// At a limit the account's own oldest token makes way, so nobody can displace another's.
    pub(super) fn add_login(&mut self, digest: Digest, login: StoredLogin) -> Result<(), Error> {
        let mut own = Vec::new();
        for (digest, other) in &self.logins {
            if other.account.id() == login.account.id() {
                own.push((other.expires, *digest));
            }
        }
        // All who know the shared password are one account.
        let is_guest = login.account.id().is_default();
        let most = if is_guest { MOST_LOGINS / 2 } else { MOST_LOGINS_OF_AN_ACCOUNT };
        if own.len() >= most
            && let Some((_, oldest)) = own.iter().min()
        {
            self.remove(*oldest);
        }
        check_limit("login tokens", self.logins.len() + 1, MOST_LOGINS)?;
        self.begin_adding()?;
        self.logins.insert(digest, login);
        Ok(())
    }

    pub(super) fn remove(&mut self, digest: Digest) {
        self.has_changed |= self.contains(digest);
        self.links.remove(&digest);
        self.logins.remove(&digest);
    }

    fn retain_links(&mut self, mut keep: impl FnMut(&StoredLink) -> bool) {
        let before = self.links.len();
        self.links.retain(|_, stored| keep(stored));
        self.has_changed |= self.links.len() != before;
    }

    fn retain_logins(&mut self, keep: impl Fn(&StoredLogin) -> bool) {
        let before = self.logins.len();
        self.logins.retain(|_, login| keep(login));
        self.has_changed |= self.logins.len() != before;
    }

    pub(super) fn follow_move(&mut self, from: &NodePath, to: &NodePath) {
        for stored in self.links.values_mut() {
            if let Some(path) = stored.link.path.rebased(from, to) {
                stored.link.path = path;
                self.has_changed = true;
            }
        }
    }

    /// Drops those that have expired, and tells when the next one does.
    pub(super) fn expire(&mut self, now: Timestamp) -> Option<Timestamp> {
        self.retain_links(|stored| stored.link.expires.is_none_or(|expires| expires > now));
        self.retain_logins(|login| login.expires > now);
        let of_links = self.links.values().filter_map(|stored| stored.link.expires);
        of_links.chain(self.logins.values().map(|login| login.expires)).min()
    }
}
