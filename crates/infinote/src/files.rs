//! The program's own folders, and careful writing.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use infinote_common::encoding::FileEncoding;
use infinote_common::{NodePath, is_file_name};

pub fn home() -> Result<PathBuf> {
    std::env::home_dir().context("there is no home folder; set HOME")
}

/// The folder that an XDG variable names, or else its default below the home folder.
pub fn xdg_folder(variable: &str, default: &str) -> Result<PathBuf> {
    match std::env::var_os(variable).map(PathBuf::from) {
        Some(folder) if folder.is_absolute() => Ok(folder),
        _ => Ok(home()?.join(default)),
    }
}

pub fn data_folder() -> Result<PathBuf> {
    Ok(xdg_folder("XDG_DATA_HOME", ".local/share")?.join("infinote"))
}

/// Where `infinote serve` keeps its notes unless told otherwise.
pub fn default_root() -> Result<PathBuf> {
    Ok(data_folder()?.join("notes"))
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {path:?}"))
}

/// The text of a file: in the encoding that it marks, or else in `given`, or else in UTF-8.
pub fn read_text(path: &Path, given: Option<FileEncoding>) -> Result<(String, FileEncoding)> {
    decode(&read(path)?, given).with_context(|| format!("{path:?}"))
}

/// The text in a file's bytes, as for [`read_text`]. It refuses binary files.
pub fn decode(bytes: &[u8], given: Option<FileEncoding>) -> Result<(String, FileEncoding)> {
    ensure!(
        !bytes.starts_with(b"\xff\xfe\0\0") && !bytes.starts_with(b"\0\0\xfe\xff"),
        "it is UTF-32; save it as UTF-8"
    );
    let encoding = FileEncoding::marked(bytes).or(given).unwrap_or(FileEncoding::UTF_8);
    let text = encoding.decode(bytes);
    let has_nul = match &text {
        Ok(text) => text.contains('\0'),
        Err(_) => bytes.contains(&0),
    };
    ensure!(!has_nul, "it is a binary file");
    Ok((text?.into_owned(), encoding))
}

/// The place of a node in `folder`, unless that would lead out of it or into `.git`, where a file
/// can make Git run a command, or into our own `.infinote`.
pub fn below(folder: &Path, path: &NodePath) -> Result<PathBuf> {
    let mut place = folder.to_owned();
    for name in path.names() {
        place = child(&place, name)?;
    }
    Ok(place)
}

fn is_invisible(c: char) -> bool {
    matches!(
        c,
        '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}'
    )
}

/// Whether a name can stand for `.git`, `.infinote` or a temporary file of ours.
///
/// Some file systems ignore case, invisible characters, and dots and spaces at the end of a name.
pub fn is_reserved(name: &str) -> bool {
    let name = name.replace(is_invisible, "").trim_end_matches(['.', ' ']).to_ascii_lowercase();
    [".git", "git~1", ".infinote"].contains(&name.as_str()) || Temporary::is_name(&name)
}

/// One step of [`below`].
pub fn child(folder: &Path, name: &str) -> Result<PathBuf> {
    ensure!(!is_reserved(name), "nothing is written into {name}");
    ensure!(is_file_name(name), "{name:?} cannot be a file name here");
    let child = folder.join(name);
    ensure!(!child.is_symlink(), "{child:?} is a symbolic link");
    Ok(child)
}

/// Who may read a file that is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readers {
    /// Those who could read the file that it replaces, or else as the umask says.
    Usual,
    Owner,
}

/// Makes a rename or a creation at `path` durable.
pub fn sync_folder_of(path: &Path) -> Result<()> {
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    // Windows cannot open a folder, and one may be allowed to write in a folder but not to read it.
    let Ok(opened) = fs::File::open(folder) else { return Ok(()) };
    match opened.sync_all() {
        // Some file systems have nothing to sync.
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
            Ok(())
        }
        synced => synced.with_context(|| format!("cannot write {folder:?}")),
    }
}

/// Makes a folder and those above it, durably.
pub fn create_folder(path: &Path) -> Result<()> {
    let is_missing = |folder: &&Path| *folder != Path::new("") && !folder.is_dir();
    let missing: Vec<&Path> = path.ancestors().take_while(is_missing).collect();
    for folder in missing.into_iter().rev() {
        fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {folder:?}"))?;
        sync_folder_of(folder)?;
    }
    Ok(())
}

/// Like [`create_folder`], for a folder that only its owner can look into.
pub fn create_private_folder(path: &Path) -> Result<()> {
    if !path.is_dir() {
        create_folder(path)?;
        // It fails on file systems that have no modes.
        #[cfg(unix)]
        let _ = fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o700));
    }
    Ok(())
}

/// A new file that is to take another's place. Whatever has its path is removed when it is dropped.
pub struct Temporary {
    pub path: PathBuf,
    pub file: fs::File,
}

impl Temporary {
    pub fn is_name(name: &str) -> bool {
        name.starts_with(".infinote-") && name.ends_with(".tmp")
    }

    /// Creates one in the folder of `other`, which is made if need be.
    pub fn beside(other: &Path, _readers: Readers) -> Result<Self> {
        let name = format!(".infinote-{:x}.tmp", infinote_net::random_token().0 as u64);
        let path = other.with_file_name(name);
        create_folder(path.parent().unwrap_or(Path::new("")))?;
        let mut options = fs::File::options();
        #[cfg(unix)]
        if _readers == Readers::Owner {
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        options.write(true).create_new(true);
        let file = options.open(&path).with_context(|| format!("cannot write {other:?}"))?;
        Ok(Self { path, file })
    }

    /// Writes the content, durably.
    pub fn fill(&mut self, bytes: &[u8]) -> std::io::Result<()> {
        self.file.write_all(bytes)?;
        self.file.sync_data()
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
}

/// Replaces a file atomically and durably, making its folder if need be.
pub fn replace(path: &Path, bytes: &[u8], readers: Readers) -> Result<()> {
    let mut temporary = Temporary::beside(path, readers)?;
    let mut write = || {
        if readers == Readers::Usual
            && let Ok(former) = fs::metadata(path)
        {
            temporary.file.set_permissions(former.permissions())?;
        }
        temporary.fill(bytes)?;
        fs::rename(&temporary.path, path)
    };
    write().with_context(|| format!("cannot write {path:?}"))?;
    sync_folder_of(path)
}
