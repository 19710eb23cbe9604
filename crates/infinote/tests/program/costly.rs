//! What only a real process shows: its descriptors, its log, and the cap on its memory.

use infinote_client::{Browser, Chars, ErrorCode, NodeId};
use infinote_tests::costly::{self, Guest};
use infinote_tests::embedded::joined;
use infinote_tests::process::{Scratch, Served, Signal, allow_many_files};
use tokio::net::TcpStream;

use crate::{PLAIN, PROGRAM, client, serve};

fn serve_under(scratch: &Scratch, ulimit: &str) -> Served {
    let mut command = scratch.command("sh");
    command.args(["-c", &format!(r#"ulimit {ulimit} && exec "$0" "$@""#), PROGRAM]);
    command.args(["serve", "-p", "0", "-r", "root"]).args(PLAIN);
    // Each thread's stack counts as data.
    command.env("TOKIO_WORKER_THREADS", "2");
    Served::wait(scratch.spawn(&mut command))
}

#[tokio::test]
async fn idle_sockets_leave_descriptors_for_journals_and_keep_nobody_out() {
    allow_many_files();
    let scratch = Scratch::default();
    let mut server = serve_under(&scratch, "-n 1024");
    assert!(
        server.process.wait_for_line("the limit of 1024 open files").contains("768 connections")
    );
    let mut early = joined(&client(&server).await, "/n", "early").await;
    let mut idle = Vec::new();
    for _ in 0..1030 {
        idle.push(TcpStream::connect(("127.0.0.1", server.port)).await.unwrap());
    }
    let mut late = joined(&client(&server).await, "/m", "late").await;
    for document in [&mut early, &mut late] {
        document.insert(Chars(0), "kept").unwrap();
        document.flush().await.unwrap();
    }
    assert!(scratch.read("root/n.InfText.infinote-journal").unwrap().contains("kept"));
    assert!(!server.process.output().contains("ERROR"));
}

#[tokio::test]
async fn the_log_grows_with_time_and_not_with_what_peers_send() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let start = std::time::Instant::now();
    assert!(costly::huge_type(server.port).await.unwrap().is(ErrorCode::LIMIT_EXCEEDED));
    let request = format!("<add-node parent='0' name='n' type='{}'/>", "t".repeat(5000));
    for _ in 0..50 {
        let mut guest = Guest::connect(server.port).await.unwrap();
        for _ in 0..20 {
            guest.raw.ask(&request).await.unwrap_err();
        }
    }
    let log = server.process.output();
    assert!(log.lines().all(|line| line.len() < 800));
    assert!(log.lines().count() as u64 <= 240 + 20 * start.elapsed().as_secs());
}

#[tokio::test]
async fn under_a_cap_the_default_budget_is_lower_and_holds() {
    let scratch = Scratch::default();
    let mut server = serve_under(&scratch, "-d 524288");
    let bystander = client(&server).await;
    bystander.create_if_missing("/big", "").await.unwrap();
    let mut guests = vec![costly::undo_and_redo(server.port, "big").await];
    for _ in 0..45 {
        guests.push(costly::pause_in_message(server.port, 15).await);
    }
    server.process.wait_for_line("the memory budget is used up");
    let mut note = joined(&bystander, "/n", "bystander").await;
    note.insert(Chars(0), "alive").unwrap();
    note.flush().await.unwrap();
    assert_eq!(client(&server).await.explore(NodeId::ROOT).await.unwrap().len(), 2);
}

/// Each of their requests is concurrent with all others, so what waits in the note's inbox takes far
/// more memory once it is executed.
#[tokio::test]
async fn the_cap_holds_for_the_backlog_of_a_crowd_that_has_left_and_at_shutdown() {
    for stops_at_once in [false, true] {
        let scratch = Scratch::default();
        let mut server = serve_under(&scratch, "-d 262144");
        client(&server).await.create_if_missing("/n", "").await.unwrap();
        let mut guests = Vec::new();
        for _ in 0..40 {
            let mut guest = Guest::connect(server.port).await.unwrap();
            let note = guest.join("n").await.unwrap();
            guests.push((guest, note));
        }
        for (guest, note) in &mut guests {
            guest.request(note, &["<insert pos='0'>k</insert>"; 100]).await.unwrap();
        }
        if !stops_at_once {
            server.process.wait_for_line("the memory budget is used up");
            guests.clear();
            joined(&client(&server).await, "/n", "late").await.flush().await.unwrap();
        }
        assert!(server.process.stop(Signal::TERM).success(), "{}", server.process.output());
    }
}
