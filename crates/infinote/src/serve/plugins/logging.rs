//! `logging`: connections and refused messages, in infinoted's words.

use std::sync::Arc;

use anyhow::Result;
use infinote_server::{Peer, Server, ServerEvent};

use super::{Plugin, Stop, Task};
use crate::serve::settings::Section;

pub struct Logging {
    connections: bool,
    connection_errors: bool,
    session_errors: bool,
    request_extra: bool,
}

fn name(peer: &Peer) -> String {
    let certificate =
        peer.certificate.as_ref().map(|own| own.common_name().unwrap_or(own.subject()));
    format!("{peer} ({})", certificate.unwrap_or("no client certificate"))
}

impl Logging {
    pub fn read(section: Section<'_>) -> Result<Self> {
        Ok(Self {
            connections: section.flag("log-connections", true)?,
            connection_errors: section.flag("log-connection-errors", true)?,
            session_errors: section.flag("log-session-errors", true)?,
            request_extra: section.flag("log-session-request-extra", true)?,
        })
    }

    fn log(&self, event: &ServerEvent) {
        if let ServerEvent::Disconnected { peer, cause: Some(cause), .. }
        | ServerEvent::Rejected { peer, cause, .. } = event
            && self.connection_errors
        {
            tracing::error!("Error from connection {}: {cause}", name(peer));
        }
        match event {
            ServerEvent::Connected { peer, .. } if self.connections => {
                tracing::info!("{} connected", name(peer))
            }
            ServerEvent::Disconnected { peer, .. } if self.connections => {
                tracing::info!("{} disconnected", name(peer))
            }
            ServerEvent::Rejected { peer, .. } if self.connections => {
                tracing::info!("Unsuccessful connection attempt from {}", name(peer))
            }
            ServerEvent::Refused { peer, note, error, xml, .. } if self.session_errors => {
                let note = note.as_ref().map(|note| note.as_str());
                let xml = self.request_extra.then_some(xml);
                tracing::error!(note, peer = name(peer), xml, "Session error: {error}");
            }
            _ => {}
        }
    }
}

impl Plugin for Logging {
    fn start(self: Arc<Self>, server: &Server, mut stop: Stop) -> Result<Option<Task>> {
        let mut events = server.server_events();
        Ok(Some(Box::pin(async move {
            while let Some(event) = stop.or(events.next()).await.flatten() {
                self.log(&event);
            }
            Ok(())
        })))
    }
}
