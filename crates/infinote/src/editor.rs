//! `infinote editor`: the helper process of an editor's plugin. docs/editors.md has the protocol.

mod buffer;
mod chat;
mod delta;
mod file;
mod methods;
mod place;
mod race;
mod rpc;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use infinote_client::{Browser, Client, ClientBuilder, NetError, Url};
use infinote_text::Unit;
use serde_json::{Value, json};
use tokio::sync::{OnceCell, mpsc, watch};
use tokio::task::JoinHandle;

use self::methods::{BufferMethod, Method};
use self::place::Place;
use self::rpc::{Call, Output, Reply};
use crate::folder::Folder;
use crate::remote::{Remote, is_passing};

/// How long unsaved edits may hold up the exit, before they are kept in files instead.
const GRACE: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Flags {
    /// The folder on the server that the working folder stands for
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

/// What the tasks of all buffers have in common.
struct Context {
    url: Url,
    name: String,
    folder: Folder,
    output: Output,
    builder: ClientBuilder,
    client: OnceCell<Client>,
    is_exiting: watch::Sender<bool>,
}

impl Context {
    /// Waits for a server that is away. Afterwards the client reconnects by itself.
    async fn client(&self) -> Result<&Client, NetError> {
        let connect = async || {
            const FIRST_PAUSE: Duration = Duration::from_millis(100);
            let mut pause = FIRST_PAUSE;
            loop {
                match self.builder.clone().connect().await {
                    Err(error) if is_passing(&error) => {
                        if pause == FIRST_PAUSE {
                            eprintln!("infinote: waiting for the server: {error}");
                        }
                    }
                    result => return result,
                }
                tokio::time::sleep(pause).await;
                pause = (pause * 2).min(Duration::from_secs(5));
            }
        };
        self.client.get_or_try_init(connect).await
    }

    async fn out_of_time(&self) {
        _ = self.is_exiting.subscribe().wait_for(|is_exiting| *is_exiting).await;
    }
}

/// What a plugin has asked for with `infinote/configure`.
#[derive(Clone, Copy)]
struct Options {
    unit: Unit,
    /// Whether it takes the notifications under `infinote/`.
    is_extended: bool,
}

struct Dispatcher {
    context: Arc<Context>,
    options: Options,
    inboxes: HashMap<String, mpsc::UnboundedSender<(BufferMethod, Reply)>>,
    /// A buffer's task outlives its `close` until its edits are safe.
    tasks: HashMap<String, JoinHandle<()>>,
    chat: Option<mpsc::UnboundedSender<(Option<String>, Reply)>>,
}

impl Dispatcher {
    fn dispatch(&mut self, Call { method, params, reply }: Call) {
        let method = match Method::read(&method, params) {
            Ok(method) => method,
            Err(fault) => return reply.fail(fault),
        };
        let context = self.context.clone();
        match method {
            Method::Configure(unit) => {
                self.options = Options { unit, is_extended: true };
                reply.send(Ok(json!({"version": env!("CARGO_PKG_VERSION")})));
            }
            Method::Open { uri, content } => self.open(uri, content, reply),
            Method::Close { uri } => {
                self.inboxes.remove(&uri);
                reply.send(Ok(json!({})));
            }
            Method::Buffer(uri, method) => match self.inboxes.get(&uri) {
                // A reply that is dropped answers with an error.
                Some(inbox) => _ = inbox.send((method, reply)),
                None => reply.send(Err(anyhow::anyhow!("{uri} is not open"))),
            },
            Method::List { uri } => {
                drop(tokio::spawn(async move { reply.send(list(&context, &uri).await) }))
            }
            Method::Chat(text) => {
                _ = self.chat.get_or_insert_with(|| chat::start(context)).send((text, reply))
            }
        }
    }

    fn open(&mut self, uri: String, content: String, reply: Reply) {
        let place = match Place::new(self.context.clone(), uri.clone()) {
            Ok(place) => place,
            Err(error) => return reply.send(Err(error)),
        };
        let (sender, inbox) = mpsc::unbounded_channel();
        self.inboxes.insert(uri.clone(), sender);
        self.tasks.retain(|_, task| !task.is_finished());
        let (former, options) = (self.tasks.remove(&uri), self.options);
        let task = async move {
            if let Some(former) = former {
                _ = former.await;
            }
            buffer::run(place, options, content, reply, inbox).await;
        };
        self.tasks.insert(uri, tokio::spawn(task));
    }

    async fn finish(self) {
        drop((self.inboxes, self.chat));
        let context = self.context.clone();
        tokio::spawn(async move {
            tokio::time::sleep(GRACE).await;
            context.is_exiting.send_replace(true);
        });
        for task in self.tasks.into_values() {
            _ = task.await;
        }
        if let Some(client) = self.context.client.get() {
            _ = tokio::time::timeout(GRACE, client.close()).await;
        }
    }
}

async fn list(context: &Arc<Context>, uri: &str) -> Result<Value> {
    let (path, client) =
        (Place::new(context.clone(), uri.into())?.on_server().clone(), context.client().await?);
    let mut nodes = client.explore(client.find(&path).await?.id()).await?;
    nodes.sort_by_cached_key(|node| (!node.is_folder(), node.name().to_lowercase()));
    let describe = |node: &infinote_common::directory::Node| {
        let uri = context.url.with_path(path.join(node.name())?).to_string();
        Ok(
            json!({"name": node.name(), "uri": uri, "type": node.node_type().to_string(), "folder": node.is_folder()}),
        )
    };
    nodes.iter().map(describe).collect()
}

impl Flags {
    pub async fn run(self) -> Result<()> {
        let (output, writer) = Output::start();
        let (mut calls, mut signals) =
            (rpc::read_calls(output.clone()), crate::signals::Signals::new()?);
        let context = Context {
            name: self.remote.name(&self.url),
            folder: Folder::new(std::env::current_dir()?.canonicalize()?, &self.url),
            builder: self.remote.builder(&self.url)?,
            url: self.url,
            output: output.clone(),
            client: OnceCell::new(),
            is_exiting: watch::Sender::new(false),
        };
        let mut dispatcher = Dispatcher {
            context: Arc::new(context),
            options: Options { unit: Unit::Chars, is_extended: false },
            inboxes: HashMap::new(),
            tasks: HashMap::new(),
            chat: None,
        };
        // Editors end their helpers with a signal, which must not overtake the last edits.
        while let Some(call) =
            tokio::select! { biased; call = calls.recv() => call, _ = signals.next() => None }
        {
            dispatcher.dispatch(call);
        }
        while let Ok(Some(call)) =
            tokio::time::timeout(Duration::from_millis(100), calls.recv()).await
        {
            dispatcher.dispatch(call);
        }
        dispatcher.finish().await;
        output.end();
        _ = tokio::time::timeout(GRACE, writer).await;
        Ok(())
    }
}
