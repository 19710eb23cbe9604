//! `infinote editor`: the helper process of an editor's plugin. docs/editors.md has the protocol.
//!
//! Imports go one way, from the top of this list down:
//!
//! 1. [`dispatcher`] hands each call to the task that it is for.
//! 2. [`buffer`] has a task for each open buffer. [`tree`], [`history`] and [`chat`] answer the
//!    other calls, and [`unsent`] sends what is left in drafts.
//! 3. [`reconciler`], [`undo`], [`delta`] and [`line_ends`] work on texts, and do no I/O.
//!    [`opening`], [`file`](mod@file) and [`place`] find a buffer's document and file.
//! 4. [`context`] has what all tasks share, and [`rpc`] and [`methods`] are the protocol.

mod buffer;
mod chat;
mod connection;
mod context;
mod delta;
mod dispatcher;
mod file;
mod history;
mod line_ends;
mod methods;
mod opening;
mod options;
mod place;
mod recent;
mod reconciler;
mod rpc;
mod tree;
mod undo;
mod unsent;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use infinote_client::Url;
use tokio::sync::{Notify, watch};

use self::connection::Connection;
use self::context::{Context, GRACE};
use self::dispatcher::Dispatcher;
use self::rpc::Output;
use crate::folder::Folder;
use crate::remote::Remote;
use crate::signals::Signals;

/// After a signal, the helper goes on for as long as calls follow each other this closely.
const LAST_CALLS: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Flags {
    /// The folder on the server that the working folder stands for
    url: Url,
    #[command(flatten)]
    remote: Remote,
}

impl Flags {
    pub async fn run(self) -> Result<()> {
        let (output, writer) = Output::start();
        let mut calls = rpc::read_calls(output.clone());
        let mut signals = Signals::new()?;
        let context = Arc::new(Context {
            name: self.remote.name(&self.url),
            folder: Folder::new(std::env::current_dir()?.canonicalize()?, &self.url),
            connection: Connection::new(self.remote, &self.url)?,
            url: self.url,
            output: output.clone(),
            has_unsent_drafts: Notify::new(),
            listing: tokio::sync::Mutex::default(),
            is_exiting: watch::Sender::new(false),
        });
        tokio::spawn(unsent::send_forever(context.clone()));
        let mut dispatcher = Dispatcher::new(context);
        loop {
            // Editors end their helpers with a signal, which must not overtake the last edits.
            let call = tokio::select! {
                biased;
                call = calls.recv() => call,
                _ = signals.next() => None,
            };
            let Some(call) = call else { break };
            dispatcher.dispatch(call);
        }
        while let Ok(Some(call)) = tokio::time::timeout(LAST_CALLS, calls.recv()).await {
            dispatcher.dispatch(call);
        }
        dispatcher.finish().await;
        output.end();
        _ = tokio::time::timeout(GRACE, writer).await;
        Ok(())
    }
}
