//! The database as a [`Storage`].

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use infinote_common::acl::Acl;
use infinote_common::{NodePath, TrashId};
use infinote_server::storage::shared::{LogId, SharedStore};
use infinote_server::storage::{
    Entry, NodeKey, RecordPosition, Storage, StorageError, StoredAccount, StoredNote, Trash,
    formats,
};

use crate::database::{Connection, Database};
use crate::error::{Failure, PostgresError};
use crate::member::{Member, Scope};
use crate::stats::DatabaseStats;
use crate::transaction::Transaction;
use crate::{history, logs, nodes, notes, schema, texts};

/// What a path stands for.
#[derive(Clone, Copy, Debug)]
enum Paths {
    FromTheRoot,
    /// The first name of each is that of this node in the trash.
    InTheTrash(i64),
    /// Each is this note, wherever it is.
    OfOneNote(LogId),
}

/// Notes, sheets and accounts in a PostgreSQL database, which any number of servers can share.
///
/// Give it to [`Server::builder`](infinote_server::Server::builder) as it is: a server does not know
/// that a `Storage` around it is shared. While a server runs, change things only through a server.
///
/// Clones share their connections, of which there are 17 at most.
#[derive(Clone)]
pub struct PostgresStorage {
    database: Arc<Database>,
    /// If there is one, all calls are made in it.
    transaction: Option<Arc<Transaction>>,
    paths: Paths,
}

impl PostgresStorage {
    /// Connects, and creates or migrates the schema. This blocks.
    ///
    /// The URL is libpq's: `postgres://USER:PASSWORD@HOST:PORT/DATABASE?sslmode=verify-full`. Of
    /// several hosts it uses the primary. `PGPASSWORD` and the other usual variables fill its gaps.
    ///
    /// # Errors
    ///
    /// If the URL is bad, the database cannot be reached or written, or its schema is newer.
    pub fn open(url: &str) -> Result<Self, PostgresError> {
        let database = Database::new(url)?;
        database.wait_for(schema::prepare(&database))?;
        Ok(Self::on(Arc::new(database)))
    }

    /// Opens the database for reading as it is at this moment, even while it is being served. Writes
    /// fail. This blocks.
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open), and if there is no schema yet.
    pub fn inspect(url: &str) -> Result<Self, PostgresError> {
        let database = Database::new(url)?;
        database.wait_for(schema::check(&database))?;
        let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY; SELECT FROM infinote.meta";
        let transaction = database.wait_for(Transaction::begin(&database, begin));
        let transaction = transaction.map_err(|cause| cause.at(&database.url.place()))?;
        Ok(Self::on(Arc::new(database)).within(Arc::new(transaction)))
    }

    /// The URL without its password and parameters, for messages.
    pub fn place(&self) -> String {
        self.database.url.place()
    }

    /// Figures for monitoring the server that runs on this storage.
    pub fn stats(&self) -> DatabaseStats {
        self.database.counters.stats()
    }

    fn on(database: Arc<Database>) -> Self {
        Self { database, transaction: None, paths: Paths::FromTheRoot }
    }

    fn within(&self, transaction: Arc<Transaction>) -> Self {
        Self { transaction: Some(transaction), ..self.clone() }
    }

    /// Runs statements that only read, or just one that writes.
    fn run<T>(
        &self,
        work: impl AsyncFnOnce(&Connection) -> Result<T, Failure>,
    ) -> Result<T, StorageError> {
        let running = async {
            if let Some(transaction) = &self.transaction {
                return work(transaction).await;
            }
            let _turn = self.database.slow_turn().await?;
            work(&self.database.connection().await?).await
        };
        Ok(self.database.wait_for(running)?)
    }

    /// Runs statements that have to hold together or not at all.
    fn run_together<T>(
        &self,
        begin: &str,
        work: impl AsyncFnOnce(&Connection) -> Result<T, Failure>,
    ) -> Result<T, StorageError> {
        if self.transaction.is_some() {
            return self.run(work);
        }
        let running = async {
            let _turn = self.database.slow_turn().await?;
            let transaction = Transaction::begin(&self.database, begin).await?;
            let result = work(&transaction).await?;
            transaction.commit().await?;
            Ok::<T, Failure>(result)
        };
        Ok(self.database.wait_for(running)?)
    }

    fn write<T>(
        &self,
        work: impl AsyncFnOnce(&Connection) -> Result<T, Failure>,
    ) -> Result<T, StorageError> {
        self.run_together("BEGIN", work)
    }

    async fn find(
        &self,
        connection: &Connection,
        path: &NodePath,
    ) -> Result<nodes::Found, Failure> {
        match self.paths {
            Paths::InTheTrash(top) => nodes::find(connection, top, path, 1).await,
            _ => nodes::find(connection, nodes::ROOT, path, 0).await,
        }
    }

    async fn id_of(&self, connection: &Connection, node: &NodeKey) -> Result<i64, Failure> {
        self.find(connection, &node.path).await?.with_type(&node.node_type, &node.path)
    }

    async fn log_of(&self, connection: &Connection, note: &NodeKey) -> Result<LogId, Failure> {
        match self.paths {
            Paths::OfOneNote(log) => Ok(log),
            _ => Ok(LogId(self.id_of(connection, note).await?)),
        }
    }

    fn text(&self, name: &str) -> Result<Option<String>, StorageError> {
        self.run(async |connection| texts::get(connection, name).await)
    }

    fn set_text(&self, name: &str, text: &str) -> Result<(), StorageError> {
        self.run(async |connection| texts::set(connection, name, text).await)
    }

    /// Lets `fill` write a whole root into a database that is empty and unused, all or nothing.
    // For the program `infinote`.
    #[doc(hidden)]
    pub fn import<T, E: From<StorageError>>(
        &self,
        fill: impl FnOnce(&Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let beginning = async {
            let transaction = Transaction::begin(&self.database, "BEGIN").await?;
            // A server that starts meanwhile waits for this.
            logs::lock_head(&transaction, LogId::DIRECTORY).await?;
            let living = "SELECT FROM infinote.servers WHERE seen > now() - interval '5 seconds'";
            if transaction.row(living, &[]).await?.is_some() {
                return Err(StorageError::Locked(self.place()).into());
            }
            Ok::<_, Failure>(Arc::new(transaction))
        };
        let transaction = self.database.wait_for(beginning).map_err(StorageError::from)?;
        let result = fill(&self.within(transaction.clone()))?;
        self.database.wait_for(transaction.commit()).map_err(StorageError::from)?;
        Ok(result)
    }

    /// A storage whose root has just this entry of the trash, under any name.
    // For the program `infinote`.
    #[doc(hidden)]
    pub fn trash_entry(&self, id: TrashId) -> Result<Self, StorageError> {
        let top = self.run(async |connection| nodes::in_trash(connection, id).await)?;
        Ok(Self { paths: Paths::InTheTrash(top), ..self.clone() })
    }
}

