//! A connection to a server.

mod browser;
mod driver;
mod notices;
mod state;

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use infinote_common::browser::{Browser, BrowserStatus, NewNode};
use infinote_common::chat::ChatSession;
use infinote_common::directory::{Extension, Extensions, Resume, Since};

use infinote_common::{Error, ErrorCode, NodeId, NodePath, NodeType, UserTable};
use infinote_net::random_token;
use infinote_net::{Clock, NetError};
use infinote_text::{History, Rope, TextBuffer, TextSession};
use tokio::runtime::Handle;
use tokio::sync::watch;

pub(crate) use self::state::State;
use crate::{Chat, ClientBuilder, Document, Url};

/// What the connection's task and the handles share.
pub(crate) struct Shared {
    pub settings: ClientBuilder,
    pub clock: Clock,
    pub runtime: Handle,
    state: Mutex<State>,
}

impl Shared {
    fn new(settings: ClientBuilder) -> Arc<Self> {
        let runtime = Handle::current();
        Arc::new(Self { settings, clock: Clock::start(), runtime, state: Mutex::default() })
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A connection to a server, and the [`Browser`] of its directory.
///
/// Clones and open documents share the connection, which closes when the last of them is dropped.
/// Node ids hold for one connection; after a reconnection, find nodes again by their paths.
#[derive(Clone)]
pub struct Client {
    pub(crate) shared: Arc<Shared>,
    /// The task stops when this is set or dropped.
    stop: watch::Sender<bool>,
}

/// A text with its latest changes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TextHistory {
    /// The text now.
    pub text: Rope,
    /// Its users, for their names.
    pub users: UserTable,
    /// The changes.
    pub history: History,
}

impl Client {
    /// Connects with the default settings. The path of the URL is not used.
    pub async fn connect(url: &str) -> Result<Self, NetError> {
        let url = url
            .parse()
            .map_err(|error: Error| std::io::Error::new(std::io::ErrorKind::InvalidInput, error))?;
        Self::builder(url).connect().await
    }

    /// Begins to set up a connection.
    pub fn builder(url: Url) -> ClientBuilder {
        ClientBuilder::new(url)
    }

    pub(crate) async fn start(settings: ClientBuilder) -> Result<Self, NetError> {
        let shared = Shared::new(settings);
        let link = driver::open(&shared).await?;
        Ok(Self::spawn(shared, Some(link)))
    }

    pub(crate) fn start_in_background(settings: ClientBuilder) -> Self {
        Self::spawn(Shared::new(settings), None)
    }

    fn spawn(shared: Arc<Shared>, link: Option<driver::Link>) -> Self {
        let (stop, stopped) = watch::channel(false);
        tokio::spawn(driver::run(shared.clone(), link, stopped));
        Self { shared, stop }
    }

    /// The URL that it was made with.
    pub fn url(&self) -> &Url {
        &self.shared.settings.url
    }

    /// What the server can do beyond libinfinity's protocol. For infinoted that is nothing.
    pub fn extensions(&self) -> Extensions {
        self.shared.state().extensions
    }

    pub(crate) fn timeout(&self) -> Duration {
        self.shared.settings.timeout
    }

    /// Waits until the client is connected. It fails if the client has given up.
    pub async fn connected(&self) -> Result<(), Error> {
        let mut status = self.shared.state().status.subscribe();
        _ = status.wait_for(|status| *status != BrowserStatus::Opening).await;
        self.shared.state().ended.clone().map_or(Ok(()), Err)
    }

    /// Opens a text, for reading until a user is joined. The path is a string or a [`NodePath`].
    ///
    /// A connection can have a note open only once; a second call fails with
    /// [`ErrorCode::ALREADY_SUBSCRIBED`].
    pub async fn open(&self, path: impl AsRef<str>) -> Result<Document, Error> {
        self.open_with(path, Rope::new()).await
    }

