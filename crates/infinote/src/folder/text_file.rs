//! Reads and replaces a user's file while other programs may be at work on it.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use infinote_common::encoding::{EncodingError, FileEncoding};

use super::agreement::{Stamp, nanoseconds};
use super::writers::is_being_written;
use crate::files::{self, Readers};

/// No document is longer, even in UTF-32.
const MOST_BYTES: u64 = 512 << 20;

pub struct TextFile {
    pub text: String,
    pub encoding: FileEncoding,
    pub stamp: Stamp,
}

pub enum Reading {
    Text(TextFile),
    /// It is not finished. Look again after this time.
    Unfinished(Duration),
    NoText(&'static str),
}

/// `None` if there is nothing at the path. A link is not followed.
pub fn inspect(path: &Path) -> Result<Option<Metadata>> {
    match fs::symlink_metadata(path) {
        Ok(found) => Ok(Some(found)),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        Err(error) => Err(error).with_context(|| format!("cannot look at {path:?}")),
    }
}

/// How long to wait until a file counts as finished.
fn time_to_finish(file: &File, stamp: Stamp, had_text: bool) -> Duration {
    let rest = match is_being_written(file) {
        Some(true) => return Duration::from_millis(500),
        // A program may empty a file first, and open it again for its output.
        _ if stamp.bytes == 0 && had_text => Duration::from_secs(2),
        // The file system keeps whole seconds, so another save could still get the same stamp.
        _ if stamp.touched.is_multiple_of(1_000_000_000) => Duration::from_secs(2),
        Some(false) => Duration::from_millis(20),
        None => Duration::from_millis(200),
    };
    // A time in the future is by another machine's clock.
    let age = nanoseconds(SystemTime::now()).checked_sub(stamp.touched);
    age.map_or(Duration::ZERO, |age| rest.saturating_sub(Duration::from_nanos(age)))
}

/// Reads a regular file. Text that is not UTF-8 and marks no encoding is in `legacy`. A file that
/// still has the `finished` stamp is not waited for.
pub fn read(
    path: &Path,
    legacy: Option<FileEncoding>,
    finished: Option<Stamp>,
    had_text: bool,
) -> Result<Reading> {
    let changed = Reading::Unfinished(Duration::from_millis(20));
    let mut file = match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(changed),
        opened => opened.context("cannot read it")?,
    };
    let stamp = Stamp::of(&file.metadata()?);
    if stamp.bytes > MOST_BYTES {
        return Ok(Reading::NoText("it is larger than any document"));
    }
    // The start alone rules out most binary files, which can be large.
    let mut bytes = Vec::new();
    (&mut file).take(4096).read_to_end(&mut bytes)?;
    if bytes.contains(&0) && FileEncoding::marked(&bytes).is_none() {
        return Ok(Reading::NoText("it is a binary file"));
    }
    if finished != Some(stamp) {
        let wait = time_to_finish(&file, stamp, had_text);
        if !wait.is_zero() {
            return Ok(Reading::Unfinished(wait));
        }
    }
    file.read_to_end(&mut bytes)?;
    if Stamp::of(&file.metadata()?) != stamp {
        return Ok(changed);
    }
    match decode(&bytes, legacy) {
        Ok((text, encoding)) => Ok(Reading::Text(TextFile { text, encoding, stamp })),
        Err(error) if error.is::<EncodingError>() => {
            Err(error).context("it needs --encoding, such as --encoding windows-1252")
        }
        Err(_) => Ok(Reading::NoText("it is a binary file, or UTF-32")),
    }
}

fn decode(bytes: &[u8], legacy: Option<FileEncoding>) -> Result<(String, FileEncoding)> {
    files::decode(bytes, None).or_else(|_| files::decode(bytes, legacy))
}

/// The bytes of a file from which `text` will be read again.
pub fn encode(text: &str, encoding: FileEncoding) -> Result<Vec<u8>> {
    let mut bytes = encoding.encode(text)?;
    // Or else the text's own first character would be taken for a byte-order mark.
    if encoding == FileEncoding::UTF_8 && text.starts_with('\u{feff}') {
        bytes.splice(..0, "\u{feff}".bytes());
    }
    let is_faithful = decode(&bytes, Some(encoding)).is_ok_and(|(read, _)| read == text);
    ensure!(
        is_faithful,
        "the note has characters that a text file in {} cannot hold",
        encoding.name()
    );
    Ok(bytes)
}

/// Writes a file that does not exist. `None` if it does by now.
pub fn create(path: &Path, bytes: &[u8], is_executable: bool) -> Result<Option<Stamp>> {
    let mut temporary = files::Temporary::beside(path, Readers::Usual)?;
    if is_executable {
        temporary.file.set_permissions(with_execution(&temporary.file.metadata()?, true))?;
    }
    temporary.fill(bytes)?;
    let written = Stamp::of(&temporary.file.metadata()?);
    match rename_unless_taken(&temporary.path, path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(None),
        Err(error) => Err(error).with_context(|| format!("cannot write {path:?}")),
        Ok(()) => stamp_after(path, &temporary.file, written),
    }
}

