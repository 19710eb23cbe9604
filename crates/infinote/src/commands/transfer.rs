//! `put` and `get`.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use infinote_client::{Browser, Client, ErrorCode, NewNode, Rope, Url};
use infinote_common::Progress;
use infinote_common::encoding::{EncodingError, FileEncoding};
use infinote_common::session::Snapshot;
use infinote_common::{NodePath, NodeType};

use super::nodes::walk;
use crate::files::{self, Readers};
use crate::folder::agreement::Stamp;
use crate::folder::rules::Rules;
use crate::folder::scan::scan;
use crate::folder::text_file;
use crate::remote::{Remote, open};
use crate::terminal::ProgressBar;

/// Does `work` for each item, reporting failures as they come, and fails at the end if any did.
async fn transfer_all<T>(
    items: Vec<T>,
    what: &str,
    mut work: impl AsyncFnMut(T) -> Result<()>,
) -> Result<()> {
    let bar = ProgressBar::new(what);
    let total = items.len();
    let mut failed = 0;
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
    /// Also send what Git's rules ignore, and editors' swap and backup files
    #[arg(long)]
    no_ignore: bool,
    /// A file, - for standard input, or a folder, whose content is sent without links, .git and .infinote
    source: PathBuf,
    /// The text to create or change, or the folder to put it in
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

impl Put {
    pub async fn run(self) -> Result<()> {
        if self.source.is_dir() {
            return self.send_folder().await;
        }
        let text = self.read(&self.source)?;
        let client = self.remote.connect(&self.url).await?;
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

    async fn send_folder(&self) -> Result<()> {
        let root = self.source.canonicalize()?;
        let mut rules = (!self.no_ignore).then(|| Rules::new(&root));
        let found = scan(&root, &NodePath::root(), rules.as_mut(), |_, _| {});
        if let Some((path, error)) = found.errors.into_iter().next() {
            let file = self.source.join(path.as_str().trim_start_matches('/'));
            return Err(error.context(format!("{file:?}")));
        }
        if let Some(first) = found.ignored.first() {
            let count = found.ignored.len();
            eprintln!(
                "infinote: {count} ignored, such as {:?}; --no-ignore sends those too",
                &first.as_str()[1..]
            );
        }
        let client = self.remote.connect(&self.url).await?;
        let send = async |relative: NodePath| {
            let file = files::below(&self.source, &relative)?;
            let path = relative.rebased(&NodePath::root(), &self.url.path).unwrap_or_default();
            if file.is_dir() {
                client.ensure_folder(&path).await?;
                return Ok(());
            }
            self.send(&client, &self.read(&file)?, &path).await.with_context(|| format!("{file:?}"))
        };
        transfer_all([found.folders, found.files].concat(), "sending", send).await
    }

    fn read(&self, file: &Path) -> Result<String> {
        let text = if file == Path::new("-") {
            let mut bytes = Vec::new();
            std::io::stdin().read_to_end(&mut bytes)?;
            files::decode(&bytes, self.encoding)
        } else {
            files::read_text(file, self.encoding)
        };
        match text {
            Ok((text, _)) => Ok(text),
            Err(error) if error.is::<EncodingError>() => {
                let remedy =
                    "name the file's encoding with --encoding, such as --encoding windows-1252";
                Err(anyhow::anyhow!("{error:#}; {remedy}"))
            }
            Err(error) => Err(error),
        }
    }

    async fn send(&self, client: &Client, text: &str, path: &NodePath) -> Result<()> {
        if client.find(&path).await.is_err_and(|error| error.is(ErrorCode::NO_SUCH_NODE)) {
            let (folder, name) = path.split().context("the root is no text")?;
            let bar = ProgressBar::new(path.as_str());
            let content =
                Snapshot::from(Rope::from(text)).on_progress(move |progress| bar.show(progress));
            let folder = client.ensure_folder(&folder).await?;
            client.add(folder.id(), NewNode::text(name).with_content(content)).await?;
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

/// A link, a pipe or a device is written through. A file keeps its mode, owner and other names.
fn write_file(path: &Path, text: &str) -> Result<()> {
    match text_file::inspect(path)? {
        None => files::replace(path, text.as_bytes(), Readers::Usual),
        Some(found) if found.is_file() => {
            let written = text_file::replace(path, text.as_bytes(), Stamp::of(&found))?;
            ensure!(written.is_some(), "another program is writing {path:?}");
            Ok(())
        }
        Some(_) => std::fs::write(path, text).with_context(|| format!("cannot write {path:?}")),
    }
}

#[derive(clap::Args)]
pub struct Get {
    /// infinote://HOST[:PORT]/PATH
    url: Url,
    /// The file or folder to write, in UTF-8, or - for standard output [default: the node's name]
    target: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

impl Get {
    pub async fn run(self) -> Result<()> {
        let client = self.remote.connect(&self.url).await?;
        let top = client.find(&self.url.path).await?;
        let fetch = async |path: &NodePath| -> Result<String> {
            Ok(open(&client, path).await.with_context(|| path.to_string())?.buffer().to_string())
        };
        if self.target.as_deref() == Some(Path::new("-")) {
            ensure!(
                !top.is_folder(),
                "{} is a folder, which cannot go to standard output",
                self.url.path
            );
            return Ok(std::io::stdout().write_all(fetch(&self.url.path).await?.as_bytes())?);
        }
        let target = match self.target.clone() {
            Some(target) if top.is_folder() || !target.is_dir() => target,
            None if self.url.path.is_root() => ".".into(),
            folder => files::child(&folder.unwrap_or(".".into()), top.name())?,
        };
        if !top.is_folder() {
            return write_file(&target, &fetch(&self.url.path).await?);
        }
        std::fs::create_dir_all(&target).with_context(|| format!("{target:?}"))?;
        let mut nodes = walk(&client, &top, true).await?;
        nodes.retain(|(_, node)| node.is_folder() || *node.node_type() == NodeType::TEXT);
        transfer_all(nodes, "fetching", async |(path, node)| {
            let relative =
                path.rebased(&self.url.path, &NodePath::root()).context("it has been moved")?;
            let file = files::below(&target, &relative)?;
            if node.is_folder() {
                Ok(std::fs::create_dir_all(file)?)
            } else {
                write_file(&file, &fetch(&path).await?)
            }
        })
        .await
    }
}
