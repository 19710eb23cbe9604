//! `put` and `get`.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use infinote_client::{Browser, Client, ErrorCode, NewNode, Rope, Url};
use infinote_common::Progress;
use infinote_common::encoding::{EncodingError, FileEncoding};
use infinote_common::session::Snapshot;
use infinote_common::{NodePath, NodeType};

use super::nodes::walk;
use crate::files::{self, Readers};
use crate::remote::{Remote, open};
use crate::terminal::ProgressBar;

/// Does `work` for each item, reporting failures as they come, and fails at the end if any did.
async fn for_each<T>(
    items: Vec<T>,
    what: &str,
    mut work: impl AsyncFnMut(T) -> Result<()>,
) -> Result<()> {
    let (bar, total, mut failed) = (ProgressBar::new(what), items.len(), 0);
    for (done, item) in items.into_iter().enumerate() {
        bar.show(Progress { done, total });
        if let Err(error) = work(item).await {
            crate::exit::print(&error);
            failed += 1;
        }
    }
    ensure!(failed == 0, "{failed} of {total} were left out");
    Ok(())
}

#[derive(clap::Args)]
pub struct Put {
    /// The encoding of files that mark none, such as windows-1252 [default: UTF-8]
    #[arg(long, value_parser = FileEncoding::named)]
    encoding: Option<FileEncoding>,
    /// A file, - for standard input, or a folder, whose content is sent without links and .git
    source: PathBuf,
    /// The text to create or change, or the folder to put it in
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

impl Put {
    pub async fn run(self) -> Result<()> {
        if self.source.is_dir() {
            let mut entries = Vec::new();
            collect(&self.source, &self.url.path, &mut entries)?;
            let client = self.remote.connect(&self.url).await?;
            let send = async |(file, path): (PathBuf, NodePath)| match file.is_dir() {
                true => Ok(client.ensure_folder(&path).await.map(drop)?),
                false => self
                    .send(&client, &self.read(&file)?, &path)
                    .await
                    .with_context(|| format!("{file:?}")),
            };
            return for_each(entries, "sending", send).await;
        }
        let (text, client) = (self.read(&self.source)?, self.remote.connect(&self.url).await?);
        let path = match client.find(&self.url.path).await {
            Ok(node) if node.is_folder() => {
                let name = self
                    .source
                    .file_name()
                    .and_then(|name| name.to_str())
                    .filter(|name| *name != "-");
                self.url.path.join(name.context("the URL is a folder; add a name for the text")?)?
            }
            _ => self.url.path.clone(),
        };
        self.send(&client, &text, &path).await
    }

    fn read(&self, file: &Path) -> Result<String> {
        let text = if file == Path::new("-") {
            let mut bytes = Vec::new();
            std::io::stdin().read_to_end(&mut bytes)?;
            files::decode(&bytes, self.encoding)
        } else {
            files::read_text(file, self.encoding)
        };
        text.map(|(text, _)| text).map_err(|error| match error.downcast_ref::<EncodingError>() {
            Some(_) => anyhow::anyhow!("{error:#}; name the file's encoding with --encoding, such as --encoding windows-1252"),
            None => error,
        })
    }

    async fn send(&self, client: &Client, text: &str, path: &NodePath) -> Result<()> {
        if client.find(&path).await.is_err_and(|error| error.is(ErrorCode::NO_SUCH_NODE)) {
            let ((folder, name), bar) =
                (path.split().context("the root is no text")?, ProgressBar::new(path.as_str()));
            let content =
                Snapshot::from(Rope::from(text)).on_progress(move |progress| bar.show(progress));
            client
                .add(
                    client.ensure_folder(&folder).await?.id(),
                    NewNode::text(name).with_content(content),
                )
                .await?;
            return Ok(());
        }
        let mut document = open(client, path).await?;
        if document.buffer() != text {
            document.join(self.remote.name(&self.url)).await?;
            document.set_text(text)?;
        }
        // The difference is sent as many edits, and the server can refuse any of them.
        document.flush().await.context(
            "it may be changed in part; `infinote log` and `restore` bring back what it was",
        )
    }
}

fn collect(folder: &Path, path: &NodePath, found: &mut Vec<(PathBuf, NodePath)>) -> Result<()> {
    found.push((folder.into(), path.clone()));
    let mut entries = std::fs::read_dir(folder)
        .and_then(Iterator::collect::<Result<Vec<_>, _>>)
        .with_context(|| format!("{folder:?}"))?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries.into_iter().filter(|entry| entry.file_name() != ".git") {
        let name = entry
            .file_name()
            .into_string()
            .ok()
            .with_context(|| format!("the name of {:?} is not UTF-8", entry.path()))?;
        match entry.file_type()? {
            kind if kind.is_dir() => collect(&entry.path(), &path.join(&name)?, found)?,
            kind if kind.is_file() => found.push((entry.path(), path.join(&name)?)),
            _ => {}
        }
    }
    Ok(())
}

#[derive(clap::Args)]
pub struct Get {
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    /// The file or folder to write, in UTF-8 [default: the node's name]
    target: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

impl Get {
    pub async fn run(self) -> Result<()> {
        let client = self.remote.connect(&self.url).await?;
        let top = client.find(&self.url.path).await?;
        let fetch = async |path: &NodePath, file: &Path| {
            let text =
                open(&client, path).await.with_context(|| path.to_string())?.buffer().to_string();
            files::replace(file, text.as_bytes(), Readers::Usual)
        };
        let target = match self.target.clone() {
            Some(target) if top.is_folder() || !target.is_dir() => target,
            None if self.url.path.is_root() => ".".into(),
            folder => files::child(&folder.unwrap_or(".".into()), top.name())?,
        };
        if !top.is_folder() {
            return fetch(&self.url.path, &target).await;
        }
        std::fs::create_dir_all(&target).with_context(|| format!("{target:?}"))?;
        let mut nodes = walk(&client, &top, true).await?;
        nodes.retain(|(_, node)| node.is_folder() || *node.node_type() == NodeType::TEXT);
        for_each(nodes, "fetching", async |(path, node)| {
            let file = files::below(
                &target,
                &path.rebased(&self.url.path, &NodePath::root()).context("it has been moved")?,
            )?;
            if node.is_folder() {
                Ok(std::fs::create_dir_all(file)?)
            } else {
                fetch(&path, &file).await
            }
        })
        .await
    }
}
