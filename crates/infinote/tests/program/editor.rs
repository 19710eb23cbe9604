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

#[test]
fn a_batch_is_answered_and_half_a_character_is_counted_and_taken_back() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let uri = server.url("/note");
    let mut helper = Helper::start(&scratch, &server.url("/"));
    let open = json!({"id": "a", "method": "open", "params": {"uri": uri, "content": "ab"}});
    helper.send(&json!([open, {"method": "infinote/configure"}, 7]).to_string());
    let answers = helper.next();
    assert_eq!((&answers[0]["error"]["code"], &answers[1]["id"]), (&json!(-32600), &json!("a")));

    let at = json!({"line": 0, "character": 1});
    for (revision, half) in [(0, &b"\xc3"[..]), (1, br"\ud83d")] {
        let delta = json!([{"range": {"start": at, "end": at}, "replacement": "HALF"}]);
        let edit =
            json!({"method": "edit", "params": {"uri": uri, "revision": revision, "delta": delta}});
        let edit = edit.to_string();
        let (before, after) = edit.split_once("HALF").unwrap();
        let body = [before.as_bytes(), half, after.as_bytes()].concat();
        let mut input = helper.0.stdin.as_ref().unwrap();
        write!(input, "Content-Length: {}\r\n\r\n", body.len()).unwrap();
        input.write_all(&body).unwrap();
        let taken_back = json!([{"range": {"start": at, "end": {"line": 0, "character": 2}}, "replacement": ""}]);
        assert_eq!(
            helper.next()["params"],
            json!({"uri": uri, "revision": revision + 1, "delta": taken_back})
        );
    }
    helper.insert(&uri, 2, 2, "c");
    helper.finish();
    assert_eq!(output(&scratch, &["cat", &uri]), "abc");
}

#[test]
fn what_the_editor_or_the_helper_wrote_to_a_file_is_no_news() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let uri = format!("file://{}", scratch.path("work/note").display());
    let mut helper = Helper::start(&scratch, &server.url("/"));
    helper.call("open", json!({"uri": uri, "content": ""}));
    let mut text = String::new();
    for at in 0..100 {
        // The editor saves after each key, and is a little late.
        scratch.write("saved", &text);
        helper.insert(&uri, 0, at, "x");
        std::fs::rename(scratch.path("saved"), scratch.path("work/note")).unwrap();
        text.push('x');
    }
    wait_for("the typing", || {
        (output(&scratch, &["cat", &server.url("/note")]) == text).then_some(())
    });
    scratch.write("upload", format!("{text} theirs"));
    output(&scratch, &["put", "upload", &server.url("/note")]);
    while helper.next()["method"] != "edit" {}
    helper.call("close", json!({"uri": uri}));
    helper.call("open", json!({"uri": uri, "content": text}));
    helper.finish();
    assert_eq!(output(&scratch, &["cat", &server.url("/note")]), text + " theirs");
    assert!(!scratch.path("work/.infinote/kept").exists());
}

#[test]
fn users_of_two_notes_have_different_ids_and_a_password_can_be_given_later() {
    let scratch = Scratch::default();
    let server = scratch.serve(PROGRAM, &["--password", "secret"]);
    let mut helper = Helper::start(&scratch, &server.url("/"));
    let open = |name: &str| json!({"uri": server.url(name), "content": ""});
    assert_eq!(helper.call("open", open("/a"))["error"]["code"], -32001);
    assert_eq!(
        helper.call("infinote/login", json!({"password": "wrong"}))["error"]["code"],
        -32001
    );
    assert_eq!(helper.call("infinote/login", json!({"password": "secret"}))["result"], json!({}));
    let ids = ["/a", "/b"].map(|name| {
        helper.call("open", open(name));
        helper.call("infinote/users", open(name))["result"]["users"][0]["userid"].take()
    });
    assert!(ids[0].is_string() && ids[0] != ids[1], "{ids:?}");
    helper.finish();
}

fn has_draft_with(scratch: &Scratch, text: &str) -> bool {
    let servers = std::fs::read_dir(scratch.path(".local/share/infinote/drafts")).unwrap();
    let mut files = servers.flat_map(|server| std::fs::read_dir(server.unwrap().path()).unwrap());
    files.any(|file| {
        let file = file.unwrap().path();
        let bytes = std::fs::read(&file).unwrap_or_default();
        file.extension().unwrap() == "draft" && String::from_utf8_lossy(&bytes).contains(text)
    })
}

