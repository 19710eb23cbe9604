//! What all of the helper's tasks have in common.

use std::time::Duration;

use anyhow::Result;
use infinote_client::{Client, Drafts, Url};
use tokio::sync::{Notify, watch};

use super::connection::Connection;
use super::rpc::Output;
use crate::folder::Folder;

/// How long unsaved edits may hold up the exit, before they are kept in files instead.
pub const GRACE: Duration = Duration::from_secs(3);

pub struct Context {
    pub url: Url,
    pub name: String,
    pub folder: Folder,
    pub output: Output,
    pub connection: Connection,
    /// There may be drafts with unsent edits that no buffer has.
    pub has_unsent_drafts: Notify,
    /// Held while a folder is listed. The server logs each second request to explore one as a fault.
    pub listing: tokio::sync::Mutex<()>,
    /// Set once the helper has waited [`GRACE`] for its exit.
    pub is_exiting: watch::Sender<bool>,
}

impl Context {
    /// Waits until the helper's exit can wait no longer.
    pub async fn out_of_time(&self) {
        _ = self.is_exiting.subscribe().wait_for(|is_exiting| *is_exiting).await;
    }
}

pub fn drafts(client: &Client) -> Result<Drafts> {
    Ok(Drafts::new(client, crate::files::data_folder()?.join("drafts")))
}
