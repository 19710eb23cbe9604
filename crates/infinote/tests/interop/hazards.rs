//! Everything that is known to take infinoted down, beside a ref-client that must not notice.

use infinote_tests::peers::RefClient;
use infinote_tests::process::Scratch;
use infinote_tests::raw::Raw;
use tokio::net::TcpStream;

use crate::PROGRAM;

const ROWS: [&str; 12] = [
    "XML behind starttls",
    "add-node in a folder that nobody has explored",
    "add-node with subscribe in a folder that this connection has not explored",
    "save-session for a folder",
    "user-status-change without status",
    "an empty insert",
    "a rejoin with its own count behind",
    "a failed upload with subscribe",
    "a root sheet with gaps",
    "remove-acl-account",
    "subscribing twice",
    "a response before the challenge",
];

async fn provoke(row: usize, port: u16) {
    let unauthenticated =
        async || Raw::open(TcpStream::connect(("127.0.0.1", port)).await.unwrap()).await;
    let mut raw = Raw::connect_to(port).await;
    let insert = |user: &str, text: &str| {
        format!("<request user='{user}' time=''><insert pos='0'>{text}</insert></request>")
    };
    match row {
        0 | 11 => {
            let mut early = unauthenticated().await;
            early
                .write(
                    ["<starttls/><auth mechanism='ANONYMOUS'/>", "<response>eA==</response>"]
                        [row.min(1)],
                )
                .await;
            early.expect("stream:error").await;
        }
        1 | 2 | 7 => {
            let (folder, children) =
                (raw.find("stored").await, [(2, "<subscribe/>"), (7, "<subscribe/><sync-in/>")]);
            let children =
                children.iter().find(|(of, _)| *of == row).map_or("", |(_, children)| children);
            let added = raw
                .ask(&format!(
                    "<add-node parent='{folder}' type='InfText' name='n{row}'>{children}</add-node>"
                ))
                .await
                .unwrap();
            if row > 1 {
                raw.send(
                    "InfDirectory",
                    &format!("<subscribe-ack id='{}'/>", added.attr("id").unwrap()),
                )
                .await;
            }
            if let Some(group) = added.attr("group") {
                raw.send(group, "<sync-begin num-messages='2'/><sync-end/>").await;
                raw.expect("sync-error").await;
            }
        }
        3 => _ = raw.ask("<save-session id='0'/>").await.unwrap_err(),
        4..=6 => {
            let (note, user) = raw.join("note", &format!("hazard-{row}")).await;
            let rejoin = format!(
                "<user-status-change id='{user}' status='unavailable'/><user-join name='hazard-6' time='' caret='0'/>"
            );
            let messages = [
                format!("<user-status-change id='{user}'/>"),
                insert(&user, ""),
                insert(&user, "6") + &rejoin + &insert(&user, "6"),
            ];
            raw.send(&note.group, &messages[row - 4]).await;
            _ = raw.ask(&format!("<save-session id='{}'/>", note.id)).await;
        }
        8 => {
            raw.ask("<query-acl id='0'/>").await.unwrap();
            let answer = raw.ask("<set-acl id='0'><acl><sheet id='default' can-remove-account='yes'/></acl></set-acl>").await.unwrap();
            assert_eq!(answer.children()[0].children()[0].attr("can-join-user"), Some("yes"));
        }
        9 => _ = raw.ask("<remove-acl-account id='fs:user:a:1'/>").await.unwrap(),
        _ => {
            let (note, _) = raw.join("note", "twice").await;
            raw.ask("<subscribe-chat />").await.unwrap();
            for again in
                [format!("<subscribe-session id='{}'/>", note.id), "<subscribe-chat />".into()]
            {
                assert!(
                    raw.ask(&again)
                        .await
                        .unwrap_err()
                        .is(infinote_common::ErrorCode::ALREADY_SUBSCRIBED)
                );
            }
        }
    }
    _ = raw.ask("<x-barrier />").await;
}

#[tokio::test]
async fn the_server_lives_and_a_ref_client_carries_on() {
    let scratch = Scratch::default();
    scratch.write("root/stored/old.InfText", "<inf-text-session/>");
    scratch.write(
        "root/accounts.xml",
        "<inf-acl-account-list><account id='fs:user:a:1' name='a'/></inf-acl-account-list>",
    );
    scratch.write(
        "root/global-acl.xml",
        "<inf-acl><sheet account='default' can-query-acl='yes' can-set-acl='yes'/></inf-acl>",
    );
    let mut server = scratch.serve(PROGRAM, &["--security-policy", "allow-tls"]);
    RefClient::connect(server.port, &[]).run("create /note");
    let mut witness = RefClient::join(server.port, &[], "/note", "witness");
    for (row, hazard) in ROWS.iter().enumerate() {
        println!("{hazard}");
        provoke(row, server.port).await;
        witness.sign_off(&format!("[{row}]"));
        let text = RefClient::join(server.port, &[], "/note", &format!("late-{row}"))
            .wait_for_text(hazard, |text| text.contains(&format!("[{row}]")));
        witness.wait_for_text(hazard, |own| own == text);
    }
    assert!(server.process.is_running() && witness.text().starts_with("66[0][1]"));
    assert_eq!(witness.run("ls /stored"), serde_json::json!(["n1", "n2", "old"]));
}
