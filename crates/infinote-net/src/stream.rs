//! What a stream needs both while it is being opened and afterwards: reading, and ending.

use std::future::poll_fn;
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Poll, ready};
use std::time::Duration;

use infinote_common::xml::Element;
use tokio::io::{AsyncRead, ReadBuf};

use crate::NetError;

/// Reads what is there, on the stack, so that a waiting connection holds no buffer.
pub(crate) async fn read_some(
    source: &mut (impl AsyncRead + Unpin),
    mut take: impl FnMut(&[u8]),
) -> Result<(), NetError> {
    poll_fn(|context| {
        let mut space = [MaybeUninit::uninit(); 16 << 10];
        let mut buffer = ReadBuf::uninit(&mut space);
        let result = ready!(Pin::new(&mut *source).poll_read(context, &mut buffer));
        // Gobby and infinoted drop the socket without ending TLS, which counts as closing.
        if let Err(error) = result
            && error.kind() != std::io::ErrorKind::UnexpectedEof
        {
            return Poll::Ready(Err(error.into()));
        }
        if buffer.filled().is_empty() {
            return Poll::Ready(Err(NetError::Closed));
        }
        take(buffer.filled());
        Poll::Ready(Ok(()))
    })
    .await
}

/// Discards input for a moment. Closing a socket with unread input resets it, and the peer may then
/// never read what was written last.
pub(crate) async fn linger(source: &mut (impl AsyncRead + Unpin)) {
    let drain = async { while read_some(source, |_| {}).await.is_ok() {} };
    _ = tokio::time::timeout(Duration::from_millis(500), drain).await;
}

/// The end of the stream, with the error that explains it.
pub(crate) fn stream_end(cause: Option<&NetError>) -> String {
    const NAMESPACE: &str = "urn:ietf:params:xml:ns:xmpp-streams";
    let mut xml = String::new();
    if let Some(condition) = cause.and_then(NetError::condition) {
        xml = format!("<stream:error><{condition} xmlns=\"{NAMESPACE}\"/></stream:error>");
    }
    xml.push_str("</stream:stream>");
    xml
}

/// Fails if `element` is the peer's report of a stream error.
pub(crate) fn check_stream_error(element: &Element) -> Result<(), NetError> {
    if element.name() != "stream:error" {
        return Ok(());
    }
    let condition = element.children().first().map_or("", Element::name);
    Err(NetError::Reported(condition.into()))
}
