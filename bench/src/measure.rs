//! Clocks, memory, and the servers to measure.

use std::fs;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use infinote_tests::peers::{INFINOTED_TLS, infinoted};
use infinote_tests::process::{Scratch, Served, free_port};

pub const MIB: f64 = 1024.0 * 1024.0;
/// All clients come from the loopback.
pub const ONE_ADDRESS: &str = "--limit=connections-per-address=20000";

pub fn program() -> PathBuf {
    std::env::current_exe().unwrap().with_file_name("infinote")
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Server {
    Infinoted,
    Infinote,
}

impl Server {
    pub const BOTH: [Self; 2] = [Self::Infinoted, Self::Infinote];

    pub fn start(self, scratch: &Scratch) -> Served {
        let flags = ["--security-policy=no-tls", ONE_ADDRESS];
        match self {
            Self::Infinoted => infinoted(scratch, &[]),
            Self::Infinote => scratch.serve(program().to_str().unwrap(), &flags),
        }
    }

    /// As it runs by default.
    pub fn start_with_tls(self, scratch: &Scratch) -> Served {
        match self {
            Self::Infinoted => infinoted(scratch, &INFINOTED_TLS),
            Self::Infinote => scratch.serve(program().to_str().unwrap(), &[ONE_ADDRESS]),
        }
    }
}

pub fn peers_folder() -> PathBuf {
    std::env::var_os("INFINOTE_PEERS").expect("run `cargo xtask bench`").into()
}

/// Starts `peer.mjs`, with `arguments` behind the port.
pub fn start_peer(scratch: &Scratch, kind: &str, arguments: &[&str]) -> Served {
    let (folder, port) = (peers_folder(), free_port());
    let mut node = scratch.command(folder.join("node_modules/node/bin/node"));
    node.arg(folder.join("peer.mjs")).args([kind, &port.to_string()]).args(arguments);
    let mut process = scratch.spawn(&mut node);
    process.wait_for_line("listening");
    Served { process, port }
}

/// Stores a text for either server. Each run is by the next of `users` authors.
pub fn store_note(scratch: &Scratch, path: &str, users: usize, runs: impl Iterator<Item = String>) {
    let table: String = (1..=users)
        .map(|id| format!("<user id=\"{id}\" name=\"past-{id}\" hue=\"0.5\"/>"))
        .collect();
    let runs: String = runs
        .enumerate()
        .map(|(index, run)| format!("<segment author=\"{}\">{run}</segment>\n", index % users + 1))
        .collect();
    scratch.write(
        &format!("root/{path}.InfText"),
        format!("<inf-text-session>{table}<buffer>{runs}</buffer></inf-text-session>"),
    );
}

pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

/// The CPU time of a process, with its threads that have ended.
pub fn cpu(process: u32) -> Duration {
    let clock = nix::time::clock_getcpuclockid(nix::unistd::Pid::from_raw(process as i32));
    clock.unwrap().now().unwrap().into()
}

pub fn median_by<T: Copy, const N: usize>(mut runs: [T; N], figure: impl Fn(&T) -> f64) -> T {
    runs.sort_by(|a, b| figure(a).total_cmp(&figure(b)));
    runs[N / 2]
}

/// In bytes: `VmRSS` for now, `VmHWM` for the peak.
pub fn memory(process: u32, key: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with(key)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() * 1024.0
}

pub fn best_of<T>(times: u32, mut work: impl FnMut() -> T) -> (Duration, T) {
    let runs = (0..times).map(|_| {
        let (start, result) = (Instant::now(), work());
        (start.elapsed(), result)
    });
    runs.min_by_key(|(time, _)| *time).unwrap()
}

pub fn compare(work: &str, peer: Duration, ours: Duration) {
    println!("| {work} | {peer:.2?} | {ours:.2?} | {:.2} |", peer.div_duration_f64(ours));
}
