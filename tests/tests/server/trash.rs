//! The trash, and purging.

use std::path::Path;
use std::time::Duration;

use infinote_client::{
    Browser, Chars, Client, DocumentStatus, ErrorCode, NodeId, NodeType, Revision, Since,
};
use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_server::storage::{FileStorage, MemoryStorage, Trash};
use infinote_server::{Saving, Server};
use infinote_tests::embedded::{client, joined, permit, run_until, run_until_text};
use infinote_tests::{copy_tree, eventually, fixture};

use crate::{client_as, make_private, text_of, with_accounts};

async fn paths(browser: &impl Browser) -> Vec<String> {
    browser.trash().await.unwrap().iter().map(|entry| entry.path.to_string()).collect()
}

/// Each change as `author:text`, with a minus if it is a deletion.
async fn history(client: &Client, path: &str) -> Vec<String> {
    let past = client.history(path, Since::Revision(Revision(0))).await.unwrap();
    let mut lines = Vec::new();
    for change in &past.history.changes {
        let edit = &change.edits[0];
        let sign = if edit.replaced().is_empty() { "" } else { "-" };
        lines.push(format!(
            "{}:{sign}{}",
            past.users.get(change.user).unwrap().name(),
            edit.text()
        ));
    }
    lines
}

fn any_file_has(folder: &Path, word: &str) -> bool {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).any(|path| {
        if path.is_dir() {
            return any_file_has(&path, word);
        }
        String::from_utf8_lossy(&std::fs::read(path).unwrap()).contains(word)
    })
}

#[tokio::test]
async fn a_folder_comes_back_after_a_restart_with_history_authors_and_sheets() {
    let root = tempfile::tempdir().unwrap();
    let server = with_accounts(root.path()).await;
    let ada = client_as(&server, "ada").await;
    ada.ensure_folder("/team/empty").await.unwrap();
    let mut plan = joined(&ada, "/team/plan", "Ada").await;
    plan.insert(Chars(0), "one two").unwrap();
    plan.delete(Chars(3)..Chars(7)).unwrap();
    plan.flush().await.unwrap();
    make_private(&server, server.find("/team/plan").await.unwrap().id(), &["ada"]).await;
    let sheets = server.find("/team/plan").await.unwrap().acl().clone();
    ada.remove(ada.find("/team").await.unwrap().id()).await.unwrap();
    run_until(&mut plan, "closing", |plan| plan.status() == DocumentStatus::Closed).await;
    assert_eq!(ada.explore(NodeId::ROOT).await.unwrap(), []);
    server.shutdown().await.unwrap();

    let server = with_accounts(root.path()).await;
    let ada = client_as(&server, "ada").await;
    let [entry] = &ada.trash().await.unwrap()[..] else { panic!("not one entry") };
    assert_eq!((entry.path.as_str(), &entry.node_type), ("/team", &NodeType::FOLDER));
    assert_eq!(entry.removed_by.as_deref(), Some("ada"));
    let watcher = client_as(&server, "bob").await;
    watcher.explore(NodeId::ROOT).await.unwrap();
    // Bob could open the folder, though not all in it.
    assert!(
        watcher.purge_trash_entry(entry.id).await.unwrap_err().is(ErrorCode::PERMISSION_DENIED)
    );

    ada.restore(entry.id, NodeId::ROOT, "team").await.unwrap();
    assert_eq!(history(&ada, "/team/plan").await, ["Ada:one two", "Ada:- two"]);
    let plan = ada.open("/team/plan").await.unwrap();
    let run = plan.buffer().segments().next().unwrap();
    assert_eq!((run.text, plan.users().get(run.author).unwrap().name()), ("one", "Ada"));
    assert_eq!(*server.find("/team/plan").await.unwrap().acl(), sheets);
    eventually("the notice", async || watcher.find("/team/empty").await.is_ok()).await;
    assert_eq!(paths(&ada).await, [""; 0]);
    assert!(
        ada.restore(entry.id, NodeId::ROOT, "again").await.unwrap_err().is(ErrorCode::NO_SUCH_NODE)
    );
}

