//! One run: typists and readers on one thread, and a reader who times marked keys on another.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use infinote_tests::http::Http;
use infinote_tests::process::{Scratch, Served};
use infinote_tests::raw::Raw;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::watch;
use tokio::time::{sleep_until, timeout_at};
use tokio_rustls::TlsConnector;

use super::speech::{Kind, LINE, Speech, TEXT_CHARS};
use super::streams::{Stream, log_in_with_tls, trusting};
use super::witness::Witness;
use crate::measure::{MIB, Server, block_on, cpu, memory, start_peer, store_note};

const KEY_PAUSE: Duration = Duration::from_millis(125);
/// The first keys are not measured, so that Node has compiled its code.
const WARM_KEYS: usize = 16;
const KEYS: usize = WARM_KEYS + 64;
/// So many typists mark their keys: each is another Chinese character.
const MARKERS: usize = 12;
const FIRST_MARK: u32 = 0x4e00;
/// How long the last key is waited for.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub struct Load {
    pub kind: Kind,
    pub typists: usize,
    pub readers: usize,
    /// A typist acts on what it has received this much earlier.
    pub round_trip: Duration,
    /// How many of the typists are our real clients.
    pub real_clients: usize,
}

#[derive(Clone, Copy)]
pub struct Outcome {
    pub cores: f64,
    peak_mib: f64,
    bytes_per_key: f64,
    median: Duration,
    /// A key that has not arrived counts with the time that it has been waited for.
    pub p99: Duration,
    missing_percent: usize,
}

impl Outcome {
    pub fn keeps_up(&self) -> bool {
        self.missing_percent == 0 && self.p99 < Duration::from_secs(1)
    }
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, typists, readers, round_trip, .. } = self;
        write!(
            f,
            "{typists} typists, {readers} readers, round trip {round_trip:?} | {}",
            kind.name()
        )
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cores, peak_mib, bytes_per_key, median, p99, missing_percent } = self;
        write!(f, "{cores:.3} cores, {peak_mib:.0} MiB, {bytes_per_key:.1} bytes a key | ")?;
        write!(f, "median {median:.1?}, p99 {p99:.1?}")?;
        if *missing_percent > 0 {
            write!(
                f,
                "; {missing_percent}% of the keys had not arrived {PATIENCE:?} after the last"
            )?;
        }
        Ok(())
    }
}

/// When each marked key was sent, in the order of the marks.
type Sent = Arc<Mutex<Vec<Instant>>>;
/// When the first key is due, once everybody has connected.
type Start = watch::Receiver<Option<Instant>>;

#[derive(Clone)]
struct Target {
    kind: Kind,
    port: u16,
    tls: Option<TlsConnector>,
}

impl Target {
    async fn connect(&self, index: usize, name: Option<String>) -> (Speech, Stream) {
        let raw = match (self.kind, &self.tls) {
            (Kind::Hocuspocus, _) => return Speech::hocuspocus(self.port, index).await,
            (Kind::ShareDb, _) => return Speech::share_db(self.port, "d").await,
            (Kind::CompactInWebSocket, _) => Raw::log_in(Http(self.port).websocket().await).await,
            (_, Some(connector)) => log_in_with_tls(self.port, connector).await,
            (_, None) => Raw::connect_to(self.port).await,
        };
        Speech::infinote(raw, self.kind, name).await
    }
}

fn start_server(kind: Kind, scratch: &Scratch) -> (Served, Target) {
    let text = LINE.repeat(TEXT_CHARS / LINE.len());
    store_note(scratch, "note", 1, std::iter::once(text.clone()));
    let mut tls = None;
    let server = match kind {
        Kind::Compact | Kind::CompactInWebSocket | Kind::Gobby => Server::Infinote.start(scratch),
        Kind::Infinoted => Server::Infinoted.start(scratch),
        Kind::CompactWithTls => {
            let server = Server::Infinote.start_with_tls(scratch);
            tls = Some(trusting(&scratch.read(".local/share/infinote/certificate.pem").unwrap()));
            server
        }
        Kind::Hocuspocus | Kind::ShareDb => {
            start_peer(scratch, &kind.name().to_lowercase(), &[&text])
        }
    };
    let port = server.port;
    (server, Target { kind, port, tls })
}

async fn started(mut start: Start) -> Instant {
    start.wait_for(Option::is_some).await.unwrap().unwrap()
}

/// When each key of one typist is due: one in each eighth of a second, at a random moment of it.
fn schedule(start: Instant, index: usize) -> Vec<Instant> {
    let mut random = fastrand::Rng::with_seed(index as u64);
    (0..KEYS).map(|key| start + KEY_PAUSE.mul_f64(key as f64 + random.f64())).collect()
}

async fn discard(stream: &mut Stream) {
    let mut buffer = [0; 4096];
    while let Ok(1..) = stream.read(&mut buffer).await {}
}

struct Typist {
    index: usize,
    speech: Speech,
    stream: Stream,
    round_trip: Duration,
    marks: Option<Sent>,
}

