//! The least that a client of each server has to say and to understand.
//!
//! None keeps a text. Each finds in the raw bytes only what its next key must name, so the load
//! takes little from any server.

use std::collections::BTreeMap;

use infinote_tests::raw::Raw;
use memchr::memmem;
use tokio::io::AsyncWriteExt;

use super::streams::{Frame, Stream, frame, skip_to, web_socket};

/// Every server starts with this text, 2,000 times over.
pub const LINE: &str = "text\n";
pub const TEXT_CHARS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Our server, and what our clients say.
    Compact,
    CompactWithTls,
    /// As a browser speaks.
    CompactInWebSocket,
    /// Our server, and what Gobby says.
    Gobby,
    Infinoted,
    Hocuspocus,
    ShareDb,
}

impl Kind {
    pub const ALL: [Self; 7] = [
        Self::Compact,
        Self::CompactWithTls,
        Self::CompactInWebSocket,
        Self::Gobby,
        Self::Infinoted,
        Self::Hocuspocus,
        Self::ShareDb,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Compact => "infinote",
            Self::CompactWithTls => "infinote with TLS",
            Self::CompactInWebSocket => "infinote over WebSockets",
            Self::Gobby => "infinote, as Gobby speaks",
            Self::Infinoted => "infinoted",
            Self::Hocuspocus => "Hocuspocus",
            Self::ShareDb => "ShareDB",
        }
    }
}

pub enum Speech {
    Compact {
        envelope: String,
        user: String,
        revision: u64,
    },
    /// `seen` counts each user's inserts since the last key.
    Gobby {
        envelope: String,
        user: String,
        seen: BTreeMap<u64, u32>,
    },
    Yjs {
        client: u32,
        clock: u32,
    },
    ShareDb {
        document: String,
        version: u64,
        sent: u32,
    },
}

/// The number that `bytes` begin with; `None` if its end has not come yet.
fn number(bytes: &[u8]) -> Option<u64> {
    let digits = bytes.iter().position(|byte| !byte.is_ascii_digit())?;
    std::str::from_utf8(&bytes[..digits]).ok()?.parse().ok()
}

fn push_varint(out: &mut Vec<u8>, mut value: u32) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// A message of Hocuspocus about the document `d`.
fn yjs_message(kind: u8, step: u8, content: &[u8]) -> Vec<u8> {
    frame(Frame::Binary, &[&[1, b'd', kind, step, content.len() as u8], content].concat())
}

/// A Yjs update that adds `key` behind the client's previous one.
fn yjs_update(client: u32, clock: u32, key: char) -> Vec<u8> {
    const STRING: u8 = 4;
    const HAS_ORIGIN: u8 = 0x80;
    // One client, with one item.
    let mut update = vec![1, 1];
    push_varint(&mut update, client);
    push_varint(&mut update, clock);
    if clock == 0 {
        // Its parent is the text with the empty name.
        update.extend([STRING, 1, 0]);
    } else {
        update.push(STRING | HAS_ORIGIN);
        push_varint(&mut update, client);
        push_varint(&mut update, clock - 1);
    }
    update.push(key.len_utf8() as u8);
    update.extend(key.to_string().bytes());
    // No deletions.
    update.push(0);
    update
}

impl Speech {
    /// Opens the note, and joins if there is a `name`.
    pub async fn infinote(mut raw: Raw, kind: Kind, name: Option<String>) -> (Self, Stream) {
        let id = raw.find("note").await;
        Self::infinote_in(raw, &id, kind, name).await
    }

    /// The same for the note with this id.
    pub async fn infinote_in(
        mut raw: Raw,
        id: &str,
        kind: Kind,
        name: Option<String>,
    ) -> (Self, Stream) {
        let is_compact =
            matches!(kind, Kind::Compact | Kind::CompactWithTls | Kind::CompactInWebSocket);
        let mut history = String::new();
        if is_compact {
            raw.send("InfDirectory", "<enable-extensions names='history compact'/>").await;
            history = format!("<history token='{:x}' compact='yes'/>", fastrand::u128(..));
        }
        let offer = raw.ask(&format!("<subscribe-session id='{id}'/>")).await.unwrap();
        let group: String = offer.get("group").unwrap();
        let accept = format!("<subscribe-ack id='{id}'>{history}</subscribe-ack>");
        raw.send("InfDirectory", &accept).await;
        raw.expect("sync-end").await;
        raw.send(&group, "<sync-ack/>").await;
        let mut user = String::new();
        if let Some(name) = name {
            let join = format!("<user-join seq='0' name='{name}' time='' caret='0' hue='0.5'/>");
            raw.send(&group, &join).await;
            user = raw.expect("user-join").await.get("id").unwrap();
        }
        let envelope = format!("<group publisher='you' name='{group}'>");
        let speech = if is_compact {
            Self::Compact { envelope, user, revision: 0 }
        } else {
            Self::Gobby { envelope, user, seen: BTreeMap::new() }
        };
        (speech, raw.into_stream())
    }

