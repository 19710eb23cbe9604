//! Watching a running server.

use std::io::{Read, Write};

use infinote_tests::embedded::joined;
use infinote_tests::process::{Scratch, Served};

use crate::{PLAIN, PROGRAM};

#[tokio::test(flavor = "multi_thread")]
async fn it_has_metrics_a_health_check_json_logs_and_tells_systemd() {
    let scratch = Scratch::default();
    let systemd = std::os::unix::net::UnixDatagram::bind(scratch.path("notify")).unwrap();
    let mut command = scratch.command(PROGRAM);
    command
        .args([
            "serve",
            "-p",
            "0",
            "--metrics-address",
            "127.0.0.1:0",
            "--log-format",
            "json",
            "-l",
            "log",
        ])
        .args(PLAIN);
    let mut server =
        Served::wait(scratch.spawn(command.env("NOTIFY_SOCKET", scratch.path("notify"))));
    let mut said = [0; 7];
    systemd.recv(&mut said).unwrap();
    assert_eq!(&said, b"READY=1");

    let mut document = joined(&crate::client(&server).await, "/n", "a").await;
    document.insert(infinote_client::Chars(0), "x").unwrap();
    document.flush().await.unwrap();
    let address = server.process.wait_for_line("http://").split('/').next().unwrap().to_owned();
    let get = |path: &str| {
        let (mut socket, mut answer) =
            (std::net::TcpStream::connect(&address).unwrap(), String::new());
        write!(socket, "GET {path} HTTP/1.1\r\nHost: x\r\n\r\n")
            .and_then(|()| socket.read_to_string(&mut answer))
            .unwrap();
        answer
    };
    assert!(
        get("/health").starts_with("HTTP/1.1 200") && get("/other").starts_with("HTTP/1.1 404")
    );
    assert!(
        ["\ninfinote_connections 1\n", "\ninfinote_edits_total 1\n"]
            .iter()
            .all(|line| get("/metrics").contains(line))
    );
    assert!(
        scratch
            .read("log")
            .unwrap()
            .lines()
            .all(|line| line.parse::<serde_json::Value>().unwrap()["level"].is_string())
    );
}
