//! What all of the helper's tasks have in common.

use anyhow::Result;
use infinote_client::{Client, Drafts, Url};
use tokio::sync::{Notify, watch};

use super::connection::Connection;
use super::rpc::Output;
use crate::folder::Folder;

pub struct Context {
    pub url: Url,
    pub name: String,
    pub folder: Folder,
    pub output: Output,
    pub connection: Connection,
    /// There may be drafts with unsent edits that no buffer has.
    pub has_leftovers: Notify,
    /// Held while a folder is listed. The server logs each second request to explore one as a fault.
    pub listing: tokio::sync::Mutex<()>,
    pub is_exiting: watch::Sender<bool>,
}

impl Context {
    pub async fn out_of_time(&self) {
        _ = self.is_exiting.subscribe().wait_for(|is_exiting| *is_exiting).await;
    }
}

pub fn drafts(client: &Client) -> Result<Drafts> {
    Ok(Drafts::new(client, crate::files::data_folder()?.join("drafts")))
}
