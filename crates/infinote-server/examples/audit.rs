//! Hooks that report every edit with its author, and keep clients from changing the archive.

use infinote_server::common::User;
use infinote_server::storage::MemoryStorage;
use infinote_server::{
    Browser, Chars, Edit, Error, ErrorCode, Hooks, NewNode, NodeId, Note, NoteEvent, NoteHandle,
    RequestAttempt, Server, TextEvent,
};
use tokio::sync::mpsc;

struct Audit(mpsc::UnboundedSender<String>);

impl Hooks for Audit {
    fn allow_request(&self, attempt: &RequestAttempt<'_>) -> Result<(), Error> {
        // Caret moves are requests too.
        let is_edit = attempt.action.affects_buffer();
        let is_in_archive = attempt.note.names().next() == Some("archive");
        if is_edit && is_in_archive {
            return Err(Error::new(ErrorCode::PERMISSION_DENIED, "the archive is closed"));
        }
        Ok(())
    }

    fn note_opened(&self, handle: &NoteHandle, note: &Note<'_>) {
        // Taken here and not in the task, so that no edit comes before them.
        let mut events = note.events();
        let mut users = note.users().clone();
        let handle = handle.downgrade();
        let log = self.0.clone();
        tokio::spawn(async move {
            while let Some(event) = events.next().await {
                match event {
                    NoteEvent::UserJoined(user) => _ = users.insert(user),
                    NoteEvent::Text(TextEvent::Edited(user, edit)) => {
                        let path = handle.path().unwrap_or_default();
                        let name = users.get(user).map_or("", User::name);
                        let verb = if matches!(edit, Edit::Insert { .. }) {
                            "inserted"
                        } else {
                            "deleted"
                        };
                        let text = edit.text().to_string();
                        _ = log.send(format!("{path}: {name:?} {verb} {text:?}"));
                    }
                    _ => {}
                }
            }
        });
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (log, mut lines) = mpsc::unbounded_channel();
    let server = Server::builder(MemoryStorage::default()).hooks(Audit(log)).start().await?;
    let (_, note) = server.add_and_subscribe(NodeId::ROOT, NewNode::text("plan")).await?;
    note.join("user-a").await?.insert(Chars(0), "Hello").await?;

    let line = lines.recv().await.ok_or("the server has stopped")?;
    assert_eq!(line, r#"/plan: "user-a" inserted "Hello""#);
    println!("{line}");
    Ok(server.shutdown().await?)
}

#[test]
fn the_first_edit_is_reported() {
    assert!(main().is_ok());
}
