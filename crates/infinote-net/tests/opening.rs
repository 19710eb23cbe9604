//! The opening of a stream, trust, and the outbox.
#![allow(clippy::unwrap_used)]

use std::time::Duration;

use infinote_common::session::Snapshot;
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode};
use infinote_net::tls::*;
use infinote_net::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

const DAY: Duration = Duration::from_secs(86_400);

struct Password;

impl Gatekeeper for Password {
    type Admitted = Login;

    fn offers_anonymous(&self, client: &Login) -> bool {
        client.certificate.is_some()
    }

    fn offers_password(&self, _: &Login) -> bool {
        true
    }

    async fn admit(&self, login: Login) -> Result<Login, Error> {
        let right = login.password.as_deref().is_none_or(|password| password == "sésame");
        if right { Ok(login) } else { Err(ErrorCode::WRONG_CREDENTIALS.into()) }
    }
}

fn identity(lifetime: Duration) -> Identity {
    Identity::self_signed(&["localhost"], PrivateKey::generate().unwrap(), lifetime).unwrap()
}

fn server(tls: Option<ServerTls>) -> AcceptOptions {
    let mut options = AcceptOptions::default();
    options.tls = tls;
    options
}

fn client(trust: Trust) -> ConnectOptions {
    let mut options = ConnectOptions::new("localhost", 6523);
    (options.trust, options.password) = (trust, Some("sésame".into()));
    options
}

async fn open(client: &ConnectOptions, server: &AcceptOptions) -> Result<Login, NetError> {
    let (near, far) = memory_pair();
    let (near, far) = tokio::join!(connect(near, client), accept(far, server, &Password));
    near.map(|_| far.unwrap().1)
}

#[tokio::test]
async fn a_certificate_is_pinned_on_first_use_and_a_change_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (file, first) = (folder.path().join("sub/known"), identity(DAY));
    let client = client(Trust::first_use(&file));
    let [same, other] = [&first, &identity(DAY)].map(|id| server(ServerTls::new(id, None).ok()));
    for _ in 0..2 {
        assert!(open(&client, &same).await.unwrap().encrypted);
    }
    // The frozen form of version 1.
    let pinned = format!(
        "# infinote known servers, version 1\nlocalhost:6523 {}\n",
        first.certificate().fingerprint()
    );
    assert_eq!(std::fs::read_to_string(&file).unwrap(), pinned);
    let refusal = open(&client, &other).await.unwrap_err().to_string();
    assert!(
        refusal.contains("has changed") && refusal.contains("remove the line for localhost:6523"),
        "{refusal}"
    );
}

#[tokio::test]
async fn each_kind_of_trust_takes_only_its_own() {
    let (own, other) = (identity(DAY), identity(DAY));
    let options = server(ServerTls::new(&own, None).ok());
    for (trust, believed) in [
        (Trust::pinned(own.certificate().fingerprint().to_string().parse().unwrap()), true),
        (Trust::pinned(other.certificate().fingerprint()), false),
        (Trust::authorities(own.chain().to_vec()), true),
        (Trust::authorities(other.chain().to_vec()), false),
        (Trust::system_roots(), false),
    ] {
        let result = open(&client(trust), &options).await;
        assert_eq!(!matches!(result, Err(NetError::Certificate(_))), believed, "{result:?}");
    }
}

#[tokio::test]
async fn an_expired_certificate_is_refused_even_if_pinned() {
    let key = rcgen::KeyPair::generate().unwrap();
    let mut parameters = rcgen::CertificateParams::new(["localhost".into()]).unwrap();
    parameters.not_after = rcgen::date_time_ymd(2001, 2, 3);
    let chain = parameters.self_signed(&key).unwrap().pem();
    let old = Identity::from_pem(chain.as_bytes(), key.serialize_pem().as_bytes()).unwrap();
    let trust = Trust::pinned(old.certificate().fingerprint());
    let refusal = open(&client(trust), &server(ServerTls::new(&old, None).ok())).await.unwrap_err();
    assert!(refusal.to_string().contains("until 2001-02-03"), "{refusal}");
}

#[tokio::test]
async fn a_password_is_not_sent_in_the_clear_unless_asked_for() {
    let mut options = client(Trust::system_roots());
    assert!(matches!(open(&options, &server(None)).await, Err(NetError::Incompatible(_))));
    options.danger_password_in_clear = true;
    assert!(!open(&options, &server(None)).await.unwrap().encrypted);
    options.password = Some("wrong".into());
    assert!(
        matches!(open(&options, &server(None)).await, Err(NetError::Login(e)) if e.is(ErrorCode::WRONG_CREDENTIALS))
    );
}

