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
mod plan;
mod record;
mod runner;
mod stop;
mod traffic_logging;
mod transformation_protection;

use std::pin::Pin;
use std::sync::Arc;

use anyhow::Result;
use infinote_server::{Hooks, Note, Server, WeakNoteHandle};

pub use self::certificate_auth::CertificateAuth;
pub use self::plan::{NAMES, Plan};
pub use self::runner::Plugins;
use self::stop::Stop;

/// Work that ends when its [`Stop`] says so.
type Task = Pin<Box<dyn Future<Output = Result<()>> + Send>>;

/// The ways in which a plugin can take part. It implements those that it needs.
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

    /// What the server is to ask or tell it as things happen.
    fn hooks(self: Arc<Self>) -> Option<Arc<dyn Hooks>> {
        None
    }
}
