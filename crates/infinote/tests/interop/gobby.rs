//! Two real Gobby windows.

use infinote_tests::peers::RefClient;
use infinote_tests::peers::gobby::Screen;
use infinote_tests::process::{Scratch, Signal};
use infinote_tests::wait_for;

use crate::PROGRAM;

/// Waits until what `command` prints has `part` in it so many times.
pub fn wait_until_listed(observer: &mut RefClient, command: &str, part: &str, times: usize) {
    wait_for(part, || {
        observer.run("settle 5");
        (observer.run(command).to_string().matches(part).count() == times).then_some(())
    });
}

#[test]
fn two_windows_create_type_select_undo_and_chat_over_tls() {
    let (scratch, screen) = (Scratch::default(), Screen::new(1610));
    let mut server = scratch.serve(PROGRAM, &[]);
    let trusted = scratch.path(".local/share/infinote/certificate.pem");
    let mut observer = RefClient::connect(server.port, &["--tls"]);
    observer.run("chat-join observer");

    let mut a = screen.gobby(0, "user-a", 0.6, &trusted, &server.url("/"));
    wait_until_listed(&mut observer, "chat-log", "user-a", 1);
    a.click(500, 200);
    a.keys("ctrl+n");
    let dialog = a.focus_dialog("Select document");
    a.type_text("plan.txt");
    screen.xdotool(&["mousemove", "--window", &dialog, "100", "85", "click", "1"]);
    screen.xdotool(&["mousemove", "--window", &dialog, "280", "445", "click", "1"]);

    wait_until_listed(&mut observer, "ls /", "plan.txt", 1);
    observer.run("open /plan.txt");
    wait_until_listed(&mut observer, "users", "user-a", 1);
    a.click(500, 200);
    a.type_text("Everyone ends with the same text.\n");
    observer.wait_for_text("the first line", |text| text.ends_with("text.\n"));

    let mut b = screen.gobby(810, "user-b", 0.1, &trusted, &server.url("/plan.txt"));
    wait_until_listed(&mut observer, "users", "user-b", 1);
    b.click(500, 300);
    b.type_text("Nothing typed is lost.\nUndo takes back my own mistkae");
    observer.wait_for_text("the mistake", |text| text.ends_with("mistkae"));
    a.click(500, 300);
    a.keys("ctrl+Home");
    a.type_text("# Plan\n");
    a.keys("shift+ctrl+Right");
    wait_until_listed(&mut observer, "users", "\"selection\":-8", 1);
    b.click(500, 300);
    b.keys("ctrl+z");
    b.type_text("words only.");
    let expected = "# Plan\nEveryone ends with the same text.\nNothing typed is lost.\nUndo takes back my own words only.";
    observer.wait_for_text("the correction", |text| text == expected);

    observer.run("close");
    for (window, line) in [(&a, "Shall we start?"), (&b, "Yes, I can see your selection.")] {
        window.click(480, 558);
        window.type_text(line);
        window.keys("Return");
        wait_until_listed(&mut observer, "chat-log", line, 1);
    }
    if let Some(folder) = std::env::var_os("INFINOTE_SCREENSHOTS") {
        screen.screenshot(&std::path::Path::new(&folder).join("gobby.png"));
    }
    assert!(
        server.process.stop(Signal::TERM).success()
            && a.process.is_running()
            && b.process.is_running()
    );
    assert_eq!(crate::warnings(&server), [""; 0]);

    let server = scratch.serve(PROGRAM, &[]);
    assert_eq!(RefClient::join(server.port, &["--tls"], "/plan.txt", "later").text(), expected);
}
