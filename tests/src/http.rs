//! An HTTP client that says exactly what a test gives it.

use data_encoding::BASE64;
use infinote_common::NodePath;
use infinote_net::Role;
use infinote_net::websocket::WebSocket;
use infinote_server::Server;
use infinote_web::Web;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::PATIENCE;

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    head: String,
    pub body: String,
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }
}

/// The port of a server with its page.
#[derive(Clone, Copy)]
pub struct Http(pub u16);

pub fn basic(name: &str, password: &str) -> String {
    format!("Authorization: Basic {}", BASE64.encode(format!("{name}:{password}").as_bytes()))
}

pub fn api_path(path: &NodePath) -> String {
    let names = path.names().map(|name| utf8_percent_encode(name, NON_ALPHANUMERIC).to_string());
    format!("/api/notes/{}", Vec::from_iter(names).join("/"))
}

impl Http {
    pub async fn listen(server: &Server) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        Web::new(server.clone()).listen(listener);
        Self(port)
    }

    /// `request` is a method and a path. `Host` and `Content-Length` are added unless they are given.
    pub async fn send(self, request: &str, headers: &[&str], body: &[u8]) -> Answer {
        let mut head = format!("{request} HTTP/1.1\r\n");
        let usual = ["Host: localhost".to_owned(), format!("Content-Length: {}", body.len())];
        for header in &usual {
            let name = header.split(' ').next().unwrap();
            if !headers.iter().any(|given| given.starts_with(name)) {
                head += &format!("{header}\r\n");
            }
        }
        for header in headers {
            head += &format!("{header}\r\n");
        }
        head += "Connection: close\r\n\r\n";

        let mut socket = TcpStream::connect(("127.0.0.1", self.0)).await.unwrap();
        socket.write_all(&[head.as_bytes(), body].concat()).await.unwrap();
        let mut answer = Vec::new();
        // A server that has not read the body resets the connection behind its answer.
        _ = tokio::time::timeout(PATIENCE, socket.read_to_end(&mut answer)).await.unwrap();
        let answer = String::from_utf8_lossy(&answer);
        let (head, body) = answer.split_once("\r\n\r\n").expect("an answer");
        Answer { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    pub async fn websocket(self) -> WebSocket<TcpStream> {
        let mut socket = TcpStream::connect(("127.0.0.1", self.0)).await.unwrap();
        socket.set_nodelay(true).unwrap();
        let request = "GET /socket HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\n\
            Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: a2V5\r\n\
            Sec-WebSocket-Protocol: infinote\r\n\r\n";
        socket.write_all(request.as_bytes()).await.unwrap();
        let mut head = Vec::new();
        while !head.ends_with(b"\r\n\r\n") {
            head.push(socket.read_u8().await.unwrap());
        }
        WebSocket::new(socket, Role::Client)
    }

    pub async fn get(self, path: &str, headers: &[&str]) -> Answer {
        self.send(&format!("GET {path}"), headers, b"").await
    }

    pub async fn put(self, path: &str, headers: &[&str], text: impl AsRef<[u8]>) -> Answer {
        self.send(&format!("PUT {path}"), headers, text.as_ref()).await
    }
}