impl Typist {
    async fn run(mut self, start: Start) {
        let start = tokio::select! {
            start = started(start) => start,
            () = discard(&mut self.stream) => panic!("a typist has been dropped"),
        };
        let at = fastrand::Rng::with_seed(self.index as u64).usize(1..TEXT_CHARS);
        let mut unheard = Vec::new();
        // When each read came, and its length.
        let mut reads = VecDeque::new();
        let mut arrived = 0;
        for (count, due) in schedule(start, self.index).into_iter().enumerate() {
            let mut timer = std::pin::pin!(sleep_until(due.into()));
            loop {
                unheard.reserve(16 << 10);
                tokio::select! {
                    biased;
                    () = &mut timer => break,
                    read = self.stream.read_buf(&mut unheard) => match read {
                        Ok(length @ 1..) => reads.push_back((Instant::now(), length)),
                        _ => return,
                    },
                }
            }
            let horizon = Instant::now() - self.round_trip;
            while let Some((_, length)) = reads.pop_front_if(|(time, _)| *time <= horizon) {
                arrived += length;
            }
            let used = self.speech.hear(&unheard[..arrived]);
            unheard.drain(..used);
            arrived -= used;

            let mut key = 'x';
            if let Some(marks) = self.marks.as_ref().filter(|_| count >= WARM_KEYS) {
                let mut marks = marks.lock().unwrap();
                key = char::from_u32(FIRST_MARK + marks.len() as u32).unwrap();
                marks.push(Instant::now());
            }
            _ = self.stream.write_all(&self.speech.say(at, key)).await;
            _ = self.stream.flush().await;
        }
        discard(&mut self.stream).await;
    }
}

/// What the timing reader has got.
struct Watched {
    /// From the first key on.
    bytes: usize,
    arrivals: Vec<Option<Instant>>,
}

async fn watch_marks(mut stream: Stream, start: Instant, marks: usize) -> Watched {
    let end = start + KEY_PAUSE * KEYS as u32;
    _ = timeout_at(start.into(), discard(&mut stream)).await;
    let mut watched = Watched { bytes: 0, arrivals: vec![None; marks] };
    let mut missing = marks;
    let mut buffer = Vec::with_capacity(1 << 18);
    loop {
        let limit = if missing > 0 { end + PATIENCE } else { end + KEY_PAUSE };
        let read = timeout_at(limit.into(), stream.read_buf(&mut buffer)).await;
        let Ok(Ok(length @ 1..)) = read else { return watched };
        let now = Instant::now();
        watched.bytes += length;
        for lead in memchr::memchr2_iter(0xe4, 0xe5, &buffer) {
            let key = buffer.get(lead..lead + 3).and_then(|bytes| std::str::from_utf8(bytes).ok());
            let Some(key) = key.and_then(|key| key.chars().next()) else { continue };
            let mark = u32::from(key).wrapping_sub(FIRST_MARK) as usize;
            if let Some(arrival @ None) = watched.arrivals.get_mut(mark) {
                *arrival = Some(now);
                missing -= 1;
            }
        }
        // A character can be cut by the end of a read.
        buffer.drain(..buffer.len().saturating_sub(2));
    }
}

impl Load {
    pub fn new(kind: Kind, typists: usize) -> Self {
        Self { kind, typists, readers: 0, round_trip: Duration::ZERO, real_clients: 0 }
    }

    pub fn run(self) -> Outcome {
        let scratch = Scratch::default();
        let (server, target) = start_server(self.kind, &scratch);
        block_on(self.drive(&server, target))
    }

    /// Connects all bare clients, and gives the number of marked keys that they will send.
    async fn gather(self, target: &Target, start: &Start, sent: &Sent) -> usize {
        let bare = self.typists - self.real_clients;
        for index in 0..bare {
            let (speech, stream) = target.connect(index, Some(format!("user-{index}"))).await;
            let marks = (index < MARKERS).then(|| sent.clone());
            let typist = Typist { index, speech, stream, round_trip: self.round_trip, marks };
            tokio::spawn(typist.run(start.clone()));
        }
        for _ in 0..self.readers {
            let (_, mut stream) = target.connect(0, None).await;
            tokio::spawn(async move { discard(&mut stream).await });
        }
        bare.min(MARKERS) * (KEYS - WARM_KEYS)
    }

    async fn drive(self, server: &Served, target: Target) -> Outcome {
        let (announce, announced) = watch::channel(None);
        let sent = Sent::default();
        let marks = self.gather(&target, &announced, &sent).await;
        // The timing reader and the real clients connect meanwhile, and so are served last.
        let start = Instant::now() + Duration::from_secs(2);
        announce.send_replace(Some(start));
        let watcher = tokio::task::spawn_blocking(move || {
            block_on(async { watch_marks(target.connect(0, None).await.1, start, marks).await })
        });
        let all_keys = self.typists * KEYS;
        let mut witnesses = Vec::new();
        for index in 0..self.real_clients {
            let schedule = schedule(start, self.typists + index);
            let round_trip = self.round_trip;
            witnesses
                .push(Witness { port: server.port, index, round_trip, schedule, all_keys }.start());
        }

        let process = server.process.id();
        sleep_until((start + KEY_PAUSE * WARM_KEYS as u32).into()).await;
        let measured_from = Instant::now();
        let cpu_before = cpu(process);
        sleep_until((start + KEY_PAUSE * KEYS as u32).into()).await;
        let cores = (cpu(process) - cpu_before).div_duration_f64(measured_from.elapsed());
        let watched = watcher.await.unwrap();
        let peak_mib = memory(process, "VmHWM") / MIB;

        let mut delays = Vec::new();
        for (sent, arrival) in sent.lock().unwrap().iter().zip(&watched.arrivals) {
            delays.push(arrival.unwrap_or_else(Instant::now) - *sent);
        }
        delays.sort();
        let missing = watched.arrivals.iter().filter(|arrival| arrival.is_none()).count();
        let mut texts = Vec::new();
        for witness in witnesses {
            texts.push(tokio::task::spawn_blocking(|| witness.join().unwrap()).await.unwrap());
        }
        assert!(texts.iter().all(|text| *text == texts[0]), "the real clients differ");
        Outcome {
            cores,
            peak_mib,
            bytes_per_key: watched.bytes as f64 / all_keys as f64,
            median: delays[delays.len() / 2],
            p99: delays[delays.len() * 99 / 100],
            missing_percent: (100 * missing).div_ceil(marks),
        }
    }
}
