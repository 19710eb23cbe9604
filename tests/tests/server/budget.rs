//! Small inputs with a huge cost, against a small budget. `cargo xtask bench siege` has them at full size.

use std::time::Duration;

use infinote_client::{Browser, Chars, ErrorCode, NewNode, NodeId, Rope};
use infinote_server::{Server, ServerEvent};
use infinote_tests::embedded::{client, joined, run_until_text};
use infinote_tests::eventually;
use infinote_tests::raw::xml;

use crate::{guest, limited, text_of};

const BUDGET: usize = 16 << 20;

async fn small() -> Server {
    limited(|limits| limits.memory_bytes = Some(BUDGET)).await
}

async fn settles_within_the_budget(server: &Server) {
    eventually("relief", async || server.stats().memory_used <= BUDGET as u64 * 3 / 4).await;
}

#[tokio::test(start_paused = true)]
async fn undoing_a_paste_over_and_over_is_paced_and_holds_up_nobody_in_the_note() {
    const PASTE: u64 = 500_000;
    let server = limited(|limits| limits.pace_bytes = 50_000).await;
    let mut typist = joined(&client(&server).await, "/n", "typist").await;
    let mut flooder = guest(&server).await;
    let note = flooder.join("n").await.unwrap();
    let paste = format!("<insert pos='0'>{}</insert>", "p".repeat(PASTE as usize));
    flooder.request(&note, &[&paste]).await.unwrap();
    flooder.request(&note, &["<undo/>", "<redo/>"].repeat(250)).await.unwrap();

    let start = tokio::time::Instant::now();
    for _ in 0..200 {
        let before = tokio::time::Instant::now();
        typist.insert(typist.buffer().len(), "k").unwrap();
        typist.flush().await.unwrap();
        assert!(before.elapsed() < Duration::from_millis(100));
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    let undone = server.stats().edits - 201;
    let allowed = (start.elapsed().as_secs() + 32) * (50_000 + 16_000) / PASTE + 1;
    assert!((10..=allowed).contains(&undone), "{undone} of at most {allowed}");
    assert_eq!(text_of(&server, "/n").await.replace('p', ""), "k".repeat(200));
    assert_eq!(server.stats().evictions, 0);

    // What it has left behind is not carried out.
    drop(flooder);
    eventually("its leaving", async || server.stats().connections == 1).await;
    let edits = server.stats().edits;
    tokio::time::sleep(Duration::from_secs(100)).await;
    assert_eq!(server.stats().edits, edits);
}

#[tokio::test]
async fn what_is_kept_for_undoing_is_bounded_and_the_latest_can_still_be_undone() {
    let server = small().await;
    server.add(NodeId::ROOT, NewNode::text("n")).await.unwrap();
    let mut writer = guest(&server).await;
    let note = writer.join("n").await.unwrap();
    writer.request(&note, &["<insert pos='0'>old</insert>"]).await.unwrap();
    let paste = format!("<insert pos='3'>{}</insert>", "p".repeat(300_000));
    for _ in 0..60 {
        writer.request(&note, &[&paste, "<undo/>"]).await.unwrap();
    }
    writer
        .request(&note, &["<insert pos='3'> new</insert>", "<insert pos='7'>!</insert>", "<undo/>"])
        .await
        .unwrap();
    eventually("the edits", async || server.stats().edits == 124).await;
    assert_eq!(text_of(&server, "/n").await, "old new");
    assert!(server.stats().memory_used < BUDGET as u64 / 4, "{:?}", server.stats());

    writer.request(&note, &["<undo/>", "<undo/>"]).await.unwrap();
    writer.until("invalid-request").await.unwrap();
    assert_eq!(text_of(&server, "/n").await, "old");
}

#[tokio::test]
async fn guests_who_pause_inside_messages_share_one_budget() {
    let server = small().await;
    let mut typist = joined(&client(&server).await, "/n", "typist").await;
    let mut guests = Vec::new();
    for _ in 0..45 {
        let mut guest = guest(&server).await;
        guest.raw.write("<group publisher='you' name='InfDirectory'><m>").await;
        guest.raw.write(&"m".repeat(1 << 20)).await;
        guests.push(guest);
        assert!(server.stats().memory_used <= BUDGET as u64 * 5 / 4);
    }
    settles_within_the_budget(&server).await;
    typist.insert(Chars(0), "still here").unwrap();
    typist.flush().await.unwrap();
    assert!(!typist.take_events().iter().any(|event| format!("{event:?}").contains("Offline")));
    assert!((30..45).contains(&server.stats().evictions), "{:?}", server.stats());

    drop(guests);
    eventually("all to be freed", async || server.stats().memory_used < 100_000).await;
}

#[tokio::test(start_paused = true)]
async fn a_message_that_trickles_has_a_deadline() {
    let server = limited(|limits| limits.message_time = Duration::from_secs(60)).await;
    let mut guest = guest(&server).await;
    tokio::time::sleep(Duration::from_secs(100)).await;
    guest.raw.write("<group publisher='you' name='InfDirectory'><m>").await;
    let start = tokio::time::Instant::now();
    while server.stats().connections == 1 && guest.raw.write("m").await {
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    assert!((60..65).contains(&start.elapsed().as_secs()));
    assert!(xml(&guest.until("stream:error").await.unwrap()).contains("policy-violation"));
}

#[tokio::test]
async fn those_who_do_not_read_are_dropped_and_the_others_get_every_key() {
    let server = small().await;
    let mut events = server.server_events();
    let mut typist = joined(&client(&server).await, "/n", "typist").await;
    let mut reader = client(&server).await.open("/n").await.unwrap();
    let mut stalled = Vec::new();
    for _ in 0..30 {
        let mut guest = guest(&server).await;
        guest.join("n").await.unwrap();
        stalled.push(guest);
    }
    let mut expected = String::new();
    while server.stats().evictions < 10 {
        let line = format!("{:999}\n", expected.len());
        for _ in 0..20 {
            typist.insert(typist.buffer().len(), &line).unwrap();
            expected += &line;
        }
        typist.flush().await.unwrap();
        run_until_text(&mut reader, &expected).await;
        assert!(server.stats().memory_used <= BUDGET as u64);
    }
    let mut dropped = Vec::new();
    while dropped.len() < 10 {
        if let ServerEvent::Disconnected { peer, cause, .. } = events.next().await.unwrap() {
            assert!(cause.unwrap().contains("memory budget"));
            dropped.push(peer.id.0);
        }
    }
    // The typist and the reader came first.
    assert!(dropped.iter().all(|id| *id > 3), "{dropped:?}");
}

#[tokio::test]
async fn a_paste_for_many_readers_counts_once() {
    let server = small().await;
    let mut typist = joined(&client(&server).await, "/n", "typist").await;
    let mut stalled = Vec::new();
    for _ in 0..30 {
        let mut guest = guest(&server).await;
        guest.join("n").await.unwrap();
        stalled.push(guest);
    }
    typist.insert(Chars(0), &"p".repeat(1_000_000)).unwrap();
    typist.flush().await.unwrap();
    assert!(server.stats().memory_used < 7_000_000, "{:?}", server.stats());
    for guest in &mut stalled {
        let request = guest.until("request").await.unwrap();
        assert_eq!(request.children()[0].text().unwrap().len(), 1_000_000);
    }
}

#[tokio::test]
async fn notes_count_against_who_holds_them_and_idle_ones_make_room() {
    let server = small().await;
    let text = "t".repeat(1_000_000);
    for number in 0..30 {
        let note = NewNode::text(&number.to_string()).with_content(Rope::from(text.as_str()));
        server.add(NodeId::ROOT, note).await.unwrap();
    }
    let polite = client(&server).await;
    for number in 0..30 {
        assert!(*polite.open(&format!("/{number}")).await.unwrap().buffer() == *text);
        settles_within_the_budget(&server).await;
    }
    assert_eq!(server.stats().evictions, 0);

    // It never takes up the offers.
    let mut hoarder = guest(&server).await;
    for note in server.explore(NodeId::ROOT).await.unwrap() {
        hoarder
            .send("InfDirectory", &format!("<subscribe-session seq='1' id='{}'/>", note.id()))
            .await;
    }
    assert_eq!(hoarder.until("nothing").await, None);
    settles_within_the_budget(&server).await;
    assert_eq!(server.stats().evictions, 1);
}

#[tokio::test]
async fn a_text_cannot_outgrow_the_budget_by_escapes_or_repeats() {
    let server = small().await;
    server.add(NodeId::ROOT, NewNode::text("n")).await.unwrap();
    let mut guest_a = guest(&server).await;
    let note = guest_a.join("n").await.unwrap();
    let control = "<uchar codepoint='1'/>".repeat(100);
    let request = format!(
        "<request user='{}' time='' num='2000'><insert pos='0'>{control}</insert></request>",
        note.user
    );
    guest_a.send(&note.group, &request).await;
    assert!(xml(&guest_a.until("invalid-request").await.unwrap()).contains("memory budget"));
    assert_eq!(text_of(&server, "/n").await, "");
    let error =
        client(&server).await.create_if_missing("/big", &"<".repeat(1_000_000)).await.unwrap_err();
    assert!(error.is(ErrorCode::LIMIT_EXCEEDED), "{error}");
}

#[tokio::test]
async fn a_deletion_that_splits_into_many_parts_counts_by_its_parts() {
    let server = limited(|limits| limits.sequencer.concurrent_pairs = 10_000).await;
    let mut typist = joined(&client(&server).await, "/n", "typist").await;
    typist.insert(Chars(0), &"x".repeat(1000)).unwrap();
    typist.flush().await.unwrap();
    let mut late = guest(&server).await;
    let note = late.join("n").await.unwrap();
    for place in (1..500).rev() {
        typist.insert(Chars(place), "k").unwrap();
    }
    typist.flush().await.unwrap();
    late.request(&note, &["<delete pos='0' len='1000'/>"]).await.unwrap();
    assert!(xml(&late.until("invalid-request").await.unwrap()).contains("concurrent"));
    assert_eq!(text_of(&server, "/n").await.len(), 1499);
}

#[tokio::test]
async fn the_tree_has_limits() {
    let server = limited(|limits| {
        limits.folder_nodes = 2;
        limits.nodes = 3;
    })
    .await;
    let client = client(&server).await;
    client.ensure_folder("/a").await.unwrap();
    client.ensure_folder("/b").await.unwrap();
    assert!(client.ensure_folder("/c").await.unwrap_err().message().contains("nodes in a folder"));
    client.ensure_folder("/a/1").await.unwrap();
    assert!(client.ensure_folder("/a/2").await.unwrap_err().message().contains("nodes in memory"));
}

#[tokio::test]
async fn a_peers_text_is_cut_in_errors() {
    let server = limited(|_| {}).await;
    let mut guest = guest(&server).await;
    for len in [60_000, 2_000_000] {
        let long = "\u{7f}".repeat(len);
        for request in [
            format!("<add-node parent='0' name='n' type='{long}'/>"),
            format!("<add-node parent='0' name='{long}' type='InfText'/>"),
            format!(
                "<add-node parent='0' name='n' type='InfText'><acl><sheet id='{long}'/><sheet id='{long}'/></acl></add-node>"
            ),
        ] {
            assert!(guest.raw.ask(&request).await.unwrap_err().message().len() < 700);
        }
    }
}
