//! Inputs that are cheap to send and costly to serve. Each is one round of one connection, and gives
//! `None` if the server ends it early.

use std::fmt::Write;
use std::net::Ipv4Addr;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use infinote_common::acl::Acl;
use infinote_common::xml::Writer;
use infinote_common::{NodeType, Revision, Timestamp, UserId};
use infinote_server::storage::{FileStorage, NodeKey, Storage};
use infinote_text::{Change, Chars, Chunk, Edit};
use tokio::net::TcpSocket;

use crate::raw::Raw;

/// Stores a text that was typed in so many keys, each of which is in its history.
pub fn store_history(root: &Path, name: &str, keys: u32) {
    let storage = FileStorage::open(root).unwrap();
    let note = NodeKey { path: name.parse().unwrap(), node_type: NodeType::TEXT };
    let user = "<user id=\"1\" name=\"author\" hue=\"0.5\"/>";
    let file = |len| {
        let text = "k".repeat(len);
        format!(
            "<inf-text-session>{user}<buffer><segment author=\"1\">{text}</segment></buffer></inf-text-session>"
        )
    };
    let state = |revision| format!("<state epoch=\"1\" rev=\"{revision}\">{user}</state>");
    storage.create(&note, &Acl::new(), file(0).as_bytes()).unwrap();
    storage.snapshot(&note, file(0).as_bytes(), Some(&state(0))).unwrap();
    let now = Timestamp::from(std::time::SystemTime::now());
    let mut records = Vec::new();
    for key in 0..keys {
        let edit = Edit::Insert { at: Chars(key), text: Chunk::new("k", UserId(1)) };
        let mut record = Writer::new();
        Change::new(Revision(u64::from(key) + 1), now, UserId(1), vec![edit]).write(&mut record);
        records.push(record.into_string());
    }
    storage.append(&note, &records).unwrap();
    storage.snapshot(&note, file(keys as usize).as_bytes(), Some(&state(keys))).unwrap();
    storage.close();
}

/// A client without manners.
pub struct Guest {
    pub raw: Raw,
}

/// A note that a guest has open.
pub struct Opened {
    pub group: String,
    pub user: String,
}

impl Guest {
    /// Its socket takes little, so that what it does not read stays with the server.
    pub async fn connect(port: u16) -> Option<Self> {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_recv_buffer_size(64 << 10).unwrap();
        let stream = socket.connect((Ipv4Addr::LOCALHOST, port).into()).await.ok()?;
        stream.set_nodelay(true).ok()?;
        Some(Self { raw: Raw::log_in_with(stream, "ANONYMOUS", "eA==").await? })
    }

    pub async fn send(&mut self, group: &str, messages: &str) -> Option<()> {
        let xml = format!("<group publisher='you' name='{group}'>{messages}</group>");
        self.raw.write(&xml).await.then_some(())
    }

    /// Waits for an element with one of the names, which `|` separates, and forgets what came before.
    pub async fn until(&mut self, names: &str) -> Option<infinote_common::xml::Element> {
        loop {
            let element = self.raw.next().await?;
            if names.split('|').any(|name| name == element.name()) {
                return Some(element);
            }
        }
    }

    /// The id of a node in the root.
    pub async fn find(&mut self, name: &str) -> Option<String> {
        self.send("InfDirectory", "<explore-node seq='1' id='0'/>").await?;
        let mut found = None;
        loop {
            let element = self.until("add-node|explore-end|request-failed").await?;
            if element.name() != "add-node" {
                return found;
            }
            if element.attr("name") == Some(name) {
                found = element.get("id").ok();
            }
        }
    }

    /// Subscribes to a note in the root, with these children in its acceptance, and gives the group.
    pub async fn subscribe(&mut self, name: &str, children: &str) -> Option<String> {
        let id = self.find(name).await?;
        self.send("InfDirectory", &format!("<subscribe-session seq='2' id='{id}'/>")).await?;
        let group = self.until("subscribe-session|request-failed").await?.get("group").ok()?;
        self.send("InfDirectory", &format!("<subscribe-ack id='{id}'>{children}</subscribe-ack>"))
            .await?;
        Some(group)
    }

    pub async fn join(&mut self, name: &str) -> Option<Opened> {
        let group = self.subscribe(name, "").await?;
        self.until("sync-end").await?;
        // A note remembers only so many names.
        static JOINS: AtomicU32 = AtomicU32::new(0);
        let user = format!("guest-{}", JOINS.fetch_add(1, Ordering::Relaxed) % 2000);
        let join =
            format!("<sync-ack/><user-join seq='0' name='{user}' time='' caret='0' hue='0.5'/>");
        self.send(&group, &join).await?;
        loop {
            let answer = self.until("user-join|user-rejoin|request-failed").await?;
            if answer.name() == "request-failed" || answer.attr("name") == Some(&user) {
                return Some(Opened { group, user: answer.get("id").ok()? });
            }
        }
    }

