//! One comparison of the folder with the server: what is new, changed, moved or gone on each side.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::task::{Context, Poll};
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use infinote_client::{Browser, Client, DocumentEvent, NodeId};
use infinote_common::browser::BrowserStatus;
use infinote_common::directory::{Extension, Node};
use infinote_common::encoding::FileEncoding;
use infinote_common::{ErrorCode, NodePath, NodeType};
use tokio::time::Instant;

use super::link::{self, Link, Stamp};
use super::scan::Rules;
use crate::commands::nodes::walk;
use crate::files;
use crate::folder::Folder;

/// An editor that saves by renaming leaves a file missing for a moment.
const MISSING: Duration = Duration::from_secs(1);

pub struct Syncer {
    client: Client,
    folder: Folder,
    name: String,
    legacy: Option<FileEncoding>,
    /// The paths that both sides have had.
    known: BTreeSet<NodePath>,
    links: BTreeMap<NodePath, Link>,
    missing_since: BTreeMap<NodePath, Instant>,
    binaries: BTreeMap<NodePath, Stamp>,
    /// What the last pass could not do, so that each is said once.
    errors: BTreeSet<String>,
    must_look_again: bool,
    has_had_top: bool,
}

impl Syncer {
    pub fn new(
        client: Client,
        folder: Folder,
        name: String,
        legacy: Option<FileEncoding>,
    ) -> Result<Self> {
        let (known, (links, missing_since, binaries, errors)) =
            (folder.known_paths()?.into_iter().collect(), Default::default());
        Ok(Self {
            client,
            folder,
            name,
            legacy,
            known,
            links,
            missing_since,
            binaries,
            errors,
            must_look_again: false,
            has_had_top: false,
        })
    }

    /// Runs the documents, and is ready when one has something new.
    pub fn poll_documents(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let mut outcome = Poll::Pending;
        for link in self.links.values_mut() {
            while let Poll::Ready(Some(events)) = link.document.poll_events(context) {
                if events.iter().any(|event| {
                    matches!(
                        event,
                        DocumentEvent::Edited(..)
                            | DocumentEvent::StatusChanged(_)
                            | DocumentEvent::Moved(_)
                    )
                }) {
                    (link.is_dirty, outcome) = (true, Poll::Ready(()));
                }
            }
        }
        outcome
    }

    /// Tells whether all is done until something changes.
    pub async fn pass(&mut self) -> bool {
        self.must_look_again = false;
        let errors = self.compare().await.unwrap_or_else(|error| vec![error]);
        let errors: BTreeSet<String> = errors.iter().map(|error| format!("{error:#}")).collect();
        errors
            .difference(&self.errors)
            .for_each(|error| crate::exit::print(&anyhow::anyhow!("{error}")));
        self.errors = errors;
        !self.must_look_again
    }

    /// Waits for the server to store all edits, and writes what it has merged.
    pub async fn flush(&mut self) -> Result<()> {
        for (path, link) in self.links.iter_mut().filter(|(_, link)| link.is_dirty) {
            let online = self.client.status() == BrowserStatus::Open;
            ensure!(
                online || !link.document.has_unsaved_edits(),
                "the server is away; the next start sends what has changed"
            );
            link.document.flush().await.with_context(|| path.to_string())?;
            let stamp = Stamp::of(&self.folder.file(path)?).ok().flatten();
            if stamp.is_some() && link.has_seen(stamp) {
                link.write(&self.folder, path, stamp)?;
            }
        }
        Ok(())
    }

    pub async fn finish(&mut self) -> Result<()> {
        // A file that never rests must not keep it running.
        for _ in 0..30 {
            if self.pass().await {
                break;
            }
            tokio::time::sleep(super::DELAY).await;
        }
        self.flush().await?;
        ensure!(self.errors.is_empty() && !self.must_look_again, "some files were left out");
        Ok(())
    }

