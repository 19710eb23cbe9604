//! A plugin for an editor that has its own event loop and its own buffer.
//!
//! The document lives on the editor's thread. The network only ever posts a wake-up there, and the
//! editor applies others' edits between two of its own events. So there is no race to get wrong.
//!
//! `infinote-server` is here only to have a server and a second user to talk to.

use std::error::Error;
use std::ops::Range;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};

use infinote_client::{
    Chars, Chunk, Client, DocumentEvent, DocumentStatus, Edit, TextBuffer, UserId,
};
use infinote_server::{Server, storage::MemoryStorage};

/// The editor's storage, which keeps no authors.
struct EditorBuffer(Vec<char>);

impl TextBuffer for EditorBuffer {
    fn len(&self) -> Chars {
        Chars(self.0.len() as u32)
    }

    fn read(&self, range: Range<Chars>) -> Chunk {
        String::from_iter(&self.0[usize::from(range.start)..range.end.into()]).as_str().into()
    }

    fn insert_text(&mut self, at: Chars, text: &Chunk, _by: UserId) {
        // A real editor converts `at` to its line and column here, and draws.
        self.0.splice(usize::from(at)..at.into(), text.chars());
    }

    fn delete_text(&mut self, range: Range<Chars>, _by: UserId) {
        self.0.drain(usize::from(range.start)..range.end.into());
    }
}

enum EditorEvent {
    Key(char),
    Network,
}

struct PostToEditor(mpsc::Sender<EditorEvent>);

impl Wake for PostToEditor {
    fn wake(self: Arc<Self>) {
        _ = self.0.send(EditorEvent::Network);
    }
}

fn show(event: DocumentEvent) {
    match event {
        DocumentEvent::StatusChanged(status) => println!("status line: {status}"),
        DocumentEvent::SelectionChanged(user, selection) => {
            println!("caret of user {user}: {}", selection.caret)
        }
        DocumentEvent::Unplaced(text) => {
            println!("the document has closed; save this somewhere: {text}")
        }
        _ => {}
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let runtime = tokio::runtime::Runtime::new()?;
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
    let url = format!("infinote://{}", listener.local_addr()?);
    let _server =
        runtime.block_on(Server::builder(MemoryStorage::default()).listener(listener).start())?;

    let (mut other, mut document) = runtime.block_on(async {
        let mut other = Client::connect(&url).await?.open_or_create("/note").await?;
        let mut own =
            Client::connect(&url).await?.open_with("/note", EditorBuffer(Vec::new())).await?;
        other.join("user-b").await?;
        own.join("user-a").await?;
        Ok::<_, Box<dyn Error>>((other, own))
    })?;
    other.insert(Chars(0), "Hello, ")?;

    let (post, events) = mpsc::channel();
    for key in "world".chars() {
        post.send(EditorEvent::Key(key))?;
    }
    let waker = Waker::from(Arc::new(PostToEditor(post)));
    waker.wake_by_ref();
    for event in events {
        match event {
            EditorEvent::Key(key) => {
                // The editor changes its buffer as it always does, and then says so.
                let at = document.buffer().len();
                document.buffer_mut().0.push(key);
                document.edited(Edit::Insert { at, text: key.to_string().as_str().into() })?;
            }
            EditorEvent::Network => {
                while let Poll::Ready(Some(events)) =
                    document.poll_events(&mut Context::from_waker(&waker))
                {
                    for event in events {
                        show(event);
                    }
                }
            }
        }
        if document.buffer().len() == Chars(12) && document.status() == DocumentStatus::Saved {
            break;
        }
    }
    // Before the editor exits. If it fails, the events have what to save.
    if let Err(error) = runtime.block_on(document.flush()) {
        for event in document.take_events() {
            show(event);
        }
        return Err(error.into());
    }

    runtime.block_on(async {
        while other.buffer().len() < Chars(12) {
            other.next_events().await;
        }
    });
    assert_eq!(document.buffer().read_all().to_string(), other.buffer().to_string());
    Ok(())
}

#[test]
fn both_end_with_the_same_text() {
    assert!(main().is_ok());
}
