//! The tokens that browsers keep in place of a password.

use infinote_client::{Browser, Client, Secret};
use infinote_common::acl::{Account, AccountId};
use infinote_common::browser::Answer;
use infinote_common::directory::{Credentials, Request};
use infinote_server::storage::MemoryStorage;
use infinote_server::{Access, LoginAttempt, Server};
use infinote_tests::embedded::{builder, server};

use crate::{by_token, until_closed};

async fn log_in(server: &Server, name: &str, password: &str) -> (Client, Secret) {
    let client = builder(server).password(name, password).reconnect(false).connect().await.unwrap();
    match client.request(Request::CreateLoginToken).await.unwrap() {
        Answer::LoginToken(secret, _) => (client, secret),
        other => panic!("{other:?}"),
    }
}

async fn set_password(server: &Server, password: &str) -> Account {
    let credentials = Credentials::Password { name: "user-a".into(), password: password.into() };
    server.create_account(credentials).await.unwrap().0
}

#[tokio::test]
async fn a_token_ends_with_its_logout_its_password_and_its_account() {
    let server = server().await;
    let account = set_password(&server, "old").await;
    let (first, secret) = log_in(&server, "user-a", "old").await;
    let (_, other_browser) = log_in(&server, "user-a", "old").await;
    let tab = by_token(&server, &secret).await.unwrap();
    assert_eq!(tab.account(), account);
    tab.request(Request::CreateLoginToken).await.unwrap_err();

    tab.request(Request::RevokeLoginToken).await.unwrap();
    until_closed(&first).await;
    until_closed(&tab).await;
    by_token(&server, &secret).await.unwrap_err();

    let tab = by_token(&server, &other_browser).await.unwrap();
    set_password(&server, "new").await;
    until_closed(&tab).await;
    by_token(&server, &other_browser).await.unwrap_err();

    let (tab, secret) = log_in(&server, "user-a", "new").await;
    server.remove_account(account.id().clone()).await.unwrap();
    until_closed(&tab).await;
    by_token(&server, &secret).await.unwrap_err();
}

#[tokio::test]
async fn a_guest_of_an_open_server_gets_none() {
    let server = server().await;
    set_password(&server, "x").await;
    let guest = builder(&server).password("user-b", "any").connect().await.unwrap();
    guest.request(Request::CreateLoginToken).await.unwrap_err();
}

#[tokio::test]
async fn a_token_survives_a_restart_but_not_another_way_to_log_in() {
    let external = Access::default().with_authenticator(async |login: LoginAttempt| {
        Ok(Account::new(AccountId::new("pam:1"), login.name))
    });
    let shared = Access::default().with_password("sesame");
    for (access, name) in [(external, Some("user-a")), (shared, None)] {
        let storage = MemoryStorage::default();
        let server = Server::builder(storage.clone()).access(access.clone()).start().await.unwrap();
        let (_, secret) = log_in(&server, "user-a", "sesame").await;
        server.shutdown().await.unwrap();

        let server = Server::builder(storage).access(access).start().await.unwrap();
        assert_eq!(by_token(&server, &secret).await.unwrap().account().name(), name);
        server.set_access(Access::default().with_password("changed"));
        by_token(&server, &secret).await.unwrap_err();
    }
}
