//! The program's own folders, and careful writing.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use infinote_common::encoding::FileEncoding;
use infinote_common::{NodePath, is_file_name};

pub fn home() -> Result<PathBuf> {
    std::env::home_dir().context("there is no home folder; set HOME")
}

/// The folder that an XDG variable names, or else its default below the home folder.
pub fn xdg_folder(variable: &str, default: &str) -> Result<PathBuf> {
    let named = std::env::var_os(variable).map(PathBuf::from).filter(|folder| folder.is_absolute());
    named.map_or_else(|| Ok(home()?.join(default)), Ok)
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

pub fn decode(bytes: &[u8], given: Option<FileEncoding>) -> Result<(String, FileEncoding)> {
    ensure!(
        !bytes.starts_with(b"\xff\xfe\0\0") && !bytes.starts_with(b"\0\0\xfe\xff"),
        "it is UTF-32; save it as UTF-8"
    );
    let encoding = FileEncoding::marked(bytes).or(given).unwrap_or(FileEncoding::UTF_8);
    let text = encoding.decode(bytes);
    let has_nul = text.as_ref().map_or_else(|_| bytes.contains(&0), |text| text.contains('\0'));
    ensure!(!has_nul, "it is a binary file");
    Ok((text?.into_owned(), encoding))
}

/// The place of a node in `folder`, unless that would lead out of it or into `.git`, where a file
/// can make Git run a command, or into our own `.infinote`.
pub fn below(folder: &Path, path: &NodePath) -> Result<PathBuf> {
    path.names().try_fold(folder.to_owned(), |folder, name| child(&folder, name))
}

/// Some file systems ignore case, invisible characters, and dots and spaces at the end of a name.
pub fn is_reserved(name: &str) -> bool {
    let is_invisible = |c| matches!(c, '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}');
    let name = name.replace(is_invisible, "").trim_end_matches(['.', ' ']).to_ascii_lowercase();
    [".git", "git~1", ".infinote"].contains(&name.as_str()) || name.starts_with(".infinote-")
}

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

/// Replaces a file atomically and durably, making its folder if need be.
pub fn replace(path: &Path, bytes: &[u8], readers: Readers) -> Result<()> {
    replace_if(path, bytes, readers, || true).map(drop)
}

/// The same, if `is_wanted` still holds at the last moment.
pub fn replace_if(
    path: &Path,
    bytes: &[u8],
    readers: Readers,
    is_wanted: impl Fn() -> bool,
) -> Result<bool> {
    let temporary =
        path.with_file_name(format!(".infinote-{:x}.tmp", infinote_net::random_token().0 as u64));
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut options = fs::File::options();
        #[cfg(unix)]
        if readers == Readers::Owner {
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        let mut file = options.write(true).create_new(true).open(&temporary)?;
        if let (Readers::Usual, Ok(former)) = (readers, fs::metadata(path)) {
            file.set_permissions(former.permissions())?;
        }
        file.write_all(bytes)?;
        file.sync_data()?;
        match is_wanted() {
            true => fs::rename(&temporary, path).map(|()| true),
            false => fs::remove_file(&temporary).map(|()| false),
        }
    };
    write()
        .inspect_err(|_| _ = fs::remove_file(&temporary))
        .with_context(|| format!("cannot write {path:?}"))
}
