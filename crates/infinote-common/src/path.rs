//! Paths in the directory.

use std::fmt;
use std::path::{Component, Path};
use std::str::FromStr;

use crate::{Error, ErrorCode};

/// An absolute path such as `/notes/plan.txt`. No name in it is empty, `.` or `..`.
///
/// ```
/// use infinote_common::NodePath;
///
/// let folder: NodePath = "/notes".parse()?;
/// let note = folder.join("plan.txt")?;
/// assert_eq!(note.as_str(), "/notes/plan.txt");
/// assert!(note.starts_with(&folder));
/// assert!(folder.join("..").is_err());
/// # Ok::<(), infinote_common::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodePath(
    /// Each name with a slash before it, so the root is empty.
    String,
);

impl NodePath {
    /// The path `/`.
    pub fn root() -> Self {
        Self::default()
    }

    /// Whether this is `/`.
    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    /// The path of the child `name`.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::INVALID_NAME`] if `name` is empty, `.` or `..`, or has a slash or U+0000 in it.
    pub fn join(&self, name: &str) -> Result<Self, Error> {
        check_name(name)?;
        Ok(Self(format!("{}/{name}", self.0)))
    }

    /// The folder and the name, or `None` for the root.
    pub fn split(&self) -> Option<(Self, &str)> {
        self.0.rsplit_once('/').map(|(parent, name)| (Self(parent.to_owned()), name))
    }

    /// The names from the root down.
    pub fn names(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.0.split('/').filter(|name| !name.is_empty())
    }

    /// Where this path ends up when `from` moves to `to`, or `None` if it is not at or below
    /// `from`.
    pub fn rebased(&self, from: &Self, to: &Self) -> Option<Self> {
        let rest = self.0.strip_prefix(&from.0)?;
        // `/ab` is not below `/a`.
        if !rest.is_empty() && !rest.starts_with('/') {
            return None;
        }
        Some(Self(format!("{}{rest}", to.0)))
    }

    /// Whether this is `ancestor` or lies below it.
    pub fn starts_with(&self, ancestor: &Self) -> bool {
        self.rebased(ancestor, &Self::root()).is_some()
    }

    /// The path as text.
    pub fn as_str(&self) -> &str {
        if self.is_root() { "/" } else { &self.0 }
    }
}

/// Checks that `name` is exactly one name of a path.
pub(crate) fn check_name(name: &str) -> Result<(), Error> {
    if matches!(name, "" | "." | "..") || name.contains(['/', '\0']) {
        return Err(Error::new(ErrorCode::INVALID_NAME, format!("{name:?} cannot be a name")));
    }
    Ok(())
}

/// Whether `name` stands for one plain entry of a folder on this system.
pub fn is_file_name(name: &str) -> bool {
    let is_one_entry = Path::new(name).components().eq([Component::Normal(name.as_ref())]);
    is_one_entry && (!cfg!(windows) || suits_windows(name))
}

/// Windows takes the others for devices, for streams of a file, or for another name.
fn suits_windows(name: &str) -> bool {
    let has_reserved_character = name.contains(|c| c < ' ' || "<>:\"\\|?*".contains(c));
    !has_reserved_character && !name.ends_with(['.', ' ']) && !is_windows_device(name)
}

fn is_windows_device(name: &str) -> bool {
    // A device is one with any extension and in any case.
    let stem = name.split('.').next().unwrap_or(name);
    let stem = stem.trim_end_matches(' ').to_ascii_uppercase();
    if let Some(port) = stem.strip_prefix("COM").or_else(|| stem.strip_prefix("LPT")) {
        return port.chars().count() == 1 && "0123456789¹²³".contains(port);
    }
    ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&stem.as_str())
}

impl AsRef<str> for NodePath {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl FromStr for NodePath {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut path = Self::root();
        for name in text.split('/') {
            if !name.is_empty() {
                path = path.join(name)?;
            }
        }
        Ok(path)
    }
}

impl fmt::Display for NodePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(text: &str) -> NodePath {
        text.parse().unwrap()
    }

    #[test]
    fn a_path_cannot_climb() {
        assert!("/a/../b".parse::<NodePath>().is_err());
        assert!(path("/a").join("b/c").is_err());
        assert_eq!(path("a//b/").as_str(), "/a/b");
    }

    #[test]
    fn windows_gets_no_devices_streams_or_aliases() {
        for name in [
            "nul",
            "CON .txt",
            "com1.a.b",
            "LPT²",
            "a:b",
            ".git::$INDEX_ALLOCATION",
            "a.",
            "a ",
            "a\\b",
        ] {
            assert!(!suits_windows(name), "{name}");
        }
        assert!(["null", "com", "com12", ".a b.txt", "é"].into_iter().all(suits_windows));
    }

    #[test]
    fn rebasing_goes_by_whole_names() {
        assert_eq!(path("/a/b").rebased(&path("/a"), &path("/x/y")), Some(path("/x/y/b")));
        assert_eq!(path("/ab").rebased(&path("/a"), &path("/x")), None);
    }
}
