//! Opening a database: its schema, its URL and TLS.

use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use infinote_client::Since;
use infinote_common::Revision;
use infinote_common::acl::{AccountId, Permission};
use infinote_common::chat::ChatSession;
use infinote_net::tls::{Identity, PrivateKey};
use infinote_postgres::{PostgresError, PostgresStorage};
use infinote_server::storage::Storage;
use infinote_server::{Browser, NodeId, Saving, Server};
use infinote_tests::embedded::{builder, run_until_text};
use infinote_tests::peers::postgres::{PASSWORD, url_at};
use infinote_tests::peers::proxies::Proxy;
use infinote_tests::process::free_port;
use infinote_tests::{eventually, fixture};

use crate::{Database, append, text, typist};

#[test]
fn servers_that_start_at_once_make_one_schema_and_a_newer_one_is_refused() {
    let database = Database::new();
    assert!(matches!(
        PostgresStorage::inspect(&database.url()),
        Err(PostgresError::NoSchema { .. })
    ));
    std::thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| assert_eq!(database.storage().accounts(), Ok(Vec::new())));
        }
    });
    assert_eq!(database.sql("SELECT version FROM infinote.meta"), "1");

    database.sql("UPDATE infinote.meta SET version = 99");
    let error = PostgresStorage::open(&database.url()).unwrap_err();
    assert!(matches!(error, PostgresError::NewerSchema { found: 99, .. }), "{error}");
    assert_eq!(database.sql("SELECT version FROM infinote.meta"), "99");
}

/// It was dumped while its server ran, so it has snapshots, records behind them, and users who are there.
#[tokio::test]
async fn version_1_of_the_schema_opens_whole() {
    let database = Database::new();
    let dump = std::fs::read_to_string(fixture("postgres-1.sql")).unwrap();
    database.postgres.restore(&database.name, &dump);
    let mut saving = Saving::default();
    saving.history_retention = None;
    let server = database.builder().saving(saving).start().await.unwrap();

    let client = builder(&server).password("user-a", "sample").connect().await.unwrap();
    let past = client.history("/folder/note", Since::Revision(Revision(0))).await.unwrap();
    assert_eq!(past.text.to_string(), "saved é\0, and logged");
    assert_eq!(past.history.text_at(Revision(1), &past.text).unwrap().to_string(), "saved é\0");
    let folder = server.find("/folder").await.unwrap().id();
    assert_eq!(server.allows(folder, &AccountId::DEFAULT, Permission::RemoveNode).await, Ok(false));
    assert_eq!(server.links(NodeId::ROOT).await.unwrap()[0].path.as_str(), "/folder");
    let entry = server.trash().await.unwrap().pop().unwrap();
    assert_eq!(entry.path.as_str(), "/folder/removed");
    server.restore(entry.id, NodeId::ROOT, "back").await.unwrap();
    assert_eq!(text(&server, "/back").await, "in the trash");
    let chat = server.chat().await.unwrap();
    let said = chat.call(|note| {
        Ok(note.session::<ChatSession>()?.messages().map(|line| line.text()).collect::<String>())
    });
    assert_eq!(said.await.unwrap(), "saved line, logged line");
}

#[test]
fn each_way_of_failing_to_connect_is_named_without_the_password() {
    let database = Database::new();
    let url = database.url();
    database.postgres.sql("postgres", "CREATE DATABASE others");
    database.postgres.sql(
        "postgres",
        "CREATE DATABASE latin OWNER infinote ENCODING LATIN1 LOCALE 'C' TEMPLATE template0",
    );
    for (url, cause) in [
        (url.replace(PASSWORD, &format!("{PASSWORD}x")), "refuses the login"),
        (url.replace(&format!(":{PASSWORD}"), ""), "PGPASSWORD"),
        (database.postgres.url("absent"), "/absent does not exist"),
        (database.postgres.url("others"), "permission denied"),
        (database.postgres.url("latin"), "UTF8"),
        (url_at(&[free_port()], "any"), "Connection refused"),
        (format!("{url}?sslmode=require"), "TLS"),
    ] {
        let error = PostgresStorage::open(&url).unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains(PASSWORD), "{error}");
    }
}

#[test]
fn sslmode_decides_what_is_checked_of_the_certificate() {
    let database = Database::new();
    let scratch = &database.postgres.scratch;
    let year = Duration::from_secs(365 * 86_400);
    let mut files = Vec::new();
    for name in ["own", "other"] {
        let key = PrivateKey::generate().unwrap();
        let key_file = scratch.write(&format!("{name}.key"), key.to_pem());
        let identity = Identity::self_signed(&["localhost"], key, year).unwrap();
        files.push((
            scratch.write(&format!("{name}.pem"), identity.certificate().to_pem()),
            key_file,
        ));
    }
    let owner = std::os::unix::fs::MetadataExt::uid(&std::fs::metadata(scratch.path("")).unwrap());
    std::os::unix::fs::chown(&files[0].1, Some(owner), None).unwrap();
    std::fs::set_permissions(&files[0].1, std::fs::Permissions::from_mode(0o600)).unwrap();
    database.postgres.set("ssl_cert_file", files[0].0.to_str().unwrap());
    database.postgres.set("ssl_key_file", files[0].1.to_str().unwrap());
    database.postgres.set("ssl", "on");

    let by_address = database.url();
    let by_name = by_address.replace("127.0.0.1", "localhost");
    let (own, other) = (files[0].0.display(), files[1].0.display());
    for (url, parameters, is_accepted) in [
        (&by_address, "sslmode=require".to_owned(), true),
        (&by_address, format!("sslmode=require&sslrootcert={other}"), false),
        (&by_address, format!("sslmode=verify-ca&sslrootcert={own}"), true),
        (&by_address, format!("sslmode=verify-full&sslrootcert={own}"), false),
        (&by_name, format!("sslmode=verify-full&sslrootcert={own}&hostaddr=127.0.0.1"), true),
        (&by_name, "sslmode=verify-full&sslrootcert=system&hostaddr=127.0.0.1".to_owned(), false),
    ] {
        let opened = PostgresStorage::open(&format!("{url}?{parameters}"));
        assert_eq!(opened.is_ok(), is_accepted, "{parameters}: {opened:?}");
    }
    let _by_default = database.storage();
    let in_clear = "SELECT count(*) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) \
        WHERE usename = 'infinote' AND NOT ssl";
    assert_eq!(database.sql(in_clear), "0");
}

#[tokio::test]
async fn it_works_through_pgbouncer_in_session_mode_and_says_so_in_another() {
    let database = Database::new();
    let pooler = Proxy::pgbouncer(database.postgres.port, "session");
    let url = url_at(&[pooler.port], &database.name);
    let storages = [(); 2].map(|()| PostgresStorage::open(&url).unwrap());
    let first = Server::builder(storages[0].clone()).start().await.unwrap();
    let second = Server::builder(storages[1].clone()).start().await.unwrap();
    let (_one, mut one) = typist(&first, "/note", "one").await;
    let (_other, mut other) = typist(&second, "/note", "other").await;
    append(&mut one, "pooled").await;
    run_until_text(&mut other, "pooled").await;
    eventually("both servers", async || storages[0].stats().servers == 2).await;
    assert!(storages[0].stats().commits >= 2);

    let pooler = Proxy::pgbouncer(database.postgres.port, "transaction");
    let error = PostgresStorage::open(&url_at(&[pooler.port], &database.name)).unwrap_err();
    assert!(error.to_string().contains("pool_mode = session"), "{error}");
}
