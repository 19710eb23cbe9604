//! A client that says exactly the XML that a test gives it.

use std::collections::VecDeque;

use infinote_common::xml::{Element, Item, Parser, Writer, XmlLimits};
use infinote_net::{Transport, memory_pair};
use infinote_server::Server;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::PATIENCE;

pub struct Raw {
    stream: Box<dyn Transport>,
    parser: Parser,
    /// What came before the elements that were waited for.
    pub skipped: VecDeque<Element>,
}

/// An open note.
#[derive(Clone)]
pub struct RawNote {
    pub id: String,
    pub group: String,
    pub text: String,
}

const HEADER: &str = "<stream:stream version='1.0' xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams' to='localhost'>";

pub fn xml(element: &Element) -> String {
    let mut out = Writer::new();
    element.write(&mut out);
    out.into_string()
}

impl Raw {
    fn new(stream: impl Transport) -> Self {
        let parser = Parser::new(XmlLimits::default(), &["group"]);
        Self { stream: Box::new(stream), parser, skipped: VecDeque::new() }
    }

    pub async fn open(stream: impl Transport) -> Self {
        let mut raw = Self::new(stream);
        raw.write(HEADER).await;
        raw.expect("stream:features").await;
        raw
    }

    pub async fn log_in(stream: impl Transport) -> Self {
        Self::log_in_with(stream, "ANONYMOUS", "eA==").await.expect("a login")
    }

    /// `response` is in base64. It gives `None` if the server does not let it in.
    pub async fn log_in_with(
        stream: impl Transport,
        mechanism: &str,
        response: &str,
    ) -> Option<Self> {
        let mut raw = Self::new(stream);
        raw.exchange(HEADER, "stream:features").await?;
        raw.exchange(&format!("<auth mechanism='{mechanism}'/>"), "challenge").await?;
        raw.exchange(&format!("<response>{response}</response>"), "success").await?;
        raw.parser = Parser::new(XmlLimits::default(), &["group"]);
        raw.exchange(HEADER, "stream:features").await?;
        raw.exchange("", "welcome").await?;
        Some(raw)
    }

    async fn exchange(&mut self, text: &str, answer: &str) -> Option<Element> {
        self.write(text).await;
        self.next().await.filter(|element| element.name() == answer)
    }

    pub async fn connect(server: &Server) -> Self {
        let (near, far) = memory_pair();
        server.serve(far, None);
        Self::log_in(near).await
    }

    pub async fn connect_to(port: u16) -> Self {
        let socket = tokio::net::TcpStream::connect(("127.0.0.1", port)).await.unwrap();
        socket.set_nodelay(true).unwrap();
        Self::log_in(socket).await
    }

    /// The socket. What has been read from it and not been asked for is lost.
    pub fn into_stream(self) -> Box<dyn Transport> {
        self.stream
    }

    /// Tells whether the server took all of it.
    pub async fn write(&mut self, text: &str) -> bool {
        self.stream.write_all(text.as_bytes()).await.is_ok() && self.stream.flush().await.is_ok()
    }

    pub async fn send(&mut self, group: &str, messages: &str) {
        self.write(&format!("<group publisher='you' name='{group}'>{messages}</group>")).await;
    }

    /// The next message or top-level element; nothing once the connection has ended.
    pub async fn next(&mut self) -> Option<Element> {
        loop {
            match self.parser.next_item().unwrap() {
                Some(Item::Element(element)) => return Some(element),
                Some(_) => continue,
                None => {}
            }
            let mut buffer = vec![0; 16 << 10];
            let read = tokio::time::timeout(PATIENCE * 10, self.stream.read(&mut buffer)).await;
            self.parser.feed(
                &buffer[..read.expect("the server answers").ok().filter(|length| *length > 0)?],
            );
        }
    }

    /// Waits for an element with one of the names, which `|` separates.
    pub async fn expect(&mut self, names: &str) -> Element {
        loop {
            let element = self.next().await;
            let element = element.unwrap_or_else(|| {
                panic!("closed before {names}, after {:?}", self.skipped.back().map(xml))
            });
            if names.split('|').any(|name| name == element.name()) {
                return element;
            }
            assert_ne!(element.name(), "request-failed", "waiting for {names}: {}", xml(&element));
            self.skipped.push_back(element);
        }
    }

    /// Makes a request of the directory, and gives the last answer to it or else its error.
    pub async fn ask(&mut self, request: &str) -> Result<Element, infinote_common::Error> {
        self.send("InfDirectory", &request.replacen(' ', " seq='7' ", 1)).await;
        loop {
            let answer = self.next().await.expect("an answer");
            let is_listed = answer.name().ends_with("-begin")
                || matches!(answer.name(), "add-acl-account" | "trash-entry")
                || (answer.name() == "add-node" && request.starts_with("<explore"));
            match answer.name() {
                "request-failed" => return Err(infinote_common::Error::read(&answer).unwrap()),
                _ if answer.attr("seq").is_some_and(|seq| seq.ends_with("/7")) && !is_listed => {
                    return Ok(answer);
                }
                _ => self.skipped.push_back(answer),
            }
        }
    }

    /// Explores the root, and gives the id of a node in it.
    pub async fn find(&mut self, name: &str) -> String {
        _ = self.ask("<explore-node id='0'/>").await;
        let node = self
            .skipped
            .iter()
            .rfind(|node| node.name() == "add-node" && node.attr("name") == Some(name));
        node.expect("the node is listed").attr("id").unwrap().into()
    }

    pub async fn subscribe(&mut self, id: &str) -> RawNote {
        let group = self
            .ask(&format!("<subscribe-session id='{id}'/>"))
            .await
            .unwrap()
            .get::<String>("group")
            .unwrap();
        self.send("InfDirectory", &format!("<subscribe-ack id='{id}'/>")).await;
        let mut text = String::new();
        while let Some(segment) =
            Some(self.expect("sync-segment|sync-end").await).filter(|e| e.name() != "sync-end")
        {
            text += segment.text().unwrap();
        }
        self.send(&group, "<sync-ack/>").await;
        RawNote { id: id.into(), group, text }
    }

    /// Opens a note in the root and joins; gives the user's id too.
    pub async fn join(&mut self, note: &str, user: &str) -> (RawNote, String) {
        let id = self.find(note).await;
        let note = self.subscribe(&id).await;
        self.send(
            &note.group,
            &format!(
                "<user-join seq='0' name='{user}' time='' caret='0' selection='0' hue='0.5'/>"
            ),
        )
        .await;
        let joined = self.expect("user-join|user-rejoin").await;
        (note, joined.get("id").unwrap())
    }
}
