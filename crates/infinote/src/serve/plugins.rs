//! infinoted's plugins. They use nothing but the public API of `infinote-server`.

mod autosave;
mod certificate_auth;
#[cfg(all(unix, feature = "dbus"))]
mod dbus;
mod directory_sync;
#[cfg(target_os = "linux")]
mod document_stream;
mod hook;
mod linekeeper;
mod logging;
mod record;
mod runner;
mod traffic_logging;
mod transformation_protection;

use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;

use anyhow::Result;
use infinote_server::{Hooks, HostedType, Note, Server, WeakNoteHandle};

pub use self::certificate_auth::CertificateAuth;
pub use self::runner::Plugins;
use self::runner::Stop;
use super::settings::{Section, nearest};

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

/// Work that ends when its [`Stop`] says so.
type Task = Pin<Box<dyn Future<Output = Result<()>> + Send>>;

trait Plugin: Send + Sync {
    /// What it does for the whole server. What can fail at once is done before it returns.
    fn start(self: Arc<Self>, _server: &Server, _stop: Stop) -> Result<Option<Task>> {
        Ok(None)
    }

    /// What it does for one text while that is in memory. It is called in the note's task.
    fn follow(
        self: Arc<Self>,
        _handle: WeakNoteHandle,
        _note: &Note<'_>,
        _stop: Stop,
    ) -> Result<Option<Task>> {
        Ok(None)
    }

    fn hooks(self: Arc<Self>) -> Option<Arc<dyn Hooks>> {
        None
    }
}

/// The plugins that a configuration asks for, with their parameters checked.
#[derive(Default)]
pub struct Plan {
    pub note_types: Vec<HostedType>,
    pub certificate_auth: Option<Arc<CertificateAuth>>,
    others: Vec<(String, Arc<dyn Plugin>)>,
}

impl Plan {
    pub fn read(main: Section<'_>, classic: bool, root: &Path) -> Result<Self> {
        let (mut plan, mut names) = (Self::default(), main.list("plugins")?);
        if names.is_empty() {
            names =
                NAMES[..if classic { 1 } else { 2 }].iter().map(|name| (*name).into()).collect();
        } else if !names.iter().any(|name| name == "note-text") {
            main.settings.warn("the plugin note-text is not listed, so no text can be opened");
        }
        for (_, name) in
            names.iter().enumerate().filter(|(index, name)| !names[..*index].contains(name))
        {
            let section = main.settings.section(name);
            match name.as_str() {
                "note-text" => plan.note_types.push(HostedType::text()),
                "note-chat" => plan.note_types.push(HostedType::chat()),
                "certificate-auth" => {
                    plan.certificate_auth = Some(Arc::new(CertificateAuth::read(section)?))
                }
                _ => plan.others.push((
                    name.clone(),
                    read(name, section, root)?.map_err(|cause| main.error("plugins", cause))?,
                )),
            }
        }
        Ok(plan)
    }
}

/// The inner error says why there is no such plugin.
fn read(name: &str, section: Section<'_>, root: &Path) -> Result<Result<Arc<dyn Plugin>, String>> {
    Ok(Ok(match name {
        "autosave" => Arc::new(autosave::Autosave::read(section, root)?),
        "directory-sync" => Arc::new(directory_sync::DirectorySync::read(section)?),
        "linekeeper" => Arc::new(linekeeper::Linekeeper::read(section)?),
        "logging" => Arc::new(logging::Logging::read(section)?),
        "record" => Arc::new(record::Record::new()?),
        "traffic-logging" => Arc::new(traffic_logging::TrafficLogging::read(section)?),
        "transformation-protection" => {
            Arc::new(transformation_protection::Protection::read(section)?)
        }
        #[cfg(target_os = "linux")]
        "document-stream" => Arc::new(document_stream::DocumentStream::read(section)?),
        #[cfg(not(target_os = "linux"))]
        "document-stream" => return Ok(Err("document-stream works only on Linux".into())),
        #[cfg(all(unix, feature = "dbus"))]
        "dbus" => Arc::new(dbus::Dbus::read(section)?),
        #[cfg(not(all(unix, feature = "dbus")))]
        "dbus" => return Ok(Err("this program was built without the cargo feature `dbus`".into())),
        _ => return Ok(Err(format!("there is no plugin {name:?}{}", nearest(name, NAMES)))),
    }))
}
