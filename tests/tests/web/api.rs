//! `/api/notes`.

use infinote_client::{Browser, Chars, Revision, Since};
use infinote_server::storage::MemoryStorage;
use infinote_server::{Access, Limits, Server};
use infinote_tests::embedded::{client, joined, run_until_text, server};
use infinote_tests::http::{Http, basic};

const NOTE: &str = "/api/notes/team/caf%C3%A9.md";

#[tokio::test]
async fn a_text_is_created_listed_read_and_removed() {
    let server = server().await;
    let http = Http::listen(&server).await;
    let text = "<b>a\r\n\0😀".repeat(10_000);
    let created = http.put(NOTE, &[], &text).await;
    assert_eq!(created.status, 201);
    let read = http.get(NOTE, &[]).await;
    assert!(read.body == text && read.header("etag") == created.header("etag"));
    assert_eq!(read.header("content-type"), Some("text/plain; charset=utf-8"));
    let known = format!("If-None-Match: {}", read.header("etag").unwrap());
    assert_eq!(http.get(NOTE, &[&known]).await.status, 304);
    let listing = http.get("/api/notes/team/", &[]).await.body;
    assert_eq!(listing, "{\"children\":[{\"name\":\"café.md\",\"type\":\"text\"}]}\n");

    assert_eq!(http.put(NOTE, &["If-None-Match: *"], "x").await.status, 412);
    assert_eq!(http.put("/api/notes/new", &["If-Match: *"], "x").await.status, 412);
    assert_eq!(http.put("/api/notes/team", &[], "x").await.status, 409);
    assert_eq!(http.put("/api/notes/new/", &[], "x").await.status, 400);
    assert_eq!(http.put("/api/notes/new/", &[], "").await.status, 204);
    assert!(server.find("/new").await.unwrap().is_folder());
    let posted = http.send(&format!("POST {NOTE}"), &[], b"").await;
    assert!(posted.status == 405 && posted.body.contains("PUT"), "{posted:?}");
    assert_eq!(http.get("/api/notes/a%2Fb", &[]).await.status, 400);
    assert_eq!(http.send(&format!("DELETE {NOTE}"), &["If-Match: 7"], b"").await.status, 412);
    assert_eq!(http.send(&format!("DELETE {NOTE}"), &[], b"").await.status, 204);
    assert_eq!(http.get(NOTE, &[]).await.status, 404);
    assert_eq!(server.trash().await.unwrap()[0].path.as_str(), "/team/café.md");
    let description = http.get("/api/openapi.json", &[]).await.body;
    assert_eq!(description.parse::<serde_json::Value>().unwrap()["openapi"], "3.1.0");
}

#[tokio::test]
async fn a_put_from_an_older_version_keeps_what_was_typed_since() {
    let server = server().await;
    let http = Http::listen(&server).await;
    let first = http.put(NOTE, &[], "one\ntwo\nthree\n").await;
    let old = format!("If-Match: {}", first.header("etag").unwrap());
    let mut typist = joined(&client(&server).await, "/team/café.md", "API").await;
    typist.insert(Chars(7), " typed").unwrap();
    typist.flush().await.unwrap();

    // It removes the line that is being typed in, and changes another.
    let merged = http.put(NOTE, &[&old], "one\nthree\nfour\n").await;
    assert_eq!((merged.status, merged.body.as_str()), (200, "one\ntwo typed\nthree\nfour\n"));
    run_until_text(&mut typist, &merged.body).await;
    assert_eq!(http.get(NOTE, &[]).await.header("etag"), merged.header("etag"));

    // Another note at the path has the same revisions, and nothing to do with that version.
    http.send(&format!("DELETE {NOTE}"), &[], b"").await;
    http.put(NOTE, &[], "another\n").await;
    assert_eq!(http.put(NOTE, &[&old], "one\n").await.status, 412);
    assert_eq!(http.get(NOTE, &[]).await.body, "another\n");
}

