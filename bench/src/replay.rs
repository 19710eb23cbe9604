//! Records, played by libinfinity and by us.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use infinote_tests::peers::{corpus, reference};
use infinote_tests::process::Scratch;
use infinote_tests::traces::Trace;

use crate::measure::{compare, program};

fn play(command: &mut Command, repeat: u32, record: &Path) -> (Duration, u32, Vec<u8>) {
    let output = command.args(["--repeat", &repeat.to_string()]).arg(record).output().unwrap();
    let report = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{record:?}: {report}");
    let (requests, seconds) =
        report.rsplit_once("requests=").unwrap().1.split_once(" seconds=").unwrap();
    (
        Duration::from_secs_f64(seconds.trim().parse().unwrap()),
        requests.parse().unwrap(),
        output.stdout,
    )
}

/// libinfinity's time, ours, and the number of requests.
pub fn both(record: &Path, peer_repeat: u32) -> (Duration, Duration, u32) {
    let (peer, requests, expected) =
        play(&mut Command::new(reference("ref-replay")), peer_repeat, record);
    let (ours, _, text) = play(Command::new(program()).arg("replay"), 10, record);
    assert!(text == expected, "{record:?} gives another text");
    (peer, ours, requests)
}

/// A record by ref-sim with 5% undo. They are slow to make, and so are kept.
pub fn simulated(users: u32, lag: u32, edits: u32) -> PathBuf {
    let record = program().with_file_name(format!("sim-{users}-{lag}-{edits}.xml"));
    let make = |seed: u32| {
        let flags =
            format!("--seed {seed} --users {users} --lag {lag} --edits {edits} --undo 5 --out");
        let output = Command::new(reference("ref-sim"))
            .args(flags.split(' '))
            .arg(record.with_extension("new"))
            .output();
        output.unwrap().status.success()
            && std::fs::rename(record.with_extension("new"), &record).is_ok()
    };
    assert!(record.exists() || (1..10).any(make), "libinfinity never converges");
    record
}

pub fn records() {
    let files =
        std::fs::read_dir(corpus("libinfinity/replay")).unwrap().map(|entry| entry.unwrap().path());
    let times: Vec<_> = files
        .filter(|file| file.extension().is_some_and(|end| end == "xml"))
        .map(|file| both(&file, 3))
        .collect();
    let work = format!("Replay the {} real records", times.len());
    compare(&work, times.iter().map(|time| time.0).sum(), times.iter().map(|time| time.1).sum());
}

pub fn concurrent() {
    let (peer, ours, requests) = both(&simulated(3, 16, 1000), 1);
    compare("Replay 3 users at lag 16, a request", peer / requests, ours / requests);
    let (scratch, trace) =
        (Scratch::default(), Trace::read(&corpus("traces/friendsforever.json.gz")));
    let (peer, ours, _) = both(&scratch.write("record.xml", trace.to_record()), 1);
    compare("Replay `friendsforever`", peer, ours);
}
