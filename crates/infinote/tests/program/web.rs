//! The page's switches, `share`, and the commands over a WebSocket.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};

use infinote_tests::http::Http;
use infinote_tests::process::Scratch;

use crate::{PROGRAM, failure, output, serve};

#[tokio::test(flavor = "multi_thread")]
async fn the_banner_gives_the_page_unless_it_is_off() {
    let scratch = Scratch::default();
    let mut server = scratch.serve(PROGRAM, &["--host-name", "notes.test"]);
    let port = server.process.wait_for_line("In a browser:          http://127.0.0.1:");
    assert_eq!(port, format!("{}/", server.port));
    let page = Http(server.port).get("/notes/a/b", &["Host: notes.test"]).await;
    let is_page = page.status == 200 && page.body.contains("<base href=\"../../\"");
    let says_why_not = page.status == 501 && page.body.contains("built without its web page");
    assert!(is_page || says_why_not, "{page:?}");
    drop(server);

    let config = scratch.write("conf", "[infinoted]\nsecurity-policy=no-tls\n");
    let server = scratch.serve(PROGRAM, &["--config-file", config.to_str().unwrap()]);
    let (_, message) = failure(&scratch, &["ls", &format!("ws://127.0.0.1:{}", server.port)]);
    assert!(message.contains("switched off"), "{message}");
    let (_, message) = failure(&scratch, &["check", "--web-origin", "example.org"]);
    assert!(message.contains("as in https://example.org"), "{message}");
}

#[tokio::test(flavor = "multi_thread")]
async fn share_makes_lists_and_revokes_links_that_stay_out_of_logs() {
    let scratch = Scratch::default();
    scratch.write(
        "root/global-acl.xml",
        "<inf-acl><sheet account='default' can-set-acl='yes'/></inf-acl>",
    );
    let logging = ["--plugins", "note-text", "--plugins", "traffic-logging", "--plugin-parameter"];
    let server = serve(&scratch, &[&logging[..], &["traffic-logging:path:traffic"]].concat());
    let http = Http(server.port);
    http.put("/api/notes/team/plan.md", &[], "text").await;
    let page = format!("http://127.0.0.1:{}/", server.port);

    let printed =
        output(&scratch, &["share", &format!("{page}notes/team/plan.md"), "--expires", "7d"]);
    let secret = printed.trim().strip_prefix(&format!("{page}#link=")).unwrap();
    let bearer = format!("Authorization: Bearer {secret}");
    assert_eq!(http.get("/api/notes/plan.md", &[&bearer]).await.body, "text");
    assert_eq!(http.put("/api/notes/plan.md", &[&bearer], "other").await.status, 403);

    let mut cat = scratch.command(PROGRAM);
    cat.args(["cat", &format!("{page}notes/plan.md")]).env("INFINOTE_TOKEN", secret);
    assert_eq!(cat.output().unwrap().stdout, b"text");

    let listed = output(&scratch, &["share", "--list", &server.url("/")]);
    let fields: Vec<&str> = listed.trim().split('\t').collect();
    assert_eq!((fields[1], fields[4]), ("read", "/team/plan.md"));
    output(&scratch, &["share", "--revoke", fields[0], &server.url("/")]);
    assert_eq!(http.get("/api/notes/plan.md", &[&bearer]).await.status, 401);

    assert!(!server.process.output().contains(secret));
    for log in std::fs::read_dir(scratch.path("traffic")).unwrap() {
        assert!(!std::fs::read_to_string(log.unwrap().path()).unwrap().contains(secret));
    }
}

#[test]
fn a_command_reaches_the_server_through_an_http_proxy() {
    let scratch = Scratch::default();
    let server = scratch.serve(PROGRAM, &["--host-name", "notes.test"]);
    output(&scratch, &["mkdir", &server.url("/team")]);
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let variable = format!("http://a:b@{}", proxy.local_addr().unwrap());
    let port = server.port;
    let tunnel = std::thread::spawn(move || {
        let (mut near, _) = proxy.accept().unwrap();
        let lines = BufReader::new(&near).lines().map(Result::unwrap);
        let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
        near.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
        let far = TcpStream::connect(("127.0.0.1", port)).unwrap();
        for (from, to) in [(&near, &far), (&far, &near)] {
            let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
            std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        }
        request
    });
    let mut command = scratch.command(PROGRAM);
    let listed =
        command.args(["ls", "wss://notes.test/"]).env("https_proxy", variable).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&listed.stdout), "team/\n", "{listed:?}");
    let request = tunnel.join().unwrap();
    assert_eq!(request[0], "CONNECT notes.test:443 HTTP/1.1");
    assert_eq!(request[2], "Proxy-Authorization: Basic YTpi");
}
