//! Paths in the directory.

use std::fmt;
use std::path::{Component, Path};
use std::str::FromStr;

use crate::{Error, ErrorCode};

/// An absolute path such as `/notes/plan.txt`. No name in it is empty, `.` or `..`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodePath(String);

impl NodePath {
    /// The path `/`.
    pub fn root() -> Self {
        Self::default()
    }

    /// Whether this is `/`.
    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    /// The path of the child `name`. It fails if `name` is not exactly one name.
    pub fn join(&self, name: &str) -> Result<Self, Error> {
        if matches!(name, "" | "." | "..") || name.contains(['/', '\0']) {
            return Err(Error::new(ErrorCode::INVALID_NAME, format!("{name:?} cannot be a name")));
        }
        Ok(Self(format!("{}/{name}", self.0)))
    }

    /// The folder and the name; nothing for the root.
    pub fn split(&self) -> Option<(Self, &str)> {
        self.0.rsplit_once('/').map(|(parent, name)| (Self(parent.to_owned()), name))
    }

    /// The names from the root down.
    pub fn names(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.0.split('/').filter(|name| !name.is_empty())
    }

    /// Where this path ends up when `from` moves to `to`; nothing if it is not at or below `from`.
    pub fn rebased(&self, from: &Self, to: &Self) -> Option<Self> {
        let rest = self.0.strip_prefix(&from.0)?;
        (rest.is_empty() || rest.starts_with('/')).then(|| Self(format!("{}{rest}", to.0)))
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

/// Whether `name` stands for one plain entry of a folder on this system.
pub fn is_file_name(name: &str) -> bool {
    Path::new(name).components().eq([Component::Normal(name.as_ref())])
        && (!cfg!(windows) || suits_windows(name))
}

/// Windows takes the others for devices, for streams of a file, or for another name.
fn suits_windows(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name).trim_end_matches(' ').to_ascii_uppercase();
    let is_port = |number: &str| number.chars().count() == 1 && "0123456789¹²³".contains(number);
    let is_device = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&stem.as_str())
        || ["COM", "LPT"].iter().any(|port| stem.strip_prefix(port).is_some_and(is_port));
    !is_device
        && !name.ends_with(['.', ' '])
        && !name.contains(|c| c < ' ' || "<>:\"\\|?*".contains(c))
}

impl AsRef<str> for NodePath {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl FromStr for NodePath {
    type Err = Error;

    fn from_str(path: &str) -> Result<Self, Error> {
        let mut names = path.split('/').filter(|name| !name.is_empty());
        names.try_fold(Self::root(), |path, name| path.join(name))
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