#[test]
fn offline_typing_survives_kills_and_lands_once_even_if_the_note_is_not_opened_again() {
    let (scratch, port) = (Scratch::default(), free_port().to_string());
    let mut server = serve(&scratch, &["--port", &port]);
    let (root, uri) = (server.url("/"), server.url("/folder/note"));
    let mut helper = Helper::start(&scratch, &root);
    helper.call("open", json!({"uri": uri, "content": "middle"}));
    server.process.stop(Signal::KILL);
    helper.insert(&uri, 0, 0, "first ");
    wait_for("the draft", || has_draft_with(&scratch, "first ").then_some(()));
    helper.0.kill().unwrap();
    helper.0.wait().unwrap();

    let mut helper = Helper::start(&scratch, &root);
    assert_eq!(helper.call("infinote/list", json!({"uri": root}))["result"][0]["name"], "folder");
    let opened = helper.call("open", json!({"uri": uri, "content": ""}));
    assert_eq!(opened["result"]["writable"], true);
    assert_eq!(helper.next()["params"]["delta"][0]["replacement"], "first middle");
    helper.insert(&uri, 1, 6, "second ");
    helper.finish();

    let _server = serve(&scratch, &["--port", &port]);
    output(&scratch, &["put", scratch.write("upload", "middle end").to_str().unwrap(), &uri]);
    let expected = "first second middle end";
    for _ in 0..2 {
        let mut helper = Helper::start(&scratch, &root);
        helper.call("open", json!({"uri": format!("{root}other"), "content": ""}));
        wait_for("the edits", || (output(&scratch, &["cat", &uri]) == expected).then_some(()));
        helper.0.kill().unwrap();
        helper.0.wait().unwrap();
    }
    let mut helper = Helper::start(&scratch, &root);
    helper.call("open", json!({"uri": uri, "content": ""}));
    assert_eq!(helper.next()["params"]["delta"][0]["replacement"], expected);
    assert!(!scratch.path(".local/share/infinote/kept").exists());
    helper.finish();
}

#[test]
fn offline_typing_in_a_note_that_has_gone_is_kept_in_a_copy() {
    let (scratch, port) = (Scratch::default(), free_port().to_string());
    let mut server = serve(&scratch, &["--port", &port]);
    let (root, uri) = (server.url("/"), server.url("/note"));
    let mut helper = Helper::start(&scratch, &root);
    helper.call("open", json!({"uri": uri, "content": "old"}));
    server.process.stop(Signal::KILL);
    helper.insert(&uri, 0, 0, "typed ");
    helper.finish();

    let _server = serve(&scratch, &["--port", &port]);
    output(&scratch, &["rm", &uri]);
    let mut helper = Helper::start(&scratch, &root);
    let refusal = helper.call("open", json!({"uri": uri, "content": ""}));
    let copy = refusal["error"]["message"].as_str().unwrap().rsplit('"').nth(1).unwrap();
    assert_eq!(std::fs::read_to_string(copy).unwrap(), "typed old");
    assert_eq!(helper.call("infinote/list", json!({"uri": root}))["result"], json!([]));
    helper.finish();
}

#[test]
fn a_new_certificate_is_confirmed_and_the_tree_is_changed_and_watched() {
    let scratch = Scratch::default();
    let server = scratch.serve(PROGRAM, &[]);
    let mut helper = Helper::start(&scratch, &server.url("/"));
    helper.call("infinote/configure", json!({"confirm": true}));
    let mut refusal = helper.call("infinote/login", json!({"fingerprint": "ab".repeat(32)}));
    assert_eq!(refusal["error"]["code"], -32002);
    assert_eq!(scratch.read(".config/infinote/known-servers"), None);
    assert_eq!(helper.call("infinote/login", refusal["error"]["data"].take())["result"], json!({}));
    assert!(scratch.read(".config/infinote/known-servers").is_some());

    helper.call("infinote/create", json!({"uri": server.url("/a"), "content": "text"}));
    helper.call("infinote/create", json!({"uri": server.url("/f")}));
    helper.call("infinote/rename", json!({"uri": server.url("/a"), "to": server.url("/f/b")}));
    assert_eq!(output(&scratch, &["cat", &server.url("/f/b")]), "text");
    helper.send(r#"{"method":"infinote/watch"}"#);
    assert_eq!(helper.next()["params"], json!({"online": true}));
    output(&scratch, &["rm", &server.url("/f/b")]);
    assert_eq!(helper.next()["params"], json!({"uri": server.url("/f/b"), "change": "removed"}));
    helper.call("infinote/remove", json!({"uri": server.url("/f")}));
    let missing = json!({"uri": server.url("/f/b"), "content": "", "create": false});
    assert_eq!(helper.call("open", missing)["error"]["code"], -32000);
    assert_eq!(output(&scratch, &["ls", &server.url("/")]), "");
    helper.finish();
}
