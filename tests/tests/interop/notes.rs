//! What people do in a note, seen from another server.

use infinote_client::{Chars, Document, Selection, Since};
use infinote_common::chat::{ChatKind, ChatMessage, ChatSession};
use infinote_common::session::{SessionCore, SessionType, Snapshot};
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, NodeType, PeerId, Revision, Timestamp, UserStatus};
use infinote_server::{
    Browser, BrowserEvent, HostedType, Limits, NewNode, NodeId, Note, NotePlugin, Rope, Server,
};
use infinote_tests::embedded::{client, run_until, run_until_text};
use infinote_tests::eventually;
use infinote_tests::raw::Raw;
use infinote_text::Hue;

use crate::{Database, append, handle, text, typist};

#[tokio::test]
async fn edits_undo_carets_colours_and_names_are_the_same_on_every_server() {
    let database = Database::new();
    let (first, second) = (database.server().await, database.server().await);
    let (_one, mut one) = typist(&first, "/note", "name").await;
    let (other_client, mut other) = typist(&second, "/note", "name").await;
    assert_eq!(other.user().unwrap().name(), "name 2");
    append(&mut one, "nul\0😀 ").await;
    run_until_text(&mut other, "nul\0😀 ").await;
    append(&mut other, "stays").await;
    one.undo().unwrap();
    run_until_text(&mut other, "stays").await;

    let (user, hue) = (other.user().unwrap().id(), Hue::new(0.25).unwrap());
    let selection = Selection { caret: Chars(1), anchor: Chars(4) };
    other.select(selection).unwrap();
    other.set_hue(hue).unwrap();
    other.set_active(false).unwrap();
    let is_shown = |seen: &Document| {
        let status = seen.users().get(user).map(|known| known.status());
        (seen.selection(user), seen.hue(user), status)
            == (Some(selection), Some(hue), Some(UserStatus::Inactive))
    };
    run_until(&mut one, "the other's caret", is_shown).await;

    // One server has it from the records, and one from the snapshot.
    for _ in 0..2 {
        let late = client(&database.server().await).await.open("/note").await.unwrap();
        assert!(is_shown(&late) && late.buffer() == "stays");
        handle(&second, "/note").await.save().await.unwrap();
    }
    other_client.close().await;
    run_until(&mut one, "the leave", |seen| seen.selection(user).is_none()).await;
}

#[tokio::test]
async fn the_history_and_its_purge_hold_on_every_server() {
    let database = Database::new();
    let (first, second) = (database.server().await, database.server().await);
    let (_one, mut one) = typist(&first, "/note", "one").await;
    append(&mut one, &"a secret, ".repeat(30_000)).await;
    one.delete(Chars(0)..one.buffer().len()).unwrap();
    append(&mut one, "public").await;
    let reader = client(&second).await;
    let changes = async || reader.history("/note", Since::Revision(Revision(0))).await.unwrap();
    assert_eq!(changes().await.history.changes.len(), 3);

    second.purge_history(second.find("/note").await.unwrap().id()).await.unwrap();
    assert_eq!(changes().await.history.changes, []);
    let hex_of_secret = "736563726574";
    assert!(!database.postgres.dump(&database.name).contains(hex_of_secret));
    append(&mut one, "!").await;
    assert_eq!(text(&second, "/note").await, "public!");
}

#[tokio::test]
async fn an_upload_and_a_new_note_go_on_with_their_creators_while_others_write() {
    let database = Database::new();
    let (first, second) = (database.server().await, database.server().await);
    let mut raw = Raw::connect(&first).await;
    let upload = "<sync-begin num-messages='2'/>\
        <sync-user id='5' name='one' status='active' time='' caret='0' selection='0' hue='0.5'/>\
        <sync-segment author='5'>up</sync-segment><sync-end/>";
    let join = "<user-join seq='0' name='one' time='' caret='0'/>";
    for (name, flags, start, user, expected) in
        [("old", "<sync-in/>", upload, 5, "1up2"), ("new", "", join, 1, "12")]
    {
        let request = format!(
            "<add-node parent='0' type='InfText' name='{name}'>{flags}<subscribe/></add-node>"
        );
        let offer = raw.ask(&request).await.unwrap();
        let id = offer.attr("id").unwrap();
        raw.send("InfDirectory", &format!("<subscribe-ack id='{id}'/>")).await;
        let group = format!("InfSession_{id}");
        raw.send(&group, start).await;
        raw.expect("sync-ack|user-join").await;
        raw.send(
            &group,
            &format!("<request user='{user}' time=''><insert pos='0'>1</insert></request>"),
        )
        .await;
        let path = format!("/{name}");
        eventually("its key", async || text(&second, &path).await.starts_with('1')).await;

        let (_other, mut other) = typist(&second, &path, "one").await;
        assert_eq!(other.user().unwrap().name(), "one 2");
        append(&mut other, "2").await;
        assert_eq!(raw.expect("request").await.children()[0].text(), Ok("2"));
        assert_eq!(text(&first, &path).await, expected);
    }
}

