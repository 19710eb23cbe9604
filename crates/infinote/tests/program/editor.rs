//! `infinote editor`, as a plugin sees it.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};

use infinote_tests::process::{Scratch, Signal, free_port};
use infinote_tests::wait_for;
use serde_json::{Value, json};

use crate::{PROGRAM, output, serve};

struct Helper(Child, BufReader<ChildStdout>);

impl Helper {
    fn start(scratch: &Scratch, url: &str) -> Self {
        std::fs::create_dir_all(scratch.path("work")).unwrap();
        let mut command = scratch.command(PROGRAM);
        command.args(["editor", "--name", "user-a", url]).current_dir(scratch.path("work"));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Self(child, output)
    }

    fn send(&mut self, body: &str) {
        write!(self.0.stdin.as_ref().unwrap(), "Content-Length: {}\r\n\r\n{body}", body.len())
            .unwrap();
    }

    fn next(&mut self) -> Value {
        let mut header = String::new();
        (0..2).for_each(|_| _ = self.1.read_line(&mut header));
        let mut body =
            vec![0; header.trim().strip_prefix("Content-Length: ").unwrap().parse().unwrap()];
        self.1.read_exact(&mut body).unwrap();
        serde_json::from_slice(&body).unwrap()
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.send(
            &json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string(),
        );
        std::iter::repeat_with(|| self.next()).find(|message| message["id"] == 1).unwrap()
    }

    fn insert(&mut self, uri: &str, revision: u32, character: u32, text: &str) {
        let at = json!({"line": 0, "character": character});
        let answer = self.call("edit", json!({"uri": uri, "revision": revision, "delta": [{"range": {"start": at, "end": at}, "replacement": text}]}));
        assert_eq!(answer["result"], json!({}), "{answer}");
    }

    fn finish(mut self) {
        drop(self.0.stdin.take());
        assert!(self.0.wait().unwrap().success());
    }
}

#[test]
fn bad_messages_get_errors_and_it_carries_on() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let mut helper = Helper::start(&scratch, &server.url("/"));
    for (body, code) in [
        ("{", -32700),
        ("[]", -32600),
        (r#"{"id":1,"method":"x"}"#, -32601),
        (r#"{"id":1,"method":"open","params":7}"#, -32602),
    ] {
        helper.send(body);
        assert_eq!(helper.next()["error"]["code"], code);
    }
    std::os::unix::fs::symlink(scratch.path(""), scratch.path("work/link")).unwrap();
    for path in ["outside", "work/../outside", "work/link/outside", "work/.git/config"] {
        let answer = helper.call(
            "open",
            json!({"uri": format!("file://{}", scratch.path(path).display()), "content": "x"}),
        );
        assert_eq!(answer["error"]["code"], -32000, "{path}");
    }
    let uri = server.url("/note");
    helper.call("infinote/configure", json!({"columns": "utf-16"}));
    helper.call("open", json!({"uri": uri, "content": "😀b"}));
    assert!(
        helper.call("edit", json!({"uri": uri, "revision": 9, "delta": []}))["error"].is_object()
    );
    helper.insert(&uri, 0, 2, "a");
    helper.finish();
    assert_eq!(output(&scratch, &["cat", &uri]), "😀ab");
}

#[test]
fn files_are_written_and_text_that_the_server_lacks_is_merged_or_kept() {
    let (scratch, port) = (Scratch::default(), free_port().to_string());
    let mut server = serve(&scratch, &["--port", &port]);
    let (uri, url) =
        (format!("file://{}/a%20b", scratch.path("work").display()), server.url("/top/a%20b"));
    let mut helper = Helper::start(&scratch, &server.url("/top"));
    helper.call("open", json!({"uri": uri, "content": "middle"}));
    wait_for("the file", || scratch.read("work/a b").filter(|text| text == "middle"));
    server.process.stop(Signal::KILL);
    helper.insert(&uri, 0, 0, "offline ");
    helper.finish();
    assert_eq!(scratch.read("work/a b").unwrap(), "offline middle");

    let server = serve(&scratch, &["--port", &port]);
    output(&scratch, &["put", scratch.write("upload", "middle end").to_str().unwrap(), &url]);
    let mut helper = Helper::start(&scratch, &server.url("/top"));
    helper.call("open", json!({"uri": uri, "content": "offline middle"}));
    let at = json!({"line": 0, "character": 14});
    assert_eq!(
        helper.next()["params"],
        json!({"uri": uri, "revision": 0, "delta": [{"range": {"start": at, "end": at}, "replacement": " end"}]})
    );
    helper.call("close", json!({"uri": uri}));
    helper.finish();
    assert_eq!(
        [output(&scratch, &["cat", &url]), scratch.read("work/a b").unwrap()],
        ["offline middle end"; 2]
    );

    let mut helper = Helper::start(&scratch, &server.url("/"));
    helper.call("open", json!({"uri": url, "content": "unrelated"}));
    helper.finish();
    let kept =
        std::fs::read_dir(scratch.path(".local/share/infinote/kept")).unwrap().next().unwrap();
    assert_eq!(std::fs::read_to_string(kept.unwrap().path().join("top/a b")).unwrap(), "unrelated");
}

#[test]
fn files_follow_the_rules_of_sync_and_share_its_memory() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let url = server.url("/top");
    let uri = |name: &str| format!("file://{}", scratch.path(&format!("work/{name}")).display());
    scratch.write("work/conf", "timeout = 30\n");
    scratch.write("work/.gitignore", ".env\n");
    output(&scratch, &["sync", "--once", &url, "work"]);
    scratch.write("upload", "timeout = 60\n");
    output(&scratch, &["put", "upload", &format!("{url}/conf")]);
    scratch.write("work/conf", "timeout = 35\n");

    let mut helper = Helper::start(&scratch, &server.url("/other"));
    let refusal = helper.call("open", json!({"uri": uri("conf"), "content": "timeout = 35\n"}));
    assert!(refusal["error"]["message"].as_str().unwrap().contains("--pair-anew"));
    helper.finish();

    let mut helper = Helper::start(&scratch, &url);
    assert!(
        helper.call("open", json!({"uri": uri(".env"), "content": "secret"}))["error"].is_object()
    );
    helper.call("open", json!({"uri": uri("conf"), "content": "timeout = 35\n"}));
    helper.finish();
    assert_eq!(scratch.read("work/conf").unwrap(), "timeout = 60\ntimeout = 35\n");
    assert_eq!(
        output(&scratch, &["ls", "-R", &server.url("/")]),
        "top/\ntop/.gitignore\ntop/conf\n"
    );

    scratch.write("work/conf", "timeout = 35\n");
    output(&scratch, &["sync", "--once", &url, "work"]);
    assert_eq!(output(&scratch, &["cat", &format!("{url}/conf")]), "timeout = 35\n");
}
