//! A running server.

mod browser;
pub mod front;
mod listening;

use std::fmt;
use std::net::SocketAddr;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use infinote_common::acl::{Account, AccountId};
use infinote_common::browser::{BrowserEvent, BrowserStatus};
use infinote_common::directory::Request;
use infinote_common::{Error, PeerId};
use infinote_net::{Events, Transport};
use tokio::net::TcpListener;
use tokio::task::JoinHandle;

pub use self::listening::Listening;
use self::listening::Sockets;
use crate::connection::sharing::HttpHandler;
use crate::connection::{self, ConnectionContext, Entry};
use crate::directory::claims;
use crate::directory::requests::{accounts, following, tokens, trash};
use crate::directory::task::DirectoryHandle;
use crate::lanes::blocking;
use crate::note::Command;
use crate::shared::{Phase, Shared};
use crate::{Access, Arrival, Hooks, HostedType, NoteHandle, ServerEvent, Stats, budget};

/// A running server, and the [`Browser`](infinote_common::browser::Browser) of its own directory.
///
/// Clones are the same server. It shuts down when the last is dropped, but only
/// [`shutdown`](Self::shutdown) waits for that.
///
/// ```
/// use infinote_server::storage::MemoryStorage;
/// use infinote_server::{Browser, NewNode, NodeId, Server, tokio};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), infinote_server::Error> {
/// let server = Server::builder(MemoryStorage::default()).start().await?;
/// let node = server.add(NodeId::ROOT, NewNode::text("plan.txt")).await?;
/// assert_eq!(node.name(), "plan.txt");
/// server.shutdown().await
/// # }
/// ```
///
/// # Cancel safety
///
/// A change that has begun is carried out to its end, even if its call is dropped.
#[doc(alias = "InfdDirectory", alias = "InfdServerPool")]
#[derive(Clone)]
pub struct Server(Arc<Running>);

struct Running {
    context: Arc<ConnectionContext>,
    /// The server's own requests that are under way.
    pending: Mutex<Vec<Arc<Request>>>,
    /// Worked out with the first listener, by when the program has raised its limit on files.
    sockets: OnceLock<Sockets>,
    /// Calls may come from a thread that has none.
    runtime: tokio::runtime::Handle,
}

impl Running {
    fn stop(&self) {
        self.context.shared.phase.send_if_modified(|phase| {
            let running = *phase == Phase::Running;
            if running {
                *phase = Phase::Stopping;
            }
            running
        });
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Server {
    pub(crate) fn new(context: Arc<ConnectionContext>, directory_task: JoinHandle<()>) -> Self {
        tokio::spawn(shut_down(context.clone(), directory_task));
        tokio::spawn(run_maintenance(context.directory.clone()));
        Self(Arc::new(Running {
            context,
            pending: Mutex::default(),
            sockets: OnceLock::new(),
            runtime: tokio::runtime::Handle::current(),
        }))
    }

    fn shared(&self) -> &Arc<Shared> {
        &self.0.context.shared
    }

    fn directory(&self) -> &DirectoryHandle {
        &self.0.context.directory
    }

    /// Accepts connections until the server stops, or [`Listening::stop`] is called. It takes
    /// no more than the process's limit on open files allows beside a reserve for the storage.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn listen(&self, listener: TcpListener) -> Listening {
        self.start_listening(listener, None)
    }

    fn start_listening(
        &self,
        listener: TcpListener,
        http: Option<Arc<dyn HttpHandler>>,
    ) -> Listening {
        let sockets = self.0.sockets.get_or_init(|| Sockets::new(self.shared().limits.connections));
        Listening::start(self.0.context.clone(), listener, sockets.clone(), http)
    }

    /// Serves a stream that the caller has accepted. The address is for limits and logs.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn serve(&self, stream: impl Transport, address: Option<SocketAddr>) {
        let most = self.shared().limits.connections;
        let entry = Entry::Bare(address);
        tokio::spawn(connection::serve(self.0.context.clone(), Box::new(stream), entry, most));
    }

