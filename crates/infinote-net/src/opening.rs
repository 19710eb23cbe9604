//! The XML stream while it is being opened, in lock-step.

use infinote_common::xml::{Element, Item, Parser, ToAttribute, Writer, XmlLimits};
use tokio::io::AsyncWriteExt;

use crate::stream::{check_stream_error, linger, read_some, stream_end};
use crate::{Connection, NetError, Role, Transport};

pub(crate) const TLS_NAMESPACE: &str = "urn:ietf:params:xml:ns:xmpp-tls";
/// The mechanism for share links and login tokens. It is never listed, as Gobby knows none such.
pub(crate) const TOKEN_MECHANISM: &str = "X-TOKEN";
const SASL_NAMESPACE: &str = "urn:ietf:params:xml:ns:xmpp-sasl";

/// Starts an element of the login.
pub(crate) fn open_sasl<'a>(out: &'a mut Writer, name: &'static str) -> &'a mut Writer {
    out.open(name).attr("xmlns", SASL_NAMESPACE)
}

pub(crate) fn unexpected(expected: &'static str, found: &Element) -> NetError {
    NetError::Unexpected { expected, found: found.name().to_owned() }
}

/// A stream before the login has succeeded. Each side sends one thing and waits for the answer.
pub(crate) struct Opening {
    transport: Box<dyn Transport>,
    parser: Parser,
    header_sent: bool,
}

impl Opening {
    pub fn new(transport: impl Transport) -> Self {
        Self { transport: Box::new(transport), parser: Self::parser(), header_sent: false }
    }

    /// Nobody who has not logged in gets to fill memory.
    fn parser() -> Parser {
        let mut limits = XmlLimits::default();
        limits.message_bytes = 16 << 10;
        limits.nodes = 256;
        Parser::new(limits, &["group"])
    }

    pub async fn send(&mut self, xml: &Writer) -> Result<(), NetError> {
        self.transport.write_all(xml.as_str().as_bytes()).await?;
        Ok(self.transport.flush().await?)
    }

    /// Sends the header, and `then` in the same packet.
    pub async fn send_header(
        &mut self,
        role: Role,
        host: &str,
        then: &str,
    ) -> Result<(), NetError> {
        let mut header = String::from(
            "<stream:stream version=\"1.0\" xmlns=\"jabber:client\" \
             xmlns:stream=\"http://etherx.jabber.org/streams\" ",
        );
        header.push_str(if role == Role::Client { "to=\"" } else { "from=\"" });
        host.to_attribute(&mut header);
        self.header_sent = true;
        self.send(Writer::new().raw(&header).raw("\">").raw(then)).await
    }

    async fn item(&mut self) -> Result<Item, NetError> {
        loop {
            if let Some(item) = self.parser.next_item()? {
                return Ok(item);
            }
            read_some(&mut self.transport, |bytes| self.parser.feed(bytes)).await?;
        }
    }

    pub async fn header(&mut self) -> Result<(), NetError> {
        match self.item().await? {
            Item::Open(header) if header.name() == "stream:stream" => Ok(()),
            Item::Open(other) | Item::Element(other) => Err(unexpected("a stream header", &other)),
            Item::Close => Err(NetError::Closed),
        }
    }

    pub async fn element(&mut self) -> Result<Element, NetError> {
        match self.item().await? {
            Item::Element(element) => {
                check_stream_error(&element)?;
                Ok(element)
            }
            Item::Open(group) => Err(unexpected("a login", &group)),
            Item::Close => Err(NetError::Closed),
        }
    }

    /// Expects a new header, as both sides do after a login.
    pub fn restart(&mut self) {
        let former = std::mem::replace(&mut self.parser, Self::parser());
        self.parser.feed(former.pending());
        self.header_sent = false;
    }

    /// Checks that nothing came in the clear that would pass for encrypted.
    pub fn check_nothing_pending(&self) -> Result<(), NetError> {
        if self.parser.pending().trim_ascii().is_empty() {
            return Ok(());
        }
        Err(NetError::Unexpected { expected: "the TLS handshake", found: "more XML".into() })
    }

    pub fn into_transport(self) -> Box<dyn Transport> {
        self.transport
    }

    pub fn finish(mut self, role: Role, limits: XmlLimits) -> Connection {
        self.parser.set_limits(limits);
        Connection::new(self.transport, self.parser, role)
    }

    /// Tells the peer why the opening failed.
    pub async fn refuse(mut self, host: &str, cause: NetError) -> NetError {
        if matches!(cause, NetError::Io(_)) {
            return cause;
        }
        let end = stream_end(Some(&cause));
        // The peer may be gone already, and `cause` is the error that counts.
        if self.header_sent {
            _ = self.send(Writer::new().raw(&end)).await;
        } else {
            _ = self.send_header(Role::Server, host, &end).await;
        }
        _ = self.transport.shutdown().await;
        linger(&mut self.transport).await;
        cause
    }
}
