//! Configuration files, the name `infinoted`, and `check`.

use infinote_tests::process::{Scratch, Signal, free_port};
use infinote_tests::{copy_tree, fixture, wait_for};

use crate::{PLAIN, PROGRAM, failure, output};

#[test]
fn a_file_reads_the_same_however_it_was_saved_and_names_unknown_keys() {
    let scratch = Scratch::default();
    let text = "[infinoted] \r\n security-policy = no-tls \r\nroot-directory=wurzel é \r\nplugins= note-text ; logging;\r\nport-number=1\r\n\
                [logging]\r\nlog-conections=0\r\n[autosav]\r\ninterval=1\r\n[linekeeper]\r\nanything=1";
    let utf16: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into(), format!("\u{feff}{text}").into(), utf16] {
        scratch.write("conf", bytes);
        let report = output(&scratch, &["check", "--config-file", "conf"]);
        for part in [
            "line 5: unknown key \"port-number\"; the nearest known one is port\n",
            "line 7: unknown key \"log-conections\"; the nearest known one is log-connections\n",
            "unknown section \"autosav\"; the nearest known one is autosave\n",
            "/wurzel é: notes 0, warnings 4, errors 0\n",
        ] {
            assert!(report.contains(part), "{report}");
        }
    }
}

#[test]
fn habits_from_other_formats_and_useless_limits_are_pointed_out() {
    let scratch = Scratch::default();
    scratch.write(
        "conf",
        "[infinoted]\nsecurity-policy=no-tls\nroot-directory=~/notes\npassword=\"a#b\"\nlog-file=log # here\n\
         [limits]\nconnections=0\nnum=5000\nstall-seconds=0",
    );
    let report = output(&scratch, &["check", "--config-file", "conf"]);
    for part in [
        "line 3: root-directory: ~ does not stand for the home folder",
        "line 4: password: the quotes are part of the value",
        "line 5: log-file: the # and what follows are part of the value",
        "line 7: connections: 0 allows nothing",
        "line 8: num: more than 4096 is never allowed",
        "line 9: stall-seconds: 0 allows nothing",
    ] {
        assert_eq!(report.matches(part).count(), 1, "{part} in {report}");
    }
    assert!(!report.contains("a#b"), "{report}");
}

#[test]
fn a_bad_configuration_names_file_line_and_cause() {
    let scratch = Scratch::default();
    let mut cases = vec![
        (&b"port=http"[..], "conf\", line 3: port: \"http\": invalid digit"),
        (
            b"plugins=note-txt",
            "line 3: plugins: there is no plugin \"note-txt\"; the nearest known one is note-text",
        ),
        (b"plugins=autosave", "[autosave] interval: it must be set"),
        (b"password=caf\xe9", "conf\": line 3: the bytes are not valid UTF-8"),
        (b"password=a\npam-service=b", "line 4: pam-service: it cannot be set together"),
        (b"security-policy=require-tls", "key-file: it must be set"),
        (b"[limits]\nlag=-1", "line 4: lag"),
    ];
    cases.extend(
        (!cfg!(feature = "pam"))
            .then_some((&b"pam-service=x"[..], "without the cargo feature `pam`")),
    );
    cases.extend(
        (!cfg!(feature = "dbus"))
            .then_some((&b"plugins=dbus"[..], "without the cargo feature `dbus`")),
    );
    for (lines, cause) in cases {
        scratch.write("conf", [b"[infinoted]\nsecurity-policy=no-tls\n", lines].concat());
        let (_, message) = failure(&scratch, &["check", "--config-file", "conf"]);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn check_finds_every_bad_file_and_changes_nothing() {
    let scratch = Scratch::default();
    copy_tree(&fixture("infinoted-root"), &scratch.path("root"));
    assert!(
        output(&scratch, &["check", "-r", "root"]).ends_with("notes 13, warnings 0, errors 0\n")
    );
    scratch
        .write("root/bad.InfText", "<inf-text-session>\n<buffer>\n<segment author='5'>x</segment>");
    scratch.write(
        "root/private/plan.xml.acl",
        "<inf-acl>\n<sheet account='default' can-join-user='maybe'/></inf-acl>",
    );
    let report = String::from_utf8(crate::run(&scratch, &["check", "-r", "root"]).stdout).unwrap();
    assert!(
        report.contains("\"/bad.InfText\": line 3: the author 5")
            && report.contains("plan.xml.acl\" is damaged: line 2"),
        "{report}"
    );
    assert!(!scratch.path("root/.infinote-lock").exists() && !scratch.path(".local").exists());
}

#[test]
fn under_the_name_infinoted_it_takes_infinoteds_search_path_defaults_and_statuses() {
    let (scratch, port) = (Scratch::default(), free_port());
    std::os::unix::fs::symlink(PROGRAM, scratch.path("infinoted-0.7")).unwrap();
    let infinoted = || scratch.command(scratch.path("infinoted-0.7"));
    assert!(
        String::from_utf8(infinoted().arg("-v").output().unwrap().stdout)
            .unwrap()
            .starts_with("infinoted 0.7.2")
    );
    for flags in [
        &["--no-such-flag"][..],
        &["-p", "1", "-p", "2"],
        &["--create-key"],
        &["--listen-address=127.0.0.1"],
    ] {
        assert_eq!(infinoted().args(flags).output().unwrap().status.code(), Some(255), "{flags:?}");
    }
    scratch.write(".config/infinoted.conf", "this one is hidden by the system's");
    scratch.write("etc/infinoted.conf", format!("[infinoted]\nlisten-address=127.0.0.1\nport={port}\nkey-file=tls/key.pem\ncertificate-file=tls/cert.pem\n"));
    let mut server = scratch.spawn(infinoted().args([
        "stray",
        "--create-key",
        "--create-certificate",
        "-l",
        "log",
    ]));
    server.wait_for_line(&format!("   INFO: IPv4 Server running on port {port}"));
    scratch.write("file", "text");
    output(&scratch, &["put", "--ca", "tls/cert.pem", "file", &format!("localhost:{port}")]);
    assert!(server.stop(Signal::QUIT).success() && scratch.path(".infinote/file.InfText").exists());
    assert!(scratch.read("log").unwrap().contains("Server running"));
}

#[test]
fn a_daemon_starts_and_stops() {
    /// Stops it also if the test fails.
    struct Daemon<'a>(&'a Scratch);
    impl Drop for Daemon<'_> {
        fn drop(&mut self) {
            crate::run(self.0, &["serve", "-D", "--pid-file", "pid"]);
        }
    }
    let (scratch, port) = (Scratch::default(), free_port().to_string());
    let start =
        [&["serve", "-d", "--pid-file", "pid", "-p", &port, "-r", "root"][..], &PLAIN].concat();
    let daemon = Daemon(&scratch);
    assert!(output(&scratch, &start).contains("Serving"));
    output(&scratch, &["mkdir", &format!("localhost:{port}/made")]);
    assert!(failure(&scratch, &start).1.contains("another server is using"));
    drop(daemon);
    assert!(scratch.path("root/made").is_dir() && !scratch.path("pid").exists());
    wait_for("the port to close", || {
        std::net::TcpStream::connect(format!("127.0.0.1:{port}")).err()
    });
}