    /// The same on an editor's own buffer. **What that holds is replaced** by the shared text, so
    /// [`merge`](crate::merge::merge) or keep unsaved changes first. On failure the buffer is dropped.
    pub async fn open_with<B: TextBuffer>(
        &self,
        path: impl AsRef<str>,
        buffer: B,
    ) -> Result<Document<B>, Error> {
        let mut document = self.begin_open(path, buffer)?;
        document.synchronized(drop).await.map(|()| document)
    }

    /// Like [`open_with`](Self::open_with), but returns at once, so that the document's events can
    /// show the progress. If it then closes, [`Document::into_buffer`] gives the buffer back.
    pub fn begin_open<B: TextBuffer>(
        &self,
        path: impl AsRef<str>,
        buffer: B,
    ) -> Result<Document<B>, Error> {
        Ok(Document::new(self.clone(), path.as_ref().parse()?, buffer))
    }

    /// Opens a text, which is created with its folders if it is missing. For a buffer of one's own,
    /// call [`create_if_missing`](Self::create_if_missing) and then [`open_with`](Self::open_with).
    pub async fn open_or_create(&self, path: impl AsRef<str>) -> Result<Document, Error> {
        self.create_if_missing(path.as_ref(), "").await?;
        self.open(path).await
    }

    /// Creates a text with its folders, unless it exists, and tells whether it did.
    pub async fn create_if_missing(
        &self,
        path: impl AsRef<str>,
        content: &str,
    ) -> Result<bool, Error> {
        let path: NodePath = path.as_ref().parse()?;
        match self.find(path.as_str()).await {
            Err(error) if error.is(ErrorCode::NO_SUCH_NODE) => {}
            found => return found.map(|_| false),
        }
        let (folder, name) = path.split().ok_or(ErrorCode::NOT_A_NOTE)?;
        let note = if content.is_empty() {
            NewNode::text(name)
        } else {
            NewNode::text(name).with_content(Rope::from(content))
        };
        match self.add(self.ensure_folder(folder.as_str()).await?.id(), note).await {
            // Somebody else may have been quicker.
            Err(error) => self.find(path.as_str()).await.map(|_| false).map_err(|_| error),
            Ok(_) => Ok(true),
        }
    }

    pub(crate) async fn find_text(&self, path: &str) -> Result<NodeId, Error> {
        match self.find(path).await? {
            node if *node.node_type() == NodeType::TEXT => Ok(node.id()),
            node if node.is_folder() => {
                Err(Error::new(ErrorCode::NOT_A_NOTE, format!("{path} is a folder")))
            }
            node => Err(Error::new(
                ErrorCode::UNKNOWN_TYPE,
                format!("{path} is not a text, but an {}", node.node_type()),
            )),
        }
    }

    /// Opens the server's chat.
    pub async fn chat(&self) -> Result<Chat, Error> {
        self.subscribe_to(None, None).await?.into_session(ChatSession::new).await
    }

    /// Fetches a text, which must not be open, with its changes after a point. infinoted keeps none.
    pub async fn history(&self, path: impl AsRef<str>, since: Since) -> Result<TextHistory, Error> {
        let unsupported = || Error::new(ErrorCode::UNSUPPORTED, "this server keeps no history");
        self.extensions().contains(Extension::History).then_some(()).ok_or_else(unsupported)?;
        let mut resume = Resume::new(random_token());
        resume.since = Some(since);
        let subscription =
            self.subscribe_to(Some(self.find_text(path.as_ref()).await?), Some(resume)).await?;
        let mut session =
            subscription.into_session(|core| TextSession::new(core, Rope::new())).await?;
        let history =
            session.session.adopted_mut().model_mut().take_history().ok_or_else(unsupported)?;
        Ok(TextHistory {
            text: session.session().buffer().clone(),
            users: session.users().clone(),
            history,
        })
    }

    /// Sends what is queued, and closes the connection for all clones.
    pub async fn close(&self) {
        let mut status = self.shared.state().status.subscribe();
        self.stop.send_replace(true);
        _ = status.wait_for(|status| *status == BrowserStatus::Closed).await;
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("url", self.url()).field("status", &self.status()).finish()
    }
}