    /// Serves a stream that the caller has secured, such as a WebSocket behind HTTPS. It is not
    /// offered TLS, and takes passwords even if the server requires that.
    pub fn serve_secured(&self, stream: impl Transport, arrival: Arrival) {
        let most =
            self.0.sockets.get().map_or(self.shared().limits.connections, |sockets| sockets.most);
        let entry = Entry::Secured(Box::new(arrival));
        let serving = connection::serve(self.0.context.clone(), Box::new(stream), entry, most);
        self.0.runtime.spawn(serving);
    }

    /// What happens to connections from now on.
    pub fn server_events(&self) -> Events<ServerEvent> {
        self.shared().events.listen()
    }

    /// Figures for monitoring.
    pub fn stats(&self) -> Stats {
        let counters = &self.shared().counters;
        let cluster = self.shared().cluster.as_ref();
        Stats {
            is_storage_away: cluster.is_some_and(|cluster| !cluster.store.is_reachable()),
            is_draining: self.shared().is_draining.load(Ordering::Relaxed),
            connections: self.0.context.admission.connections() as u64,
            open_notes: counters.open_notes.get(),
            failing_notes: counters.failing_notes.get(),
            logins: counters.logins.get(),
            failed_logins: counters.failed_logins.get(),
            edits: counters.edits.get(),
            refusals: counters.refusals.get(),
            memory_used: self.shared().budget.used() as u64,
            memory_budget: self.shared().budget.limit() as u64,
            evictions: counters.evictions.get(),
            storage_used: self.shared().quota.used(),
        }
    }

    /// Changes TLS and logins for new connections. Those that are open stay.
    pub fn set_access(&self, access: Access) {
        self.shared().access.set(access);
    }

    /// Replaces all hooks. They are not told of the notes that are open; see
    /// [`open_notes`](Self::open_notes).
    pub fn set_hooks(&self, hooks: impl IntoIterator<Item = Arc<dyn Hooks>>) {
        self.0.context.hooks.set(Arc::from_iter(hooks));
    }

    /// Changes which types of note can be created and opened. Those that are open stay.
    pub fn set_note_types(&self, note_types: impl IntoIterator<Item = HostedType>) {
        let note_types = Vec::from_iter(note_types);
        self.directory().post(|directory| directory.note_types = note_types);
    }

    /// The notes that are in memory.
    ///
    /// # Errors
    ///
    /// If the server has stopped.
    pub async fn open_notes(&self) -> Result<Vec<NoteHandle>, Error> {
        let notes = self.directory().call(|directory| Ok(directory.notes.all())).await?;
        Ok(notes.into_iter().filter(|note| note.path().is_some()).collect())
    }

    /// The server's chat, which is opened if need be.
    ///
    /// # Errors
    ///
    /// If the server is stopping or has stopped.
    pub async fn chat(&self) -> Result<NoteHandle, Error> {
        self.directory().call(|directory| directory.open_chat()).await
    }

    /// Adds an account for client certificates with this subject. Neither it nor its sheets are stored.
    ///
    /// # Errors
    ///
    /// `INVALID_NAME` if no account can have this name. It also fails if the server has stopped.
    pub async fn add_transient_account(&self, name: &str, subject: &str) -> Result<Account, Error> {
        let name = name.to_owned();
        let subject = subject.to_owned();
        self.directory()
            .call(move |directory| accounts::add_transient_account(directory, &name, &subject))
            .await
    }

    /// Makes an open connection act as another account.
    ///
    /// # Errors
    ///
    /// `NO_SUCH_ACCOUNT` if the account is unknown, and `DISCONNECTED` if the connection has ended.
    pub async fn switch_account(&self, peer: PeerId, account: AccountId) -> Result<(), Error> {
        self.directory()
            .call(move |directory| accounts::switch_account(directory, peer, &account))
            .await
    }

    /// Makes [`Stats::is_draining`] true, and with it a health check fail, so that a load balancer
    /// sends new connections elsewhere before the [`shutdown`](Self::shutdown). All else goes on.
    pub fn begin_draining(&self) {
        self.shared().is_draining.store(true, Ordering::Relaxed);
    }

