//! Sockets that have got as far as a server's own messages: a WebSocket, or TLS after STARTTLS.

use std::sync::Arc;

use infinote_client::net::Transport;
use infinote_tests::raw::Raw;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::{ClientConfig, RootCertStore};

pub type Stream = Box<dyn Transport>;

#[derive(Clone, Copy)]
pub enum Frame {
    Text = 1,
    Binary = 2,
}

pub async fn tcp(port: u16) -> TcpStream {
    let socket = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    socket.set_nodelay(true).unwrap();
    socket
}

pub fn trusting(certificate: &str) -> TlsConnector {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()).unwrap();
    let builder = ClientConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().unwrap();
    let config = builder.with_root_certificates(roots).with_no_client_auth();
    Arc::new(config).into()
}

pub async fn log_in_with_tls(port: u16, connector: &TlsConnector) -> Raw {
    let mut raw = Raw::open(tcp(port).await).await;
    raw.write("<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>").await;
    raw.expect("proceed").await;
    let secured = connector.connect("localhost".try_into().unwrap(), raw.into_stream());
    Raw::log_in(secured.await.unwrap()).await
}

pub async fn web_socket(port: u16) -> Stream {
    let mut socket = tcp(port).await;
    let request = "GET / HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
                   Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n";
    socket.write_all(request.as_bytes()).await.unwrap();
    let mut answer = Vec::new();
    while !answer.ends_with(b"\r\n\r\n") {
        answer.push(socket.read_u8().await.unwrap());
    }
    assert!(answer.starts_with(b"HTTP/1.1 101"));
    Box::new(socket)
}

/// A client's frame. Its mask is zero, which leaves the payload as it is.
pub fn frame(kind: Frame, payload: &[u8]) -> Vec<u8> {
    assert!(payload.len() < 126);
    let header = [0x80 | kind as u8, 0x80 | payload.len() as u8, 0, 0, 0, 0];
    [&header, payload].concat()
}

/// Reads until `marker` has come.
pub async fn skip_to(stream: &mut Stream, marker: &str) {
    let mut read = Vec::new();
    while memchr::memmem::find(&read, marker.as_bytes()).is_none() {
        read.reserve(16 << 10);
        assert!(stream.read_buf(&mut read).await.unwrap() > 0, "closed before {marker}");
    }
}
