//! The suites that files pass, on the database.

use std::collections::BTreeMap;

use infinote_client::Client;
use infinote_common::acl::{Account, AccountId, Acl, Sheet};
use infinote_common::directory::Credentials;
use infinote_postgres::PostgresStorage;
use infinote_server::storage::conformance;
use infinote_server::{Access, Browser, NodeId, NoteHandle, Server};
use infinote_tests::browser_suite::{authority, read_remote, run_witnessed};
use infinote_tests::embedded::{builder, client};
use infinote_tests::peers::postgres::Postgres;
use infinote_tests::permissions::{Site, run_seeds};
use infinote_tests::scale;

use crate::Database;

#[test]
fn the_database_is_a_storage() {
    let postgres = Postgres::start();
    conformance::run(|| PostgresStorage::open(&postgres.url(&postgres.create_database())).unwrap())
        .unwrap();
}

#[test]
fn nothing_happens_on_three_servers_that_the_permission_model_forbids() {
    let postgres = Postgres::start();
    run_seeds(scale(4, 100), || Site::Database(postgres.url(&postgres.create_database())));
}

/// All paths with their types and sheets, and all accounts.
async fn everything(browser: &impl Browser) -> (BTreeMap<String, (String, Acl)>, Vec<Account>) {
    let mut accounts = browser.accounts().await.unwrap();
    // A client is not told of its own.
    accounts.retain(|account| account.name() != Some("watcher"));
    accounts.sort();
    let mut nodes = BTreeMap::new();
    let mut waiting = vec![browser.node(NodeId::ROOT).await.unwrap()];
    while let Some(node) = waiting.pop() {
        if node.is_folder() {
            waiting.extend(browser.explore(node.id()).await.unwrap());
        }
        let path = browser.path(node.id()).await.unwrap().to_string();
        let acl = browser.query_acl(node.id()).await.unwrap();
        nodes.insert(path, (node.node_type().to_string(), acl));
    }
    (nodes, accounts)
}

/// A client that may see everything, whatever the suite does to the default sheet.
async fn watcher(server: &Server) -> Client {
    let credentials = Credentials::Password { name: "watcher".into(), password: "secret".into() };
    let (account, _) = server.create_account(credentials).await.unwrap();
    server
        .set_acl(NodeId::ROOT, Acl::new().with(account.id().clone(), Sheet::all(true)))
        .await
        .unwrap();
    builder(server).password("watcher", "secret").connect().await.unwrap()
}

async fn two_servers(database: &Database) -> [Server; 2] {
    let access = Access::default().with_authority(authority());
    let first = database.builder().access(access).start().await.unwrap();
    first
        .set_acl(NodeId::ROOT, Acl::new().with(AccountId::DEFAULT, Sheet::all(true)))
        .await
        .unwrap();
    [first, database.server().await]
}

#[tokio::test]
async fn the_browser_suite_passes_on_a_client_and_one_on_another_server_follows() {
    let database = Database::new();
    let [first, second] = two_servers(&database).await;
    let (ours, other) = (client(&first).await, watcher(&second).await);
    let witness = async || assert_eq!(everything(&other).await, everything(&first).await);
    run_witnessed(&ours, &[], read_remote, witness).await;
}

#[tokio::test]
async fn the_browser_suite_passes_on_a_server_and_a_client_on_another_follows() {
    let database = Database::new();
    let [first, second] = two_servers(&database).await;
    let other = watcher(&second).await;
    let read = async |note: NoteHandle| note.text().await.unwrap().to_string();
    // Against a server that has just started, and so has it from the tables.
    let witness = async || {
        let fresh = database.server().await;
        assert_eq!(everything(&other).await, everything(&fresh).await);
        fresh.shutdown().await.unwrap();
    };
    run_witnessed(&first, &[], read, witness).await;
}
