//! Our client on a server in the same process.

use infinote_client::{Browser, Client, ClientBuilder, Document, DocumentEvent, NodeId};
use infinote_common::acl::{AccountId, Acl, Permission};
use infinote_net::memory_pair;
use infinote_server::Server;
use infinote_server::storage::MemoryStorage;

use crate::PATIENCE;

pub async fn server() -> Server {
    Server::builder(MemoryStorage::default()).start().await.unwrap()
}

pub fn builder(server: &Server) -> ClientBuilder {
    let server = server.clone();
    Client::builder("localhost".parse().unwrap()).danger_password_in_clear().connector(move || {
        let (near, far) = memory_pair();
        server.serve(far, None);
        std::future::ready(Ok(near))
    })
}

pub async fn client(server: &Server) -> Client {
    builder(server).connect().await.unwrap()
}

pub async fn joined(client: &Client, path: &str, name: &str) -> Document {
    let mut document = client.open_or_create(path).await.unwrap();
    document.join(name).await.unwrap();
    document
}

/// Changes one permission in one sheet.
pub async fn permit(
    browser: &impl Browser,
    node: NodeId,
    account: &AccountId,
    permission: Permission,
    granted: bool,
) {
    let sheet = browser.query_acl(node).await.unwrap().sheet(account).with(permission, granted);
    browser.set_acl(node, Acl::new().with(account.clone(), sheet)).await.unwrap();
}

/// Runs a document until `done`, and gives its events.
pub async fn run_until(
    document: &mut Document,
    what: &str,
    done: impl Fn(&Document) -> bool,
) -> Vec<DocumentEvent> {
    let mut events = document.take_events();
    while !done(document) {
        let more = tokio::time::timeout(PATIENCE, document.next_events()).await.ok().flatten();
        events.extend(more.unwrap_or_else(|| {
            panic!(
                "no {what}, with {:?} in {document:?}: {:?}",
                document.buffer().to_string(),
                document.closed_by()
            )
        }));
    }
    events
}

pub async fn run_until_text(document: &mut Document, text: &str) -> Vec<DocumentEvent> {
    run_until(document, text, |document| document.buffer() == text).await
}
