//! Which certificates and keys are taken, and what is said of the others.

use infinote_net::tls::{Certificate, ClientCertificates, Identity, PrivateKey, ServerTls, Trust};
use infinote_net::{AcceptOptions, Anonymous, ConnectOptions, accept, connect, memory_pair};
use infinote_tests::fixture;

fn read(name: &str) -> Vec<u8> {
    std::fs::read(fixture(&format!("certificates/{name}"))).unwrap()
}

fn chain(name: &str) -> Vec<Certificate> {
    Certificate::from_pem(&read(&format!("{name}.pem"))).unwrap()
}

fn identity(name: &str) -> Identity {
    let file = read(&format!("{name}.pem"));
    Identity::from_pem(&file, &file).unwrap()
}

/// The server's verdict on a client's certificate.
async fn admit(clients: &ClientCertificates, shown: Identity) -> Result<(), String> {
    let own = identity("good");
    let mut server = AcceptOptions::default();
    server.tls = Some(ServerTls::new(&own, Some(clients)).unwrap());
    let mut client = ConnectOptions::new("localhost", 6523);
    client.trust = Trust::pinned(own.certificate().fingerprint());
    client.identity = Some(shown);

    let (near, far) = memory_pair();
    let (_, accepted) = tokio::join!(connect(near, &client), accept(far, &server, &Anonymous));
    accepted.map(drop).map_err(|error| error.to_string())
}

/// The client's verdict on a server's certificate.
async fn believe(trust: Trust, host: &str, shown: &str) -> Result<(), String> {
    let mut server = AcceptOptions::default();
    server.tls = Some(ServerTls::new(&identity(shown), None).unwrap());
    let mut client = ConnectOptions::new(host, 6523);
    client.trust = trust;

    let (near, far) = memory_pair();
    let (connected, _) = tokio::join!(connect(near, &client), accept(far, &server, &Anonymous));
    connected.map(drop).map_err(|error| error.to_string())
}

fn clients_of(authority: &str) -> ClientCertificates {
    let mut clients = ClientCertificates::new(chain(authority));
    clients.required = true;
    clients
}

#[track_caller]
fn assert_refused(verdict: Result<(), String>, cause: &str, shown: &str) {
    let message = verdict.expect_err(shown);
    assert!(message.contains(cause), "{shown}: {message}");
}

/// An authority, a certificate under it, and the link of that chain which is not valid today.
const OUT_OF_DATE: [(&str, &str, &str); 5] = [
    (
        "expired-ca",
        "under-expired-ca",
        "\"CN=expired-ca\" is valid only from 2020-01-01 until 2021",
    ),
    ("expired-ca", "v1-under-expired-ca", "\"CN=expired-ca\" is valid only"),
    ("future-ca", "under-future-ca", "\"CN=future-ca\" is valid only from 2199-01-01"),
    ("ca", "under-expired-link", "\"CN=expired-link\" is valid only"),
    ("ca", "v1-under-expired-link", "\"CN=expired-link\" is valid only"),
];

#[tokio::test]
async fn an_authority_that_is_out_of_date_vouches_for_nobody() {
    for (authority, shown, cause) in OUT_OF_DATE {
        assert_refused(admit(&clients_of(authority), identity(shown)).await, cause, shown);
        let trust = Trust::authorities(chain(authority));
        assert_refused(believe(trust, "localhost", shown).await, cause, shown);
    }
}

#[tokio::test]
async fn an_expired_authority_does_not_spoil_the_others_in_its_list() {
    let mut clients = clients_of("expired-ca");
    clients.authorities.extend(chain("ca"));
    assert_eq!(admit(&clients, identity("under-link")).await, Ok(()));
}

#[tokio::test]
async fn without_time_checks_only_the_dates_are_ignored() {
    let mut cases = vec![("ca", "expired"), ("ca", "v1-expired")];
    for (authority, shown, _) in OUT_OF_DATE {
        cases.push((authority, shown));
    }
    for (authority, shown) in cases {
        let mut clients = clients_of(authority);
        assert_refused(admit(&clients, identity(shown)).await, "is valid only", shown);
        clients.danger_ignore_expiry = true;
        assert_eq!(admit(&clients, identity(shown)).await, Ok(()), "{shown}");
        let stranger = identity("v1-under-namesake");
        assert_refused(admit(&clients, stranger).await, "no trusted authority", authority);
    }
}