    pub async fn hocuspocus(port: u16, index: usize) -> (Self, Stream) {
        let mut stream = web_socket(port).await;
        // An empty token, and then the state of a client that has nothing.
        stream.write_all(&yjs_message(2, 0, &[])).await.unwrap();
        skip_to(&mut stream, "read-write").await;
        stream.write_all(&yjs_message(0, 0, &[0])).await.unwrap();
        skip_to(&mut stream, LINE).await;
        // As long as Yjs's random ids, but without bytes that could be taken for a marked key.
        let client = 1 << 30 | (index as u32 / 32) << 7 | (index as u32 % 32);
        (Self::Yjs { client, clock: 0 }, stream)
    }

    pub async fn share_db(port: u16, document: &str) -> (Self, Stream) {
        let mut stream = web_socket(port).await;
        let subscribe = format!(r#"{{"a":"s","c":"c","d":"{document}"}}"#);
        let opening =
            [(r#"{"a":"hs","protocol":1,"protocolMinor":2}"#, r#""hs""#), (&subscribe, r#""s""#)];
        for (message, answer) in opening {
            stream.write_all(&frame(Frame::Text, message.as_bytes())).await.unwrap();
            skip_to(&mut stream, answer).await;
        }
        (Self::ShareDb { document: document.into(), version: 1, sent: 0 }, stream)
    }

    /// Takes what has come, and gives how many bytes of it are done with.
    pub fn hear(&mut self, bytes: &[u8]) -> usize {
        match self {
            Self::Compact { revision, .. } => {
                let Some(end) = memmem::rfind(bytes, b"</edits>") else { return 0 };
                let start = memmem::rfind(&bytes[..end], b"from=\"").unwrap();
                let inserts = memchr::memchr_iter(b'+', &bytes[start..end]).count();
                *revision = number(&bytes[start + 6..]).unwrap() + inserts as u64;
                end + 1
            }
            Self::Gobby { seen, .. } => {
                let Some(end) = memmem::rfind(bytes, b"</request>") else { return 0 };
                for insert in memmem::find_iter(&bytes[..end], b"<insert") {
                    let tag = memchr::memrchr(b'<', &bytes[..insert]).unwrap();
                    let attribute = memmem::find(&bytes[tag..], b"user=\"").unwrap();
                    *seen.entry(number(&bytes[tag + attribute + 6..]).unwrap()).or_default() += 1;
                }
                end
            }
            Self::Yjs { .. } => bytes.len(),
            Self::ShareDb { version, .. } => {
                if let Some(start) = memmem::rfind(bytes, b"\"v\":")
                    && let Some(applied_to) = number(&bytes[start + 4..])
                {
                    *version = (applied_to + 1).max(*version);
                }
                bytes.len()
            }
        }
    }

    /// The message that types `key` at a place in the first text.
    pub fn say(&mut self, at: usize, key: char) -> Vec<u8> {
        let insert = |envelope: &str, user: &str, state: String| {
            let operation = format!("<insert-caret pos='{at}'>{key}</insert-caret>");
            format!("{envelope}<request user='{user}' {state}>{operation}</request></group>").into()
        };
        match self {
            Self::Compact { envelope, user, revision } => {
                insert(envelope, user, format!("seen='{revision}'"))
            }
            Self::Gobby { envelope, user, seen } => {
                let mut time = Vec::new();
                for (other, count) in std::mem::take(seen) {
                    time.push(format!("{other}:{count}"));
                }
                insert(envelope, user, format!("time='{}'", time.join(";")))
            }
            Self::Yjs { client, clock } => {
                *clock += 1;
                yjs_message(0, 2, &yjs_update(*client, *clock - 1, key))
            }
            Self::ShareDb { document, version, sent } => {
                *sent += 1;
                let state = format!(r#""v":{version},"seq":{sent}"#);
                let message =
                    format!(r#"{{"a":"op","c":"c","d":"{document}",{state},"op":[{at},"{key}"]}}"#);
                frame(Frame::Text, message.as_bytes())
            }
        }
    }
}