    pub async fn request(&mut self, note: &Opened, operations: &[&str]) -> Option<()> {
        let mut requests = String::new();
        for operation in operations {
            write!(requests, "<request user='{}' time=''>{operation}</request>", note.user)
                .unwrap();
        }
        self.send(&note.group, &requests).await
    }

    /// Reads until the server ends the connection or the subscription.
    pub async fn wait_for_the_end(&mut self) -> Option<()> {
        self.until("session-close").await.map(drop)
    }
}

/// Pastes 8 MB, and sends 250 pairs of undo and redo.
pub async fn undo_and_redo(port: u16, note: &str) -> Option<Guest> {
    let mut guest = Guest::connect(port).await?;
    let note = guest.join(note).await?;
    let paste = format!("<insert pos='0'>{}</insert>", "p".repeat(8_000_000));
    guest.request(&note, &[&paste]).await?;
    guest.request(&note, &["<undo/>", "<redo/>"].repeat(250)).await?;
    Some(guest)
}

/// Asks for a note's whole history, and gives the group. The caller reads as slowly as it likes.
pub async fn ask_for_history(port: u16, note: &str) -> Option<(Guest, String)> {
    let mut guest = Guest::connect(port).await?;
    guest.send("InfDirectory", "<enable-extensions names='history'/>").await?;
    let wish = format!("<history token='{:x}' since-revision='0'/>", fastrand::u64(..));
    let group = guest.subscribe(note, &wish).await?;
    Some((guest, group))
}

/// Sends so many MiB of a message, and not its end.
pub async fn pause_in_message(port: u16, mebibytes: usize) -> Option<Guest> {
    let mut guest = Guest::connect(port).await?;
    guest.raw.write("<group publisher='you' name='InfDirectory'><m>").await;
    let block = "m".repeat(1 << 20);
    for _ in 0..mebibytes {
        guest.raw.write(&block).await.then_some(())?;
    }
    Some(guest)
}

/// Types 8 keys a second, and reads nothing.
pub async fn type_without_reading(port: u16, note: &str) -> Option<()> {
    let mut guest = Guest::connect(port).await?;
    let note = guest.join(note).await?;
    tokio::time::sleep(Duration::from_millis(fastrand::u64(..125))).await;
    loop {
        guest.request(&note, &["<insert pos='0'>k</insert>"]).await?;
        tokio::time::sleep(Duration::from_millis(125)).await;
    }
}

/// Asks for a node whose type has 20 MB, and gives the refusal.
pub async fn huge_type(port: u16) -> Option<infinote_common::Error> {
    let mut guest = Guest::connect(port).await?;
    let request =
        format!("<add-node seq='1' parent='0' name='n' type='{}'/>", "\u{7f}".repeat(20_000_000));
    guest.send("InfDirectory", &request).await?;
    infinote_common::Error::read(&guest.until("request-failed").await?).ok()
}

/// Sends so many `add-node` at once, into a new folder of the root, whose id it gives.
pub async fn pipelined_additions(port: u16, folder: &str, count: usize) -> Option<(Guest, String)> {
    let mut guest = Guest::connect(port).await?;
    let request = format!("<add-node seq='1' parent='0' name='{folder}' type='InfSubdirectory'/>");
    guest.send("InfDirectory", &request).await?;
    let id: String = guest.until("add-node|request-failed").await?.get("id").ok()?;
    let mut requests = String::new();
    for number in 0..count {
        write!(requests, "<add-node seq='2' parent='{id}' name='{number}' type='InfText'/>")
            .unwrap();
    }
    guest.send("InfDirectory", &requests).await?;
    Some((guest, id))
}

/// Uploads a text of so many MB into the root, and gives its id.
pub async fn upload(port: u16, name: &str, megabytes: usize) -> Option<(Guest, String)> {
    let mut guest = Guest::connect(port).await?;
    let request =
        format!("<add-node seq='1' parent='0' name='{name}' type='InfText'><sync-in/></add-node>");
    guest.send("InfDirectory", &request).await?;
    let offer = guest.until("sync-in|request-failed").await?;
    let id: String = offer.get("id").ok()?;
    let group: String = offer.get("group").ok()?;
    guest.send("InfDirectory", &format!("<subscribe-ack id='{id}'/>")).await?;
    guest.send(&group, &format!("<sync-begin num-messages='{megabytes}'/>")).await?;
    let segment = format!("<sync-segment author='0'>{}</sync-segment>", "u".repeat(1_000_000));
    for _ in 0..megabytes {
        guest.send(&group, &segment).await?;
    }
    guest.send(&group, "<sync-end/>").await?;
    let answer = guest.until("sync-ack|sync-error").await?;
    (answer.name() == "sync-ack").then_some((guest, id))
}
