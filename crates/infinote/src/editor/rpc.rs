//! JSON-RPC 2.0 on standard input and output, framed as in the Language Server Protocol.

use std::io::{self, BufRead, Read, Write};
use std::sync::{Arc, Mutex, PoisonError};

use infinote_client::NetError;
use infinote_net::tls::CertificateError;
use serde::Serialize;
use serde_json::{Value, json};
use tokio::sync::{mpsc, oneshot};

const MESSAGE_BYTES: u64 = 1 << 30;
const HEADER_BYTES: u64 = 1 << 16;

/// An error of JSON-RPC.
pub struct Fault {
    code: i32,
    message: String,
    data: Option<Value>,
}

impl Fault {
    fn new(code: i32, message: impl ToString) -> Self {
        Self { code, message: message.to_string(), data: None }
    }

    pub fn unreadable(message: impl ToString) -> Self {
        Self::new(-32700, message)
    }

    pub fn no_such_method(method: &str) -> Self {
        Self::new(-32601, format!("there is no method {method:?}"))
    }
}

impl From<serde_json::Error> for Fault {
    fn from(error: serde_json::Error) -> Self {
        Self::new(-32602, format!("bad parameters: {error}"))
    }
}

impl From<anyhow::Error> for Fault {
    fn from(error: anyhow::Error) -> Self {
        let message = format!("{error:#}");
        match error.downcast_ref() {
            Some(NetError::Login(_)) => Self::new(-32001, message),
            Some(NetError::Certificate(CertificateError::Untrusted { found, .. })) => {
                let data = Some(json!({"fingerprint": found.to_string()}));
                Self { code: -32002, message, data }
            }
            _ => Self::new(-32000, message),
        }
    }
}

/// Standard output. A thread writes it, so that a busy editor never stalls the connection.
#[derive(Clone)]
pub struct Output(std::sync::mpsc::Sender<Outgoing>);

enum Outgoing {
    Body(String),
    End,
}

#[derive(Serialize)]
struct Notification<'a, P> {
    jsonrpc: &'static str,
    method: &'a str,
    params: P,
}

fn write_messages(bodies: &std::sync::mpsc::Receiver<Outgoing>) -> io::Result<()> {
    let mut out = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    loop {
        let next = match bodies.try_recv() {
            Ok(next) => next,
            Err(_) => {
                // It flushes only before it waits, so that a burst takes few writes.
                out.flush()?;
                bodies.recv().unwrap_or(Outgoing::End)
            }
        };
        let Outgoing::Body(body) = next else { return out.flush() };
        write!(out, "Content-Length: {}\r\n\r\n{body}", body.len())?;
    }
}

impl Output {
    /// The receiver completes once all before [`end`](Self::end) is written.
    pub fn start() -> (Self, oneshot::Receiver<()>) {
        let (sender, bodies) = std::sync::mpsc::channel();
        let (done, written) = oneshot::channel();
        std::thread::spawn(move || {
            // It fails only when the editor has gone.
            _ = write_messages(&bodies);
            done.send(())
        });
        (Self(sender), written)
    }

    fn send(&self, message: &impl Serialize) {
        if let Ok(body) = serde_json::to_string(message) {
            _ = self.0.send(Outgoing::Body(body));
        }
    }

    pub fn notify(&self, method: &str, params: impl Serialize) {
        self.send(&Notification { jsonrpc: "2.0", method, params });
    }

    pub fn end(&self) {
        _ = self.0.send(Outgoing::End);
    }
}

/// The answers to a batch, which are sent when its last call is done.
struct Batch {
    answers: Mutex<Vec<Value>>,
    output: Output,
}

impl Drop for Batch {
    fn drop(&mut self) {
        let answers =
            std::mem::take(self.answers.get_mut().unwrap_or_else(PoisonError::into_inner));
        if !answers.is_empty() {
            self.output.send(&answers);
        }
    }
}

/// The duty to answer. A notification has no id, so its failure is only logged.
pub struct Reply {
    id: Option<Value>,
    output: Output,
    batch: Option<Arc<Batch>>,
}

impl Reply {
    pub fn send(mut self, result: anyhow::Result<Value>) {
        match result {
            Ok(result) => self.answer("result", result),
            Err(error) => self.fail(Fault::from(error)),
        }
    }

    pub fn fail(mut self, Fault { code, message, data }: Fault) {
        if self.id.is_none() {
            crate::exit::print(&anyhow::anyhow!("{message}"));
        }
        let mut error = json!({"code": code, "message": message});
        if let Some(data) = data {
            error["data"] = data;
        }
        self.answer("error", error);
    }

