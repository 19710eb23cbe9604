//! What a client without extensions, which may be a Gobby, is told of other users' selections.

use infinote_client::{Chars, Rope, Selection};
use infinote_common::NodeId;
use infinote_common::browser::{Browser, NewNode};
use infinote_common::xml::Element;
use infinote_server::Server;
use infinote_tests::embedded::{self, run_until};
use infinote_tests::raw::{Raw, xml};

/// A joined user who acknowledges nothing, so their positions are in the text as they made it.
struct Writer {
    raw: Raw,
    group: String,
    id: String,
}

impl Writer {
    async fn join(server: &Server, name: &str) -> Self {
        let mut raw = Raw::connect(server).await;
        let (note, id) = raw.join("note", name).await;
        Self { raw, group: note.group, id }
    }

    async fn request(&mut self, operation: &str) {
        let request = format!("<request user='{}' time=''>{operation}</request>", self.id);
        self.raw.send(&self.group, &request).await;
    }

    async fn select(&mut self, anchor: i32, caret: i32) {
        self.request(&format!("<move caret='{caret}' selection='{}'/>", anchor - caret)).await;
    }

    /// The next request or change of status, in short.
    async fn hear(&mut self) -> String {
        let message = self.raw.expect("request|user-status-change").await;
        if let Some(status) = message.attr("status") {
            return status.into();
        }
        if let Some(moved) = message.child("move") {
            return ends(moved);
        }
        for name in ["insert-caret", "delete-caret", "no-op"] {
            if message.child(name).is_some() {
                return name.into();
            }
        }
        panic!("unexpected {}", xml(&message));
    }

    async fn expect(&mut self, messages: &[&str]) {
        for message in messages {
            assert_eq!(self.hear().await, *message, "in {messages:?}");
        }
    }
}

/// A selection as `anchor..caret`.
fn ends(element: &Element) -> String {
    let caret: i32 = element.get("caret").unwrap();
    let length: i32 = element.get("selection").unwrap();
    format!("{}..{caret}", caret + length)
}

async fn server_with(text: &str) -> Server {
    let server = embedded::server().await;
    let note = NewNode::text("note").with_content(Rope::from(text));
    server.add_and_subscribe(NodeId::ROOT, note).await.unwrap();
    server
}

#[tokio::test]
async fn only_drawable_selections_are_sent_live_and_in_the_snapshot() {
    for (text, anchor, caret, shown) in [
        // These stay as they are.
        ("ab cd", 4, 1, "4..1"),
        ("größer ωя\nx", 2, 8, "2..8"),
        ("ab אבג cd\nef gh", 11, 14, "11..14"),
        ("ab\nאבג\ncd", 1, 8, "1..8"),
        ("ab 日本 cd\n", 1, 7, "1..7"),
        // Parts of clusters.
        ("ab e\u{301} cd", 3, 4, "3..5"),
        ("ab e\u{301} cd", 6, 4, "6..3"),
        ("ab\r\ncd", 2, 3, "2..4"),
        // No width.
        ("a\u{200b}b\n", 1, 2, "2..2"),
        ("a\u{ad}b\n", 1, 2, "2..2"),
        // From right to left.
        ("ab א cd\n", 3, 4, "4..4"),
        ("a لا b\n", 2, 3, "3..3"),
        ("a \u{202e}bcd\n", 3, 4, "4..4"),
        ("אבג\n123 456\n", 5, 10, "10..10"),
        // Fallback fonts.
        ("ab 日 cd\n", 1, 3, "3..3"),
        ("ab 日\n", 1, 4, "4..4"),
        ("a 👨\u{200d}👩 b\n", 2, 3, "3..3"),
        ("a कि b\n", 2, 3, "3..3"),
        ("a 1\u{fe0f}\u{20e3} b\n", 0, 2, "2..2"),
        // Bare carets.
        ("ab 日 cd", 3, 3, "7..7"),
        ("ab 日 cd", 1, 1, "1..1"),
        ("ab\nאבג", 4, 4, "2..2"),
        ("ab\nאבג\n", 4, 4, "4..4"),
    ] {
        let server = server_with(text).await;
        let mut selector = Writer::join(&server, "selector").await;
        let mut watcher = Writer::join(&server, "watcher").await;
        selector.select(anchor, caret).await;
        assert_eq!(watcher.hear().await, shown, "live in {text:?}");

        let late = Writer::join(&server, "late").await;
        let user = late.raw.skipped.iter().find(|user| user.attr("name") == Some("selector"));
        assert_eq!(ends(user.unwrap()), shown, "in the snapshot of {text:?}");
    }
}

