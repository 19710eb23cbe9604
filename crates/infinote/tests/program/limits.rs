//! Each limit refuses, in a server whose memory is capped. `--nocapture` shows how quickly.

use std::time::Instant;

use infinote_client::{Browser, Chars, ErrorCode, NodeId};
use infinote_tests::embedded::{joined, run_until_text};
use infinote_tests::process::{Scratch, Served};
use infinote_tests::raw::{Raw, xml};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

use crate::{PLAIN, PROGRAM, client};

/// A server that may have 512 MiB of data.
fn capped(scratch: &Scratch, limits: &[&str]) -> Served {
    let mut command = scratch.command("sh");
    command
        .args([
            "-c",
            r#"ulimit -d 524288 && exec "$0" "$@""#,
            PROGRAM,
            "serve",
            "-p",
            "0",
            "-r",
            "root",
        ])
        .args(PLAIN);
    // Each thread's stack counts as data.
    command
        .env("TOKIO_WORKER_THREADS", "2")
        .args(limits.iter().flat_map(|limit| ["--limit", limit]));
    Served::wait(scratch.spawn(&mut command))
}

async fn timed<T>(what: &str, refusal: impl Future<Output = T>) -> T {
    let (start, result) = (Instant::now(), refusal.await);
    println!("{what}: {:?}", start.elapsed());
    result
}

#[tokio::test]
async fn messages_past_the_default_limits_end_their_connection() {
    let scratch = Scratch::default();
    let mut server = capped(&scratch, &[]);
    let attributes: String = (0..65).map(|index| format!(" a{index}=''")).collect();
    for (start, filler, cause) in [
        ("<m>", "x", "longer than the limit of 67108864 bytes"),
        ("<m a='", "x", "longer than the limit"),
        ("<!--", "x", "longer than the limit"),
        ("", "<a>", "deeper than the limit of 32"),
        (&format!("<m{attributes}/>"), " ", "limit of 64 attributes"),
        ("<m>", "<a/>", "limit of 200000 elements"),
    ] {
        let (mut raw, block) = (Raw::connect_to(server.port).await, filler.repeat(1 << 18));
        timed(cause, async {
            raw.write(start).await;
            for _ in 0..(65 << 20) / block.len() {
                if !raw.write(&block).await
                    || cause.contains("of 32")
                    || cause.contains("attributes")
                {
                    break;
                }
            }
            assert!(xml(&raw.expect("stream:error").await).contains("policy-violation"));
        })
        .await;
        server.process.wait_for_line(cause);
    }
    joined(&client(&server).await, "/alive", "a").await;
}

#[tokio::test]
async fn requests_past_the_limits_are_refused() {
    let scratch = Scratch::default();
    let server =
        capped(&scratch, &["document-chars=1000", "users=2", "subscriptions=2", "lag=300"]);
    let (client, mut raw) = (client(&server).await, Raw::connect_to(server.port).await);
    let is_limit =
        |error: infinote_client::Error| assert!(error.is(ErrorCode::LIMIT_EXCEEDED), "{error}");
    assert!(
        timed("name", client.ensure_folder(&"n".repeat(248)))
            .await
            .unwrap_err()
            .message()
            .contains("247 bytes")
    );
    is_limit(timed("tree depth", client.ensure_folder(&"/d".repeat(65))).await.unwrap_err());
    is_limit(
        timed("upload", client.create_if_missing("/big", &"x".repeat(1001))).await.unwrap_err(),
    );

    let mut typist = joined(&client, "/n", "typist").await;
    for (what, request) in [
        ("document size", format!("><insert pos='0'>{}</insert>", "x".repeat(1001))),
        ("num", " num='4000000000'><no-op/>".into()),
    ] {
        let (opened, user) = raw.join("n", "raw").await;
        raw.send(&opened.group, &format!("<request user='{user}' time=''{request}</request>"))
            .await;
        assert!(xml(&timed(what, raw.expect("invalid-request")).await).contains("limit"));
        raw.expect("session-close").await;
    }
    raw.join("n", "raw").await;
    is_limit(
        timed("users", crate::client(&server).await.open("/n").await.unwrap().join("third"))
            .await
            .unwrap_err(),
    );
    (0..600).for_each(|_| typist.insert(Chars(0), "x").unwrap());
    timed("lag", raw.expect("session-close")).await;

    let _second = client.open_or_create("/second").await.unwrap();
    is_limit(timed("subscriptions", client.open_or_create("/third")).await.unwrap_err());
}

#[tokio::test]
async fn connections_past_the_limits_are_closed() {
    for (limit, cause) in [
        ("connections=2", "connections: 3 is above"),
        ("connections-per-address=2", "from one address: 3"),
        ("login-seconds=1", "no login within"),
    ] {
        let scratch = Scratch::default();
        let mut server = capped(&scratch, &[limit]);
        let admitted = [client(&server).await, client(&server).await];
        let mut extra = TcpStream::connect(("127.0.0.1", server.port)).await.unwrap();
        assert_eq!(timed(limit, extra.read(&mut [0])).await.unwrap(), 0);
        server.process.wait_for_line(cause);
        admitted[0].explore(NodeId::ROOT).await.unwrap();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stalled_reader_is_dropped_and_slows_nobody() {
    let scratch = Scratch::default();
    let mut server = capped(&scratch, &["outbox-bytes=4000000"]);
    let (mut typist, mut stalled) =
        (joined(&client(&server).await, "/n", "typist").await, Raw::connect_to(server.port).await);
    stalled.join("n", "stalled").await;
    while !server.process.output().contains("more than the limit of 4000000 bytes") {
        typist.insert(Chars(0), &"x".repeat(500_000)).unwrap();
        typist.delete(Chars(0)..Chars(500_000)).unwrap();
        typist.flush().await.unwrap();
    }
    assert!(server.process.is_running());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_text_of_50_mb_and_a_folder_of_20_000_notes_open() {
    let scratch = Scratch::default();
    let line = "0123456789".repeat(9) + "ééééa\n";
    let text = line.repeat(50_000_000 / line.len() + 1);
    scratch.write("root/big.InfText", format!("<inf-text-session><buffer><segment author='0'>{text}</segment></buffer></inf-text-session>"));
    (0..20_000).for_each(|number| {
        _ = scratch.write(&format!("root/many/{number}.InfText"), "<inf-text-session/>")
    });
    let server = capped(&scratch, &[]);
    let (client, mut other) =
        (client(&server).await, joined(&client(&server).await, "/small", "b").await);
    assert_eq!(
        timed("folder", client.explore(client.find("/many").await.unwrap().id()))
            .await
            .unwrap()
            .len(),
        20_000
    );

    // The big one has begun to arrive, and the small one on the same connection does not wait for it.
    let (mut small, mut big) = (
        client.open("/small").await.unwrap(),
        client.begin_open("/big", infinote_client::Rope::new()).unwrap(),
    );
    big.next_events().await;
    other.insert(Chars(0), "meanwhile").unwrap();
    run_until_text(&mut small, "meanwhile").await;
    timed("text", big.synchronized(drop)).await.unwrap();
    assert!(*big.buffer() == *text);
}
