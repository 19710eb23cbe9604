//! A real Gobby watches selections that abort it when they are relayed as they are.

use std::time::Duration;

use infinote_client::{Chars, Client, Document, Selection};
use infinote_tests::embedded::{joined, run_until, run_until_text};
use infinote_tests::peers::gobby::{Gobby, Screen};
use infinote_tests::process::Scratch;

use crate::PROGRAM;
use crate::client::builder;

/// An edit by a third user: the range that it deletes, and what it inserts there.
type Replacement = (u32, u32, &'static str);

/// A text, the anchor and caret of a selection in it, and what happens to the text afterwards.
const CASES: &[(&str, u32, u32, Option<Replacement>)] = &[
    ("ab e cd", 0, 4, Some((4, 4, "\u{301}"))),
    ("ab e cd", 3, 4, Some((4, 4, "\u{301}"))),
    ("ab א cd", 3, 4, None),
    ("ab אבג cd\n", 0, 4, None),
    ("ab אבג cd\n", 1, 8, None),
    ("ab\nאבג\ncd", 1, 8, None),
    ("אבג\n123 456\n", 5, 10, None),
    ("a لا b\n", 2, 3, None),
    ("a \u{202e}bcd\n", 3, 4, None),
    ("ab e\u{301} cd\n", 3, 4, None),
    ("ab\r\ncd", 2, 3, None),
    ("a\u{200b}b\n", 1, 2, None),
    ("a\0b\n", 0, 1, None),
    ("a office\n", 3, 4, None),
    ("a 👨\u{200d}👩 b\n", 2, 3, None),
    ("a कि b\n", 2, 3, None),
    ("ab 日 cd\n", 1, 3, None),
    ("ab 日😀 cd\n", 1, 7, None),
    ("ab 😀 cd", 3, 3, None),
    ("ab cd", 3, 3, Some((3, 3, "日 x"))),
    ("ab日 cd", 1, 1, Some((1, 2, ""))),
    ("ab\nאבג", 4, 4, None),
    ("ab e cd\n", 3, 4, Some((4, 4, "א"))),
    ("ab e cd\n", 3, 6, Some((0, 0, "א"))),
    ("ab e cd\n", 3, 4, Some((4, 4, "😀"))),
    ("ae\u{200b}b\n", 1, 3, Some((1, 2, ""))),
    ("a😀bcdef\n", 6, 3, Some((5, 7, ""))),
];

/// Waits until Gobby has drawn what it was sent so far. It sends at most one caret move in 500 ms,
/// so there have been frames between two of them.
async fn wait_until_drawn(gobby: &mut Gobby<'_>, observer: &mut Document, case: &str) {
    let user = observer.users().by_name("gobby").unwrap().id();
    let mut targets = [("ctrl+End", observer.buffer().len()), ("ctrl+Home", Chars(0))];
    if observer.selection(user) != Some(Selection::at(Chars(0))) {
        targets.reverse();
    }
    for (key, caret) in targets {
        infinote_tests::eventually(case, async || {
            assert!(gobby.process.is_running(), "Gobby aborted on {case}");
            gobby.keys(key);
            infinote_tests::typing::idle(observer, Duration::from_millis(100)).await;
            observer.selection(user) == Some(Selection::at(caret))
        })
        .await;
    }
}

async fn replace_text(writer: &mut Document, reader: &mut Document, text: &str) {
    writer.set_text(text).unwrap();
    writer.flush().await.unwrap();
    run_until_text(reader, text).await;
}

async fn select(selector: &mut Document, reader: &mut Document, selection: Selection) {
    let user = selector.user().unwrap().id();
    selector.select(selection).unwrap();
    let arrived =
        run_until(reader, "the selection", |reader| reader.selection(user) == Some(selection));
    // The selector has to run too, since it holds a move back for a while.
    let sending = infinote_tests::typing::idle(selector, infinote_tests::PATIENCE * 2);
    tokio::select! {
        _ = arrived => {}
        _ = sending => panic!("the selector has closed"),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn gobby_survives_selections_in_any_script_and_edits_beside_them() {
    let scratch = Scratch::default();
    let screen = Screen::new(800);
    let server = scratch.serve(PROGRAM, &[]);
    let trusted = scratch.path(".local/share/infinote/certificate.pem");
    let first: Client = builder(&scratch, server.port).connect().await.unwrap();
    let second: Client = builder(&scratch, server.port).connect().await.unwrap();
    let mut selector = joined(&first, "/note", "selector").await;
    let mut typist = joined(&second, "/note", "typist").await;

    // This one is in the snapshot.
    replace_text(&mut typist, &mut selector, "ab א cd\n").await;
    select(&mut selector, &mut typist, Selection { anchor: Chars(3), caret: Chars(4) }).await;
    let mut gobby = screen.gobby(0, "gobby", 0.6, &trusted, &server.url("/note"));
    run_until(&mut typist, "Gobby", |typist| typist.users().by_name("gobby").is_some()).await;
    gobby.click(500, 300);
    wait_until_drawn(&mut gobby, &mut typist, "the snapshot").await;

    for &(text, anchor, caret, replacement) in CASES {
        let case = format!("{anchor}..{caret} of {text:?}, then {replacement:?}");
        replace_text(&mut typist, &mut selector, text).await;
        let selection = Selection { anchor: Chars(anchor), caret: Chars(caret) };
        select(&mut selector, &mut typist, selection).await;
        if let Some((start, end, inserted)) = replacement {
            typist.delete(Chars(start)..Chars(end)).unwrap();
            typist.insert(Chars(start), inserted).unwrap();
            typist.flush().await.unwrap();
        }
        wait_until_drawn(&mut gobby, &mut typist, &case).await;
    }

    // Gobby has followed it all, and its own typing still lands where it is meant to.
    replace_text(&mut typist, &mut selector, "the end\n").await;
    wait_until_drawn(&mut gobby, &mut typist, "the end").await;
    gobby.keys("ctrl+Home End");
    gobby.type_text("!");
    run_until_text(&mut typist, "the end!\n").await;
    assert!(gobby.process.is_running());
}
