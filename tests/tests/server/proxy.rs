//! What libinfinity offers to programs that drive a session or a directory themselves.

use infinote_common::acl::{Account, AccountId};
use infinote_common::xml::{Element, Writer, parse};
use infinote_common::{Error, ErrorCode, Origin, PeerId, Timestamp};
use infinote_server::proxy::{Gate, SessionProxy, SubscribeOptions, Upload, Uploader};
use infinote_server::storage::MemoryStorage;
use infinote_server::{Access, Browser, HostedType, Limits, LoginAttempt, Server};
use infinote_tests::embedded::builder;

const PEER: PeerId = PeerId(1);
const NOW: Timestamp = Timestamp::from_secs(1);

struct NoEve;

impl Gate for NoEve {
    fn allow_join(&self, origin: Origin, name: &str) -> Result<(), Error> {
        assert_eq!(origin, Origin::Peer(PEER));
        if name == "eve" { Err(Error::new(ErrorCode::USER_FAILED, "not you")) } else { Ok(()) }
    }
}

fn exchange(proxy: &mut SessionProxy, messages: &str) -> Vec<Element> {
    for message in parse(messages).unwrap() {
        proxy.receive(PEER, &message, NOW);
    }
    let mut out = Writer::new();
    while let Some((_, output)) = proxy.poll_output() {
        output.write(&mut out);
    }
    out.parse().unwrap()
}

#[test]
fn a_gate_refuses_a_join() {
    let mut proxy = SessionProxy::new(&HostedType::chat(), Limits::default());
    proxy.set_gate(NoEve);
    proxy.subscribe(PEER, SubscribeOptions::default(), NOW);
    exchange(&mut proxy, "<sync-ack/>");
    let answers =
        exchange(&mut proxy, "<user-join seq='1' name='eve'/><user-join seq='2' name='ada'/>");
    assert_eq!(Error::read(&answers[0]).unwrap().message(), "not you");
    assert_eq!((answers[1].name(), answers[1].attr("name")), ("user-join", Some("ada")));
}

fn upload(name: &str) -> Upload {
    let mut upload = Upload::new(&HostedType::text(), PEER, Limits::default());
    upload.set_gate(NoEve);
    let snapshot = format!(
        "<sync-begin num-messages='2'/><sync-user id='1' name='{name}' status='active' time='' caret='0' selection='0' hue='0.5'/>\
         <sync-segment author='1'>text</sync-segment><sync-end/>"
    );
    let ends: Vec<bool> = parse(&snapshot)
        .unwrap()
        .iter()
        .map(|message| upload.receive(message, NOW).unwrap())
        .collect();
    assert_eq!(ends, [false, false, false, true]);
    upload
}

#[test]
fn an_uploader_stays_subscribed_with_its_user() {
    let mut proxy = upload("ada").finish(Uploader::Stays, NOW).unwrap();
    assert_eq!(
        exchange(&mut proxy, "<request user='1' time=''><insert pos='4'>!</insert></request>"),
        []
    );
    assert_eq!(proxy.text().unwrap().buffer(), "text!");

    assert!(upload("eve").finish(Uploader::Stays, NOW).unwrap_err().is(ErrorCode::USER_FAILED));
    assert!(
        upload("ada")
            .finish(Uploader::StaysToRead, NOW)
            .unwrap_err()
            .is(ErrorCode::PERMISSION_DENIED)
    );
    assert!(upload("eve").finish(Uploader::Leaves, NOW).unwrap().is_idle());
}

#[tokio::test]
async fn all_accounts_of_a_name_are_found() {
    let access = Access::default().with_authenticator(async |login: LoginAttempt| {
        Ok(Account::new(AccountId::new(&login.name), "Smith"))
    });
    let server = Server::builder(MemoryStorage::default()).access(access).start().await.unwrap();
    for id in ["john", "jane"] {
        builder(&server).password(id, "x").connect().await.unwrap();
    }
    let found = server.accounts_by_name("Smith").await.unwrap();
    assert!(found.iter().map(|account| account.id().as_str()).eq(["john", "jane"]));
    assert_eq!(server.accounts_by_name("Jones").await.unwrap(), []);
}
