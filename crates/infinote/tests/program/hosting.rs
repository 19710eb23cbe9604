//! Setting a server up: its certificate, its accounts, its files, and what `check` says of them.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;

use infinote_net::tls::{Certificate, Identity, PrivateKey};
use infinote_tests::process::{Scratch, Served, Signal};
use infinote_tests::{copy_tree, fixture};

use crate::{PLAIN, PROGRAM, failure, output, run};

const DAY: Duration = Duration::from_secs(24 * 3600);
const NOBODY: u32 = 65534;

/// The home of a user whom permissions bind: the tests' own, or `nobody` if that is the superuser.
struct Home {
    scratch: Scratch,
    user: u32,
    is_other_user: bool,
}

impl Home {
    fn new() -> Self {
        let scratch = Scratch::default();
        let own = rustix::process::geteuid();
        let user = if own.is_root() { NOBODY } else { own.as_raw() };
        chown(scratch.path(""), Some(user), None).unwrap();
        // The build folder may be closed to that user. A copy by this process could not be started
        // while another test's child still holds it open, so `cp` makes it.
        if fs::hard_link(PROGRAM, scratch.path("infinote")).is_err() {
            assert!(scratch.command("cp").args([PROGRAM, "infinote"]).status().unwrap().success());
        }
        Self { scratch, user, is_other_user: own.is_root() }
    }

    fn make_folder(&self, name: &str) {
        fs::create_dir(self.scratch.path(name)).unwrap();
        chown(self.scratch.path(name), Some(self.user), None).unwrap();
    }

    fn set_mode(&self, name: &str, mode: u32) {
        fs::set_permissions(self.scratch.path(name), fs::Permissions::from_mode(mode)).unwrap();
    }

