//! Embedded servers on Debian's PostgreSQL. The program's are in `crates/infinote/tests/interop`.
#![cfg(unix)]

mod dangers;
mod directory;
mod notes;
mod schema;
mod suites;

use std::time::Duration;

use infinote_client::{Client, Document};
use infinote_postgres::PostgresStorage;
use infinote_server::{Browser, NoteHandle, Server, ServerBuilder};
use infinote_tests::embedded::{client, joined};
use infinote_tests::peers::postgres::{Postgres, url_at};
use infinote_tests::relay::Relay;

struct Database {
    postgres: Postgres,
    name: String,
}

impl Database {
    fn new() -> Self {
        let postgres = Postgres::start();
        Self { name: postgres.create_database(), postgres }
    }

    fn url(&self) -> String {
        self.postgres.url(&self.name)
    }

    fn sql(&self, statements: &str) -> String {
        self.postgres.sql(&self.name, statements)
    }

    fn storage(&self) -> PostgresStorage {
        PostgresStorage::open(&self.url()).unwrap()
    }

    fn builder(&self) -> ServerBuilder {
        Server::builder(self.storage())
    }

    async fn server(&self) -> Server {
        self.builder().start().await.unwrap()
    }

    /// A server whose connections to the database pass through the relay.
    fn builder_behind(&self, relay: &Relay) -> ServerBuilder {
        Server::builder(PostgresStorage::open(&url_at(&[relay.port], &self.name)).unwrap())
    }

    fn relay(&self) -> Relay {
        Relay::new(self.postgres.port, Duration::ZERO)
    }
}

async fn handle(server: &Server, path: &str) -> NoteHandle {
    // A question makes it catch up.
    server.accounts().await.unwrap();
    server.subscribe(server.find(path).await.unwrap().id()).await.unwrap()
}

async fn text(server: &Server, path: &str) -> String {
    handle(server, path).await.text().await.unwrap().to_string()
}

async fn typist(server: &Server, path: &str, name: &str) -> (Client, Document) {
    let client = client(server).await;
    let document = joined(&client, path, name).await;
    (client, document)
}

async fn append(document: &mut Document, text: &str) {
    document.insert(document.buffer().len(), text).unwrap();
    document.flush().await.unwrap();
}