#[tokio::test]
async fn a_client_certificate_of_version_1_logs_in() {
    for (authority, shown) in [
        ("ca", "v1"),
        ("ca", "v1-under-link"),
        ("v1-self-signed", "v1-self-signed"),
        ("v1-self-signed", "v1-under-v1"),
    ] {
        assert_eq!(admit(&clients_of(authority), identity(shown)).await, Ok(()), "{shown}");
    }
}

#[tokio::test]
async fn version_1_is_no_way_round_the_rules_of_a_chain() {
    for (shown, cause) in [
        ("v1-self-signed", "no trusted authority"),
        ("v1-under-namesake", "no trusted authority"),
        ("v1-under-leaf", "EndEntityUsedAsCa"),
        ("v1-under-v1-leaf", "UnsupportedCertVersion"),
        ("v1-too-deep", "PathLenConstraintViolated"),
        ("v1-under-constrained-link", "NameConstraintViolation"),
    ] {
        assert_refused(admit(&clients_of("ca"), identity(shown)).await, cause, shown);
        let trust = Trust::authorities(chain("ca"));
        assert_refused(believe(trust, "localhost", shown).await, cause, shown);
    }
}

#[tokio::test]
async fn a_server_certificate_of_version_1_is_believed_like_any_other() {
    let folder = tempfile::tempdir().unwrap();
    let first_use = Trust::first_use(folder.path().join("known"));
    for trust in [
        Trust::pinned(chain("v1")[0].fingerprint()),
        Trust::authorities(chain("v1")),
        first_use.clone(),
        first_use,
    ] {
        assert_eq!(believe(trust.clone(), "localhost", "v1").await, Ok(()));
        assert!(believe(trust, "localhost", "v1-self-signed").await.is_err());
    }
    let authority = Trust::authorities(chain("ca"));
    assert_eq!(believe(authority.clone(), "localhost", "v1-under-link").await, Ok(()));
    let verdict = believe(authority, "example.test", "v1").await;
    assert_refused(verdict, "it is not for the host example.test", "v1");
}

#[tokio::test]
async fn a_client_may_show_a_certificate_for_servers_but_not_one_for_mail() {
    let clients = clients_of("ca");
    assert_eq!(admit(&clients, identity("server-only")).await, Ok(()));
    let verdict = admit(&clients, identity("mail-only")).await;
    assert_refused(verdict, "issue it again with clientAuth", "mail-only");
    let verdict = believe(Trust::authorities(chain("ca")), "localhost", "mail-only").await;
    assert_refused(verdict, "issue it again with serverAuth", "mail-only");
}

#[tokio::test]
async fn a_signature_with_sha_1_is_refused_with_the_remedy() {
    for shown in ["sha1", "v1-sha1"] {
        let verdict = admit(&clients_of("ca"), identity(shown)).await;
        assert_refused(verdict, "issue it again with SHA-256", shown);
    }
}

#[test]
fn a_key_that_cannot_be_used_is_refused_with_the_remedy() {
    for (file, remedy) in [
        ("rsa-1024.pem", "RSA of 2048 to 8192 bits (not RSA-PSS)"),
        ("rsa-pss.pem", "`openssl genpkey -algorithm RSA -out FILE`"),
        ("encrypted-pkcs1.key", "the key is encrypted: write a copy without the passphrase"),
        ("encrypted-pkcs8.key", "the key is encrypted: write a copy without the passphrase"),
    ] {
        let verdict = PrivateKey::from_pem(&read(file));
        assert_refused(verdict.map(drop).map_err(|error| error.to_string()), remedy, file);
    }
}

#[test]
fn an_encrypted_key_does_not_hide_the_certificate_in_its_file() {
    let file = [read("encrypted-pkcs1.key"), chain("v1")[0].to_pem().into_bytes()].concat();
    assert_eq!(Certificate::from_pem(&file).unwrap(), chain("v1"));
}
