//! The server's side of the protocol, message by message.

use infinote_common::browser::{Browser, NewNode};
use infinote_common::{ErrorCode, NodeId, UserStatus};
use infinote_server::NoteEvent;
use infinote_server::storage::MemoryStorage;
use infinote_server::{NoteHandle, Server, ServerEvent};
use infinote_tests::raw::{Raw, xml};
use infinote_text::{Chars, Rope};

async fn server_with(text: &str) -> (Server, NoteHandle) {
    let server = Server::builder(MemoryStorage::default()).start().await.unwrap();
    let note = NewNode::text("note").with_content(Rope::from(text));
    let (_, note) = server.add_and_subscribe(NodeId::ROOT, note).await.unwrap();
    (server, note)
}

#[tokio::test]
async fn an_impossible_request_ends_only_its_subscription_and_changes_nothing() {
    let (server, note) = server_with("abc").await;
    let (mut events, mut witness) = (server.server_events(), Raw::connect(&server).await);
    witness.join("note", "witness").await;
    let mut offender = Raw::connect(&server).await;
    for (attributes, operation, cause) in [
        ("user='2' time=''", "<insert pos='4'>x</insert>", "not inside the text"),
        ("user='2' time=''", "<insert pos='0'/>", "has no text"),
        (
            "user='2' time=''",
            "<insert pos='0'><uchar codepoint='55296'/></insert>",
            "not a Unicode",
        ),
        ("user='2' time=''", "<delete pos='2' len='4294967295'/>", "not inside the text"),
        ("user='2' time='' num='2'", "<delete pos='0' len='2'/>", "not inside the text"),
        ("user='2' time=''", "<undo/>", "nothing to undo"),
        ("user='2' time='' num='2'", "<redo/>", "nothing to redo"),
        ("user='2' time='' num='4000'", "<insert pos='0'>x</insert>", "above the limit"),
        ("user='2' time='1:1'", "<insert pos='0'>x</insert>", "has not been executed"),
        ("user='2' time='2:1'", "<no-op/>", "its own user"),
        ("user='2' time='x'", "<no-op/>", "malformed"),
        ("user='2' time=''", "<paint/>", "not an operation"),
        ("user='1' time=''", "<insert pos='0'>x</insert>", "has not joined"),
    ] {
        let (opened, _) = offender.join("note", "offender").await;
        offender.send(&opened.group, &format!("<request {attributes}>{operation}</request>")).await;
        assert!(xml(&offender.expect("invalid-request").await).contains(cause), "{operation}");
        offender.expect("session-close").await;
        let refusal = loop {
            if let Some(ServerEvent::Refused { error, .. }) = events.next().await {
                break error;
            }
        };
        assert!(refusal.message().contains(cause));
        witness.expect("user-status-change").await;
    }
    assert!(witness.skipped.iter().all(|message| message.name() != "request"));
    assert_eq!(note.text().await.unwrap().to_string(), "abc");
}

#[tokio::test]
async fn malformed_xml_ends_only_its_connection() {
    let (server, _note) = server_with("").await;
    let (mut offender, mut witness) = (Raw::connect(&server).await, Raw::connect(&server).await);
    offender.send("InfDirectory", "<a></b>").await;
    assert!(offender.expect("stream:error").await.child("bad-format").is_some());
    assert!(offender.next().await.is_none());
    witness.join("note", "witness").await;
}

