//! What folder sync costs for many files, and for a large one.

use std::time::{Duration, Instant};

use infinote_client::{Chars, Client};
use infinote_tests::embedded::joined;
use infinote_tests::process::{Process, Scratch, Served, Signal, free_port};
use infinote_tests::wait_for;

use crate::measure::{MIB, block_on, cpu, memory, program};

fn name(number: usize) -> String {
    format!("{}/{}/{number}.txt", number / 1000, number / 25 % 40)
}

/// Files of 11.8 kB, 25 in a folder.
fn write_files(scratch: &Scratch, folder: &str, count: usize) {
    for number in 0..count {
        let line = |line| {
            format!("line {line:03} of file {number:05}: the quick brown fox jumps over it\n")
        };
        let text: String = (0..204).map(line).collect();
        scratch.write(&format!("{folder}/{}", name(number)), text);
    }
}

fn time(scratch: &Scratch, arguments: &[&str]) -> Duration {
    let start = Instant::now();
    let done = scratch.command(program()).args(arguments).output().unwrap();
    assert!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
    start.elapsed()
}

fn follow(scratch: &Scratch, url: &str, folder: &str) -> (Process, Duration) {
    let start = Instant::now();
    let mut sync = scratch.spawn(scratch.command(program()).args(["sync", url, folder]));
    sync.wait_for_line("in sync with");
    (sync, start.elapsed())
}

/// The time until a save in `a` is in `b`.
fn save(scratch: &Scratch, name: &str, line: &str) -> Duration {
    let text = scratch.read(&format!("a/{name}")).unwrap() + line;
    let start = Instant::now();
    scratch.write(&format!("a/{name}"), &text);
    let other = scratch.path(&format!("b/{name}"));
    wait_for("the save", || other.metadata().ok().filter(|found| found.len() == text.len() as u64));
    let time = start.elapsed();
    assert_eq!(scratch.read(&format!("b/{name}")), Some(text));
    time
}

fn serve(scratch: &Scratch, port: u16) -> Served {
    scratch.serve(program().to_str().unwrap(), &["--port", &port.to_string()])
}

fn first_upload() {
    let scratch = Scratch::default();
    let server = serve(&scratch, free_port());
    write_files(&scratch, "a", 5000);
    let put = time(&scratch, &["put", "a", &server.url("/put")]);
    let sync = time(&scratch, &["sync", "--once", &server.url("/sync"), "a"]);
    println!(
        "| First upload of 5,000 files, 59 MB | `put`: {put:.1?} | {sync:.1?} | {:.2} |",
        sync.div_duration_f64(put)
    );
}

fn many_files() {
    const IDLE: Duration = Duration::from_secs(20);
    let scratch = Scratch::default();
    let port = free_port();
    let mut server = serve(&scratch, port);
    let url = server.url("/top");
    write_files(&scratch, "a", 20_000);
    time(&scratch, &["sync", "--once", &url, "a"]);
    let download = time(&scratch, &["sync", "--once", &url, "b"]);
    println!("| First download of 20,000 files | | {download:.1?} | |");
    assert!(server.process.stop(Signal::TERM).success());
    let server = serve(&scratch, port);
    let (mut first, cold) = follow(&scratch, &url, "a");
    assert!(first.stop(Signal::TERM).success());
    let (a, warm) = follow(&scratch, &url, "a");
    println!(
        "| A restart with nothing changed | | {warm:.2?}; after a restart of the server too, {cold:.2?} | |"
    );

    let _b = follow(&scratch, &url, "b");
    let before = cpu(a.id());
    std::thread::sleep(IDLE);
    let used = cpu(a.id()).saturating_sub(before);
    let peak = memory(a.id(), "VmHWM") / MIB;
    let on_server = memory(server.process.id(), "VmHWM") / MIB;
    println!(
        "| 20,000 files, idle | | {used:.1?} of CPU in {IDLE:?}; peak {peak:.0} MiB; the server {on_server:.0} MiB | |"
    );

    let mut times: Vec<Duration> =
        (0..50).map(|turn| save(&scratch, &name(turn * 397), "more\n")).collect();
    times.sort();
    println!(
        "| One save among them reaches another folder | | median {:.0?}, at worst {:.0?} | |",
        times[25], times[49]
    );
}

fn bytes_written(process: u32) -> f64 {
    let counters = std::fs::read_to_string(format!("/proc/{process}/io")).unwrap();
    counters.lines().find_map(|line| line.strip_prefix("wchar: ")).unwrap().parse().unwrap()
}

fn large_file() {
    let scratch = Scratch::default();
    let server = scratch.serve(program().to_str().unwrap(), &["--security-policy", "no-tls"]);
    let url = server.url("/");
    let text: String = (0..200_000).map(|line| format!("{line:049}\n")).collect();
    scratch.write("a/large", &text);
    let (a, _) = follow(&scratch, &url, "a");
    let _b = follow(&scratch, &url, "b");
    let before = bytes_written(a.id());
    block_on(async {
        let mut typist = joined(&Client::connect(&url).await.unwrap(), "/large", "typist").await;
        for _ in 0..100 {
            typist.insert(Chars(0), "x").unwrap();
            infinote_tests::typing::idle(&mut typist, Duration::from_millis(125)).await;
        }
        typist.flush().await.unwrap();
    });
    let expected = "x".repeat(100) + text.as_str();
    for folder in ["a", "b"] {
        wait_for("the typing", || {
            scratch.read(&format!("{folder}/large")).filter(|text| *text == expected)
        });
    }
    let written = (bytes_written(a.id()) - before) / 1e6;
    // The other folder has just written the file, and would pause.
    std::thread::sleep(Duration::from_secs(3));
    let next = save(&scratch, "large", "more\n");
    println!(
        "| A peer types 100 keys in a 10 MB file | | {written:.0} MB written; the next save arrives in {next:.2?} | |"
    );
}

pub fn run() {
    first_upload();
    many_files();
    large_file();
}
