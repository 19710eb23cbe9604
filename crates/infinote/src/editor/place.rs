//! Where a buffer's text lives: its document, and for a `file:` URI its file.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use infinote_client::Url;
use infinote_common::NodePath;
use infinote_common::encoding::FileEncoding;

use super::Context;
use crate::files::{self, Readers};
use crate::folder::{Sharing, keep_in};

pub struct Place {
    pub context: Arc<Context>,
    pub uri: String,
    on_server: NodePath,
    /// The path in the folder.
    local: Option<NodePath>,
    lock: Option<File>,
    /// The texts that the file and its base are known to hold.
    written: String,
    base: Option<String>,
}

fn path_in_folder(uri: &str, context: &Context) -> Result<NodePath> {
    let path =
        uri.strip_prefix("file://").context("a URI must begin with file:// or infinote://")?;
    let path = percent_encoding::percent_decode_str(path.strip_prefix("localhost").unwrap_or(path))
        .decode_utf8()?;
    let file = PathBuf::from(if cfg!(windows) { path.trim_start_matches('/') } else { &path });
    // The editor may know the folder by another name, through a link.
    let root = context.folder.root().canonicalize()?;
    let top = file
        .ancestors()
        .filter(|folder| folder.canonicalize().is_ok_and(|real| real == root))
        .last();
    let inside =
        file.strip_prefix(top.with_context(|| format!("{file:?} is not below {root:?}"))?)?;
    let path = inside
        .iter()
        .try_fold(NodePath::root(), |path, name| path.join(&name.to_string_lossy()))?;
    context.folder.file(&path).map(|_| path)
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
        Ok(Self { context, uri, on_server, local, lock: None, written: String::new(), base: None })
    }

    pub fn on_server(&self) -> &NodePath {
        &self.on_server
    }

    /// Takes note of what the editor has loaded, and gives the text that it stems from, if known.
    pub fn open(&mut self, content: &str) -> Result<Option<String>> {
        if let Some(path) = &self.local {
            // While `infinote sync` has the folder, it writes the files.
            self.lock = self.context.folder.lock(Sharing::WithEditors)?;
            (self.written, self.base) = (content.into(), self.context.folder.base(path)?);
        }
        Ok(self.base.clone().filter(|_| self.lock.is_some()))
    }

    /// Writes the file, and tells whether there is one. A change from elsewhere is kept in a copy.
    pub fn write(&mut self, text: &infinote_text::Rope, is_on_server: bool) -> Result<bool> {
        let (folder, Some(path), Some(_)) = (&self.context.folder, &self.local, &self.lock) else {
            return Ok(false);
        };
        let (file, text) = (folder.file(path)?, &*text.to_string());
        let bytes = file.exists().then(|| files::read(&file)).transpose()?;
        let found = bytes.as_ref().and_then(|bytes| files::decode(bytes, None).ok());
        if found.as_ref().is_none_or(|(found, _)| found != text) {
            if let Some(bytes) =
                bytes.filter(|_| found.as_ref().is_none_or(|(found, _)| *found != self.written))
            {
                folder.keep(path, &bytes)?;
            }
            let encoding = found.map_or(FileEncoding::UTF_8, |(_, encoding)| encoding);
            files::replace(&file, &encoding.encode(text)?, Readers::Usual)?;
        }
        self.written = text.into();
        if is_on_server && self.base.as_deref() != Some(text) {
            folder.set_base(path, text)?;
            self.base = Some(text.into());
        }
        Ok(true)
    }

    pub fn keep(&self, text: &str) -> Result<PathBuf> {
        match &self.local {
            Some(path) => self.context.folder.keep(path, text.as_bytes()),
            None => keep_in(&files::data_folder()?.join("kept"), &self.on_server, text.as_bytes()),
        }
    }
}
