//! Reads which plugins a configuration asks for.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use infinote_server::HostedType;

use super::Plugin;
use super::autosave::Autosave;
use super::certificate_auth::CertificateAuth;
use super::directory_sync::DirectorySync;
use super::linekeeper::Linekeeper;
use super::logging::Logging;
use super::record::Record;
use super::traffic_logging::TrafficLogging;
use super::transformation_protection::Protection;
use crate::serve::settings::{Section, nearest};

/// The names of all plugins, which are also those of their sections.
pub const NAMES: [&str; 12] = [
    "note-text",
    "note-chat",
    "autosave",
    "certificate-auth",
    "dbus",
    "directory-sync",
    "document-stream",
    "linekeeper",
    "logging",
    "record",
    "traffic-logging",
    "transformation-protection",
];

/// The plugins that a configuration asks for, with their parameters checked.
#[derive(Default)]
pub struct Plan {
    pub note_types: Vec<HostedType>,
    pub certificate_auth: Option<Arc<CertificateAuth>>,
    /// Those that run beside the server, by name.
    pub(super) others: Vec<(String, Arc<dyn Plugin>)>,
}

impl Plan {
    pub fn read(main: Section<'_>, has_infinoted_defaults: bool, root: &Path) -> Result<Self> {
        let mut names = main.list("plugins")?;
        if names.is_empty() {
            names.push("note-text".into());
            if !has_infinoted_defaults {
                names.push("note-chat".into());
            }
        } else if !names.iter().any(|name| name == "note-text") {
            main.settings.warn("the plugin note-text is not listed, so no text can be opened");
        }
        let mut plan = Self::default();
        for (index, name) in names.iter().enumerate() {
            let is_repeated = names[..index].contains(name);
            if is_repeated {
                continue;
            }
            let section = main.settings.section(name);
            match name.as_str() {
                "note-text" => plan.note_types.push(HostedType::text()),
                "note-chat" => plan.note_types.push(HostedType::chat()),
                "certificate-auth" => {
                    plan.certificate_auth = Some(Arc::new(CertificateAuth::read(section)?))
                }
                _ => {
                    let plugin = read_other(name, main, root)?;
                    plan.others.push((name.clone(), plugin));
                }
            }
        }
        Ok(plan)
    }
}

fn read_other(name: &str, main: Section<'_>, root: &Path) -> Result<Arc<dyn Plugin>> {
    let section = main.settings.section(name);
    let unavailable = |cause: &str| Err(main.error("plugins", cause));
    Ok(match name {
        "autosave" => Arc::new(Autosave::read(section, root)?),
        "directory-sync" => Arc::new(DirectorySync::read(section)?),
        "linekeeper" => Arc::new(Linekeeper::read(section)?),
        "logging" => Arc::new(Logging::read(section)?),
        "record" => Arc::new(Record::new()?),
        "traffic-logging" => Arc::new(TrafficLogging::read(section)?),
        "transformation-protection" => Arc::new(Protection::read(section)?),
        #[cfg(target_os = "linux")]
        "document-stream" => Arc::new(super::document_stream::DocumentStream::read(section)?),
        #[cfg(not(target_os = "linux"))]
        "document-stream" => return unavailable("document-stream works only on Linux"),
        #[cfg(all(unix, feature = "dbus"))]
        "dbus" => Arc::new(super::dbus::Dbus::read(section)?),
        #[cfg(not(all(unix, feature = "dbus")))]
        "dbus" => return unavailable("this program was built without the cargo feature `dbus`"),
        _ => return unavailable(&format!("there is no plugin {name:?}{}", nearest(name, NAMES))),
    })
}