#[tokio::test(flavor = "multi_thread")]
async fn puts_beside_steady_typing_lose_no_key_and_no_line() {
    let server = server().await;
    let http = Http::listen(&server).await;
    http.put(NOTE, &[], "\nend\n").await;
    let mut typist = joined(&client(&server).await, "/team/café.md", "typist").await;
    let putting = tokio::spawn(async move {
        for number in 0..20 {
            let read = http.get(NOTE, &[]).await;
            let from = format!("If-Match: {}", read.header("etag").unwrap());
            let answer = http.put(NOTE, &[&from], format!("{}line {number}\n", read.body)).await;
            assert_eq!(answer.status, 200, "{answer:?}");
        }
    });
    let mut keys = 0;
    while !putting.is_finished() {
        typist.insert(Chars(keys), "k").unwrap();
        typist.flush().await.unwrap();
        keys += 1;
    }
    putting.await.unwrap();
    let lines: String = (0..20).map(|number| format!("line {number}\n")).collect();
    run_until_text(&mut typist, &format!("{}\nend\n{lines}", "k".repeat(keys as usize))).await;
}

#[tokio::test]
async fn a_file_as_people_save_it_gives_the_same_text_or_a_cause() {
    let http = Http::listen(&server().await).await;
    let latin = "Content-Type: text/plain; charset=\"ISO-8859-1\"";
    let files: [(&[&str], &[u8]); 4] = [
        (&[], b"\xef\xbb\xbfcaf\xc3\xa9"),
        (&[], b"\xff\xfec\0a\0f\0\xe9\0"),
        (&[latin], b"\xfe\xff\0c\0a\0f\0\xe9"),
        (&[latin], b"caf\xe9"),
    ];
    for (headers, bytes) in files {
        http.put(NOTE, &[], "other").await;
        assert_eq!(http.put(NOTE, headers, bytes).await.body, "café");
    }
    let refused = http.put(NOTE, &[], b"ok\ncaf\xe9").await;
    assert!(refused.status == 415 && refused.body.starts_with("line 2:"), "{refused:?}");
    assert_eq!(http.put(NOTE, &["Content-Encoding: gzip"], "x").await.status, 415);
    assert_eq!(http.get(NOTE, &[]).await.body, "café");
}

#[tokio::test]
async fn logins_and_limits_are_those_of_any_client() {
    let mut limits = Limits::default();
    limits.document_chars = Chars(10);
    let builder = Server::builder(MemoryStorage::default()).limits(limits);
    let server = builder.access(Access::default().with_password("pässword")).start().await.unwrap();
    let http = Http::listen(&server).await;
    let login = basic("anybody", "pässword");
    for wrong in [&[][..], &[&*basic("a", "wrong")], &["Authorization: Bearer wrong"]] {
        assert_eq!(http.put(NOTE, wrong, "x").await.status, 401);
    }
    assert_eq!(http.put(NOTE, &[&login], "short").await.status, 201);
    for path in [NOTE, "/api/notes/new"] {
        let refused = http.put(path, &[&login], "short and more").await;
        assert!(refused.status == 413 && refused.body.contains("limit"), "{refused:?}");
    }
    assert_eq!(http.put(NOTE, &[&login, "Content-Length: 99999999999"], "").await.status, 413);
    assert_eq!(http.get(NOTE, &[&login]).await.body, "short");
}

#[tokio::test]
async fn an_upload_that_somebody_has_opened_keeps_its_epoch_over_a_restart() {
    let storage = MemoryStorage::default();
    let mut epochs = Vec::new();
    for _ in 0..2 {
        let server = Server::builder(storage.clone()).start().await.unwrap();
        let client = client(&server).await;
        client.create_if_missing("/note", "text").await.unwrap();
        let past = client.history("/note", Since::Revision(Revision(0))).await.unwrap();
        epochs.push(past.history.epoch);
        server.shutdown().await.unwrap();
    }
    assert_eq!(epochs[0], epochs[1]);
}
