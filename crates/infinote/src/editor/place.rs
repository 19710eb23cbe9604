//! Where a buffer's text lives: its document, and for a `file:` URI its file.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use infinote_client::Url;
use infinote_common::NodePath;

use super::context::Context;
use crate::files;
use crate::folder::kept;
use crate::folder::rules::Rules;

pub struct Place {
    pub context: Arc<Context>,
    pub uri: String,
    on_server: NodePath,
    /// The path in the folder.
    pub local: Option<NodePath>,
}

fn path_in_folder(uri: &str, context: &Context) -> Result<NodePath> {
    let path =
        uri.strip_prefix("file://").context("a URI must begin with file:// or infinote://")?;
    let path = path.strip_prefix("localhost").unwrap_or(path);
    let path = percent_encoding::percent_decode_str(path).decode_utf8()?;
    let file = PathBuf::from(if cfg!(windows) { path.trim_start_matches('/') } else { &path });
    // The editor may know the folder by another name, through a link.
    let root = context.folder.root().canonicalize()?;
    let top = file
        .ancestors()
        .filter(|folder| folder.canonicalize().is_ok_and(|real| real == root))
        .last();
    let top = top.with_context(|| format!("{file:?} is not below {root:?}"))?;
    let mut path = NodePath::root();
    for name in file.strip_prefix(top)? {
        path = path.join(&name.to_string_lossy())?;
    }
    // This refuses links, and names such as `.git`.
    context.folder.file(&path)?;
    Ok(path)
}

impl Place {
    pub fn new(context: Arc<Context>, uri: String) -> Result<Self> {
        let (on_server, local) = if uri.starts_with("infinote://") {
            let url: Url = uri.parse()?;
            let server = |url: &Url| {
                (url.host.to_lowercase(), url.port.unwrap_or(infinote_net::DEFAULT_PORT))
            };
            ensure!(
                server(&url) == server(&context.url),
                "{uri} is on another server than {}",
                context.url
            );
            (url.path, None)
        } else {
            let path = path_in_folder(&uri, &context)?;
            (context.folder.on_server(&path), Some(path))
        };
        Ok(Self { context, uri, on_server, local })
    }

    pub fn on_server(&self) -> &NodePath {
        &self.on_server
    }

    /// Whether it is a file that the folder's rules keep private.
    pub fn is_ignored(&self) -> bool {
        let ignores = |path| Rules::new(self.context.folder.root()).ignores(path, false);
        self.local.as_ref().is_some_and(ignores)
    }

    /// Puts a text that has no other place into a copy.
    pub fn keep(&self, text: &str) -> Result<PathBuf> {
        let folder = &self.context.folder;
        let copy = match &self.local {
            Some(path) => {
                kept::copy(&folder.kept(), path, text.as_bytes(), Some(&folder.file(path)?))?
            }
            None => kept::copy(
                &files::data_folder()?.join("kept"),
                &self.on_server,
                text.as_bytes(),
                None,
            )?,
        };
        eprintln!("infinote: the local text of {:?} is kept in {copy:?}", self.on_server.as_str());
        Ok(copy)
    }
}
