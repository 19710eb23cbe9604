//! `traffic-logging`: the decrypted traffic of each connection, in a file of its own.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use infinote_net::Tap;
use infinote_server::{Hooks, Peer, Server, ServerEvent, Traffic};

use super::{Plugin, Stop, Task};
use crate::serve::logging::time_stamp;
use crate::serve::settings::Section;

pub struct TrafficLogging {
    folder: PathBuf,
}

fn write_entry(mut file: &File, mark: &str, text: &[u8]) {
    let now = jiff::ZonedDateTime::now();
    let start = format!("[{} .{:06}] {mark} ", time_stamp(&now), now.subsec_nanosecond() / 1000);
    // A full disk must not end the connection.
    _ = file.write_all(&[start.as_bytes(), text, b"\n"].concat());
}

impl TrafficLogging {
    pub fn read(section: Section<'_>) -> Result<Self> {
        Ok(Self { folder: section.required("path", Section::path)? })
    }

    fn open(&self, peer: &Peer) -> io::Result<File> {
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let name = peer.to_string().replace(['[', ']'], "_");
        options.append(true).create(true).open(self.folder.join(name))
    }
}

impl Hooks for TrafficLogging {
    fn tap(&self, peer: &Peer, direction: Traffic) -> Option<Tap> {
        let file = match self.open(peer) {
            Ok(file) => file,
            Err(error) => {
                tracing::warn!(%error, "cannot log a connection's traffic");
                return None;
            }
        };
        if direction == Traffic::Received {
            write_entry(&file, "!!!", format!("{peer} connected").as_bytes());
        }
        let mark = if direction == Traffic::Received { "<<<" } else { ">>>" };
        // A message with a password can come in several parts, and ends with its group.
        let in_password = AtomicBool::new(false);
        Some(Arc::new(move |bytes| {
            let has = |part: &[u8]| bytes.windows(part.len()).any(|window| window == part);
            let is_secret =
                in_password.load(Ordering::Relaxed) || has(b"<password ") || has(b" secret=\"");
            in_password.store(is_secret && !has(b"</group>"), Ordering::Relaxed);
            if is_secret {
                write_entry(&file, "!!!", b"a message with a password or a token is left out");
            } else if !bytes.trim_ascii().is_empty() {
                write_entry(&file, mark, bytes);
            }
        }))
    }
}

impl Plugin for TrafficLogging {
    fn start(self: Arc<Self>, server: &Server, mut stop: Stop) -> Result<Option<Task>> {
        fs::create_dir_all(&self.folder).with_context(|| format!("{:?}", self.folder))?;
        let mut events = server.server_events();
        Ok(Some(Box::pin(async move {
            while let Some(event) = stop.or(events.next()).await.flatten() {
                if let ServerEvent::Disconnected { peer, cause, .. } = event
                    && let Ok(file) = self.open(&peer)
                {
                    if let Some(cause) = cause {
                        write_entry(&file, "!!!", format!("Connection error: {cause}").as_bytes());
                    }
                    write_entry(&file, "!!!", b"Log closed");
                }
            }
            Ok(())
        })))
    }

    fn hooks(self: Arc<Self>) -> Option<Arc<dyn Hooks>> {
        Some(self)
    }
}
