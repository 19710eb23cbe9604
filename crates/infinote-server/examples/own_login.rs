//! A server with TLS inside a program that has its own users, each with a private folder.

use std::time::Duration;

use infinote_client::{Client, Trust};
use infinote_server::common::acl::{Account, AccountId, Acl, Permission, Sheet};
use infinote_server::net::tls::{Identity, PrivateKey, ServerTls};
use infinote_server::storage::MemoryStorage;
use infinote_server::{Access, Browser, Error, ErrorCode, LoginAttempt, NewNode, NodeId, Server};

const USERS: [&str; 2] = ["user-a", "user-b"];

fn account_id(name: &str) -> AccountId {
    AccountId::new(&format!("app:{name}"))
}

async fn log_in(login: LoginAttempt) -> Result<Account, Error> {
    // Ask your own database here.
    let is_known = USERS.contains(&login.name.as_str()) && login.password == "example";
    if !is_known {
        return Err(ErrorCode::WRONG_CREDENTIALS.into());
    }
    Ok(Account::new(account_id(&login.name), login.name))
}

async fn make_homes(server: &Server) -> Result<(), Error> {
    // Or else anybody could rename a folder above the private ones, or take a newcomer's name.
    let look_only = Sheet::all(false).with(Permission::ExploreNode, true);
    server.set_acl(NodeId::ROOT, Acl::new().with(AccountId::DEFAULT, look_only)).await?;
    for name in USERS {
        let private = Acl::new()
            .with(AccountId::DEFAULT, Sheet::all(false))
            .with(account_id(name), Sheet::new().with_defaults());
        server.add(NodeId::ROOT, NewNode::folder(name).with_acl(private)).await?;
    }
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    // `Identity::from_pem` reads a certificate that you keep, as clients expect the same one again.
    let year = Duration::from_secs(365 * 24 * 3600);
    let identity = Identity::self_signed(&["localhost"], PrivateKey::generate()?, year)?;
    let access =
        Access::default().with_tls(ServerTls::new(&identity, None)?).with_authenticator(log_in);

    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = listener.local_addr()?.to_string();
    let server =
        Server::builder(MemoryStorage::default()).access(access).listener(listener).start().await?;
    make_homes(&server).await?;

    for name in USERS {
        let trust = Trust::pinned(identity.certificate().fingerprint());
        let client =
            Client::builder(url.parse()?).trust(trust).password(name, "example").connect().await?;
        let may_open = client.open_or_create("/user-a/diary").await.is_ok();
        assert_eq!(may_open, name == "user-a");
        println!("{name} may open the diary: {may_open}");
    }
    Ok(server.shutdown().await?)
}

#[test]
fn only_the_owner_reads() {
    assert!(main().is_ok());
}