#[tokio::test]
async fn a_required_certificate_cannot_be_avoided() {
    let new_authority =
        || Identity::new_authority("CA", PrivateKey::generate().unwrap(), DAY).unwrap();
    let issue = |authority: &Identity| {
        let key = PrivateKey::generate().unwrap();
        let request =
            SigningRequest::from_pem(SigningRequest::new("a,b", &key).unwrap().to_pem().as_bytes())
                .unwrap();
        Identity::new(authority.issue(&request, DAY).unwrap(), key).ok()
    };
    let (own, authority) = (identity(DAY), new_authority());
    let mut clients = ClientCertificates::new(authority.chain().to_vec());
    clients.required = true;
    let options = server(Some(ServerTls::new(&own, Some(&clients)).unwrap().optional()));

    let mut client = client(Trust::authorities(own.chain().to_vec()));
    client.danger_password_in_clear = true;
    for (tls, identity) in [
        (TlsMode::Off, None),
        (TlsMode::Required, None),
        (TlsMode::Required, issue(&new_authority())),
    ] {
        (client.tls, client.identity) = (tls, identity);
        assert!(open(&client, &options).await.is_err());
    }
    client.identity = issue(&authority);
    assert_eq!(open(&client, &options).await.unwrap().certificate.unwrap().subject(), "CN=a\\,b");
}

#[tokio::test(start_paused = true)]
async fn a_faulty_opening_gets_its_stream_error() {
    let options = server(ServerTls::new(&identity(DAY), None).ok());
    for (input, condition) in [
        ("<auth mechanism='PLAIN'/>", "not-authorized"),
        ("<starttls/><auth/>", "not-authorized"),
        ("<a></b>", "bad-format"),
        (&"<a>".repeat(99), "policy-violation"),
    ] {
        let (mut near, far) = memory_pair();
        near.write_all(format!("<stream:stream>{input}").as_bytes()).await.unwrap();
        assert!(accept(far, &options, &Anonymous).await.is_err());
        let mut answer = String::new();
        near.read_to_string(&mut answer).await.unwrap();
        assert!(
            answer.contains(&format!("<stream:error><{condition} ")) && !answer.contains("proceed"),
            "{answer}"
        );
    }
}

async fn pair() -> (Connection, Connection) {
    let ((near, far), options) =
        (memory_pair(), (ConnectOptions::new("localhost", 1), server(None)));
    let (client, server) =
        tokio::join!(connect(near, &options.0), accept(far, &options.1, &Anonymous));
    (client.unwrap(), server.unwrap().0)
}

#[tokio::test]
async fn a_snapshot_holds_up_only_its_own_group() {
    let ((mut client, server), outbox) = (pair().await, Outbox::new(Role::Server, 1 << 20));
    let [big, cancelled, other] = ["big", "cancelled", "other"].map(|name| outbox.channel(name));
    let mut snapshot = Snapshot::default();
    snapshot.push_lazy(5000, |out| _ = out.open("part").text(&"x".repeat(1000)).close());
    big.send_snapshot(snapshot);
    cancelled.announce_snapshot();
    cancelled.close();
    for channel in [&big, &cancelled, &other] {
        channel.send(Writer::new().open("live").close());
    }
    tokio::spawn(async move { outbox.write_to(server.writer).await });
    let mut seen = Vec::new();
    while seen.last().is_none_or(|last| last != "big live") {
        let (group, message) = client.reader.next().await.unwrap();
        seen.extend((message.name() != "part").then(|| format!("{group} {}", message.name())));
    }
    assert_eq!(
        seen,
        ["cancelled sync-cancel", "other live", "big sync-begin", "big sync-end", "big live"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_reader_that_stalls_is_dropped() {
    for (limit, cause) in [(1 << 20, "more than the limit"), (1 << 30, "did not respond for 60 s")]
    {
        let ((_client, server), outbox) = (pair().await, Outbox::new(Role::Server, limit));
        let channel = outbox.channel("group");
        let flood = async {
            for _ in 0..2000 {
                channel.send(Writer::new().open("m").text(&"x".repeat(1000)).close());
                tokio::task::yield_now().await;
            }
        };
        let (result, ()) = tokio::join!(outbox.write_to(server.writer), flood);
        assert!(result.unwrap_err().to_string().contains(cause));
    }
}

#[tokio::test]
async fn a_new_server_is_believed_only_once_it_is_confirmed() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("known");
    let own = identity(DAY);
    let options = server(ServerTls::new(&own, None).ok());
    let confirming = |fingerprint| client(Trust::confirmed_first_use(&file, fingerprint));

    for wrong in [None, Some(identity(DAY).certificate().fingerprint())] {
        let refusal = open(&confirming(wrong), &options).await.unwrap_err();
        assert!(matches!(refusal, NetError::Certificate(CertificateError::Untrusted { .. })));
        assert!(!file.exists());
    }
    open(&confirming(Some(own.certificate().fingerprint())), &options).await.unwrap();
    open(&confirming(None), &options).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn heartbeats_keep_a_reader_within_its_patience() {
    let (near, far) = memory_pair();
    let client = client(Trust::system_roots());
    let server = server(None);
    let (near, far) = tokio::join!(connect(near, &client), accept(far, &server, &Anonymous));
    let near = near.unwrap();
    let (mut far, ()) = far.unwrap();
    far.reader.set_patience(Duration::from_secs(3));

    let outbox = Outbox::new(Role::Client, 1 << 20);
    outbox.set_heartbeat(Duration::from_secs(1));
    tokio::select! {
        result = far.reader.next() => panic!("{result:?}"),
        result = outbox.write_to(near.writer) => panic!("{result:?}"),
        () = tokio::time::sleep(Duration::from_secs(60)) => {}
    }
    assert!(matches!(far.reader.next().await, Err(NetError::TimedOut(_))));
}
