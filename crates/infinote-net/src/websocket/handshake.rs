//! The HTTP requests that open a WebSocket, and a tunnel through a proxy.

use std::io;

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use tokio::io::AsyncWriteExt;

use super::WebSocket;
use crate::stream::read_some;
use crate::{NetError, Role, Transport, random_token};

/// The subprotocol that both sides name.
pub const SUBPROTOCOL: &str = "infinote";
const LONGEST_ANSWER: usize = 64 << 10;

/// The `Sec-WebSocket-Accept` for a `Sec-WebSocket-Key`.
pub fn accept_key(key: &[u8]) -> String {
    let salted = [key, b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11"].concat();
    BASE64.encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, &salted))
}

fn authority(host: &str, port: u16) -> String {
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

/// The part of an HTTP response that matters here.
struct Answer {
    status: u16,
    accept: Option<Vec<u8>>,
    /// The status with its phrase, and the start of a plain body.
    description: String,
}

impl Answer {
    /// `None` if the headers are not complete yet.
    fn parse(bytes: &[u8]) -> Result<Option<Self>, httparse::Error> {
        let mut headers = [httparse::EMPTY_HEADER; 100];
        let mut response = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(length) = response.parse(bytes)? else { return Ok(None) };
        let header = |name: &str| {
            let found = response.headers.iter().find(|found| found.name.eq_ignore_ascii_case(name));
            found.map(|header| header.value)
        };
        let status = response.code.unwrap_or_default();
        let mut description = format!("{status} {}", response.reason.unwrap_or_default());
        if header("content-type").is_some_and(|kind| kind.starts_with(b"text/plain")) {
            let body = String::from_utf8_lossy(&bytes[length..]);
            let line = body.chars().take_while(|c| !c.is_control()).take(300);
            description += &format!(": {}", String::from_iter(line));
        }
        Ok(Some(Self {
            status,
            accept: header("sec-websocket-accept").map(Vec::from),
            description,
        }))
    }

    /// A gateway whose server is away is worth trying again, as is nothing else.
    fn into_refusal(self, what: &str) -> NetError {
        let kind = if self.status >= 500 {
            io::ErrorKind::ConnectionRefused
        } else {
            io::ErrorKind::InvalidData
        };
        io::Error::new(kind, format!("{what}: {}", self.description)).into()
    }
}

/// Neither TLS nor our stream lets the server speak first, so nothing comes behind the headers.
async fn ask(transport: &mut impl Transport, request: &str) -> Result<Answer, NetError> {
    transport.write_all(request.as_bytes()).await?;
    transport.flush().await?;
    let mut bytes = Vec::new();
    while bytes.len() < LONGEST_ANSWER {
        read_some(transport, |more| bytes.extend_from_slice(more)).await?;
        match Answer::parse(&bytes) {
            Ok(Some(answer)) => return Ok(answer),
            Ok(None) => {}
            Err(_) => break,
        }
    }
    let message = "the answer is not HTTP; the server may have its web page switched off";
    Err(io::Error::new(io::ErrorKind::InvalidData, message).into())
}

pub(crate) async fn open<T: Transport>(
    mut transport: T,
    host: &str,
    port: u16,
    path: &str,
) -> Result<WebSocket<T>, NetError> {
    let key = BASE64.encode(random_token().0.to_le_bytes());
    let request = format!(
        "GET {path} HTTP/1.1\r\nHost: {}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
         Sec-WebSocket-Key: {key}\r\nSec-WebSocket-Version: 13\r\n\
         Sec-WebSocket-Protocol: {SUBPROTOCOL}\r\n\r\n",
        authority(host, port)
    );
    let answer = ask(&mut transport, &request).await?;
    if answer.status != 101 || answer.accept != Some(accept_key(key.as_bytes()).into_bytes()) {
        return Err(answer.into_refusal(&format!("there is no WebSocket at {path}")));
    }
    Ok(WebSocket::new(transport, Role::Client))
}

/// Has the HTTP proxy at the other end of `transport` connect it to a host.
///
/// # Errors
///
/// If the proxy refuses, or is none.
pub async fn tunnel(
    transport: &mut impl Transport,
    host: &str,
    port: u16,
    name_and_password: Option<&str>,
) -> Result<(), NetError> {
    let target = authority(host, port);
    let mut request = format!("CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n");
    if let Some(credentials) = name_and_password {
        request += &format!("Proxy-Authorization: Basic {}\r\n", BASE64.encode(credentials));
    }
    request += "\r\n";
    let answer = ask(transport, &request).await?;
    if !(200..300).contains(&answer.status) {
        return Err(answer.into_refusal(&format!("the HTTP proxy does not connect to {target}")));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_key_of_the_rfc_is_accepted_as_there() {
        assert_eq!(super::accept_key(b"dGhlIHNhbXBsZSBub25jZQ=="), "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=");
    }
}