    /// Stops accepting, writes all notes, and closes all connections.
    ///
    /// # Errors
    ///
    /// If a note could not be written. The server has stopped all the same.
    ///
    /// # Cancel safety
    ///
    /// The shutdown goes on if this is dropped, and another call waits for it again.
    pub async fn shutdown(&self) -> Result<(), Error> {
        self.0.stop();
        let mut phase = self.shared().phase.subscribe();
        match phase.wait_for(|phase| matches!(phase, Phase::Stopped(_))).await.as_deref() {
            Ok(Phase::Stopped(result)) => result.clone(),
            _ => Ok(()),
        }
    }
}

/// What a server does by itself for as long as it runs.
async fn run_maintenance(directory: DirectoryHandle) {
    let shared = &directory.shared;
    let count_eviction = || {
        shared.counters.evictions.increment();
    };
    let mut phase = shared.phase.subscribe();
    let until_stopped = async {
        tokio::select! {
            () = shared.stopping() => {}
            () = shared.quota.keep_measuring() => {}
            () = trash::keep_expiring(&directory) => {}
            () = tokens::keep_expiring(&directory) => {}
        }
        _ = phase.wait_for(|phase| matches!(phase, Phase::Stopped(_))).await;
    };
    // The budget and the rights have to hold while the notes work off their last messages, too.
    tokio::select! {
        () = until_stopped => {}
        () = budget::evict_under_pressure(&shared.budget, count_eviction) => {}
        () = following::keep_following(&directory) => {}
    }
}

/// Waits until the server is told to stop, and then takes it down in order.
async fn shut_down(context: Arc<ConnectionContext>, directory_task: JoinHandle<()>) {
    let ConnectionContext { shared, directory, .. } = &*context;
    shared.stopping().await;
    claims::settle(directory).await;
    accounts::store_logins(directory).await;
    let result = stop_notes(directory).await;

    // Only now, so that the clients hear which of their edits have been stored.
    directory.post(|directory| directory.clients.close_all());
    _ = tokio::time::timeout(Duration::from_secs(1), context.admission.all_gone()).await;

    let identity = directory.call(|directory| Ok(directory.identity.clone())).await;
    directory.stop();
    _ = directory_task.await;
    if let Some(cluster) = &shared.cluster {
        // Or else the others notice within seconds.
        _ = tokio::time::timeout(Duration::from_secs(1), cluster.store.leave()).await;
    } else if result.is_ok()
        && let Ok(Some(identity)) = identity
    {
        let shared = shared.clone();
        let store = move || identity.store_end(&*shared.storage, shared.clock.now());
        if let Err(error) = blocking(store).await {
            tracing::warn!(%error, "cannot record that the server has stopped cleanly");
        }
    }
    shared.storage.close();

    // A hook may hold a clone of the server, which would then never be freed.
    context.hooks.set([]);
    shared.browser_events.emit(|| BrowserEvent::StatusChanged(BrowserStatus::Closed));
    shared.browser_events.close();
    shared.events.close();
    shared.phase.send_replace(Phase::Stopped(result));
}

/// Writes all notes and ends their tasks. The error is that of the first which cannot be written.
async fn stop_notes(directory: &DirectoryHandle) -> Result<(), Error> {
    // The chat's writer still needs the chat's task.
    let chat_writer = directory.call(|directory| Ok(directory.notes.take_chat_writer())).await;
    if let Ok(Some(writer)) = chat_writer {
        _ = writer.await;
    }
    let taken = directory.call(|directory| Ok(directory.notes.take_all())).await;
    let (notes, tasks) = taken.unwrap_or_default();

    // All are told before any is waited for, so that they write side by side.
    let mut answers = Vec::new();
    for note in notes {
        answers.push(note.ask(Command::Stop));
    }
    let mut result = Ok(());
    for answer in answers {
        let saved = answer.await;
        if result.is_ok() {
            result = saved;
        }
    }
    for task in tasks {
        _ = task.await;
    }
    result
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("stats", &self.stats()).finish_non_exhaustive()
    }
}
