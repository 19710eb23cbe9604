//! A user of the server itself, who corrects a typing mistake as soon as anybody makes it.

use infinote_client::Client;
use infinote_server::storage::MemoryStorage;
use infinote_server::{
    Browser, Chars, Error, NewNode, NodeId, NoteEvent, NoteHandle, Server, TextEvent,
};

async fn correct(note: NoteHandle) -> Result<(), Error> {
    let mut events = note.events().await?;
    let bot = note.join("corrector").await?;
    let user = bot.id();
    while let Some(event) = events.next().await {
        if !matches!(event, NoteEvent::Text(TextEvent::Edited(by, _)) if by != user) {
            continue;
        }
        // Reading and editing are one call, so that nobody types in between.
        note.call(move |note| {
            let text = note.text()?.to_string();
            for (byte, _) in text.match_indices("teh ") {
                let at = Chars::of(&text[..byte]) + Chars(1);
                note.delete(user, at..at + Chars(2))?;
                note.insert(user, at, "he")?;
            }
            Ok(())
        })
        .await?;
    }
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = listener.local_addr()?.to_string();
    let server = Server::builder(MemoryStorage::default()).listener(listener).start().await?;
    let (_, note) = server.add_and_subscribe(NodeId::ROOT, NewNode::text("draft")).await?;
    tokio::spawn(correct(note));

    let mut document = Client::connect(&url).await?.open("/draft").await?;
    document.join("user-a").await?;
    while document.users().by_name("corrector").is_none() {
        document.next_events().await.ok_or("the document has closed")?;
    }
    document.insert(Chars(0), "teh end of teh line")?;
    while document.buffer() != "the end of the line" {
        document.next_events().await.ok_or("the document has closed")?;
    }
    println!("{}", document.buffer());
    Ok(server.shutdown().await?)
}

#[test]
fn the_mistakes_are_corrected() {
    assert!(main().is_ok());
}
