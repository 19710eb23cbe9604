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
        let name = section.parsed::<String>("hook")?;
        Ok(Self(if name.as_ref().is_some_and(|name| name.contains('/')) {
            section.path("hook")?
        } else {
            name.map(Into::into)
        }))
    }

    /// Starts it, and does not wait.
    pub fn run(&self, arguments: [&OsStr; 2]) {
        let Some(hook) = self.0.clone() else { return };
        match Command::new(&hook)
            .args(arguments)
            .stdin(Stdio::null())
            .env_remove("NOTIFY_SOCKET")
            .spawn()
        {
            Ok(mut child) => {
                _ = std::thread::Builder::new().spawn(move || match child.wait() {
                    Ok(status) if status.success() => {}
                    ended => tracing::warn!(?hook, ?ended, "a hook failed"),
                })
            }
            Err(error) => tracing::error!(?hook, %error, "cannot start a hook"),
        }
    }
}