#[tokio::test]
async fn nothing_that_harms_gobby_is_passed_on() {
    let (server, note) = server_with("ae\u{301}\0").await;
    let (mut writer, mut reader) = (Raw::connect(&server).await, Raw::connect(&server).await);
    let ((opened, _), (seen, _)) =
        (writer.join("note", "writer").await, reader.join("note", "reader").await);
    assert_eq!(seen.text, "ae\u{301}\u{fffd}");
    let messages = "<user-status-change id='1'/><user-status-change id='2' status='unavailable'/>\
        <user-rejoin id='0' name='x'/><session-close/>\
        <request user='1' time=''><move caret='2' selection='-2'/></request>\
        <request user='1' time=''><move caret='99' selection='0'/></request>\
        <request user='1' time=''><delete pos='0' len='0'/></request>\
        <request user='1' time=''><insert pos='0' authors='2:1'><uchar codepoint='0'/></insert></request>\
        <request user='1' time='' num='2'><undo/></request>";
    writer.send(&opened.group, messages).await;
    for expected in [
        r#"<move caret="3" selection="-3"/>"#,
        r#"<move caret="4" selection="0"/>"#,
        "<insert-caret pos=\"0\">\u{fffd}</insert-caret>",
        r#"<delete-caret pos="0" len="1"/>"#,
    ] {
        assert_eq!(
            xml(&reader.next().await.unwrap()),
            format!(r#"<request user="1" time="">{expected}</request>"#)
        );
    }
    assert_eq!(note.text().await.unwrap().to_string(), "ae\u{301}\0");
}

#[tokio::test]
async fn a_join_is_refused_with_the_protocols_codes() {
    let (server, _note) = server_with("").await;
    let (mut first, mut second) = (Raw::connect(&server).await, Raw::connect(&server).await);
    first.join("note", "taken").await;
    let (opened, _) = second.join("note", "own").await;
    for (attributes, code) in [
        ("time='' caret='0'", ErrorCode::MISSING_ATTRIBUTE),
        ("name='taken' time='' caret='0'", ErrorCode::USER_NAME_IN_USE),
        ("name='x' id='5' time='' caret='0'", ErrorCode::BAD_ATTRIBUTE),
        ("name='x' status='unavailable' time='' caret='0'", ErrorCode::BAD_ATTRIBUTE),
        ("name='x' caret='0'", ErrorCode::MISSING_TIME),
        ("name='second' time='' caret='0'", ErrorCode::PERMISSION_DENIED),
    ] {
        second.send(&opened.group, &format!("<user-join seq='1' {attributes}/>")).await;
        assert!(
            infinote_common::Error::read(&second.expect("request-failed").await).unwrap().is(code),
            "{attributes}"
        );
    }
}

#[tokio::test]
async fn the_directory_refuses_with_the_protocols_codes() {
    let (server, _note) = server_with("").await;
    let mut client = Raw::connect(&server).await;
    let note = client.find("note").await;
    let add = |name: &str| format!("<add-node parent='0' type='InfText' name='{name}'/>");
    client.ask(&add("Straße é 文")).await.unwrap();
    for (request, code) in [
        (add("NOTE"), ErrorCode::NAME_TAKEN),
        (add("STRASSE e\u{301} 文"), ErrorCode::NAME_TAKEN),
        (add("a/b"), ErrorCode::INVALID_NAME),
        (add(".."), ErrorCode::INVALID_NAME),
        (add(" "), ErrorCode::INVALID_NAME),
        (add("a&#10;"), ErrorCode::INVALID_NAME),
        (add("x").replace("InfText", "Other"), ErrorCode::UNKNOWN_TYPE),
        (add("x").replace("'0'", &format!("'{note}'")), ErrorCode::NOT_A_FOLDER),
        ("<explore-node id='0'/>".into(), ErrorCode::ALREADY_EXPLORED),
        ("<explore-node id='99'/>".into(), ErrorCode::NO_SUCH_NODE),
        ("<explore-node id='x'/>".into(), ErrorCode::BAD_NUMBER),
        ("<subscribe-session id='0'/>".into(), ErrorCode::NOT_A_NOTE),
        ("<subscribe-ack id='1'/>".into(), ErrorCode::NO_PENDING_SUBSCRIPTION),
        (format!("<save-session id='{note}'/>"), ErrorCode::NOT_SUBSCRIBED),
        ("<remove-node id='0'/>".into(), ErrorCode::ROOT_NOT_REMOVABLE),
        ("<x-unknown />".into(), ErrorCode::UNKNOWN_MESSAGE),
    ] {
        assert_eq!(client.ask(&request).await.unwrap_err().code(), &code, "{request}");
    }
}

#[tokio::test]
async fn an_uploader_goes_on_with_its_user_and_its_log() {
    let (server, _note) = server_with("").await;
    let mut client = Raw::connect(&server).await;
    let offer = client
        .ask("<add-node parent='0' type='InfText' name='up'><subscribe/><sync-in/></add-node>")
        .await
        .unwrap();
    let (id, group) = (offer.attr("id").unwrap(), offer.attr("group").unwrap());
    assert!(
        server.add(NodeId::ROOT, NewNode::text("UP")).await.unwrap_err().is(ErrorCode::NAME_TAKEN)
    );
    client.send("InfDirectory", &format!("<subscribe-ack id='{id}'/>")).await;
    let snapshot = "<sync-begin num-messages='4'/><sync-user id='3' name='a' status='inactive' time='3:8' caret='0'/>\
        <sync-request user='3' time='3:7'><insert pos='2'>!</insert></sync-request>\
        <sync-segment author='0'>hi</sync-segment><sync-segment author='3'>!</sync-segment><sync-end/>";
    client.send(group, snapshot).await;
    client.expect("sync-ack").await;

    let note = server.subscribe(server.find("/up").await.unwrap().id()).await.unwrap();
    note.join("bot").await.unwrap().insert(Chars(0), "oh ").await.unwrap();
    assert_eq!(client.expect("user-join").await.attr("time"), Some("3:8"));
    client.send(group, "<request user='3' time=''><undo/></request>").await;
    client.ask(&format!("<save-session id='{id}'/>")).await.unwrap();
    assert_eq!(note.text().await.unwrap().to_string(), "oh hi");
}

#[tokio::test]
async fn an_upload_outlives_a_change_of_account() {
    let (server, _note) = server_with("").await;
    let mut events = server.server_events();
    let mut client = Raw::connect(&server).await;
    let offer = client
        .ask("<add-node parent='0' type='InfText' name='up'><sync-in/></add-node>")
        .await
        .unwrap();
    let (id, group) = (offer.attr("id").unwrap(), offer.attr("group").unwrap());
    client.send("InfDirectory", &format!("<subscribe-ack id='{id}'/>")).await;
    client.send(group, "<sync-begin num-messages='1'/>").await;
    client.find("note").await;

    let Some(ServerEvent::Connected { peer, .. }) = events.next().await else {
        panic!("no connection")
    };
    let account = server.add_transient_account("other", "CN=other").await.unwrap();
    server.switch_account(peer.id, account.id().clone()).await.unwrap();
    client.send(group, "<sync-segment author='0'>hi</sync-segment><sync-end/>").await;
    assert_eq!(client.expect("sync-ack|sync-error").await.name(), "sync-ack");
}

#[tokio::test]
async fn a_note_that_goes_closes_its_sessions_first() {
    let (server, note) = server_with("").await;
    let (mut subscribed, mut late) = (Raw::connect(&server).await, Raw::connect(&server).await);
    let (opened, _) = subscribed.join("note", "a").await;
    late.ask(&format!("<subscribe-session id='{}'/>", opened.id)).await.unwrap();
    server.remove(note.id().unwrap()).await.unwrap();
    assert_eq!(subscribed.next().await.unwrap().name(), "session-close");
    assert_eq!(subscribed.next().await.unwrap().name(), "remove-node");
    late.send("InfDirectory", &format!("<subscribe-ack id='{}'/>", opened.id)).await;
    late.expect("sync-cancel").await;
}

#[tokio::test]
async fn subscriptions_users_and_idleness_are_reported_in_order() {
    let (server, note) = server_with("").await;
    let (idle, mut events) = note.call(|note| Ok((note.is_idle(), note.events()))).await.unwrap();
    let mut client = Raw::connect(&server).await;
    let (opened, _) = client.join("note", "a").await;
    client.send(&opened.group, "<session-unsubscribe/>").await;
    assert!(idle && matches!(events.next().await, Some(NoteEvent::Subscribed(_))));
    assert_eq!(events.next().await, Some(NoteEvent::IdleChanged(false)));
    assert!(matches!(events.next().await, Some(NoteEvent::UserJoined(user)) if user.name() == "a"));
    assert!(matches!(
        events.next().await,
        Some(NoteEvent::UserStatusChanged(_, UserStatus::Unavailable))
    ));
    assert!(matches!(events.next().await, Some(NoteEvent::Unsubscribed(_))));
    assert_eq!(events.next().await, Some(NoteEvent::IdleChanged(true)));
}