#[tokio::test]
async fn the_chat_is_one_and_outlasts_its_servers() {
    let database = Database::new();
    let (first, second) = (database.server().await, database.server().await);
    let mut chats = Vec::new();
    for server in [&first, &second] {
        let chat = server.chat().await.unwrap();
        let user = chat.join(format!("user-{}", chats.len())).await.unwrap();
        let (id, line) = (user.id(), format!("line <{}>", chats.len()));
        let say = move |chat: &mut ChatSession, now| chat.say(id, ChatKind::Normal, &line, now);
        chat.call(move |note| note.update_session(say)).await.unwrap();
        chats.push(user);
    }
    assert!(
        second
            .chat()
            .await
            .unwrap()
            .join("user-0")
            .await
            .unwrap_err()
            .is(ErrorCode::USER_NAME_IN_USE)
    );
    let lines = async |server: &Server| {
        let read = |note: &mut Note<'_>| {
            let said =
                note.session::<ChatSession>()?.messages().filter(|line| !line.text().is_empty());
            let name = |line: &ChatMessage| note.users().get(line.user()).unwrap().name();
            Ok(said.map(|line| format!("{}: {}", name(line), line.text())).collect::<Vec<_>>())
        };
        server.chat().await.unwrap().call(read).await.unwrap()
    };
    let expected = ["user-0: line <0>", "user-1: line <1>"];
    assert_eq!(lines(&first).await, expected);
    first.shutdown().await.unwrap();
    second.shutdown().await.unwrap();
    let later = database.server().await;
    assert_eq!(lines(&later).await, expected);
    later.chat().await.unwrap().join("user-0").await.unwrap();
}

#[tokio::test]
async fn a_watcher_hears_of_a_text_that_changes_on_another_server() {
    let database = Database::new();
    let (first, second) = (database.server().await, database.server().await);
    first.add(NodeId::ROOT, NewNode::text("note").with_content(Rope::from("x"))).await.unwrap();
    let watcher = client(&second).await;
    let mut events = watcher.events();
    let id = watcher.find("/note").await.unwrap().id();
    let (_one, mut one) = typist(&first, "/note", "one").await;
    // First without a task for the note on the watcher's server, and then with one.
    for (is_executable, has_task) in [(true, false), (false, true)] {
        let _task = if has_task { Some(handle(&second, "/note").await) } else { None };
        let before = watcher.text_states(vec![id]).await.unwrap()[0];
        append(&mut one, "x").await;
        while events.next().await.unwrap() != BrowserEvent::TextChanged(id) {}
        assert_eq!(
            watcher.text_states(vec![id]).await.unwrap()[0].revision.0,
            before.revision.0 + 1
        );

        first.set_executable(first.find("/note").await.unwrap().id(), is_executable).await.unwrap();
        while events.next().await.unwrap() != BrowserEvent::TextChanged(id) {}
        assert_eq!(watcher.text_states(vec![id]).await.unwrap()[0].is_executable, is_executable);
    }
}

#[tokio::test]
async fn users_without_text_make_room_when_a_crowded_note_is_loaded() {
    let database = Database::new();
    let mut limits = Limits::default();
    limits.users = 4;
    for round in 0..3 {
        let server = database.builder().limits(limits).start().await.unwrap();
        let (_author, mut author) = typist(&server, "/note", "author").await;
        append(&mut author, "x").await;
        for visitor in 0..3 {
            typist(&server, "/note", &format!("visitor {round} {visitor}")).await;
        }
        server.shutdown().await.unwrap();
    }
    assert_eq!(text(&database.server().await, "/note").await, "xxx");
}

struct Counter(SessionCore, u8);

impl SessionType for Counter {
    fn core(&self) -> &SessionCore {
        &self.0
    }

    fn core_mut(&mut self) -> &mut SessionCore {
        &mut self.0
    }

    fn node_type(&self) -> NodeType {
        NodeType::new("InfCounter")
    }

    fn write_content(&self, _: &mut Snapshot) {}

    fn read_content(&mut self, _: &Element) -> Result<(), Error> {
        Ok(())
    }

    fn handle_message(&mut self, _: PeerId, _: &Element, _: Timestamp) -> Result<(), Error> {
        Ok(())
    }
}

struct Counters;

impl NotePlugin for Counters {
    type Session = Counter;

    fn session(&self, core: SessionCore) -> Counter {
        Counter(core, 0)
    }

    fn load(&self, file: &[u8]) -> Result<Counter, Error> {
        Ok(Counter(SessionCore::running(), file[0]))
    }

    fn store(&self, counter: &Counter) -> Vec<u8> {
        vec![counter.1]
    }
}

#[tokio::test]
async fn a_note_of_ones_own_type_is_open_on_one_server_at_a_time() {
    let database = Database::new();
    let start =
        async || database.builder().note_types([HostedType::custom(Counters)]).start().await;
    let servers = [start().await.unwrap(), start().await.unwrap()];
    servers[0].add(NodeId::ROOT, NewNode::new("count", NodeType::new("InfCounter"))).await.unwrap();
    let open = async |index: usize| {
        servers[index].accounts().await.unwrap();
        servers[index].subscribe(servers[index].find("/count").await.unwrap().id()).await
    };
    for round in 0..4 {
        let mut note = None;
        eventually("the note", async || {
            note = open(round % 2).await.ok();
            note.is_some()
        })
        .await;
        let count = |counter: &mut Counter, _| {
            counter.1 += 1;
            Ok(counter.1)
        };
        let counted = note.as_ref().unwrap().call(move |note| note.update_session(count)).await;
        assert_eq!(counted, Ok(round as u8 + 1));
        assert!(open(1 - round % 2).await.unwrap_err().message().contains("one server at a time"));
    }
}
