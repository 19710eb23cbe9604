//! `document-stream`: follows a note over a local socket, in a simple binary protocol.

use std::os::linux::net::SocketAddrExt;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use infinote_common::UserTable;
use infinote_common::chat::{ChatKind, ChatMessage, ChatSession};
use infinote_common::session::Session;
use infinote_server::{Browser, LocalUser, Note, NoteEvent, NoteHandle, Server};
use infinote_text::{Edit, TextBuffer, TextEvent};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::unix::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{UnixListener, UnixStream};
use tokio::task::JoinSet;

use super::{Plugin, Stop, Task};
use crate::serve::settings::Section;

/// The name of the abstract socket.
pub struct DocumentStream(String);

impl DocumentStream {
    pub fn read(section: Section<'_>) -> Result<Self> {
        Ok(Self(section.parsed("socket")?.unwrap_or("org.infinote.infinoted".into())))
    }
}

impl Plugin for DocumentStream {
    fn start(self: Arc<Self>, server: &Server, mut stop: Stop) -> Result<Option<Task>> {
        // infinoted's address fills the whole field.
        let address =
            std::os::unix::net::SocketAddr::from_abstract_name(format!("{:\0<107}", self.0))?;
        let listener = std::os::unix::net::UnixListener::bind_addr(&address)
            .with_context(|| format!("cannot listen on {}", self.0))?;
        listener.set_nonblocking(true)?;
        let listener = UnixListener::from_std(listener)?;
        let server = server.clone();
        Ok(Some(Box::pin(async move {
            let mut streams = JoinSet::new();
            while let Some(accepted) = stop.or(listener.accept()).await {
                // Forgets the streams that have ended.
                while streams.try_join_next().is_some() {}
                match accepted {
                    Ok((socket, _)) => {
                        streams.spawn(converse(socket, server.clone()));
                    }
                    Err(_) => tokio::time::sleep(std::time::Duration::from_millis(200)).await,
                }
            }
            drop(listener);
            Ok(())
        })))
    }
}

/// What a message to the reader is, with its number in the protocol.
#[derive(Clone, Copy)]
enum Kind {
    Error = 0,
    /// A part of the text that the note has when it is opened.
    InitialText = 1,
    EndOfInitialText = 2,
    Insert = 3,
    Delete = 4,
    Removed = 5,
    Chat = 6,
}

/// Bytes for the reader: any number of messages. Numbers are in this computer's byte order.
#[derive(Default)]
struct Message(Vec<u8>);

impl Message {
    /// Begins the next message.
    fn begin(self, kind: Kind) -> Self {
        self.number(kind as u32)
    }

    fn number(mut self, number: u32) -> Self {
        self.0.extend(number.to_ne_bytes());
        self
    }

    /// Adds a text with a length of 16 bits, cut to fit.
    fn short(mut self, text: &str) -> Self {
        let text = &text[..text.floor_char_boundary(u16::MAX.into())];
        self.0.extend((text.len() as u16).to_ne_bytes());
        self.0.extend(text.as_bytes());
        self
    }

    /// Adds a text with a length of 32 bits.
    fn long(mut self, text: &str) -> Self {
        self = self.number(text.len() as u32);
        self.0.extend(text.as_bytes());
        self
    }

    fn chat(mut self, line: &ChatMessage, users: &UserTable) -> Self {
        let kind: u16 = match line.kind() {
            ChatKind::Emote => 1,
            ChatKind::Join => 2,
            ChatKind::Part => 3,
            _ => 0,
        };
        let name = users.get(line.user()).map_or("", |user| user.name());
        self = self.begin(Kind::Chat);
        self.0.extend(line.time().as_secs().to_ne_bytes());
        self.0.extend(kind.to_ne_bytes());
        self.short(name).short(line.text())
    }
}

enum Command {
    Open { user_name: String, path: String },
    Say(String),
}

async fn read_text(input: &mut OwnedReadHalf) -> Result<String> {
    let mut length = [0; 2];
    input.read_exact(&mut length).await?;
    let mut text = vec![0; u16::from_ne_bytes(length).into()];
    input.read_exact(&mut text).await?;
    Ok(String::from_utf8(text)?)
}

