//! The XML stream while it is being opened, in lock-step.

use infinote_common::xml::{Element, Item, Parser, ToAttribute, Writer, XmlLimits};
use tokio::io::AsyncWriteExt;

use crate::stream::{check_stream_error, farewell, linger, read_some};
use crate::{Connection, NetError, Role, Transport};

pub(crate) const TLS_NAMESPACE: &str = "urn:ietf:params:xml:ns:xmpp-tls";

const SASL_NAMESPACE: &str = "urn:ietf:params:xml:ns:xmpp-sasl";

pub(crate) fn open_sasl<'a>(out: &'a mut Writer, name: &'static str) -> &'a mut Writer {
    out.open(name).attr("xmlns", SASL_NAMESPACE)
}

pub(crate) fn unexpected(expected: &'static str, found: &Element) -> NetError {
    NetError::Unexpected { expected, found: found.name().to_owned() }
}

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
        (limits.message_bytes, limits.nodes) = (16 << 10, 256);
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
            Item::Element(element) => check_stream_error(element),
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
    pub fn check_quiet(&self) -> Result<(), NetError> {
        match self.parser.pending().trim_ascii() {
            [] => Ok(()),
            _ => Err(NetError::Unexpected {
                expected: "the TLS handshake",
                found: "more XML".into(),
            }),
        }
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
        let last_words = farewell(Some(&cause));
        _ = match self.header_sent {
            true => self.send(Writer::new().raw(&last_words)).await,
            false => self.send_header(Role::Server, host, &last_words).await,
        };
        _ = self.transport.shutdown().await;
        linger(&mut self.transport).await;
        cause
    }
}
