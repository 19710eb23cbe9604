//! The task of the server's chat, which is joined when a plugin first asks for it.

use std::sync::Arc;

use anyhow::Result;
use infinote_client::Chat;
use infinote_common::User;
use infinote_common::chat::ChatMessage;
use serde_json::{Value, json};
use tokio::sync::mpsc::{self, UnboundedSender};

use super::context::Context;
use super::rpc::Reply;

fn describe(message: &ChatMessage, chat: &Chat) -> Value {
    let name = chat.users().get(message.user()).map_or("", User::name);
    json!({"name": name, "kind": message.kind().as_str(), "text": message.text(), "time": message.time().as_secs()})
}

async fn join(context: &Context) -> Result<Chat> {
    let client = context.connection.online().await?;
    let mut chat = client.chat().await?;
    chat.join(context.name.as_str()).await?;
    Ok(chat)
}

/// Each call may have something to say. One that has not is answered with the backlog.
pub fn start(context: Arc<Context>) -> UnboundedSender<(Option<String>, Reply)> {
    let (sender, mut calls) = mpsc::unbounded_channel::<(Option<String>, Reply)>();
    tokio::spawn(async move {
        loop {
            let mut chat = match join(&context).await {
                Ok(chat) => chat,
                Err(error) => match calls.recv().await {
                    Some((_, reply)) => {
                        reply.send(Err(error));
                        continue;
                    }
                    None => return,
                },
            };
            loop {
                tokio::select! {
                    call = calls.recv() => match call {
                        Some((Some(text), reply)) => reply.send(chat.say(&text).map(|()| json!({})).map_err(Into::into)),
                        Some((None, reply)) => {
                            let backlog = chat.session().messages().map(|message| describe(message, &chat));
                            reply.send(Ok(json!({"messages": backlog.collect::<Value>()})));
                        }
                        None => return,
                    },
                    message = chat.next_message() => match message {
                        Ok(message) => context.output.notify("infinote/chat", describe(&message, &chat)),
                        Err(_) => break,
                    },
                }
            }
        }
    });
    sender
}
