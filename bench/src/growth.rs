//! How cost grows with size and with time.

use std::time::{Duration, Instant};

use infinote_client::{Chars, Client};
use infinote_tests::embedded::joined;
use infinote_tests::process::{Scratch, Signal};
use infinote_tests::raw::Raw;
use infinote_tests::typing::idle;

use crate::measure::{MIB, Server, block_on, cpu, memory, store_note};
use crate::serving::{key_request, open_cold, open_large};

/// Two users who type so many keys each, and see nothing of the other.
pub fn two_sided_record(keys: u32) -> String {
    let users: String = (1..=2).map(|id| format!("<sync-user id='{id}' name='{id}' status='active' time='' caret='0' selection='0' hue='0.5'/>")).collect();
    let requests: String = (0..2 * keys)
        .map(|key| key_request(&(1 + key / keys).to_string(), (key % keys) as usize))
        .collect();
    format!(
        "<infinote-adopted-session-record><initial><sync-begin num-messages='2'/>{users}<sync-end/></initial>{requests}</infinote-adopted-session-record>"
    )
}

/// Joins, makes so many edits that leave the text as it was, and leaves.
async fn visit(port: u16, name: &str, edits: usize) {
    let mut typist = Raw::connect_to(port).await;
    let (note, user) = typist.join("note", name).await;
    let pair = format!(
        "{}<request user='{user}' time=''><delete pos='0' len='1'/></request>",
        key_request(&user, 0)
    );
    typist.send(&note.group, &pair.repeat(edits / 2)).await;
    typist.ask(&format!("<save-session id='{}'/>", note.id)).await.unwrap();
}

/// The server's CPU time for an edit, and its peak in MiB.
fn edit(scratch: &Scratch, edits: usize) -> (Duration, f64) {
    let mut server = Server::Infinote.start(scratch);
    block_on(visit(server.port, "first", 0));
    let before = cpu(server.process.id());
    block_on(visit(server.port, "typist", edits));
    let cost = (
        (cpu(server.process.id()) - before) / edits as u32,
        memory(server.process.id(), "VmHWM") / MIB,
    );
    assert!(server.process.stop(Signal::TERM).success());
    cost
}

fn note(users: usize, runs: usize) -> Scratch {
    let scratch = Scratch::default();
    store_note(&scratch, "note", users, (0..runs).map(|run| format!("{run:063}\n")));
    scratch
}

pub fn tenfold() {
    let row = |work: &str, small: usize, measure: &dyn Fn(usize) -> (Duration, f64)| {
        let [a, b] = [small, small * 10].map(measure);
        println!(
            "| {work}: {small}, then ten times that | | {:.2?}, {:.0} MiB; {:.2?}, {:.0} MiB | {:.1} |",
            a.0,
            a.1,
            b.0,
            b.1,
            b.0.div_duration_f64(a.0)
        );
    };
    row("Open, by bytes", 1_000_000, &|bytes| open_large(Server::Infinote, bytes));
    row("An edit, by bytes", 1_000_000, &|bytes| edit(&note(2, bytes / 64), 100_000));
    row("Open, by edits in the history", 50_000, &|edits| {
        let scratch = note(2, 1000);
        edit(&scratch, edits);
        (0..5)
            .map(|_| open_cold(Server::Infinote, &scratch, 64_000))
            .min_by_key(|run| run.0)
            .unwrap()
    });
    row("An edit, by past users", 500, &|users| edit(&note(users, 5000), 100_000));
    row("Merge, by edits on each side", 500, &|keys| {
        let scratch = Scratch::default();
        let server = Server::Infinote.start(&scratch);
        (
            block_on(crate::typing::merge_offline(server.port, keys as u32)),
            memory(server.process.id(), "VmHWM") / MIB,
        )
    });
}

pub fn soak() {
    let scratch = note(2, 1000);
    let server = Server::Infinote.start(&scratch);
    block_on(async {
        let client = Client::connect(&server.url("/")).await.unwrap();
        let (mut resident, mut sizes) = (joined(&client, "/note", "resident").await, Vec::new());
        let start = Instant::now();
        for visitor in 1..=500 {
            let name = format!("user-{visitor}");
            tokio::select! { () = visit(server.port, &name, 2000) => {}, _ = idle(&mut resident, Duration::MAX) => {} }
            resident.insert(Chars(0), "r").unwrap();
            resident.flush().await.unwrap();
            if visitor % 125 == 0 {
                sizes.push(
                    [server.process.id(), std::process::id()]
                        .map(|process| (memory(process, "VmRSS") / MIB).round() as u32),
                );
            }
        }
        assert_eq!(resident.buffer().len(), Chars(64_500));
        let [server, client] = [0, 1].map(|side| {
            sizes.iter().map(|size| size[side].to_string()).collect::<Vec<_>>().join(", ")
        });
        println!(
            "| A million edits by 500 visitors: memory after each quarter | | server {server} MiB; client {client} MiB; {:.0?} | |",
            start.elapsed()
        );
    });
}
