//! The programs that plugins start.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::Result;

use crate::serve::settings::Section;

/// One program, searched in `PATH`. No shell sees its arguments, which are absolute paths.
pub struct Hook(Option<PathBuf>);

impl Hook {
    pub fn read(section: Section<'_>) -> Result<Self> {
        let program = match section.parsed::<String>("hook")? {
            Some(name) if name.contains('/') => section.path("hook")?,
            Some(name) => Some(name.into()),
            None => None,
        };
        Ok(Self(program))
    }

    /// Starts it, and does not wait.
    pub fn run(&self, arguments: [&OsStr; 2]) {
        let Some(hook) = self.0.clone() else { return };
        let mut command = Command::new(&hook);
        command.args(arguments).stdin(Stdio::null()).env_remove("NOTIFY_SOCKET");
        let mut child = match command.spawn() {
            Ok(child) => child,
            Err(error) => {
                tracing::error!(?hook, %error, "cannot start a hook");
                return;
            }
        };
        _ = std::thread::Builder::new().spawn(move || match child.wait() {
            Ok(status) if status.success() => {}
            ended => tracing::warn!(?hook, ?ended, "a hook failed"),
        });
    }
}
