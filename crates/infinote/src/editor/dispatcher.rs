//! Hands each of a plugin's calls to the task that it is for. It never waits for one.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use infinote_client::Fingerprint;
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use super::buffer::{self, CarryOver, OpenCall};
use super::context::{Context, GRACE};
use super::methods::{BufferMethod, ChatMethod, Method, NodeMethod, OpenOptions};
use super::options::Options;
use super::place::Place;
use super::rpc::{Call, Reply};
use super::{chat, history, tree};

pub struct Dispatcher {
    context: Arc<Context>,
    options: Options,
    /// Of the open buffers, by URI.
    inboxes: HashMap<String, mpsc::UnboundedSender<(BufferMethod, Reply)>>,
    /// A buffer's task outlives its `close` until its edits are safe.
    tasks: HashMap<String, JoinHandle<CarryOver>>,
    watching: Option<JoinHandle<()>>,
    chat: Option<mpsc::UnboundedSender<(ChatMethod, Reply)>>,
}

impl Dispatcher {
    pub fn new(context: Arc<Context>) -> Self {
        Self {
            context,
            options: Options::default(),
            inboxes: HashMap::new(),
            tasks: HashMap::new(),
            watching: None,
            chat: None,
        }
    }

    pub fn dispatch(&mut self, Call { method, params, is_mangled, reply }: Call) {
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
                let task = tokio::spawn(tree::watch(context));
                if let Some(former) = self.watching.replace(task) {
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
            Method::Open { uri, content, open_options } => {
                self.open(uri, content, open_options, reply)
            }
            Method::Close { uri } => {
                self.inboxes.remove(&uri);
                reply.send(Ok(json!({})));
            }
            Method::Buffer(uri, method) => match self.inboxes.get(&uri) {
                // A reply that is dropped answers with an error.
                Some(inbox) => _ = inbox.send((method, reply)),
                None => reply.send(Err(anyhow::anyhow!("{uri} is not open"))),
            },
            Method::Chat(method) => {
                let inbox = self.chat.get_or_insert_with(|| chat::start(context));
                _ = inbox.send((method, reply));
            }
        }
    }

    fn open(&mut self, uri: String, content: String, open_options: OpenOptions, reply: Reply) {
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
            // A former buffer with this URI has to be done with the note first.
            let carry_over = match former {
                Some(former) => former.await.unwrap_or_default(),
                None => CarryOver::default(),
            };
            let context = place.context.clone();
            context.has_unsent_drafts.notify_one();
            let call = OpenCall { content, open_options, carry_over, reply };
            let carry_over = buffer::run(place, options, call, inbox).await;
            context.has_unsent_drafts.notify_one();
            carry_over
        };
        self.tasks.insert(uri, tokio::spawn(task));
    }

    /// Closes all buffers, and waits until their edits are safe.
    pub async fn finish(self) {
        // A task ends when its inbox does.
        drop(self.inboxes);
        drop(self.chat);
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
    context.has_unsent_drafts.notify_one();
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
