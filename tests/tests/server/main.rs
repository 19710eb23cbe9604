//! What the server promises: no way round a permission, no way to exhaust it, nothing gone for good.

mod budget;
mod chat;
mod disk;
mod history;
mod mirror;
mod patience;
mod proxy;
mod trash;
mod turns;
mod ways_round;

use std::path::Path;

use infinote_common::acl::{Account, AccountId, Acl, Sheet};
use infinote_server::storage::{FileStorage, MemoryStorage};
use infinote_server::{Access, Browser, Limits, LoginAttempt, NodeId, Server};
use infinote_tests::costly::Guest;
use infinote_tests::embedded::builder;
use infinote_tests::raw::Raw;

async fn limited(change: impl FnOnce(&mut Limits)) -> Server {
    let mut limits = Limits::default();
    change(&mut limits);
    Server::builder(MemoryStorage::default()).limits(limits).start().await.unwrap()
}

/// Any name logs in to the account of that id, and `default` as a guest.
async fn with_accounts(root: &Path) -> Server {
    let access = Access::default().with_authenticator(async |login: LoginAttempt| {
        Ok(Account::new(AccountId::new(&login.name), login.name))
    });
    Server::builder(FileStorage::open(root).unwrap()).access(access).start().await.unwrap()
}

async fn client_as(server: &Server, name: &str) -> infinote_client::Client {
    builder(server).password(name, "x").connect().await.unwrap()
}

/// Closes a node to everybody but these.
async fn make_private(server: &Server, node: NodeId, members: &[&str]) {
    let mut acl = Acl::new().with(AccountId::DEFAULT, Sheet::all(false));
    for member in members {
        acl = acl.with(AccountId::new(member), Sheet::new().with_defaults());
    }
    server.set_acl(node, acl).await.unwrap();
}

async fn guest(server: &Server) -> Guest {
    Guest { raw: Raw::connect(server).await }
}

async fn text_of(server: &Server, path: &str) -> String {
    let note = server.subscribe(server.find(path).await.unwrap().id()).await.unwrap();
    note.text().await.unwrap().to_string()
}
