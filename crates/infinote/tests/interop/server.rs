//! libinfinity's client on our server.

use std::time::Duration;

use infinote_tests::peers::RefClient;
use infinote_tests::process::{Scratch, Signal};
use infinote_tests::relay::Relay;
use infinote_tests::{for_seeds, scale, wait_for};
use serde_json::json;

use crate::PROGRAM;

#[test]
fn five_typists_on_ten_characters_end_with_the_servers_text() {
    for_seeds(scale(6, 30), 3, |seed| {
        let scratch = Scratch::default();
        let server = scratch.serve(PROGRAM, &["--security-policy", "no-tls"]);
        let mut observer = RefClient::connect(server.port, &[]);
        observer.run("upload /note \"0123456789 and the rest\"");
        let relays: Vec<Relay> = (0..5)
            .map(|index| Relay::new(server.port, Duration::from_millis(20 + 10 * index)))
            .collect();
        let mut typists: Vec<RefClient> = (0..)
            .zip(&relays)
            .map(|(index, relay)| {
                RefClient::join(relay.port, &[], "/note", &format!("user-{index}"))
            })
            .collect();
        (0..).zip(&mut typists).for_each(|(index, typist)| {
            typist.start(&format!("type {} 80 25 15 10", seed * 5 + index))
        });
        typists.iter_mut().for_each(|typist| _ = typist.answer().unwrap());
        typists.iter_mut().for_each(|typist| {
            typist.run("settle 200");
            typist.sign_off("§");
        });
        // A delete that is still on its way cannot take a mark, as it was made before.
        let all_marks = |text: &str| text.matches('§').count() == 5;
        let texts: Vec<String> =
            typists.iter_mut().map(|typist| typist.wait_for_text("all marks", all_marks)).collect();
        observer.run("open /note");
        assert_eq!(texts, vec![observer.text(); 5]);
    });
}

#[test]
fn the_directory_and_the_chat_work_over_tls_and_notes_outlive_a_restart() {
    let scratch = Scratch::default();
    let mut server = scratch.serve(PROGRAM, &[]);
    let [mut a, mut b] = [(); 2].map(|()| RefClient::connect(server.port, &["--tls"]));
    for command in [
        "mkdir /文档",
        "create /文档/é",
        "upload /gone text",
        "rm /gone",
        "open /文档/é",
        "join user-a",
    ] {
        a.run(command);
    }
    for command in [
        r#"insert 0 "a<\r😀\fz""#,
        "erase 1 2",
        "undo",
        "caret 0 2",
        "save /文档/é",
        "insert 0 >",
        "chat-join user-a",
    ] {
        a.run(command);
    }
    a.run("chat-say hello");
    assert_eq!(b.run("ls /"), json!(["文档/"]));
    b.run("open /文档/é");
    b.wait_for_text("the edits", |text| text == ">a<\r😀\u{c}z");
    assert_eq!(
        b.run("users"),
        json!([{"id": 1, "name": "user-a", "status": "active", "caret": 1, "selection": 2}])
    );
    b.run("chat-join user-b");
    wait_for("the chat", || {
        b.try_run("settle 5").ok().filter(|_| b.run("chat-log").to_string().contains("hello"))
    });

    assert!(server.process.stop(Signal::INT).success());
    assert!(scratch.read("root/文档/é.InfText").unwrap().contains("&gt;a&lt;"));
    let server = scratch.serve(PROGRAM, &[]);
    let mut later = RefClient::join(server.port, &["--tls"], "/文档/é", "user-b");
    assert_eq!((later.text(), later.run("segments")), (">a<\r😀\u{c}z".into(), json!([[1, 7]])));
}