    /// Only a first run makes it. One in place of a removed folder would lack its permissions.
    async fn top_folder(&mut self) -> Result<Node> {
        let path = self.folder.on_server(&NodePath::root());
        let top = match self.client.find(&path).await {
            Err(error) if error.is(ErrorCode::NO_SUCH_NODE) => {
                ensure!(
                    self.known.is_empty() && !self.has_had_top,
                    "{path} is gone from the server, so nothing is synced until it is back"
                );
                self.client.ensure_folder(&path).await?
            }
            found => found?,
        };
        ensure!(top.is_folder(), "{path} is no folder");
        self.has_had_top = true;
        Ok(top)
    }

    async fn compare(&mut self) -> Result<Vec<anyhow::Error>> {
        ensure!(
            self.client.status() == BrowserStatus::Open,
            "the server is away; changes wait in the files"
        );
        let top = self.top_folder().await?;
        let nodes = walk(&self.client, &top, true)
            .await?
            .into_iter()
            .filter(|(_, node)| *node.node_type() == NodeType::TEXT);
        let remote: BTreeMap<NodePath, NodeId> = nodes
            .filter_map(|(path, node)| Some((self.folder.relative(&path)?, node.id())))
            .collect();
        std::future::poll_fn(|context| Poll::Ready(self.poll_documents(context).is_ready())).await;
        self.follow_moves()?;
        let mut rules = Rules::new(self.folder.root());
        let (local, mut errors) = rules.files();
        let paths: BTreeSet<NodePath> =
            local.iter().chain(remote.keys()).chain(&self.known).cloned().collect();
        for path in paths {
            let node = remote.get(&path).copied();
            let done = match rules.ignores(&path, false) {
                true => self.forget(&path),
                false => self.reconcile(&path, node).await,
            };
            errors.extend(done.with_context(|| path.to_string()).err());
            // A rename has outdated the listing.
            if node.is_none() && self.links.contains_key(&path) {
                self.must_look_again = true;
                break;
            }
        }
        Ok(errors)
    }

    fn forget(&mut self, path: &NodePath) -> Result<()> {
        self.links.remove(path);
        self.missing_since.remove(path);
        if self.known.remove(path) { self.folder.forget(path) } else { Ok(()) }
    }

    fn relink(&mut self, from: &NodePath, to: &NodePath) -> Result<()> {
        if let Some(base) = self.folder.base(from)? {
            self.folder.set_base(to, &base)?;
            self.known.insert(to.clone());
        }
        if let Some(link) = self.links.remove(from) {
            self.links.insert(to.clone(), link);
        }
        self.forget(from)
    }

    /// Renames the files of documents that were moved on the server, and lets go of closed ones.
    fn follow_moves(&mut self) -> Result<()> {
        self.links.retain(|_, link| link.document.closed_by().is_none());
        let places = self
            .links
            .iter()
            .map(|(path, link)| (path.clone(), self.folder.relative(link.document.path())));
        for (from, to) in places.filter(|(from, to)| Some(from) != to.as_ref()).collect::<Vec<_>>()
        {
            let rename = |to: &NodePath| -> Result<()> {
                let file = self.folder.file(to)?;
                ensure!(!file.exists(), "it is in the way");
                file.parent().map_or(Ok(()), fs::create_dir_all)?;
                Ok(fs::rename(self.folder.file(&from)?, file)?)
            };
            match to.filter(|to| rename(to).is_ok()) {
                Some(to) => self.relink(&from, &to)?,
                None => drop(self.links.remove(&from)),
            }
            self.must_look_again = true;
        }
        Ok(())
    }

