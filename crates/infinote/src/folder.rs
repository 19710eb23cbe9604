//! A local folder that stands for a folder on a server, and what is remembered in its `.infinote`.
//!
//! A *base* is the latest text that both a file and the server are known to have had. It is what
//! tells a local change from a remote one after a stop. Each is a file in `.infinote/bases`: a line
//! of JSON with `version`, `url` and `path`, and then the text in UTF-8.

use std::fs::{self, File, TryLockError};
use std::io::{BufRead, BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use data_encoding::HEXLOWER;
use infinote_client::Url;
use infinote_common::NodePath;
use infinote_net::sha256;
use serde::{Deserialize, Serialize};

use crate::files::{self, Readers};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Header {
    version: u32,
    url: String,
    path: String,
}

impl Header {
    fn read(line: &str, file: &Path) -> Result<Self> {
        let header: Self = serde_json::from_str(line)
            .with_context(|| format!("{file:?} is damaged; remove it"))?;
        ensure!(
            header.version == VERSION,
            "{file:?} has version {}, and needs a newer infinote",
            header.version
        );
        Ok(header)
    }
}

/// Its paths are relative: `/` is the folder itself.
pub struct Folder {
    root: PathBuf,
    url: Url,
}

/// `sync` needs the files for itself, while several editors can share them.
#[derive(Clone, Copy)]
pub enum Sharing {
    Alone,
    WithEditors,
}

impl Folder {
    pub fn new(root: PathBuf, url: &Url) -> Self {
        let mut url = url.clone();
        url.name = None;
        Self { root, url }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn file(&self, path: &NodePath) -> Result<PathBuf> {
        files::below(&self.root, path)
    }

    pub fn on_server(&self, path: &NodePath) -> NodePath {
        path.rebased(&NodePath::root(), &self.url.path).unwrap_or_else(|| path.clone())
    }

    pub fn relative(&self, on_server: &NodePath) -> Option<NodePath> {
        on_server.rebased(&self.url.path, &NodePath::root())
    }

    /// Nothing if another process is in the way.
    pub fn lock(&self, sharing: Sharing) -> Result<Option<File>> {
        let (state, path) = (self.root.join(".infinote"), self.root.join(".infinote/lock"));
        if !state.join(".gitignore").exists() {
            files::replace(&state.join(".gitignore"), b"*\n", Readers::Usual)?;
        }
        let file = File::options()
            .append(true)
            .read(true)
            .create(true)
            .open(&path)
            .with_context(|| format!("cannot open {path:?}"))?;
        let locked = match sharing {
            Sharing::Alone => file.try_lock(),
            Sharing::WithEditors => file.try_lock_shared(),
        };
        match locked {
            Err(TryLockError::WouldBlock) => Ok(None),
            locked => locked.map(|()| Some(file)).with_context(|| format!("cannot lock {path:?}")),
        }
    }

    fn base_file(&self, path: &NodePath) -> PathBuf {
        let digest = sha256(&[self.url.to_string().as_bytes(), b"\n", path.as_str().as_bytes()]);
        self.root.join(".infinote/bases").join(HEXLOWER.encode(&digest[..16]))
    }

    pub fn base(&self, path: &NodePath) -> Result<Option<String>> {
        let file = self.base_file(path);
        let content = match fs::read_to_string(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            content => content.with_context(|| format!("cannot read {file:?}"))?,
        };
        let (header, text) = content.split_once('\n').unwrap_or_default();
        Header::read(header, &file).map(|_| Some(text.into()))
    }

    /// The paths that have a base for this URL.
    pub fn known_paths(&self) -> Result<Vec<NodePath>> {
        let mut paths = Vec::new();
        for entry in fs::read_dir(self.root.join(".infinote/bases")).into_iter().flatten() {
            let (entry, mut line) = (entry?, String::new());
            if !entry.file_name().to_string_lossy().starts_with('.') {
                BufReader::new(File::open(entry.path())?).read_line(&mut line)?;
                let header = Header::read(&line, &entry.path())?;
                if header.url == self.url.to_string() {
                    paths.push(header.path.parse()?);
                }
            }
        }
        Ok(paths)
    }

    pub fn set_base(&self, path: &NodePath, text: &str) -> Result<()> {
        let header =
            Header { version: VERSION, url: self.url.to_string(), path: path.as_str().into() };
        let content = serde_json::to_string(&header)? + "\n" + text;
        files::replace(&self.base_file(path), content.as_bytes(), Readers::Owner)
    }

    pub fn forget(&self, path: &NodePath) -> Result<()> {
        match fs::remove_file(self.base_file(path)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            removed => Ok(removed?),
        }
    }

    pub fn keep(&self, path: &NodePath, content: &[u8]) -> Result<PathBuf> {
        keep_in(&self.root.join(".infinote/kept"), path, content)
    }
}

/// Puts text that has no other place into a file of its own, and says so.
pub fn keep_in(folder: &Path, path: &NodePath, content: &[u8]) -> Result<PathBuf> {
    let is_plain = |c: &char| c.is_alphanumeric() || ".-_".contains(*c);
    let name: String =
        path.names().next_back().unwrap_or_default().chars().filter(is_plain).take(50).collect();
    let digest = sha256(&[path.as_str().as_bytes(), content]);
    let file = folder.join(format!("{}-{name}", HEXLOWER.encode(&digest[..4])));
    files::replace(&file, content, Readers::Owner)?;
    eprintln!("infinote: the local text of {:?} is kept in {file:?}", path.as_str());
    Ok(file)
}