    fn answer(&mut self, key: &str, value: Value) {
        let Some(id) = self.id.take() else { return };
        let answer = json!({"jsonrpc": "2.0", "id": id, key: value});
        match &self.batch {
            Some(batch) => {
                batch.answers.lock().unwrap_or_else(PoisonError::into_inner).push(answer)
            }
            None => self.output.send(&answer),
        }
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        self.answer("error", json!({"code": -32000, "message": "the document is not open"}));
    }
}

pub struct Call {
    pub method: String,
    pub params: Value,
    /// Whether it had halves of characters. Each stands as `?` now.
    pub is_mangled: bool,
    pub reply: Reply,
}

/// The next body; an error of the kind `UnexpectedEof` at the end.
fn read_frame(input: &mut impl BufRead) -> io::Result<Result<Vec<u8>, Fault>> {
    let mut length = None;
    let mut has_header = false;
    loop {
        let mut line = Vec::new();
        if input.take(HEADER_BYTES).read_until(b'\n', &mut line)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let line = String::from_utf8_lossy(&line).trim().to_ascii_lowercase();
        // After a bad frame, what is left of it stands before the next header.
        if let Some((_, value)) = line.rsplit_once("content-length:") {
            length = value.trim().parse::<u64>().ok();
        } else if line.is_empty() && has_header {
            break;
        }
        has_header |= !line.is_empty();
    }
    let Some(length) = length.filter(|length| *length <= MESSAGE_BYTES) else {
        return Ok(Err(Fault::unreadable("a message needs a Content-Length of at most 1 GiB")));
    };
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body)?;
    Ok(Ok(body))
}

/// JSON with a `?` for each byte that is not UTF-8, and for each escape of half a surrogate pair.
fn repaired(body: &[u8]) -> String {
    let mut text = String::new();
    for chunk in body.utf8_chunks() {
        text += chunk.valid();
        text += &"?".repeat(chunk.invalid().len());
    }
    // The UTF-16 unit of a `\uXXXX` that starts at this byte.
    let unit = |at: usize| {
        let digits = text.get(at..at + 6)?.strip_prefix("\\u")?;
        u16::from_str_radix(digits, 16).ok()
    };
    let mut whole = String::new();
    // All before `copied` is in `whole`.
    let mut copied = 0;
    let mut at = 0;
    while at < text.len() {
        match (unit(at), unit(at + 6)) {
            // A whole pair.
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => at += 12,
            (Some(0xd800..0xe000), _) => {
                whole += &text[copied..at];
                whole.push('?');
                at += 6;
                copied = at;
            }
            // Any other escape, which may be that of a backslash.
            _ if text.as_bytes()[at] == b'\\' => at += 2,
            _ => at += 1,
        }
    }
    whole + &text[copied..]
}

/// The message, and whether it had to be repaired.
fn parse(body: &[u8]) -> Result<(Value, bool), Fault> {
    match serde_json::from_slice(body) {
        Ok(message) => Ok((message, false)),
        Err(error) => match serde_json::from_str(&repaired(body)) {
            Ok(message) => Ok((message, true)),
            Err(_) => Err(Fault::unreadable(error)),
        },
    }
}

/// `None` if the message is no call, which has then been answered.
fn call_of(mut message: Value, is_mangled: bool, mut reply: Reply) -> Option<Call> {
    let mut take = |key: &str| message.get_mut(key).map(Value::take);
    reply.id = take("id");
    if let Some(Value::String(method)) = take("method") {
        return Some(Call {
            method,
            params: take("params").unwrap_or(json!({})),
            is_mangled,
            reply,
        });
    }
    // It is answered even without an id, with `null` for one.
    reply.id.get_or_insert_default();
    reply.fail(Fault::new(-32600, "a message must be an object with a method"));
    None
}

/// Reads standard input on a thread, and answers what is no call at all.
pub fn read_calls(output: Output) -> mpsc::Receiver<Call> {
    let (sender, calls) = mpsc::channel(64);
    std::thread::spawn(move || {
        let reply = |batch| Reply { id: Some(Value::Null), output: output.clone(), batch };
        while let Ok(frame) = read_frame(&mut io::stdin().lock()) {
            let (message, is_mangled) = match frame.and_then(|body| parse(&body)) {
                Ok(parsed) => parsed,
                Err(fault) => {
                    reply(None).fail(fault);
                    continue;
                }
            };
            let mut batch = None;
            let messages = match message {
                Value::Array(messages) if !messages.is_empty() => {
                    batch =
                        Some(Arc::new(Batch { answers: Mutex::default(), output: output.clone() }));
                    messages
                }
                single => vec![single],
            };
            for message in messages {
                if let Some(call) = call_of(message, is_mangled, reply(batch.clone())) {
                    _ = sender.blocking_send(call);
                }
            }
        }
    });
    calls
}
