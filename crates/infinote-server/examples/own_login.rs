//! A server inside a program that has its own users.

use infinote_client::{Browser, Client, Error, ErrorCode, NewNode, NodeId};
use infinote_common::acl::{Account, AccountId, Acl, Sheet};
use infinote_server::storage::MemoryStorage;
use infinote_server::{Access, Server};

async fn log_in(name: String, password: String) -> Result<Account, Error> {
    // Ask your own database here.
    match (name.as_str(), password.as_str()) {
        ("user-a" | "user-b", "example") => {
            Ok(Account::new(AccountId::new(&format!("app:{name}")), name))
        }
        _ => Err(ErrorCode::WRONG_CREDENTIALS.into()),
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = listener.local_addr()?.to_string();
    // On a real network, add `with_tls`.
    let access = Access::default().with_authenticator(log_in);
    let server =
        Server::builder(MemoryStorage::default()).access(access).listener(listener).start().await?;

    let only_a = Acl::new()
        .with(AccountId::DEFAULT, Sheet::all(false))
        .with(AccountId::new("app:user-a"), Sheet::new().with_defaults());
    server.add(NodeId::ROOT, NewNode::text("diary").with_acl(only_a)).await?;

    for (name, may_read) in [("user-a", true), ("user-b", false)] {
        let client = Client::builder(url.parse()?)
            .password(name, "example")
            .danger_password_in_clear()
            .connect()
            .await?;
        assert_eq!(client.open("/diary").await.is_ok(), may_read);
        println!("{name} may read the diary: {may_read}");
    }
    Ok(server.shutdown().await?)
}

#[test]
fn only_the_owner_reads() {
    assert!(main().is_ok());
}