#[tokio::test]
async fn only_who_could_open_a_node_and_still_could_sees_it() {
    let root = tempfile::tempdir().unwrap();
    let server = with_accounts(root.path()).await;
    let folder = server.ensure_folder("/private").await.unwrap().id();
    make_private(&server, folder, &["ada", "bob"]).await;
    let ada = client_as(&server, "ada").await;
    ada.create_if_missing("/private/n", "secret").await.unwrap();
    ada.remove(ada.find("/private/n").await.unwrap().id()).await.unwrap();
    let id = server.trash().await.unwrap()[0].id;
    let bob = client_as(&server, "bob").await;
    assert_eq!(paths(&bob).await, ["/private/n"]);

    let change = Acl::new()
        .with(AccountId::new("bob"), Sheet::new())
        .with(AccountId::new("carol"), Sheet::new().with_defaults());
    server.set_acl(folder, change).await.unwrap();
    for name in ["bob", "carol", "default"] {
        let other = client_as(&server, name).await;
        assert_eq!(paths(&other).await, [""; 0], "{name}");
        assert!(
            other.restore(id, NodeId::ROOT, "mine").await.unwrap_err().is(ErrorCode::NO_SUCH_NODE)
        );
        assert!(other.purge_trash_entry(id).await.unwrap_err().is(ErrorCode::NO_SUCH_NODE));
    }

    // In a public folder it stays private.
    ada.restore(id, NodeId::ROOT, "n").await.unwrap();
    assert_eq!(ada.open("/n").await.unwrap().buffer(), "secret");
    let refused = client_as(&server, "default").await.open("/n").await.unwrap_err();
    assert!(refused.is(ErrorCode::PERMISSION_DENIED));
}

#[tokio::test]
async fn an_entry_stays_with_its_folder_and_closed_to_whoever_has_lost_that() {
    let root = tempfile::tempdir().unwrap();
    let server = with_accounts(root.path()).await;
    client_as(&server, "ada").await.create_if_missing("/team/sub/n", "secret").await.unwrap();
    let note = server.find("/team/sub/n").await.unwrap();
    let team = server.find("/team").await.unwrap().id();
    make_private(&server, team, &["ada", "bob"]).await;
    server.remove(note.id()).await.unwrap();
    server.rename(team, NodeId::ROOT, "crew").await.unwrap();
    assert_eq!(paths(&client_as(&server, "bob").await).await, ["/crew/sub/n"]);
    let closed = Acl::new().with(AccountId::new("bob"), Sheet::all(false));
    server.set_acl(team, closed).await.unwrap();
    server.remove(team).await.unwrap();
    server.ensure_folder("/crew/sub").await.unwrap();
    server.shutdown().await.unwrap();

    let server = with_accounts(root.path()).await;
    let ada = client_as(&server, "ada").await;
    let bob = client_as(&server, "bob").await;
    assert_eq!(paths(&bob).await, [""; 0]);
    let entries = ada.trash().await.unwrap();
    ada.restore(entries[1].id, NodeId::ROOT, "back").await.unwrap();
    assert_eq!(paths(&ada).await, ["/back/sub/n"]);
    ada.restore(entries[0].id, NodeId::ROOT, "n").await.unwrap();
    assert!(bob.open("/n").await.unwrap_err().is(ErrorCode::PERMISSION_DENIED));
    assert_eq!(ada.open("/n").await.unwrap().buffer(), "secret");
}

#[tokio::test]
async fn a_restored_note_gets_no_sheets_of_its_own_for_a_new_administrator() {
    let root = tempfile::tempdir().unwrap();
    let server = with_accounts(root.path()).await;
    let ada = client_as(&server, "ada").await;
    ada.create_if_missing("/n", "first").await.unwrap();
    ada.remove(ada.find("/n").await.unwrap().id()).await.unwrap();
    permit(&server, NodeId::ROOT, &AccountId::new("admin"), Permission::SetAcl, true).await;
    ada.create_if_missing("/N", "second").await.unwrap();
    let id = ada.trash().await.unwrap()[0].id;
    assert!(ada.restore(id, NodeId::ROOT, "n").await.unwrap_err().is(ErrorCode::NAME_TAKEN));
    ada.restore(id, NodeId::ROOT, "old").await.unwrap();
    assert!(server.find("/old").await.unwrap().acl().is_empty());
    assert_eq!([text_of(&server, "/old").await, text_of(&server, "/N").await], ["first", "second"]);
}

