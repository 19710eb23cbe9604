//! A connection to a server.

mod browser;
mod driver;
mod group;
mod notices;
mod state;
mod subscription;

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use infinote_common::browser::{Browser, BrowserStatus, NewNode};
use infinote_common::directory::Extensions;
use infinote_common::{Error, ErrorCode, NodeId, NodePath, NodeType, Timestamp};
use infinote_net::NetError;
use infinote_text::Rope;
use tokio::sync::watch;

pub(crate) use self::group::Incoming;
use self::state::State;
pub use self::subscription::Subscription;
use crate::Url;
use crate::job::Runtime;
use crate::settings::Settings;

/// What the connection's task and the handles share.
struct Shared {
    settings: Settings,
    runtime: Runtime,
    state: Mutex<State>,
}

impl Shared {
    fn new(settings: Settings) -> Arc<Self> {
        Arc::new(Self { settings, runtime: Runtime::current(), state: Mutex::default() })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A connection to a server, and the [`Browser`] of its directory.
///
/// Clones and open documents share the connection, which closes when the last of them is dropped.
/// Node ids hold for one connection; after a reconnection, find nodes again by their paths.
///
/// ```no_run
/// # async fn example() -> Result<(), Box<dyn std::error::Error>> {
/// use infinote_client::Client;
///
/// let client = Client::connect("infinote://localhost").await?;
/// let document = client.open("/plan.txt").await?;
/// print!("{}", document.buffer());
/// client.close().await;
/// # Ok(()) }
/// ```
#[doc(alias = "InfcBrowser")]
#[derive(Clone)]
pub struct Client {
    shared: Arc<Shared>,
    /// The task stops when this is set or dropped.
    stop: watch::Sender<bool>,
}

impl Client {
    pub(crate) async fn start(settings: Settings) -> Result<Self, NetError> {
        let shared = Shared::new(settings);
        let connection = driver::open(&shared).await?;
        Ok(Self::spawn(shared, Some(connection)))
    }

    pub(crate) fn start_in_background(settings: Settings) -> Self {
        Self::spawn(Shared::new(settings), None)
    }

    fn spawn(shared: Arc<Shared>, connection: Option<driver::OpenConnection>) -> Self {
        let (stop, stopped) = watch::channel(false);
        tokio::spawn(driver::run(shared.clone(), connection, stopped));
        Self { shared, stop }
    }

    /// The URL that the client was made with.
    pub fn url(&self) -> &Url {
        &self.shared.settings.url
    }

    /// What the server can do beyond libinfinity's protocol. For infinoted that is nothing.
    pub fn extensions(&self) -> Extensions {
        self.shared.state().extensions
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.shared.settings
    }

    pub(crate) fn runtime(&self) -> &Runtime {
        &self.shared.runtime
    }

    pub(crate) fn now(&self) -> Timestamp {
        self.shared.runtime.now()
    }

    /// Waits for `answer` as long as the settings allow.
    pub(crate) async fn with_timeout<T>(
        &self,
        answer: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        within(self.shared.settings.timeout, answer).await
    }

    /// Waits until the client is connected.
    ///
    /// # Errors
    ///
    /// If the client has been closed or has given up, with the reason.
    ///
    /// # Cancel safety
    ///
    /// It is safe to cancel.
    pub async fn connected(&self) -> Result<(), Error> {
        let mut status = self.shared.state().status.subscribe();
        _ = status.wait_for(|status| *status != BrowserStatus::Opening).await;
        match &self.shared.state().ended {
            Some(cause) => Err(cause.clone()),
            None => Ok(()),
        }
    }

    /// Creates a text with its folders, and returns `true`. It returns `false` if a node has that
    /// path already.
    ///
    /// # Errors
    ///
    /// If `path` is not a valid path, the server refuses, or the connection fails.
    ///
    /// # Cancel safety
    ///
    /// After cancelling, the text or some of its folders may have been created.
    pub async fn create_if_missing(
        &self,
        path: impl AsRef<str>,
        content: &str,
    ) -> Result<bool, Error> {
        let path: NodePath = path.as_ref().parse()?;
        match self.find(path.as_str()).await {
            Ok(_) => return Ok(false),
            Err(error) if error.is(ErrorCode::NO_SUCH_NODE) => {}
            Err(error) => return Err(error),
        }
        let (folder, name) = path.split().ok_or(ErrorCode::NOT_A_NOTE)?;
        let note = if content.is_empty() {
            NewNode::text(name)
        } else {
            NewNode::text(name).with_content(Rope::from(content))
        };
        let folder = self.ensure_folder(folder.as_str()).await?;
        let Err(error) = self.add(folder.id(), note).await else { return Ok(true) };
        // Somebody else may have been quicker.
        match self.find(path.as_str()).await {
            Ok(_) => Ok(false),
            Err(_) => Err(error),
        }
    }

    pub(crate) async fn find_text(&self, path: &str) -> Result<NodeId, Error> {
        let node = self.find(path).await?;
        if node.is_folder() {
            return Err(Error::new(ErrorCode::NOT_A_NOTE, format!("{path} is a folder")));
        }
        if *node.node_type() != NodeType::TEXT {
            let message = format!("{path} is not a text, but an {}", node.node_type());
            return Err(Error::new(ErrorCode::UNKNOWN_TYPE, message));
        }
        Ok(node.id())
    }

    /// Sends what is queued, and closes the connection for all clones.
    ///
    /// # Cancel safety
    ///
    /// Once it has been polled, the connection closes even if this is cancelled.
    pub async fn close(&self) {
        let mut status = self.shared.state().status.subscribe();
        self.stop.send_replace(true);
        _ = status.wait_for(|status| *status == BrowserStatus::Closed).await;
    }
}

/// Waits for `answer`, but no longer than `limit`.
async fn within<T>(
    limit: Duration,
    answer: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    match tokio::time::timeout(limit, answer).await {
        Ok(result) => result,
        Err(_) => {
            let message = format!("the server did not answer within {limit:?}");
            Err(Error::new(ErrorCode::TIMED_OUT, message))
        }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("url", self.url()).field("status", &self.status()).finish()
    }
}