    fn infinote(&self, arguments: &[&str]) -> Command {
        let mut command = self.scratch.command(self.scratch.path("infinote"));
        command.args(arguments).args(PLAIN);
        if self.is_other_user {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    /// The report of a check that must fail.
    #[track_caller]
    fn failed_check(&self, flags: &[&str]) -> String {
        let output = self.infinote(&["check"]).args(flags).output().unwrap();
        let report = String::from_utf8(output.stdout).unwrap();
        assert_eq!(output.status.code(), Some(1), "{report}");
        report
    }

    fn quoted(&self, name: &str) -> String {
        format!("{:?}", self.scratch.path("").canonicalize().unwrap().join(name))
    }
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in {text:?}");
}

#[test]
fn check_names_what_cannot_be_written() {
    let home = Home::new();
    home.make_folder("root");
    home.make_folder("root/team");
    assert!(home.infinote(&["check", "-r", "root"]).output().unwrap().status.success());

    for folder in ["root", "root/team"] {
        home.set_mode(folder, 0o555);
        let report = home.failed_check(&["-r", "root"]);
        assert_has(&report, &format!("error: {} cannot be written", home.quoted(folder)));
        assert_has(&report, "errors 1\n");

        let new = format!("{folder}/new");
        let unmade = format!("error: {} cannot be created", home.quoted(&new));
        assert_has(&home.failed_check(&["-r", &new]), &unmade);
        assert_has(&home.failed_check(&["-r", "elsewhere", "--log-file", &new]), &unmade);
        home.set_mode(folder, 0o755);
    }

    home.scratch.write("root/.infinote-lock", "");
    home.set_mode("root/.infinote-lock", 0o444);
    let locked = format!("error: {} cannot be written", home.quoted("root/.infinote-lock"));
    assert_has(&home.failed_check(&["-r", "root"]), &locked);
}

#[test]
fn check_tells_a_root_that_is_out_of_reach_from_one_that_is_missing() {
    let home = Home::new();
    home.make_folder("parent");
    home.make_folder("parent/root");
    home.set_mode("parent", 0o600);
    let report = home.failed_check(&["-r", "parent/root"]);
    home.set_mode("parent", 0o755);
    assert_has(&report, &format!("cannot enter {}: Permission denied", home.quoted("parent")));
    assert!(!report.contains("does not exist"), "{report}");

    home.scratch.write("file", "");
    assert_has(&home.failed_check(&["-r", "file"]), "is not a folder");
    assert_has(&output(&home.scratch, &["check", "-r", "missing"]), "does not exist yet");
}

#[test]
fn an_error_comes_with_the_unknown_keys_that_may_have_caused_it() {
    let scratch = Scratch::default();
    for (text, error, unknown) in [
        (
            "[infinoted]\nSecurity-Policy=no-tls",
            "key-file: it must be set",
            "line 2: unknown key \"Security-Policy\"; the nearest known one is security-policy",
        ),
        (
            "[Infinoted]\nsecurity-policy=no-tls",
            "key-file: it must be set",
            "line 2: unknown section \"Infinoted\"; the nearest known one is infinoted",
        ),
        (
            // The keys that were not reached are not unknown.
            "[infinoted]\nplugins=note-text;certificate-auth\nport=1\n\
             [certificate-auth]\nca_list=a\nca-key=b\n[limits]\nlag=1",
            "ca-list: it must be set",
            "line 5: unknown key \"ca_list\"; the nearest known one is ca-list",
        ),
    ] {
        scratch.write("conf", text);
        for command in ["check", "serve"] {
            let (_, message) = failure(&scratch, &[command, "--config-file", "conf"]);
            assert_has(&message, error);
            assert_has(&message, unknown);
            assert_eq!(message.matches("unknown").count(), 1, "{message}");
        }
    }
}

const OWN_CERTIFICATE: [&str; 4] = ["-k", "tls.pem", "-c", "tls.pem"];

/// Gives the time at which it expires.
fn write_certificate(scratch: &Scratch, lifetime: Duration) -> u64 {
    let key = PrivateKey::generate().unwrap();
    let identity = Identity::self_signed(&["localhost"], key, lifetime).unwrap();
    scratch.write("tls.pem", identity.certificate().to_pem() + &identity.key().to_pem());
    identity.certificate().validity().end().as_secs()
}

#[test]
fn check_warns_from_thirty_days_before_a_certificate_expires() {
    let scratch = Scratch::default();
    for (days, is_warned_of) in [(1, true), (29, true), (31, false)] {
        write_certificate(&scratch, days * DAY);
        let report = output(&scratch, &[&["check"][..], &OWN_CERTIFICATE].concat());
        let warning = "warning: the server's certificate expires on";
        assert_eq!(report.contains(warning), is_warned_of, "{days} days: {report}");
    }
}

#[test]
fn check_warns_of_expired_issuers_and_authorities() {
    let scratch = Scratch::default();
    copy_tree(&fixture("certificates"), &scratch.path(""));
    let configuration = "[infinoted]\nkey-file=under-expired-link.pem\n\
        certificate-file=under-expired-link.pem\nplugins=note-text;certificate-auth\n\
        [certificate-auth]\nca-list=expired-ca.pem\n";
    scratch.write("conf", configuration);
    let report = output(&scratch, &["check", "--config-file", "conf"]);
    assert_has(&report, "\"CN=expired-link\" in the server's chain has expired on 2021-02-03");
    assert_has(&report, "ca-list: the authority \"CN=expired-ca\" has expired on 2021-02-03");

    scratch.write("conf", format!("{configuration}verification-flags=disable-time-checks"));
    assert!(!output(&scratch, &["check", "--config-file", "conf"]).contains("CN=expired-ca"));
}

fn get(server: &mut Served, request_line: &str) -> String {
    let url = server.process.wait_for_line("http://");
    let mut socket = std::net::TcpStream::connect(url.split('/').next().unwrap()).unwrap();
    socket.write_all(format!("{request_line} HTTP/1.1\r\nHost: x\r\n\r\n").as_bytes()).unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).unwrap();
    answer
}

#[test]
fn the_expiry_metric_follows_a_reload() {
    let scratch = Scratch::default();
    let metric = |end| format!("\ninfinote_certificate_expiry_timestamp_seconds {end}\n");
    let first = write_certificate(&scratch, DAY);
    let flags = [&OWN_CERTIFICATE[..], &["--metrics-address", "127.0.0.1:0"]].concat();
    let mut server = scratch.serve(PROGRAM, &flags);
    assert_has(&server.process.output(), "the server's certificate expires on");
    assert_has(&get(&mut server, "GET /metrics"), &metric(first));

    let renewed = write_certificate(&scratch, 90 * DAY);
    server.process.signal(Signal::HUP);
    server.process.wait_for_line("has been reloaded");
    assert_has(&get(&mut server, "GET /metrics"), &metric(renewed));
}

#[test]
fn a_request_may_name_a_whole_url() {
    let scratch = Scratch::default();
    let mut server = crate::serve(&scratch, &["--metrics-address", "127.0.0.1:0"]);
    for (request, status) in [
        ("GET http://x/health", 200),
        ("GET HTTP://[::1]:9523/metrics?a=/b", 200),
        ("\r\nGET /health", 200),
        ("GET http://health", 404),
        ("GET http://x?/health", 404),
        ("GET /other/http://x/health", 404),
    ] {
        let answer = get(&mut server, request);
        assert!(answer.starts_with(&format!("HTTP/1.1 {status} ")), "{request}: {answer}");
    }
}

#[test]
fn the_self_made_certificate_is_for_the_named_hosts() {
    let scratch = Scratch::default();
    let certificate = || {
        let file = scratch.read(".local/share/infinote/certificate.pem").unwrap();
        Certificate::from_pem(file.as_bytes()).unwrap().remove(0)
    };
    drop(scratch.serve(PROGRAM, &["--host-name", "a.example.test", "--host-name", "192.0.2.7"]));
    let first = certificate();
    for host in ["a.example.test", "192.0.2.7", "localhost", "127.0.0.1"] {
        assert!(first.is_for_host(host), "{host}");
    }

    // Clients have pinned it, so it is replaced only on request.
    let server = scratch.serve(PROGRAM, &["--host-name", "b.example.test"]);
    assert_has(&server.process.output(), "not for b.example.test; start once with --create-cert");
    assert_eq!(certificate(), first);
    drop(server);
    drop(scratch.serve(PROGRAM, &["--host-name", "b.example.test", "--create-certificate"]));
    assert!(certificate().is_for_host("b.example.test"));

    let (_, message) = failure(&scratch, &["check", "--host-name", "a.example.test:6523"]);
    assert_has(&message, "no port");
}

#[test]
fn keep_chat_is_a_boolean_that_needs_a_restart() {
    let scratch = Scratch::default();
    assert_has(&failure(&scratch, &["check", "--keep-chat", "no"]).1, "is not true or false");
    scratch.write("conf", "[infinoted]\n");
    let mut server = crate::serve(&scratch, &["--config-file", "conf"]);
    scratch.write("conf", "[infinoted]\nkeep-chat=false\n");
    server.process.signal(Signal::HUP);
    server.process.wait_for_line("has been reloaded");
    assert_has(&server.process.output(), "keep-chat changes only with a restart");
    assert!(!server.process.output().contains("history-days"));
}

/// Run by the superuser, this is `sudo infinote account create`. Run by anybody else, the command
/// and the server are of the same user.
#[test]
fn account_create_finds_the_root_in_the_configuration_and_leaves_it_to_the_servers_user() {
    let home = Home::new();
    let scratch = &home.scratch;
    scratch.write("conf", "[infinoted]\nroot-directory=state/notes\nkey-file=not-made-yet.pem\n");
    scratch.write("password", "secret");
    home.set_mode("conf", 0o644);
    home.set_mode("password", 0o600);
    home.make_folder("state");
    // The first makes the root, and the second finds it.
    for name in ["ada", "bob"] {
        let flags = ["--config-file", "conf", "--new-password-file", "password"];
        output(scratch, &[&["account", "create", name, "--admin"][..], &flags].concat());
    }
    for entry in fs::read_dir(scratch.path("state/notes")).unwrap() {
        let entry = entry.unwrap();
        assert_eq!(entry.metadata().unwrap().uid(), home.user, "{entry:?}");
    }

    let mut serve = home.infinote(&["serve", "--config-file", "conf", "-p", "0"]);
    let server = Served::wait(scratch.spawn(serve.args(["--listen-address", "127.0.0.1"])));
    let login = ["--name", "ada", "--password-file", "password", "--danger-password-in-clear"];
    let accounts = output(scratch, &[&["account", "list", &server.url("/")][..], &login].concat());
    assert_has(&accounts, "bob\t");
}

#[test]
fn passwords_match_however_their_accents_are_typed() {
    let scratch = Scratch::default();
    scratch.write("own", "caf\u{e9}");
    scratch.write("own-decomposed", "cafe\u{301}");
    scratch.write("shared-decomposed", "the\u{301}");
    scratch.write("bare", "the");
    let create =
        ["account", "create", "ada", "--admin", "-r", "root", "--new-password-file", "own"];
    output(&scratch, &create);
    let server = scratch.serve(PROGRAM, &["--password", "th\u{e9}"]);
    let url = server.url("/");

    output(&scratch, &["account", "list", &url, "--name=ada", "--password-file=own-decomposed"]);
    output(&scratch, &["ls", &url, "--password-file=shared-decomposed"]);
    assert_eq!(run(&scratch, &["ls", &url, "--password-file=bare"]).status.code(), Some(4));
}

#[test]
fn the_commands_use_certificates_of_version_1_and_explain_a_refusal() {
    let scratch = Scratch::default();
    copy_tree(&fixture("certificates"), &scratch.path(""));
    let configuration = "[infinoted]\nkey-file=v1.pem\ncertificate-file=v1.pem\n\
        plugins=note-text;certificate-auth\n[certificate-auth]\nca-list=ca.pem\n";
    scratch.write("conf", configuration);
    let mut server = scratch.serve(PROGRAM, &["--config-file", "conf"]);
    let fingerprint = server.process.wait_for_line("Certificate (SHA-256): ");
    let url = server.url("/");
    output(&scratch, &["ls", &url, "--fingerprint", &fingerprint, "--cert", "v1-under-link.pem"]);

    failure(&scratch, &["ls", &url, "--cert", "expired.pem"]);
    let cause = server.process.wait_for_line("the client's certificate \"CN=expired\" is refused");
    assert_has(&cause, "is valid only from 2010-01-01 until 2011-01-01");

    let encrypted = ["ls", &url, "--cert", "v1.pem", "--key", "encrypted-pkcs1.key"];
    assert_has(&failure(&scratch, &encrypted).1, "\"encrypted-pkcs1.key\": the key is encrypted");
}