    async fn reconcile(&mut self, path: &NodePath, node: Option<NodeId>) -> Result<()> {
        let file = self.folder.file(path)?;
        let stamp = Stamp::of(&file)?;
        let mut content = None;
        if let Some(stamp) = stamp.filter(|_| {
            node.is_none() || self.links.get(path).is_none_or(|link| !link.has_seen(stamp))
        }) {
            self.must_look_again |= stamp.is_fresh();
            if stamp.is_fresh() || self.binaries.get(path) == Some(&stamp) {
                return Ok(());
            }
            content = link::read(&file, self.legacy)?;
            if content.is_none() {
                self.binaries.insert(path.clone(), stamp);
                return Ok(());
            }
        }
        let Some(node) = node else {
            return match content {
                Some((text, _)) => self.reconcile_local_only(path, &text).await,
                None => self.forget(path),
            };
        };
        let link = match self.links.entry(path.clone()) {
            std::collections::btree_map::Entry::Occupied(link) => link.into_mut(),
            std::collections::btree_map::Entry::Vacant(place) => {
                let document = self.client.open(self.folder.on_server(path).as_str()).await?;
                place.insert(Link::new(document, self.folder.base(path)?.as_deref()))
            }
        };
        if stamp.is_none() && self.known.contains(path) {
            if self.missing_since.entry(path.clone()).or_insert_with(Instant::now).elapsed()
                < MISSING
            {
                self.must_look_again = true;
                return Ok(());
            }
            if link.is_unchanged() {
                self.client.remove(node).await?;
                return self.forget(path).and(self.remove_emptied_folders(path).await);
            }
        }
        self.missing_since.remove(path);
        if let Some((stamp, content)) = stamp.zip(content) {
            link.absorb(&self.folder, path, &self.name, stamp, content).await?;
        }
        link.write(&self.folder, path, stamp)?;
        if !link.is_dirty {
            self.known.insert(path.clone());
        }
        Ok(())
    }

    /// A file without a document: removed there, renamed here, or new.
    async fn reconcile_local_only(&mut self, path: &NodePath, text: &str) -> Result<()> {
        let (file, on_server) = (self.folder.file(path)?, self.folder.on_server(path));
        self.links.remove(path);
        if self.folder.base(path)?.as_deref() == Some(text) {
            // It may only have been hidden from us, or the server may have lost its disk.
            self.folder.keep(path, &files::read(&file)?)?;
            fs::remove_file(&file)?;
            file.ancestors()
                .skip(1)
                .take(path.names().count() - 1)
                .for_each(|folder| _ = fs::remove_dir(folder));
            return self.forget(path);
        }
        self.must_look_again = true;
        let is_origin = |other: &&NodePath| {
            self.folder.file(other).is_ok_and(|file| !file.exists())
                && self.folder.base(other).is_ok_and(|base| base.as_deref() == Some(text))
        };
        let can_move = self.client.extensions().contains(Extension::Move);
        if let Some((from, (parent, name))) =
            self.known.iter().filter(|_| can_move).find(is_origin).cloned().zip(on_server.split())
            && let Ok(node) = self.client.find(self.folder.on_server(&from).as_str()).await
        {
            self.client
                .rename(node.id(), self.client.ensure_folder(&parent).await?.id(), name)
                .await?;
            return self.relink(&from, path).and(self.remove_emptied_folders(&from).await);
        }
        self.forget(path)?;
        if self
            .client
            .create_if_missing(&on_server, text)
            .await
            .inspect_err(|_| self.must_look_again = false)?
        {
            self.folder.set_base(path, text)?;
            self.known.insert(path.clone());
        }
        Ok(())
    }

    /// Removes the server's folders above `path` that are empty there, and gone here.
    async fn remove_emptied_folders(&self, path: &NodePath) -> Result<()> {
        for folder in
            std::iter::successors(Some(path.clone()), |path| Some(path.split()?.0)).skip(1)
        {
            if self.folder.file(&folder)?.exists() {
                break;
            }
            let node = self.client.find(self.folder.on_server(&folder).as_str()).await?;
            if self.client.explore(node.id()).await?.is_empty() {
                self.client.remove(node.id()).await?;
            }
        }
        Ok(())
    }
}
