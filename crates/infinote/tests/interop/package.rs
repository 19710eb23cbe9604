//! The Debian package, installed by dpkg into a root of its own.

use std::ffi::OsStr;
use std::process::Command;

use infinote_tests::peers::RefClient;
use infinote_tests::process::{Scratch, Served, Signal};

fn dpkg(scratch: &Scratch, action: &str, package: impl AsRef<OsStr>) {
    let mut command = Command::new("dpkg");
    command.arg("--root").arg(scratch.path("system")).arg("--log").arg(scratch.path("dpkg.log"));
    // That root has no shell and no libraries, and dpkg wants ldconfig in the path.
    command.arg("--force-script-chrootless,depends,not-root,bad-path");
    let output = command.arg(action).arg(package).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn it_installs_serves_libinfinity_and_leaves_the_notes_when_it_is_purged() {
    let scratch = Scratch::default();
    scratch.write("system/var/lib/dpkg/status", "");
    let package = std::env::var_os("INFINOTE_DEB").expect("run `cargo xtask interop`");
    dpkg(&scratch, "--install", &package);
    for file in ["man/man1/infinote-serve.1.gz", "bash-completion/completions/infinote"] {
        assert!(scratch.path(&format!("system/usr/share/{file}")).exists(), "{file}");
    }
    let unit = scratch.read("system/lib/systemd/system/infinote.service").unwrap();
    assert!(unit.contains("ExecStart=/usr/bin/infinote serve --config-file /etc/infinote/"));

    let system = scratch.path("system");
    let settings = scratch.read("system/etc/infinote/infinote.conf").unwrap();
    let moved = settings.replace("=/", &format!("={}/", system.display()));
    let mut serve = scratch.command(system.join("usr/bin/infinote"));
    serve.args(["serve", "--port", "0", "--config-file"]).arg(scratch.write("moved.conf", moved));
    let mut server = Served::wait(scratch.spawn(&mut serve));
    let mut put = scratch.command(system.join("usr/bin/infinote"));
    put.arg("put").arg(scratch.write("note", "kept")).arg(server.url("/note"));
    assert!(put.status().unwrap().success());
    let mut client = RefClient::join(server.port, &["--tls"], "/note", "reader");
    assert_eq!(client.text(), "kept");
    assert!(server.process.stop(Signal::TERM).success());

    let note = scratch.read("system/var/lib/infinote/notes/note.InfText").unwrap();
    let key = scratch.read("system/etc/infinote/key.pem").unwrap();
    dpkg(&scratch, "--install", &package);
    dpkg(&scratch, "--purge", "infinote");
    assert!(!system.join("usr/bin/infinote").exists());
    assert_eq!(scratch.read("system/var/lib/infinote/notes/note.InfText"), Some(note));
    assert_eq!(scratch.read("system/etc/infinote/key.pem"), Some(key));
}
