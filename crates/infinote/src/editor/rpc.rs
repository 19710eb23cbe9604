//! JSON-RPC 2.0 on standard input and output, framed as in the Language Server Protocol.

use std::io::{self, BufRead, Read, Write};

use serde_json::{Value, json};
use tokio::sync::{mpsc, oneshot};

const MESSAGE_BYTES: u64 = 1 << 30;
const HEADER_BYTES: u64 = 1 << 16;

pub struct Fault {
    code: i32,
    message: String,
}

impl Fault {
    fn unreadable(message: impl ToString) -> Self {
        Self { code: -32700, message: message.to_string() }
    }

    pub fn no_such_method(method: &str) -> Self {
        Self { code: -32601, message: format!("there is no method {method:?}") }
    }
}

impl From<serde_json::Error> for Fault {
    fn from(error: serde_json::Error) -> Self {
        Self { code: -32602, message: format!("bad parameters: {error}") }
    }
}

/// Standard output. A thread writes it, so that a busy editor never stalls the connection.
#[derive(Clone)]
pub struct Output(std::sync::mpsc::Sender<Option<Value>>);

impl Output {
    /// The receiver completes once all before [`end`](Self::end) is written.
    pub fn start() -> (Self, oneshot::Receiver<()>) {
        let ((sender, messages), (done, written)) =
            (std::sync::mpsc::channel::<Option<Value>>(), oneshot::channel());
        std::thread::spawn(move || {
            while let Ok(Some(message)) = messages.recv() {
                let (body, mut out) = (message.to_string(), io::stdout().lock());
                _ = out
                    .write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes())
                    .and_then(|()| out.flush());
            }
            done.send(())
        });
        (Self(sender), written)
    }

    pub fn notify(&self, method: &str, params: Value) {
        _ = self.0.send(Some(json!({"jsonrpc": "2.0", "method": method, "params": params})));
    }

    pub fn end(&self) {
        _ = self.0.send(None);
    }
}

/// The duty to answer. A notification has no id, so its failure is only logged.
pub struct Reply {
    id: Option<Value>,
    output: Output,
}

impl Reply {
    pub fn send(mut self, result: anyhow::Result<Value>) {
        match result {
            Ok(result) => self.answer("result", result),
            Err(error) => self.fail(Fault { code: -32000, message: format!("{error:#}") }),
        }
    }

    pub fn fail(mut self, Fault { code, message }: Fault) {
        if self.id.is_none() {
            crate::exit::print(&anyhow::anyhow!("{message}"));
        }
        self.answer("error", json!({"code": code, "message": message}));
    }

    fn answer(&mut self, key: &str, value: Value) {
        if let Some(id) = self.id.take() {
            _ = self.output.0.send(Some(json!({"jsonrpc": "2.0", "id": id, key: value})));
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
    pub reply: Reply,
}

/// The next body; an error of the kind `UnexpectedEof` at the end.
fn read_frame(input: &mut impl BufRead) -> io::Result<Result<Vec<u8>, Fault>> {
    let (mut length, mut has_header) = (None, false);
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

/// Reads standard input on a thread, and answers what is no call at all.
pub fn read_calls(output: Output) -> mpsc::Receiver<Call> {
    let (sender, calls) = mpsc::channel(64);
    std::thread::spawn(move || {
        let reply = |id| Reply { id, output: output.clone() };
        while let Ok(frame) = read_frame(&mut io::stdin().lock()) {
            let mut message = match frame
                .and_then(|body| serde_json::from_slice(&body).map_err(Fault::unreadable))
            {
                Ok(Value::Object(message)) => message,
                Ok(_) => serde_json::Map::new(),
                Err(fault) => {
                    reply(Some(Value::Null)).fail(fault);
                    continue;
                }
            };
            let (id, params) =
                (message.remove("id"), message.remove("params").unwrap_or(json!({})));
            match message.remove("method") {
                Some(Value::String(method)) => {
                    _ = sender.blocking_send(Call { method, params, reply: reply(id) })
                }
                _ => reply(id.or(Some(Value::Null))).fail(Fault {
                    code: -32600,
                    message: "a message must be an object with a method".into(),
                }),
            }
        }
    });
    calls
}