impl Storage for PostgresStorage {
    fn list(&self, folder: &NodePath) -> Result<Vec<Entry>, StorageError> {
        self.run(async |connection| {
            let id = self.find(connection, folder).await?.into_folder(folder)?;
            nodes::list(connection, id).await
        })
    }

    fn create(&self, node: &NodeKey, acl: &Acl, content: &[u8]) -> Result<(), StorageError> {
        self.write(async |connection| {
            let id = nodes::create(connection, node, acl).await?;
            if !node.node_type.is_folder() {
                notes::create(connection, LogId(id), content).await?;
            }
            Ok(())
        })
    }

    fn remove(&self, node: &NodeKey) -> Result<(), StorageError> {
        self.write(async |connection| {
            nodes::remove(connection, self.id_of(connection, node).await?).await
        })
    }

    fn rename(&self, node: &NodeKey, to: &NodePath) -> Result<(), StorageError> {
        let to = NodeKey { path: to.clone(), node_type: node.node_type.clone() };
        self.write(async |connection| {
            nodes::place(connection, self.id_of(connection, node).await?, &to).await
        })
    }

    fn load(&self, note: &NodeKey) -> Result<StoredNote, StorageError> {
        self.run_together("BEGIN ISOLATION LEVEL REPEATABLE READ", async |connection| {
            notes::load(connection, self.log_of(connection, note).await?).await
        })
    }

    fn snapshot(
        &self,
        note: &NodeKey,
        content: &[u8],
        state: Option<&str>,
    ) -> Result<(), StorageError> {
        self.write(async |connection| {
            notes::replace(connection, self.log_of(connection, note).await?, content, state).await
        })
    }

    fn append(&self, note: &NodeKey, records: &[String]) -> Result<(), StorageError> {
        self.write(async |connection| {
            notes::append(connection, self.log_of(connection, note).await?, records).await
        })
    }

    /// What has been appended is durable already.
    fn sync(&self, note: &NodeKey) -> Result<(), StorageError> {
        self.run(async |connection| self.log_of(connection, note).await.map(drop))
    }

    fn history(
        &self,
        note: &NodeKey,
        visit: &mut dyn FnMut(&str) -> ControlFlow<()>,
    ) -> Result<(), StorageError> {
        self.history_from(note, None, &mut |_, record| visit(record))
    }

    fn history_from(
        &self,
        note: &NodeKey,
        last: Option<RecordPosition>,
        visit: &mut dyn FnMut(RecordPosition, &str) -> ControlFlow<()>,
    ) -> Result<(), StorageError> {
        let log = self.run(async |connection| self.log_of(connection, note).await)?;
        let mut next = Some(last.map_or(i64::MAX, |last| last.0 as i64));
        // `visit` may call this storage, so it runs between the readings.
        while let Some(last) = next {
            let page =
                self.run(async |connection| history::page_up_to(connection, log, last).await)?;
            next = history::visit_backwards(&page, last, visit)?;
        }
        Ok(())
    }

    fn trim_history(
        &self,
        note: &NodeKey,
        keep: &dyn Fn(&str) -> bool,
    ) -> Result<(), StorageError> {
        self.run(async |connection| {
            let log = self.log_of(connection, note).await?;
            history::trim(connection, log, &|record| keep(record.text)).await
        })
    }

