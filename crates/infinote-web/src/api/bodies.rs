//! Texts on their way in and out. They count against the server's budget while they travel.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use axum::body::{Body, Bytes, HttpBody};
use axum::http::StatusCode;
use axum::http::request::Parts;
use http_body::{Frame, SizeHint};
use infinote_common::encoding::FileEncoding;
use infinote_server::Server;
use infinote_server::front::{self, Expense};
use tokio::sync::mpsc;

use crate::caller::header;
use crate::refusal::Refusal;

const PIECE_BYTES: usize = 32 << 10;

fn unsupported(message: String) -> Refusal {
    Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message)
}

/// The encoding that `Content-Type` names, or else UTF-8.
fn declared_encoding(request: &Parts) -> Result<FileEncoding, Refusal> {
    if header(request, "content-encoding").is_some_and(|coding| coding != "identity") {
        return Err(unsupported("send the text without compression".into()));
    }
    let media_type = header(request, "content-type").unwrap_or_default().to_ascii_lowercase();
    if media_type.starts_with("multipart/") {
        return Err(unsupported("send the text itself as the body, and not a form".into()));
    }
    let label =
        media_type.split(';').find_map(|parameter| parameter.trim().strip_prefix("charset="));
    let Some(label) = label else { return Ok(FileEncoding::UTF_8) };
    FileEncoding::named(label.trim_matches('"')).map_err(|error| unsupported(error.to_string()))
}

pub(super) async fn receive(
    server: &Server,
    request: &Parts,
    body: Body,
    expense: &mut Expense,
) -> Result<String, Refusal> {
    let declared = declared_encoding(request)?;
    let time = front::limits(server).message_time;
    let evicted = expense.evicted();
    let gathering = gather(body, front::largest_text_bytes(server), expense);
    let bytes = tokio::select! {
        gathered = tokio::time::timeout(time, gathering) => gathered.map_err(|_| {
            let message = format!("the text did not arrive within the limit of {time:?}");
            Refusal::new(StatusCode::REQUEST_TIMEOUT, message)
        })??,
        () = evicted => {
            let message = "the server's memory budget is used up";
            return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message));
        }
    };
    let encoding = FileEncoding::marked(&bytes).unwrap_or(declared);
    let text = encoding.decode(&bytes).map_err(|error| {
        let remedy = "name its encoding, as in Content-Type: text/plain; charset=windows-1252";
        unsupported(format!("{error}; if it is a text, {remedy}"))
    })?;
    // The text, and the note's own that it is compared with.
    expense.set(2 * text.len());
    Ok(text.into_owned())
}

async fn gather(body: Body, most: usize, expense: &mut Expense) -> Result<Vec<u8>, Refusal> {
    let mut body = pin!(body);
    let mut bytes = Vec::new();
    loop {
        // With a Content-Length, this refuses before any of it is read.
        if (bytes.len() as u64).saturating_add(body.size_hint().lower()) > most as u64 {
            let message = format!("a text is limited to {most} bytes");
            return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message));
        }
        let Some(frame) = poll_fn(|context| body.as_mut().poll_frame(context)).await else {
            return Ok(bytes);
        };
        let frame =
            frame.map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, error.to_string()))?;
        if let Some(data) = frame.data_ref() {
            bytes.extend_from_slice(data);
            expense.set(bytes.capacity());
        }
    }
}

/// A body for `text`. If its reader is slow and the server needs the memory, it is cut off.
pub(super) fn send(text: String, mut expense: Expense) -> Body {
    if text.len() <= PIECE_BYTES {
        return text.into();
    }
    let (sender, pieces) = mpsc::channel(1);
    let body = Pieces { pieces, bytes_left: text.len() };
    expense.set(text.capacity());
    tokio::spawn(async move {
        let sending = async {
            for piece in text.as_bytes().chunks(PIECE_BYTES) {
                if sender.send(Bytes::copy_from_slice(piece)).await.is_err() {
                    break;
                }
            }
        };
        tokio::select! {
            () = sending => {}
            () = expense.evicted() => {}
        }
    });
    Body::new(body)
}

struct Pieces {
    pieces: mpsc::Receiver<Bytes>,
    bytes_left: usize,
}

impl HttpBody for Pieces {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        if self.bytes_left == 0 {
            return Poll::Ready(None);
        }
        // An error, so that the reader does not take a part for the whole.
        let Some(piece) = ready!(self.pieces.poll_recv(context)) else {
            return Poll::Ready(Some(Err(io::ErrorKind::OutOfMemory.into())));
        };
        self.bytes_left -= piece.len();
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.bytes_left as u64)
    }
}
