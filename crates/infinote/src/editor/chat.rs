//! The task of the server's chat, which is joined when a plugin first asks for it.

use std::sync::Arc;

use anyhow::Result;
use infinote_client::Chat;
use infinote_common::User;
use infinote_common::chat::ChatMessage;
use serde_json::{Value, json};
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};

use super::context::Context;
use super::methods::ChatMethod;
use super::rpc::Reply;

fn describe(message: &ChatMessage, chat: &Chat) -> Value {
    let name = chat.users().get(message.user()).map_or("", User::name);
    json!({
        "name": name,
        "kind": message.kind().as_str(),
        "text": message.text(),
        "time": message.time().as_secs(),
    })
}

async fn join(context: &Context) -> Result<Chat> {
    let client = context.connection.online().await?;
    let mut chat = client.chat().await?;
    chat.join(context.name.as_str()).await?;
    Ok(chat)
}

/// Starts the task, which ends when the sender is dropped.
pub fn start(context: Arc<Context>) -> UnboundedSender<(ChatMethod, Reply)> {
    let (sender, calls) = mpsc::unbounded_channel();
    tokio::spawn(run(context, calls));
    sender
}

async fn run(context: Arc<Context>, mut calls: UnboundedReceiver<(ChatMethod, Reply)>) {
    loop {
        let mut chat = match join(&context).await {
            Ok(chat) => chat,
            Err(error) => {
                // The next call gets the error, and causes another attempt.
                let Some((_, reply)) = calls.recv().await else { return };
                reply.send(Err(error));
                continue;
            }
        };
        loop {
            tokio::select! {
                call = calls.recv() => {
                    let Some((method, reply)) = call else { return };
                    reply.send(answer(&mut chat, method));
                }
                message = chat.next_message() => {
                    // A chat that has ended is joined again.
                    let Ok(message) = message else { break };
                    context.output.notify("infinote/chat", describe(&message, &chat));
                }
            }
        }
    }
}

fn answer(chat: &mut Chat, method: ChatMethod) -> Result<Value> {
    match method {
        ChatMethod::Say(text) => {
            chat.say(&text)?;
            Ok(json!({}))
        }
        ChatMethod::Backlog => {
            let backlog = chat.session().messages().map(|message| describe(message, chat));
            Ok(json!({"messages": backlog.collect::<Value>()}))
        }
    }
}
