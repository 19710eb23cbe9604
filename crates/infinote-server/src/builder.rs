//! Setting a server up.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use infinote_common::Error;
use infinote_net::{Clock, EventHub};
use tokio::net::TcpListener;
use tokio::sync::watch;

use crate::budget::{self, Budget};
use crate::connection::Admission;
use crate::directory::{self, Directory, DirectoryHandle};
use crate::lanes::Lanes;
use crate::log_brake::LogBrake;
use crate::quota::{self, Quota};
use crate::recovery::recover;
use crate::shared::{Counters, Phase, Setting, Shared, blocking};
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

    /// Starts the server on the current tokio runtime.
    ///
    /// # Errors
    ///
    /// If the accounts cannot be read, or the storage's size is limited and cannot be measured.
    pub async fn start(self) -> Result<Server, Error> {
        let mut limits = self.limits;
        let memory = *limits.memory_bytes.get_or_insert_with(budget::default_limit);
        limits.sequencer.undo_bytes = limits.sequencer.undo_bytes.min(memory / 8);
        let budget = Budget::new(memory);
        let (handle, jobs) = DirectoryHandle::new();
        let shared = Arc::new(Shared {
            storage: self.storage,
            limits,
            saving: self.saving,
            clock: Clock::start(),
            access: Setting::new(self.access),
            hooks: Setting::new(self.hooks),
            has_password_accounts: AtomicBool::new(false),
            stores_chat: AtomicBool::new(self.saving.keep_chat),
            admission: Admission::new(),
            outbox_texts: budget.meter(),
            budget,
            quota: Quota::new(limits.root_bytes),
            lanes: Lanes::new(),
            refusal_log: LogBrake::new("refusals and ended connections"),
            login_log: LogBrake::new("failed logins"),
            directory: handle,
            events: EventHub::default(),
            browser_events: EventHub::default(),
            counters: Counters::default(),
            phase: watch::Sender::new(Phase::Running),
        });
        let for_job = shared.clone();
        let directory = blocking(move || {
            if for_job.storage.was_interrupted() {
                recover(&*for_job.storage, &self.note_types, for_job.limits);
            }
            if !for_job.saving.keep_chat {
                for_job.storage.set_chat(None)?;
            }
            Directory::load(for_job, self.note_types)
        })
        .await?;
        quota::measure(&shared).await?;
        let server = Server::new(shared, tokio::spawn(directory::run(directory, jobs)));
        for listener in self.listeners {
            server.listen(listener);
        }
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