#[tokio::test]
async fn purging_leaves_nothing_on_the_disk_and_nobody_is_thrown_out() {
    let root = tempfile::tempdir().unwrap();
    let server = with_accounts(root.path()).await;
    let ada = client_as(&server, "ada").await;
    let mut note = joined(&ada, "/n", "Ada").await;
    let mut reader = client_as(&server, "bob").await.open("/n").await.unwrap();
    note.insert(Chars(0), "pin: hunter2").unwrap();
    note.delete(Chars(5)..Chars(12)).unwrap();
    note.flush().await.unwrap();
    std::fs::write(root.path().join("n.InfText.infinote-journal.stale-1"), "hunter2").unwrap();
    let id = ada.find("/n").await.unwrap().id();
    ada.rename(id, NodeId::ROOT, "m").await.unwrap();
    assert!(any_file_has(root.path(), "hunter2"));
    ada.purge_history(id).await.unwrap();
    assert!(!any_file_has(root.path(), "hunter2"));

    note.insert(Chars(5), "****").unwrap();
    note.flush().await.unwrap();
    let events = run_until_text(&mut reader, "pin: ****").await;
    assert!(!format!("{events:?}").contains("Offline"));
    assert_eq!(history(&client_as(&server, "bob").await, "/m").await, ["Ada:****"]);

    ada.create_if_missing("/other", "hunter3").await.unwrap();
    ada.remove(ada.find("/other").await.unwrap().id()).await.unwrap();
    ada.purge_trash_entry(ada.trash().await.unwrap()[0].id).await.unwrap();
    ada.purge(id).await.unwrap();
    assert!(!any_file_has(root.path(), "hunter3") && !any_file_has(root.path(), "pin"));
}

#[tokio::test(start_paused = true)]
async fn the_trash_is_kept_as_long_as_history() {
    let storage = MemoryStorage::default();
    let mut saving = Saving::default();
    saving.history_retention = Some(Duration::from_secs(24 * 3600));
    let server = Server::builder(storage.clone()).saving(saving).start().await.unwrap();
    server.remove(server.ensure_folder("/old").await.unwrap().id()).await.unwrap();
    let id = server.trash().await.unwrap()[0].id;
    tokio::time::sleep(Duration::from_secs(23 * 3600)).await;
    server.remove(server.ensure_folder("/new").await.unwrap().id()).await.unwrap();
    assert_eq!(paths(&server).await, ["/old", "/new"]);
    tokio::time::sleep(Duration::from_secs(3601)).await;
    assert_eq!(paths(&server).await, ["/new"]);
    assert!(server.restore(id, NodeId::ROOT, "old").await.unwrap_err().is(ErrorCode::NO_SUCH_NODE));
    tokio::time::sleep(Duration::from_secs(3600)).await;
    assert_eq!(storage.ids().unwrap().len(), 1);
}

#[tokio::test]
async fn version_1_is_restored_whole() {
    let root = tempfile::tempdir().unwrap();
    copy_tree(&fixture("trash-and-chat-1"), root.path());
    let mut saving = Saving::default();
    saving.history_retention = None;
    let server = Server::builder(FileStorage::open(root.path()).unwrap())
        .saving(saving)
        .start()
        .await
        .unwrap();
    let guest = client(&server).await;
    assert_eq!(paths(&guest).await, ["/note", "/team"]);
    for entry in guest.trash().await.unwrap() {
        guest.restore(entry.id, NodeId::ROOT, &entry.path.as_str()[1..]).await.unwrap();
    }
    assert_eq!(history(&guest, "/note").await, ["ada:eggs\n"]);
    assert_eq!(
        [text_of(&server, "/note").await, text_of(&server, "/team/plan").await],
        ["milk\neggs\n", "plan\n"]
    );
    let plan = server.find("/team/plan").await.unwrap().id();
    assert!(!server.allows(plan, &AccountId::DEFAULT, Permission::JoinUser).await.unwrap());
}
