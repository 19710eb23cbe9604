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
        Poll::Ready(match ready!(Pin::new(&mut *source).poll_read(context, &mut buffer)) {
            // Gobby and infinoted drop the socket without ending TLS.
            Err(error) if error.kind() != std::io::ErrorKind::UnexpectedEof => Err(error.into()),
            _ if buffer.filled().is_empty() => Err(NetError::Closed),
            _ => {
                take(buffer.filled());
                Ok(())
            }
        })
    })
    .await
}

/// Closing a socket with unread input resets it, and the peer may never read our last words.
pub(crate) async fn linger(source: &mut (impl AsyncRead + Unpin)) {
    let drain = async { while read_some(source, |_| {}).await.is_ok() {} };
    _ = tokio::time::timeout(Duration::from_millis(500), drain).await;
}

/// The end of the stream, with the error that explains it.
pub(crate) fn farewell(cause: Option<&NetError>) -> String {
    let error = cause.and_then(NetError::condition).map(|condition| {
        format!("<stream:error><{condition} xmlns=\"urn:ietf:params:xml:ns:xmpp-streams\"/></stream:error>")
    });
    error.unwrap_or_default() + "</stream:stream>"
}

pub(crate) fn check_stream_error(element: Element) -> Result<Element, NetError> {
    match element.name() {
        "stream:error" => {
            Err(NetError::Reported(element.children().first().map_or("", Element::name).into()))
        }
        _ => Ok(element),
    }
}
