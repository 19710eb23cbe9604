//! Setting a server up.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use infinote_common::Error;
use infinote_net::{Clock, EventHub};
use tokio::net::TcpListener;
use tokio::sync::watch;

use crate::budget::{self, Budget};
use crate::cluster::Cluster;
use crate::connection::ConnectionContext;
use crate::directory::Directory;
use crate::directory::task::{self, DirectoryHandle};
use crate::lanes::{Lanes, blocking};
use crate::locks::Setting;
use crate::log_limiter::LogLimiter;
use crate::note::HookList;
use crate::quota::Quota;
use crate::recovery::recover;
use crate::shared::{Counters, Phase, Shared};
use crate::storage::Storage;
use crate::storage::shared::DirectoryLock;
use crate::{Access, Hooks, HostedType, Limits, Saving, Server};

/// The settings of a [`Server`] that is yet to start.
///
/// [`Server::builder`] makes one, and [`Server`] has an example.
pub struct ServerBuilder {
    storage: Box<dyn Storage>,
    listeners: Vec<TcpListener>,
    access: Access,
    limits: Limits,
    saving: Saving,
    note_types: Vec<HostedType>,
    hooks: Vec<Arc<dyn Hooks>>,
}

impl Server {
    /// Begins to set up a server on a [`Storage`], boxed or not.
    pub fn builder(storage: impl Into<Box<dyn Storage>>) -> ServerBuilder {
        ServerBuilder {
            storage: storage.into(),
            listeners: Vec::new(),
            access: Access::default(),
            limits: Limits::default(),
            saving: Saving::default(),
            note_types: vec![HostedType::text(), HostedType::chat()],
            hooks: Vec::new(),
        }
    }
}

impl ServerBuilder {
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
    /// If the accounts or the trash cannot be read, or the storage's size is limited and cannot be
    /// measured.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    ///
    /// # Cancel safety
    ///
    /// If it is dropped early no server runs, but a recovery that has begun goes on to its end.
    pub async fn start(self) -> Result<Server, Error> {
        let mut limits = self.limits;
        let memory = limits.memory_bytes.unwrap_or_else(budget::default_limit);
        limits.memory_bytes = Some(memory);
        limits.sequencer.undo_bytes = limits.sequencer.undo_bytes.min(memory / 8);
        let budget = Budget::new(memory);
        let storage: Arc<dyn Storage> = self.storage.into();
        let (cluster, directory_lock) = join_cluster(&storage).await?.unzip();
        let clock = Clock::start();
        let shared = Arc::new(Shared {
            storage: storage.clone(),
            cluster,
            limits,
            saving: self.saving,
            clock,
            started: clock.now(),
            access: Setting::new(self.access),

            has_password_accounts: AtomicBool::new(false),
            stores_chat: AtomicBool::new(self.saving.keep_chat),

            outbox_texts: budget.meter(),
            budget,
            quota: Quota::new(storage.clone(), limits.root_bytes),
            lanes: Lanes::new(),
            refusal_log: LogLimiter::new("refusals and ended connections"),
            login_log: LogLimiter::new("failed logins"),

            events: EventHub::default(),
            browser_events: EventHub::default(),
            counters: Counters::default(),
            is_draining: AtomicBool::new(false),
            phase: watch::Sender::new(Phase::Running),
        });
        let hooks: HookList = Arc::new(Setting::new(self.hooks));
        let (handle, jobs) = DirectoryHandle::new(shared.clone());
        let context = ConnectionContext::new(handle.clone(), hooks.clone());
        let is_alone = shared.cluster.is_none();
        let directory = blocking(move || {
            if storage.was_interrupted() {
                recover(&*storage, &self.note_types, limits);
            }
            if is_alone && !self.saving.keep_chat {
                storage.set_chat(None)?;
            }
            Directory::load(handle, hooks, self.note_types)
        })
        .await?;
        drop(directory_lock);
        shared.quota.measure().await?;
        let directory_task = tokio::spawn(task::run(directory, jobs));
        let server = Server::new(Arc::new(context), directory_task);
        for listener in self.listeners {
            server.listen(listener);
        }
        Ok(server)
    }
}

/// Joins the servers that share the storage, if it is shared. The directory cannot change while
/// the lock lives, so what is read meanwhile is as of the cluster's position.
async fn join_cluster(
    storage: &Arc<dyn Storage>,
) -> Result<Option<(Arc<Cluster>, Box<dyn DirectoryLock>)>, Error> {
    let storage = storage.clone();
    let Some(store) = blocking(move || Ok(storage.join()?)).await? else { return Ok(None) };
    let lock = store.lock_directory().await?;
    Ok(Some((Arc::new(Cluster::new(store, lock.head())), lock)))
}

impl fmt::Debug for ServerBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerBuilder")
            .field("access", &self.access)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}
