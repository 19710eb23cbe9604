//! One user's slow work holds up nobody else. The storage does not return until the test lets it.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Condvar, Mutex};

use infinote_client::{Browser, Chars, ErrorCode, NewNode, NodeId};
use infinote_common::acl::{AccountId, Permission};
use infinote_common::directory::Credentials;
use infinote_server::Server;
use infinote_tests::embedded::{builder, client, joined, permit};
use infinote_tests::eventually;
use infinote_tests::intercepted::Intercepted;

use crate::{guest, text_of};

/// Stops calls of one kind about paths that start alike.
#[derive(Default)]
struct Barrier {
    closed: Mutex<Option<(&'static str, &'static str)>>,
    opened: Condvar,
    waiting: AtomicU32,
    has_waited: AtomicBool,
}

impl Barrier {
    fn pass(&self, call: &str, path: &str) {
        let stops = |closed: &mut Option<(&str, &str)>| {
            closed.is_some_and(|(kind, start)| kind == call && path.starts_with(start))
        };
        let mut closed = self.closed.lock().unwrap();
        if stops(&mut closed) {
            self.waiting.fetch_add(1, Ordering::SeqCst);
            self.has_waited.store(true, Ordering::SeqCst);
            drop(self.opened.wait_timeout_while(closed, infinote_tests::PATIENCE, stops));
            self.waiting.fetch_sub(1, Ordering::SeqCst);
        }
    }

    fn close(&self, call: &'static str, start: &'static str) {
        *self.closed.lock().unwrap() = Some((call, start));
    }

    async fn reached(&self) {
        eventually("the storage", async || self.has_waited.load(Ordering::SeqCst)).await;
    }

    /// Exactly one call must have been waiting all along.
    fn open(&self) {
        assert_eq!(self.waiting.load(Ordering::SeqCst), 1);
        *self.closed.lock().unwrap() = None;
        self.opened.notify_all();
    }
}

async fn start() -> (Server, Arc<Barrier>) {
    let barrier = Arc::new(Barrier::default());
    let for_storage = barrier.clone();
    let storage = Intercepted::new(move |call, path| {
        for_storage.pass(call, path);
        Ok(())
    });
    (Server::builder(storage).start().await.unwrap(), barrier)
}

/// Logs in, lists, creates, types and removes.
async fn another_user_works(server: &Server) {
    let other = client(server).await;
    other.explore(NodeId::ROOT).await.unwrap();
    other.ensure_folder("/other").await.unwrap();
    let mut note = joined(&other, "/other/n", "other").await;
    note.insert(Chars(0), "meanwhile").unwrap();
    note.flush().await.unwrap();
    other.remove(other.find("/other").await.unwrap().id()).await.unwrap();
}

#[tokio::test]
async fn pipelined_additions_take_turns_with_others() {
    let (server, barrier) = start().await;
    barrier.close("create", "/slow");
    let mut guest = guest(&server).await;
    let requests = (0..400).map(|number| {
        format!("<add-node seq='{number}' parent='0' name='slow{number}' type='InfText'/>")
    });
    guest.send("InfDirectory", &requests.collect::<String>()).await;
    barrier.reached().await;
    another_user_works(&server).await;
    barrier.open();
    for number in 0..400 {
        assert_eq!(
            guest.until("add-node").await.unwrap().attr("name").unwrap(),
            format!("slow{number}")
        );
    }
}

#[tokio::test]
async fn a_slow_removal_upload_or_move_holds_up_nobody() {
    for call in ["remove", "create", "rename"] {
        let (server, barrier) = start().await;
        let folder = server.ensure_folder("/slow").await.unwrap().id();
        let slow = client(&server).await;
        barrier.close(call, "/slow");
        let work = async {
            match call {
                "remove" => slow.remove(slow.find("/slow").await?.id()).await,
                "create" => slow.create_if_missing("/slow/n", "text").await.map(drop),
                _ => slow.rename(folder, NodeId::ROOT, "moved").await,
            }
        };
        slow.find("/slow").await.unwrap();
        let meanwhile = async {
            barrier.reached().await;
            another_user_works(&server).await;
            barrier.open();
        };
        tokio::join!(work, meanwhile).0.unwrap();
    }
}

#[tokio::test]
async fn a_login_does_not_wait_until_its_time_is_stored() {
    let (server, barrier) = start().await;
    let credentials = Credentials::Password { name: "ada".into(), password: "secret".into() };
    server.create_account(credentials).await.unwrap();
    barrier.close("set_accounts", "");
    let ada = builder(&server).password("ada", "secret").connect().await.unwrap();
    barrier.reached().await;
    ada.explore(NodeId::ROOT).await.unwrap();
    barrier.open();
}

#[tokio::test]
async fn a_request_that_waited_is_checked_again() {
    let (server, barrier) = start().await;
    let folder = server.ensure_folder("/team").await.unwrap().id();
    let user = client(&server).await;
    user.create_if_missing("/team/n", "text").await.unwrap();
    let note = user.find("/team/n").await.unwrap().id();
    barrier.close("set_acl", "/team");
    let revoke = permit(&server, folder, &AccountId::DEFAULT, Permission::RemoveNode, false);
    let remove = async {
        barrier.reached().await;
        user.remove(note).await
    };
    let meanwhile = async {
        barrier.reached().await;
        another_user_works(&server).await;
        barrier.open();
    };
    let ((), removed, ()) = tokio::join!(revoke, remove, meanwhile);
    assert!(removed.unwrap_err().is(ErrorCode::PERMISSION_DENIED));
    assert_eq!(text_of(&server, "/team/n").await, "text");
}

#[tokio::test]
async fn two_spellings_of_a_name_are_not_created_side_by_side() {
    let (server, barrier) = start().await;
    barrier.close("create", "/plan");
    let second = async {
        barrier.reached().await;
        server.add(NodeId::ROOT, NewNode::text("PLAN")).await
    };
    let meanwhile = async {
        barrier.reached().await;
        another_user_works(&server).await;
        barrier.open();
    };
    let (first, second, ()) =
        tokio::join!(server.add(NodeId::ROOT, NewNode::text("plan")), second, meanwhile);
    assert!(first.is_ok() && second.unwrap_err().is(ErrorCode::NAME_TAKEN));
}

#[tokio::test]
async fn a_note_that_is_opened_while_it_moves_is_stored_at_its_new_place() {
    let (server, barrier) = start().await;
    let folder = server.ensure_folder("/old").await.unwrap().id();
    let note = server.add(folder, NewNode::text("n")).await.unwrap().id();
    barrier.close("rename", "/old");
    let write = async {
        barrier.reached().await;
        let handle = server.subscribe(note).await.unwrap();
        handle.join("bot").await.unwrap().insert(Chars(0), "kept").await.unwrap();
        handle.path().unwrap()
    };
    let meanwhile = async {
        barrier.reached().await;
        another_user_works(&server).await;
        barrier.open();
    };
    let (moved, path, ()) =
        tokio::join!(server.rename(folder, NodeId::ROOT, "new"), write, meanwhile);
    moved.unwrap();
    assert_eq!(path.as_str(), "/new/n");
    server.shutdown().await.unwrap();
}
