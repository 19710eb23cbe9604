//! Setting a server up.

use std::fmt;
use std::sync::Arc;

use infinote_common::Error;
use infinote_net::Clock;
use tokio::net::TcpListener;
use tokio::sync::watch;

use crate::directory::{self, Directory, DirectoryHandle};
use crate::recovery::recover;
use crate::shared::{Phase, Setting, Shared, blocking};
use crate::storage::Storage;
use crate::{Access, Hooks, HostedType, Limits, Saving, Server};

/// The settings of a [`Server`] that is yet to start.
pub struct ServerBuilder {
    storage: Box<dyn Storage>,
    listeners: Vec<TcpListener>,
    access: Access,
    limits: Limits,
    saving: Saving,
    note_types: Vec<HostedType>,
    hooks: Vec<Arc<dyn Hooks>>,
}

impl ServerBuilder {
    pub(crate) fn new(storage: Box<dyn Storage>) -> Self {
        let (listeners, access, limits, saving, hooks) = Default::default();
        Self {
            storage,
            listeners,
            access,
            limits,
            saving,
            note_types: vec![HostedType::text(), HostedType::chat()],
            hooks,
        }
    }

    /// Accepts connections on one more listener.
    #[must_use]
    pub fn listener(mut self, listener: TcpListener) -> Self {
        self.listeners.push(listener);
        self
    }

    /// Sets TLS and logins.
    #[must_use]
    pub fn access(self, access: Access) -> Self {
        Self { access, ..self }
    }

    /// Sets the limits.
    #[must_use]
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Sets when notes are written, and how long their history is kept.
    #[must_use]
    pub fn saving(self, saving: Saving) -> Self {
        Self { saving, ..self }
    }

    /// Hosts these types of note, in place of text and chat.
    #[must_use]
    pub fn note_types(self, note_types: impl IntoIterator<Item = HostedType>) -> Self {
        Self { note_types: note_types.into_iter().collect(), ..self }
    }

    /// Adds hooks. All are asked, in order.
    #[must_use]
    pub fn hooks(mut self, hooks: impl Hooks) -> Self {
        self.hooks.push(Arc::new(hooks));
        self
    }

    /// Starts the server on the current tokio runtime. It fails if the accounts cannot be read.
    pub async fn start(self) -> Result<Server, Error> {
        let (handle, jobs) = DirectoryHandle::new();
        let (has_password_accounts, admission, events, browser_events, counters) =
            Default::default();
        let shared = Arc::new(Shared {
            storage: self.storage,
            limits: self.limits,
            saving: self.saving,
            clock: Clock::start(),
            access: Setting::new(self.access),
            hooks: Setting::new(self.hooks),
            has_password_accounts,
            admission,
            directory: handle,
            events,
            browser_events,
            counters,
            phase: watch::Sender::new(Phase::Running),
        });
        let for_directory = shared.clone();
        let directory = blocking(move || {
            if for_directory.storage.was_interrupted() {
                recover(&*for_directory.storage, &self.note_types, for_directory.limits);
            }
            Directory::load(for_directory, self.note_types)
        })
        .await?;
        let server = Server::new(shared, tokio::spawn(directory::run(directory, jobs)));
        self.listeners.into_iter().for_each(|listener| _ = server.listen(listener));
        Ok(server)
    }
}

impl fmt::Debug for ServerBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerBuilder")
            .field("access", &self.access)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}
