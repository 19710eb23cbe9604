//! Certificates and passwords, with infinoted as the judge; and logins through PAM.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use infinote_tests::fixture;
use infinote_tests::peers::{RefClient, infinoted};
use infinote_tests::process::Scratch;

use crate::PROGRAM;
use crate::client::builder;

fn pem(name: &str) -> String {
    fixture(&format!("certificates/{name}.pem")).display().to_string()
}

fn gets_in(port: u16, flags: &[&str]) -> bool {
    RefClient::connect(port, flags).try_run("ls /").is_ok()
}

fn gets_in_with(port: u16, certificate: &str) -> bool {
    gets_in(port, &["--cert", &pem(certificate), "--key", &pem(certificate)])
}

fn flags_for(authority: &str) -> Vec<String> {
    vec![
        "--security-policy=require-tls".into(),
        format!("--key-file={}", pem("v1")),
        format!("--certificate-file={}", pem("v1")),
        "--plugins=note-text".into(),
        "--plugins=certificate-auth".into(),
        format!("--plugin-parameter=certificate-auth:ca-list:{}", pem(authority)),
    ]
}

#[test]
fn client_certificates_fare_as_with_infinoted() {
    let no_time_checks =
        "--plugin-parameter=certificate-auth:verification-flags:disable-time-checks";
    for (authority, shown, is_valid, is_valid_but_for_dates) in [
        ("ca", "v1", true, true),
        ("ca", "v1-under-link", true, true),
        ("ca", "server-only", true, true),
        ("ca", "under-expired-link", false, true),
        ("ca", "v1-under-namesake", false, false),
        ("expired-ca", "under-expired-ca", false, true),
        ("future-ca", "under-future-ca", false, true),
    ] {
        for (more, expected) in [(None, is_valid), (Some(no_time_checks), is_valid_but_for_dates)] {
            let flags = flags_for(authority);
            let flags: Vec<&str> = flags.iter().map(String::as_str).chain(more).collect();
            let their_home = Scratch::default();
            let theirs = infinoted(&their_home, &flags);
            assert_eq!(gets_in_with(theirs.port, shown), expected, "infinoted: {shown}, {more:?}");
            let our_home = Scratch::default();
            let ours = our_home.serve(PROGRAM, &flags);
            assert_eq!(gets_in_with(ours.port, shown), expected, "{shown}, {more:?}");
        }
    }
}

#[test]
fn a_client_with_an_unsupported_key_is_explained_in_the_log() {
    let scratch = Scratch::default();
    let flags = flags_for("ca");
    let mut server = scratch.serve(PROGRAM, &flags.iter().map(String::as_str).collect::<Vec<_>>());
    for (shown, key) in [("rsa-1024", "an RSA key of 1024 bits"), ("rsa-pss", "an RSA-PSS key")] {
        assert!(!gets_in_with(server.port, shown));
        server.process.wait_for_line(&format!("has {key}, which is not supported; replace it"));
    }
}

#[test]
fn our_commands_take_infinoteds_old_certificate_or_say_what_is_wrong_with_it() {
    for (own, fault) in
        [("v1", None), ("rsa-1024", Some("RSA key of 1024 bits")), ("rsa-pss", Some("RSA-PSS"))]
    {
        let scratch = Scratch::default();
        let own = pem(own);
        let server =
            infinoted(&scratch, &["--security-policy=require-tls", "-k", &own, "-c", &own]);
        let output = scratch.command(PROGRAM).args(["ls", &server.url("/")]).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.success(), fault.is_none(), "{own}: {message}");
        assert!(message.contains(fault.unwrap_or("first contact")), "{own}: {message}");
    }
}

#[test]
fn a_decomposed_password_gets_in_as_with_infinoted() {
    let flags = ["--password", "caf\u{e9}"];
    let our_flags = [&flags[..], &["--security-policy=no-tls"]].concat();
    let their_home = Scratch::default();
    let our_home = Scratch::default();
    for server in [infinoted(&their_home, &flags), our_home.serve(PROGRAM, &our_flags)] {
        assert!(gets_in(server.port, &["--password", "cafe\u{301}"]));
        assert!(!gets_in(server.port, &["--password", "cafe"]));
    }
}

/// A PAM service `test` that asks this shell script.
fn define_pam_service(scratch: &Scratch, script: &str) {
    let check = scratch.write("pam/check", format!("#!/bin/sh\n{script}\n"));
    fs::set_permissions(&check, PermissionsExt::from_mode(0o755)).unwrap();
    let service = format!(
        "auth required pam_exec.so quiet expose_authtok {}\naccount required pam_permit.so\n",
        check.display()
    );
    scratch.write("pam/test", service);
}

const PAM: [&str; 2] = ["--pam-service=test", "--pam-directory=pam"];

#[tokio::test]
async fn pam_gets_the_clients_address_and_the_prepared_password() {
    let scratch = Scratch::default();
    let script = "[ \"$(tr -d '\\0')\" = caf\u{e9} ] && [ \"$PAM_RHOST\" = 127.0.0.1 ]";
    define_pam_service(&scratch, script);
    let server = scratch.serve(PROGRAM, &PAM);
    for (password, is_right) in [("caf\u{e9}", true), ("cafe\u{301}", true), ("cafe", false)] {
        let client = builder(&scratch, server.port).password("ada", password).connect().await;
        assert_eq!(client.is_ok(), is_right, "{password:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pam_check_that_hangs_does_not_keep_the_server_from_stopping() {
    let scratch = Scratch::default();
    let marker = scratch.path("checking");
    // It lasts until the scratch folder is removed.
    let script = format!("touch {marker:?}; while [ -e {marker:?} ]; do sleep 0.1; done");
    define_pam_service(&scratch, &script);
    let mut server = scratch.serve(PROGRAM, &PAM);
    let login = tokio::spawn(builder(&scratch, server.port).password("ada", "any").connect());
    infinote_tests::eventually("the check", async || marker.exists()).await;
    assert!(server.process.stop(infinote_tests::process::Signal::TERM).success());
    login.abort();
}
