//! What the guests do. Each comes back a second after it has finished, or has been dropped.

use std::time::Duration;

use infinote_tests::costly::{self, Guest};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

pub const PASTERS: usize = 4;
pub const FLOODERS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// 4 guests paste 8 MB, and send 250 pairs of undo and redo.
    Undo,
    /// 20 slow readers fetch a history of 600,000 keys.
    History,
    /// 45 guests pause inside a message of 60 MiB.
    Pauses,
    /// 300 guests type 8 keys a second into one note, and do not read.
    Crowd,
    /// An `add-node` with a type of 20 MB, and a chat line with an attribute of 11 MB.
    Padding,
    /// 400 pipelined `add-node`, on a disk that takes 25 ms for a sync.
    Additions,
    /// A folder of 50,000 notes is removed and restored, and 100 MB are uploaded and purged.
    Removal,
    /// 1,030 sockets that never log in, against a limit of 1,024 files.
    IdleSockets,
    /// 20 guests move their carets as fast as they can.
    Flood,
}

impl Input {
    pub const ALL: [Self; 9] = [
        Self::Undo,
        Self::History,
        Self::Pauses,
        Self::Crowd,
        Self::Padding,
        Self::Additions,
        Self::Removal,
        Self::IdleSockets,
        Self::Flood,
    ];

    fn guests(self) -> usize {
        match self {
            Self::Undo => PASTERS,
            Self::History => 20,
            Self::Pauses => 45,
            Self::Crowd => 300,
            Self::Padding | Self::Removal => 2,
            Self::Additions => 1,
            Self::IdleSockets => 1030,
            Self::Flood => FLOODERS,
        }
    }

    /// Goes on for ever.
    pub async fn repeat(self, port: u16) {
        let mut guests = JoinSet::new();
        for guest in 0..self.guests() {
            guests.spawn(async move {
                for round in 0_u32.. {
                    sleep(Duration::from_secs(1)).await;
                    self.round(port, guest, round).await;
                }
            });
        }
        guests.join_all().await;
    }

    async fn round(self, port: u16, guest: usize, round: u32) -> Option<()> {
        match self {
            Self::Undo => {
                let mut guest = costly::undo_and_redo(port, &format!("pasted-{guest}")).await?;
                timeout(Duration::from_secs(30), guest.wait_for_the_end()).await.ok()?
            }
            Self::History => read_history_slowly(port).await,
            Self::Pauses => {
                let mut guest = costly::pause_in_message(port, 60).await?;
                timeout(Duration::from_secs(120), guest.wait_for_the_end()).await.ok()?
            }
            Self::Crowd => costly::type_without_reading(port, "crowded").await,
            Self::Padding if guest == 0 => costly::huge_type(port).await.map(drop),
            Self::Padding => pad_a_chat_line(port).await,
            Self::Additions => {
                let (mut guest, id) =
                    costly::pipelined_additions(port, &format!("added-{round}"), 400).await?;
                guest.send("InfDirectory", &format!("<purge-node seq='3' id='{id}'/>")).await?;
                guest.until("remove-node").await.map(drop)
            }
            Self::Removal if guest == 0 => remove_and_restore(port).await,
            Self::Removal => {
                let (mut guest, id) =
                    costly::upload(port, &format!("uploaded-{round}"), 100).await?;
                guest.send("InfDirectory", &format!("<purge-node seq='3' id='{id}'/>")).await?;
                guest.until("remove-node").await.map(drop)
            }
            Self::IdleSockets => {
                let mut socket = TcpStream::connect(("127.0.0.1", port)).await.ok()?;
                socket.read(&mut [0]).await.ok().map(drop)
            }
            Self::Flood => {
                let mut flooder = Guest::connect(port).await?;
                let note = flooder.join(&format!("flooded-{guest}")).await?;
                loop {
                    flooder.request(&note, &["<move caret='0' selection='0'/>"; 1000]).await?;
                }
            }
        }
    }
}

async fn read_history_slowly(port: u16) -> Option<()> {
    let (mut guest, _) = costly::ask_for_history(port, "long").await?;
    for _ in 0..30 {
        for _ in 0..2000 {
            guest.until("change").await?;
        }
        sleep(Duration::from_secs(1)).await;
    }
    Some(())
}

async fn pad_a_chat_line(port: u16) -> Option<()> {
    let mut guest = Guest::connect(port).await?;
    guest.send("InfDirectory", "<subscribe-chat seq='1'/>").await?;
    guest.until("subscribe-chat").await?;
    guest.send("InfDirectory", "<subscribe-ack/>").await?;
    guest.send("InfChat", "<sync-ack/><user-join seq='0' name='padder'/>").await?;
    let id: String = guest.until("user-join|user-rejoin|request-failed").await?.get("id").ok()?;
    let junk = "j".repeat(11_000_000);
    guest.send("InfChat", &format!("<message user='{id}' junk='{junk}'>padded</message>")).await
}

async fn remove_and_restore(port: u16) -> Option<()> {
    let mut guest = Guest::connect(port).await?;
    if let Some(id) = guest.find("many").await {
        guest.send("InfDirectory", &format!("<remove-node seq='2' id='{id}'/>")).await?;
        guest.until("remove-node|request-failed").await?;
    }
    guest.send("InfDirectory", "<list-trash seq='3'/>").await?;
    let id: String = guest.until("trash-entry|trash-end").await?.get("id").ok()?;
    guest
        .send("InfDirectory", &format!("<restore-node seq='4' id='{id}' parent='0' name='many'/>"))
        .await?;
    loop {
        let answer = guest.until("add-node|request-failed").await?;
        if answer.attr("seq").is_some_and(|seq| seq.ends_with("/4")) {
            return Some(());
        }
    }
}