    fn shorten_history(&self, note: &NodeKey, bytes: u64) -> Result<(), StorageError> {
        self.run(async |connection| {
            history::shorten(connection, self.log_of(connection, note).await?, bytes).await
        })
    }

    fn purge_history(&self, note: &NodeKey) -> Result<(), StorageError> {
        self.run(async |connection| {
            history::purge(connection, self.log_of(connection, note).await?).await
        })
    }

    fn note_bytes(&self, note: &NodeKey) -> u64 {
        let bytes = self.run(async |connection| {
            notes::bytes(connection, self.log_of(connection, note).await?).await
        });
        bytes.unwrap_or(0)
    }

    fn used_bytes(&self) -> Result<Option<u64>, StorageError> {
        self.run(async |connection| notes::all_bytes(connection).await.map(Some))
    }

    fn root_acl(&self) -> Result<Acl, StorageError> {
        self.run(async |connection| nodes::root_sheets(connection).await)
    }

    fn set_acl(&self, path: &NodePath, acl: &Acl) -> Result<(), StorageError> {
        self.run(async |connection| {
            nodes::set_sheets(connection, self.find(connection, path).await?.id, acl).await
        })
    }

    fn accounts(&self) -> Result<Vec<StoredAccount>, StorageError> {
        let Some(text) = self.text(texts::ACCOUNTS)? else { return Ok(Vec::new()) };
        formats::read_accounts(text.as_bytes()).map_err(|cause| StorageError::Damaged {
            place: "the database's accounts".into(),
            cause: cause.to_string(),
        })
    }

    fn set_accounts(&self, accounts: &[StoredAccount]) -> Result<(), StorageError> {
        self.set_text(texts::ACCOUNTS, &formats::write_accounts(accounts))
    }

    fn trash(&self) -> Option<&dyn Trash> {
        Some(self)
    }

    fn chat(&self) -> Result<Option<Vec<u8>>, StorageError> {
        let chat = self.run(async |connection| logs::snapshot(connection, LogId::CHAT).await)?;
        Ok(Some(chat.content).filter(|content| !content.is_empty()))
    }

    fn set_chat(&self, content: Option<&[u8]>) -> Result<(), StorageError> {
        let content = content.unwrap_or_default();
        self.write(async |connection| notes::replace(connection, LogId::CHAT, content, None).await)
    }

    fn identity(&self) -> Result<Option<String>, StorageError> {
        self.text(texts::IDENTITY)
    }

    fn set_identity(&self, identity: &str) -> Result<(), StorageError> {
        self.set_text(texts::IDENTITY, identity)
    }

    fn tokens(&self) -> Result<Option<String>, StorageError> {
        self.text(texts::TOKENS)
    }

    fn set_tokens(&self, tokens: &str) -> Result<(), StorageError> {
        self.set_text(texts::TOKENS, tokens)
    }

    fn join(&self) -> Result<Option<Arc<dyn SharedStore>>, StorageError> {
        let whole = self.clone();
        let view = move |scope| -> Arc<dyn Storage> {
            Arc::new(match scope {
                Scope::Note(log) => Self { paths: Paths::OfOneNote(log), ..whole.clone() },
                Scope::Transaction(transaction) => whole.within(transaction),
            })
        };
        let joining = Member::join(self.database.clone(), Box::new(view));
        Ok(Some(Arc::new(self.database.wait_for(joining)?)))
    }
}

impl Trash for PostgresStorage {
    fn put(&self, node: &NodeKey, id: TrashId, label: &str) -> Result<u64, StorageError> {
        self.write(async |connection| {
            nodes::put_in_trash(connection, self.id_of(connection, node).await?, id, label).await?;
            Ok(0)
        })
    }

    fn ids(&self) -> Result<Vec<TrashId>, StorageError> {
        self.run(async |connection| nodes::trash_ids(connection).await)
    }

    fn label(&self, id: TrashId) -> Result<String, StorageError> {
        self.run(async |connection| nodes::label(connection, id).await)
    }

    fn restore(&self, id: TrashId, node: &NodeKey, acl: &Acl) -> Result<u64, StorageError> {
        self.write(async |connection| {
            let top = nodes::take_from_trash(connection, id).await?;
            nodes::place(connection, top, node).await?;
            nodes::set_sheets(connection, top, acl).await?;
            Ok(0)
        })
    }

    fn purge(&self, id: TrashId) -> Result<(), StorageError> {
        self.write(async |connection| {
            nodes::remove(connection, nodes::take_from_trash(connection, id).await?).await
        })
    }

    fn trail(&self) -> Result<Option<String>, StorageError> {
        self.text(texts::TRAIL)
    }

    fn set_trail(&self, trail: &str) -> Result<(), StorageError> {
        self.set_text(texts::TRAIL, trail)
    }
}

impl fmt::Debug for PostgresStorage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PostgresStorage").field(&self.place()).finish()
    }
}
