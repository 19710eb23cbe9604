//! `infinote editor`: the helper process of an editor's plugin. docs/editors.md has the protocol.

mod buffer;
mod chat;
mod connection;
mod context;
mod delta;
mod file;
mod history;
mod leftovers;
mod line_ends;
mod methods;
mod opening;
mod place;
mod race;
mod recent;
mod rpc;
mod tree;
mod undo;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use infinote_client::{Fingerprint, Url};
use infinote_text::Unit;
use serde_json::{Value, json};
use tokio::sync::{Notify, mpsc, watch};
use tokio::task::JoinHandle;

use self::buffer::{Opening, Remains};
use self::connection::Connection;
use self::context::Context;
use self::methods::{BufferMethod, Method, NodeMethod, OpenWishes};
use self::place::Place;
use self::rpc::{Call, Output, Reply};
use crate::folder::Folder;
use crate::remote::Remote;

/// How long unsaved edits may hold up the exit, before they are kept in files instead.
const GRACE: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Flags {
    /// The folder on the server that the working folder stands for
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

/// What a plugin has asked for with `infinote/configure`.
#[derive(Clone, Copy)]
struct Options {
    unit: Unit,
    /// Whether it takes the notifications under `infinote/`.
    is_extended: bool,
    /// Whether it wants to see a text with CRLF as one with LF.
    wants_lf: bool,
    /// Counts the buffers that have been opened, so that their users' ids differ.
    serial: u32,
}

struct Dispatcher {
    context: Arc<Context>,
    options: Options,
    inboxes: HashMap<String, mpsc::UnboundedSender<(BufferMethod, Reply)>>,
    /// A buffer's task outlives its `close` until its edits are safe.
    tasks: HashMap<String, JoinHandle<Remains>>,
    watching: Option<JoinHandle<()>>,
    chat: Option<mpsc::UnboundedSender<(Option<String>, Reply)>>,
}

impl Dispatcher {
    fn dispatch(&mut self, Call { method, params, is_mangled, reply }: Call) {
        let method = match Method::read(&method, params, is_mangled) {
            Ok(method) => method,
            Err(fault) => return reply.fail(fault),
        };
        let context = self.context.clone();
        match method {
            Method::Login { password, fingerprint } => {
                tokio::spawn(
                    async move { reply.send(log_in(&context, password, fingerprint).await) },
                );
            }
            Method::Node(uri, method) => {
                tokio::spawn(async move { reply.send(call_on_node(context, uri, method).await) });
            }
            Method::Watch => {
                if let Some(former) = self.watching.replace(tokio::spawn(tree::watch(context))) {
                    former.abort();
                }
                reply.send(Ok(json!({})));
            }
            Method::Configure { unit, wants_lf, asks_about_certificates } => {
                self.options = Options { unit, is_extended: true, wants_lf, ..self.options };
                let mut result = Ok(());
                if asks_about_certificates {
                    result = context.connection.ask_about_certificates(None);
                }
                reply.send(result.map(|()| json!({"version": env!("CARGO_PKG_VERSION")})));
            }
            Method::Open { uri, content, wishes } => self.open(uri, content, wishes, reply),
            Method::Close { uri } => {
                self.inboxes.remove(&uri);
                reply.send(Ok(json!({})));
            }
            Method::Buffer(uri, method) => match self.inboxes.get(&uri) {
                // A reply that is dropped answers with an error.
                Some(inbox) => _ = inbox.send((method, reply)),
                None => reply.send(Err(anyhow::anyhow!("{uri} is not open"))),
            },
            Method::Chat(text) => {
                _ = self.chat.get_or_insert_with(|| chat::start(context)).send((text, reply))
            }
        }
    }

    fn open(&mut self, uri: String, content: String, wishes: OpenWishes, reply: Reply) {
        let place = match Place::new(self.context.clone(), uri.clone()) {
            Ok(place) => place,
            Err(error) => return reply.send(Err(error)),
        };
        let (sender, inbox) = mpsc::unbounded_channel();
        self.inboxes.insert(uri.clone(), sender);
        let former = self.tasks.remove(&uri);
        self.tasks.retain(|_, task| !task.is_finished());
        let options = self.options;
        self.options.serial += 1;
        let task = async move {
            let mut remains = Remains::default();
            if let Some(former) = former {
                remains = former.await.unwrap_or_default();
            }
            let context = place.context.clone();
            context.has_leftovers.notify_one();
            let opening = Opening { content, wishes, remains, reply };
            let remains = buffer::run(place, options, opening, inbox).await;
            context.has_leftovers.notify_one();
            remains
        };
        self.tasks.insert(uri, tokio::spawn(task));
    }

    async fn finish(self) {
        drop((self.inboxes, self.chat));
        if let Some(watching) = self.watching {
            watching.abort();
        }
        let context = self.context.clone();
        tokio::spawn(async move {
            tokio::time::sleep(GRACE).await;
            context.is_exiting.send_replace(true);
        });
        for task in self.tasks.into_values() {
            _ = task.await;
        }
        _ = tokio::time::timeout(GRACE, self.context.connection.close()).await;
    }
}

async fn log_in(
    context: &Context,
    password: Option<String>,
    fingerprint: Option<Fingerprint>,
) -> Result<Value> {
    if let Some(password) = password {
        context.connection.set_password(&password).await?;
    }
    if fingerprint.is_some() {
        context.connection.ask_about_certificates(fingerprint)?;
    }
    context.connection.client().await?;
    context.has_leftovers.notify_one();
    Ok(json!({}))
}

async fn call_on_node(context: Arc<Context>, uri: String, method: NodeMethod) -> Result<Value> {
    let place = Place::new(context, uri)?;
    match method {
        NodeMethod::List => tree::list(place).await,
        NodeMethod::Read => tree::read(place).await,
        NodeMethod::Create { content } => tree::create(place, content).await,
        NodeMethod::Rename { to } => tree::rename(place, to).await,
        NodeMethod::Remove => tree::remove(place).await,
        NodeMethod::History => history::list(place).await,
        NodeMethod::Version { revision } => history::text_at(place, revision).await,
    }
}

impl Flags {
    pub async fn run(self) -> Result<()> {
        let (output, writer) = Output::start();
        let (mut calls, mut signals) =
            (rpc::read_calls(output.clone()), crate::signals::Signals::new()?);
        let context = Context {
            name: self.remote.name(&self.url),
            folder: Folder::new(std::env::current_dir()?.canonicalize()?, &self.url),
            connection: Connection::new(self.remote, &self.url)?,
            url: self.url,
            output: output.clone(),
            has_leftovers: Notify::new(),
            listing: tokio::sync::Mutex::default(),
            is_exiting: watch::Sender::new(false),
        };
        let mut dispatcher = Dispatcher {
            context: Arc::new(context),
            options: Options { unit: Unit::Chars, is_extended: false, wants_lf: false, serial: 0 },
            inboxes: HashMap::new(),
            tasks: HashMap::new(),
            watching: None,
            chat: None,
        };
        tokio::spawn(leftovers::send_forever(dispatcher.context.clone()));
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
