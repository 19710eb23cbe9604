//! Gives a test a network of its own, which has only the loopback.

use std::path::PathBuf;
use std::process::Command;

const INSIDE: &str = "INFINOTE_IN_OWN_NETWORK";

/// Runs the calling test once more in a new network namespace, where it calls `test`.
pub fn isolated(test: impl FnOnce()) {
    if std::env::var_os(INSIDE).is_some() {
        run_system_tool("ip", "link set lo up");
        return test();
    }
    let mut again = Command::new("unshare");
    again.args(["--net", "--map-root-user"]).arg(std::env::current_exe().unwrap());
    again.args(["--exact", std::thread::current().name().expect("tests have named threads")]);
    let output = again.env(INSIDE, "1").output().expect("unshare runs");
    let report = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && report.contains("1 passed"), "{report}");
}

/// Debian keeps these out of an ordinary user's path.
pub fn run_system_tool(name: &str, arguments: &str) {
    let in_sbin = PathBuf::from("/usr/sbin").join(name);
    let program = if in_sbin.exists() { in_sbin } else { name.into() };
    let status = Command::new(program).args(arguments.split(' ')).status();
    assert!(
        status.unwrap_or_else(|error| panic!("{name}: {error}")).success(),
        "{name} {arguments}"
    );
}
