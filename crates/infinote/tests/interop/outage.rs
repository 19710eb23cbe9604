//! Real Gobby behind a link that is really cut.

use std::time::{Duration, Instant};

use infinote_tests::peers::RefClient;
use infinote_tests::peers::gobby::Screen;
use infinote_tests::process::Scratch;
use infinote_tests::scale;

use crate::PROGRAM;
use crate::gobby::wait_until_listed;
use crate::network::{isolated, run_system_tool};

/// A relay would acknowledge what it is sent, and so hide the outage from TCP. This drops packets, on
/// the loopback of a network that only this test has.
#[test]
fn gobby_types_through_a_cut_link_and_loses_nothing() {
    isolated(type_through_a_cut_link);
}

fn type_through_a_cut_link() {
    let scratch = Scratch::default();
    let screen = Screen::new(810);
    scratch.write("root/n.InfText", "<inf-text-session/>");
    let server = scratch.serve(PROGRAM, &[]);
    let trusted = scratch.path(".local/share/infinote/certificate.pem");
    let mut other = RefClient::join(server.port, &["--tls"], "/n", "other");
    // Only the ports that sockets get from now on will be cut off.
    std::fs::write("/proc/sys/net/ipv4/ip_local_port_range", "20000 20999").unwrap();
    let mut gobby = screen.gobby(0, "user-a", 0.6, &trusted, &server.url("/n"));
    wait_until_listed(&mut other, "users", "user-a", 1);
    gobby.click(500, 200);
    gobby.type_text("before ");
    other.wait_for_text("the first word", |text| text == "before ");

    run_system_tool("iptables", "-A INPUT -p tcp --sport 20000:20999 -j DROP");
    run_system_tool("iptables", "-A INPUT -p tcp --dport 20000:20999 -j DROP");
    other.run("insert 0 meanwhile:");
    let mut expected = String::from("meanwhile:before ");
    let cut_at = Instant::now();
    while cut_at.elapsed() < Duration::from_secs(scale(80, 300)) {
        let word = format!("at{} ", cut_at.elapsed().as_secs());
        gobby.type_text(&word);
        expected += &word;
        // The length of the outage is the input here.
        std::thread::sleep(Duration::from_secs(5));
    }
    assert_eq!(other.text(), "meanwhile:before ");
    run_system_tool("iptables", "-F INPUT");

    gobby.type_text("after");
    expected += "after";
    // TCP tries again only every two minutes by now.
    let restored_at = Instant::now();
    while other.text() != expected {
        assert!(restored_at.elapsed() < Duration::from_secs(150), "{:?}", other.text());
        other.run("settle 200");
    }
    assert!(gobby.process.is_running());
    assert_eq!(crate::warnings(&server), [""; 0]);
}