/// Replaces what a file holds, and keeps its mode, owner and other names. `None` if it no longer has
/// the `expected` stamp, or is being written.
pub fn replace(path: &Path, bytes: &[u8], expected: Stamp) -> Result<Option<Stamp>> {
    let former = match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        opened => opened.with_context(|| format!("cannot read {path:?}"))?,
    };
    let is_untouched = || -> io::Result<bool> {
        let is_same = Stamp::of(&former.metadata()?).has_content_of(expected);
        Ok(is_same && is_being_written(&former) != Some(true))
    };
    if !is_untouched()? {
        return Ok(None);
    }
    let Some(mut temporary) = replacement_for(path, &former.metadata()?)? else {
        return overwrite(path, bytes).map(Some);
    };
    temporary.fill(bytes)?;
    let written = Stamp::of(&temporary.file.metadata()?);
    let is_at = |path: &Path| -> Result<bool> {
        let found = inspect(path)?.map(|found| Stamp::of(&found));
        Ok(found.is_some_and(|found| found.has_content_of(expected)) && is_untouched()?)
    };
    if !is_at(path)? {
        return Ok(None);
    }
    // A save can come between any look and the rename. After an exchange it is seen, and put back.
    match exchange(&temporary.path, path) {
        Ok(()) if is_at(&temporary.path).unwrap_or(false) => {}
        Ok(()) => {
            exchange(&temporary.path, path).or_else(|_| fs::rename(&temporary.path, path))?;
            return Ok(None);
        }
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        Err(_) => {
            fs::rename(&temporary.path, path).with_context(|| format!("cannot write {path:?}"))?
        }
    }
    stamp_after(path, &temporary.file, written)
}

/// Writes a file in place, which is not atomic.
fn overwrite(path: &Path, bytes: &[u8]) -> Result<Stamp> {
    let mut file = File::options().write(true).open(path)?;
    file.write_all(bytes)?;
    file.set_len(bytes.len() as u64)?;
    let written = Stamp::of(&file.metadata()?);
    file.sync_data()?;
    Ok(written)
}

/// Makes a rename durable. The stamp is one that does not hide a write since then.
fn stamp_after(path: &Path, file: &File, written: Stamp) -> Result<Option<Stamp>> {
    let renamed = Stamp::of(&file.metadata()?);
    files::sync_folder_of(path)?;
    Ok(Some(if renamed.has_content_of(written) { renamed } else { written }))
}

/// A new file that can take the place of `former`. `None` if that has to be written in place.
fn replacement_for(path: &Path, former: &Metadata) -> Result<Option<files::Temporary>> {
    #[cfg(unix)]
    use std::os::unix::fs::MetadataExt;
    // Writing in place is a way out only if the file can be written at all.
    let may_stay = || File::options().write(true).open(path).is_ok();
    #[cfg(unix)]
    if former.nlink() > 1 && may_stay() {
        return Ok(None);
    }
    let temporary = match files::Temporary::beside(path, Readers::Owner) {
        Err(_) if may_stay() => return Ok(None),
        made => made?,
    };
    #[cfg(unix)]
    if std::os::unix::fs::fchown(&temporary.file, Some(former.uid()), Some(former.gid())).is_err()
        && may_stay()
    {
        return Ok(None);
    }
    temporary.file.set_permissions(former.permissions())?;
    Ok(Some(temporary))
}

#[cfg(any(target_os = "linux", target_os = "macos"))]
fn rename_with(from: &Path, to: &Path, flags: rustix::fs::RenameFlags) -> io::Result<()> {
    use rustix::fs::{CWD, renameat_with};
    Ok(renameat_with(CWD, from, CWD, to, flags)?)
}

fn exchange(_one: &Path, _other: &Path) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    return rename_with(_one, _other, rustix::fs::RenameFlags::EXCHANGE);
    #[cfg(not(any(target_os = "linux", target_os = "macos")))]
    Err(ErrorKind::Unsupported.into())
}

/// Like `fs::rename`, but it fails with `AlreadyExists` if something has the new name.
pub fn rename_unless_taken(from: &Path, to: &Path) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    if rename_with(from, to, rustix::fs::RenameFlags::NOREPLACE).is_ok() {
        return Ok(());
    }
    // Not every file system has that.
    if fs::symlink_metadata(to).is_ok() {
        return Err(ErrorKind::AlreadyExists.into());
    }
    fs::rename(from, to)
}

/// `None` where files have no such bit.
pub fn is_executable(_file: &Metadata) -> Option<bool> {
    #[cfg(unix)]
    return Some(std::os::unix::fs::MetadataExt::mode(_file) & 0o100 != 0);
    #[cfg(not(unix))]
    None
}

/// The file's permissions, with execution for all who may read it, or for nobody.
pub fn with_execution(file: &Metadata, _is_executable: bool) -> fs::Permissions {
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        let plain = file.permissions().mode() & !0o111;
        let for_readers = (plain & 0o444) >> 2;
        fs::Permissions::from_mode(if _is_executable { plain | for_readers } else { plain })
    }
    #[cfg(not(unix))]
    file.permissions()
}