async fn read_command(input: &mut OwnedReadHalf) -> Result<Command> {
    let mut code = [0; 4];
    input.read_exact(&mut code).await?;
    match u32::from_ne_bytes(code) {
        0 => {
            let user_name = read_text(input).await?;
            let path = read_text(input).await?;
            Ok(Command::Open { user_name, path })
        }
        1 => Ok(Command::Say(read_text(input).await?)),
        other => bail!("unknown command {other}"),
    }
}

/// The note that a stream follows.
struct Open {
    note: NoteHandle,
    user: Option<LocalUser>,
    users: UserTable,
    events: infinote_net::Events<NoteEvent>,
}

async fn converse(socket: UnixStream, server: Server) -> Result<()> {
    let (mut input, output) = socket.into_split();
    let (sender, commands) = tokio::sync::mpsc::channel(1);
    // Reading a command cannot be cancelled halfway, so it has a loop of its own.
    let read = async {
        loop {
            let command = read_command(&mut input).await?;
            sender.send(command).await.ok().context("closed")?;
        }
    };
    tokio::select! {
        ended = read => ended,
        ended = answer(commands, output, server) => ended,
    }
}

async fn answer(
    mut commands: tokio::sync::mpsc::Receiver<Command>,
    mut output: OwnedWriteHalf,
    server: Server,
) -> Result<()> {
    let mut open: Option<Open> = None;
    loop {
        // `None` while no note is open, and `Some(None)` once its events have ended.
        let event = async { Some(open.as_mut()?.events.next().await) };
        let reply = tokio::select! {
            command = commands.recv() => {
                match carry_out(command.context("closed")?, &mut open, &server).await {
                    Ok(reply) => reply,
                    Err(error) => Message::default().begin(Kind::Error).short(&format!("{error:#}")),
                }
            }
            Some(event) = event => describe(event, &mut open)?,
        };
        output.write_all(&reply.0).await?;
    }
}

/// What a note holds when it is opened: its text, or the backlog of its chat.
fn content(note: &Note<'_>) -> Message {
    let mut message = Message::default();
    if let Ok(text) = note.text() {
        for run in text.author_runs() {
            message = message.begin(Kind::InitialText).long(&text.read(run.range()).to_string());
        }
        return message.begin(Kind::EndOfInitialText);
    }
    if let Ok(chat) = note.session::<ChatSession>() {
        for line in chat.messages() {
            message = message.chat(line, chat.users());
        }
    }
    message
}

async fn carry_out(command: Command, open: &mut Option<Open>, server: &Server) -> Result<Message> {
    match (command, &*open) {
        (Command::Open { .. }, Some(_)) => bail!("this stream has a note open already"),
        (Command::Open { user_name: name, path }, None) => {
            let note = server.subscribe(server.find(&path).await?.id()).await?;
            let (start, users, events) =
                note.call(|note| Ok((content(note), note.users().clone(), note.events()))).await?;
            let joins = !name.is_empty() && *note.node_type() == infinote_common::NodeType::CHAT;
            let user = if joins { Some(note.join(name.as_str()).await?) } else { None };
            *open = Some(Open { note, user, users, events });
            Ok(start)
        }
        (Command::Say(text), Some(Open { note, user: Some(user), .. })) => {
            let user = user.id();
            note.call(move |note| {
                note.update_session(|chat: &mut ChatSession, now| {
                    chat.say(user, ChatKind::Normal, &text, now)
                })
            })
            .await?;
            Ok(Message::default())
        }
        (Command::Say(_), _) => bail!("open a chat with a user name first"),
    }
}

fn describe(event: Option<NoteEvent>, open: &mut Option<Open>) -> Result<Message> {
    let stream = open.as_mut().context("no note is open")?;
    let message = Message::default();
    Ok(match event.context("the note has been closed, or the reader is too slow")? {
        NoteEvent::Text(TextEvent::Edited(_, Edit::Insert { at, text })) => {
            message.begin(Kind::Insert).number(at.0).long(&text.to_string())
        }
        NoteEvent::Text(TextEvent::Edited(_, Edit::Delete { at, text })) => {
            message.begin(Kind::Delete).number(at.0).number(text.len().0)
        }
        NoteEvent::Chat(line) if Some(line.user()) != stream.user.as_ref().map(LocalUser::id) => {
            message.chat(&line, &stream.users)
        }
        NoteEvent::UserJoined(user) => {
            // It fails for one who comes back, whose name is known.
            _ = stream.users.insert(user);
            message
        }
        NoteEvent::Removed => {
            *open = None;
            message.begin(Kind::Removed)
        }
        _ => message,
    })
}