#[tokio::test]
async fn an_edit_that_spoils_a_selection_comes_between_its_withdrawal_and_its_correction() {
    let insert = |at: u32, text: &str| format!("<insert pos='{at}'>{text}</insert>");
    let delete = |at: u32, len: u32| format!("<delete pos='{at}' len='{len}'/>");
    for (text, anchor, caret, edit, messages) in [
        ("ab e cd", 0, 4, insert(4, "\u{301}"), ["inactive", "insert-caret", "0..5"]),
        ("ab e cd", 3, 4, insert(4, "\u{301}"), ["inactive", "insert-caret", "3..5"]),
        ("ab e cd\n", 3, 4, insert(4, "日"), ["inactive", "insert-caret", "4..4"]),
        ("ab e cd\n", 3, 4, insert(0, "א"), ["inactive", "insert-caret", "5..5"]),
        ("a\rb", 1, 2, insert(2, "\n"), ["inactive", "insert-caret", "1..3"]),
        ("ae\u{200b}b\n", 1, 3, delete(1, 1), ["inactive", "delete-caret", "2..2"]),
        ("א\nab cd\n", 3, 6, delete(1, 1), ["inactive", "delete-caret", "5..5"]),
        ("ab cd", 3, 3, insert(3, "日"), ["inactive", "insert-caret", "6..6"]),
        // libinfinity would turn this one round.
        ("日 abcdef\n", 6, 3, delete(5, 2), ["inactive", "delete-caret", "5..3"]),
    ] {
        let server = server_with(text).await;
        let mut selector = Writer::join(&server, "selector").await;
        let mut typist = Writer::join(&server, "typist").await;
        let mut watcher = Writer::join(&server, "watcher").await;
        selector.select(anchor, caret).await;
        watcher.expect(&[&format!("{anchor}..{caret}")]).await;
        typist.request(&edit).await;
        watcher.expect(&messages).await;
        typist.expect(&[&format!("{anchor}..{caret}"), "inactive", messages[2]]).await;
    }
}

#[tokio::test]
async fn a_harmless_edit_costs_no_message_and_a_correction_wakes_nobody() {
    let server = server_with("ab e cd\n日\n").await;
    let mut selector = Writer::join(&server, "selector").await;
    let mut typist = Writer::join(&server, "typist").await;
    let mut watcher = Writer::join(&server, "watcher").await;
    selector.select(3, 4).await;
    selector.raw.send(&selector.group, "<user-status-change id='1' status='inactive'/>").await;
    watcher.expect(&["3..4", "inactive"]).await;

    typist.request("<insert pos='4'>x</insert>").await;
    typist.request("<insert pos='4'>\u{301}</insert>").await;
    watcher.expect(&["insert-caret", "inactive", "insert-caret", "3..5", "inactive"]).await;
    // Gobby aborts if it is told that its own user is inactive.
    typist.select(0, 0).await;
    selector.expect(&["insert-caret", "insert-caret", "0..0"]).await;
}

#[tokio::test]
async fn a_typists_caret_returns_once_it_can_be_drawn() {
    let server = server_with("ab\n").await;
    let mut watcher = Writer::join(&server, "watcher").await;
    let mut typist = Writer::join(&server, "typist").await;
    typist.select(3, 3).await;
    typist.request("<insert pos='3'>א</insert>").await;
    typist.request("<insert pos='4'>ב</insert>").await;
    typist.request("<insert pos='5'>\n</insert>").await;
    watcher.expect(&["3..3", "3..3", "insert-caret", "2..2", "insert-caret"]).await;
    watcher.expect(&["2..2", "insert-caret", "6..6"]).await;
}

#[tokio::test]
async fn clients_with_history_get_true_selections() {
    let server = server_with("ab א e\u{301}\ncd e\n").await;
    let mut selector = Writer::join(&server, "selector").await;
    let user = infinote_common::UserId(1);
    let selection = |anchor, caret| Some(Selection { caret: Chars(caret), anchor: Chars(anchor) });
    let early = embedded::client(&server).await;
    let mut early = embedded::joined(&early, "/note", "early").await;
    selector.select(3, 6).await;
    run_until(&mut early, "the selection", |early| early.selection(user) == selection(3, 6)).await;
    let late = embedded::client(&server).await;
    let mut late = embedded::joined(&late, "/note", "late").await;
    assert_eq!(late.selection(user), selection(3, 6));

    // A correction is not for them, and the user's next request is still understood.
    selector.select(11, 12).await;
    run_until(&mut late, "the move", |late| late.selection(user) == selection(11, 12)).await;
    late.insert(Chars(12), "\u{301}").unwrap();
    run_until(&mut early, "the accent", |early| early.buffer().len() == Chars(14)).await;
    selector.request("<insert pos='0'>!</insert>").await;
    embedded::run_until_text(&mut early, "!ab א e\u{301}\ncd e\u{301}\n").await;
    assert_eq!(early.selection(user), selection(12, 13));
}
