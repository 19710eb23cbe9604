//! A user of the server itself, who corrects a typing mistake as soon as anybody makes it.

use infinote_client::{Browser, Chars, Chunk, Client, Edit, Error, NewNode, NodeId};
use infinote_server::proxy::NoteEvent;
use infinote_server::storage::MemoryStorage;
use infinote_server::{NoteHandle, Server};
use infinote_text::TextEvent;

async fn correct(note: NoteHandle) -> Result<(), Error> {
    let (bot, ((), mut events)) = (note.join("corrector").await?, note.watch(|_| ()).await?);
    let user = bot.id();
    loop {
        // Reading and editing are one call, so that nobody types in between.
        note.call(move |proxy, now| {
            let text = proxy.text()?.buffer().to_string();
            let Some(at) = text.find("teh ").map(|byte| Chars::of(&text[..byte]) + Chars(1)) else {
                return Ok(());
            };
            proxy.edit(user, Edit::Delete { at, text: Chunk::new("eh", user) }, now)?;
            proxy.edit(user, Edit::Insert { at, text: Chunk::new("he", user) }, now)
        })
        .await?;
        while !matches!(
            events.next().await.ok_or(infinote_common::ErrorCode::SESSION_CLOSED)?,
            NoteEvent::Text(TextEvent::Edited(..))
        ) {}
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = listener.local_addr()?.to_string();
    let server = Server::builder(MemoryStorage::default()).listener(listener).start().await?;
    tokio::spawn(correct(server.add_and_subscribe(NodeId::ROOT, NewNode::text("draft")).await?.1));

    let mut document = Client::connect(&url).await?.open("/draft").await?;
    document.join("user-a").await?;
    document.insert(Chars(0), "teh end of teh line")?;
    while document.buffer().to_string() != "the end of the line" {
        document.next_events().await.ok_or("the document has closed")?;
    }
    println!("{}", document.buffer());
    Ok(server.shutdown().await?)
}

#[test]
fn the_mistakes_are_corrected() {
    assert!(main().is_ok());
}
