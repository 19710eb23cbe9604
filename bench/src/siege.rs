//! Costly inputs, each by itself and all at once, against a server that may have 2 GiB.
//!
//! `INFINOTE_SIEGE=NAME` picks one row, and `INFINOTE_SIEGE_SECONDS` changes the five minutes.

mod bystanders;
mod inputs;

use std::process::Command;
use std::time::{Duration, Instant};

use infinote_tests::costly::store_history;
use infinote_tests::process::{Scratch, Served, Signal};

use self::inputs::Input;
use crate::measure::{MIB, block_on, memory, program, store_note};

fn start_server(scratch: &Scratch, inputs: &[Input]) -> Served {
    store_note(scratch, "quiet", 1, std::iter::empty());
    store_note(scratch, "crowded", 1, std::iter::empty());
    for number in 0..inputs::PASTERS {
        store_note(scratch, &format!("pasted-{number}"), 1, std::iter::empty());
    }
    for number in 0..inputs::FLOODERS {
        store_note(scratch, &format!("flooded-{number}"), 1, std::iter::empty());
    }
    if inputs.contains(&Input::History) {
        store_history(&scratch.path("root"), "long", 600_000);
    }
    if inputs.contains(&Input::Removal) {
        for number in 0..50_000 {
            scratch.write(&format!("root/many/{number}.InfText"), "<inf-text-session/>");
        }
    }

    let mut limits = String::from("ulimit -d 2097152");
    if inputs.contains(&Input::IdleSockets) {
        limits += " && ulimit -n 1024";
    }
    let mut command = scratch.command("sh");
    command.args(["-c", &format!(r#"{limits} && exec "$0" "$@""#)]).arg(program());
    command.args(["serve", "-p", "0", "-r", "root", "--security-policy", "allow-tls"]);
    if inputs.contains(&Input::Additions) {
        let source = scratch.write("slow_fsync.c", include_str!("../slow_fsync.c"));
        let library = scratch.path("slow_fsync.so");
        let mut compile = Command::new("cc");
        compile.args(["-shared", "-fPIC", "-o"]).arg(&library).arg(source);
        assert!(compile.status().unwrap().success());
        command.env("LD_PRELOAD", library);
    }
    Served::wait(scratch.spawn(&mut command))
}

fn p99_and_worst(mut times: Vec<Duration>) -> String {
    times.sort();
    format!("{:.0?}, at worst {:.0?}", times[times.len() * 99 / 100], times[times.len() - 1])
}

fn besiege(name: &str, inputs: &[Input], time: Duration) {
    let scratch = Scratch::default();
    let mut server = start_server(&scratch, inputs);
    let port = server.port;
    let end = Instant::now() + time;
    // Where a history is being read, the bystanders type in that very note.
    let note = if inputs.contains(&Input::History) { "long" } else { "quiet" };
    let pins = scratch.path("known-servers");
    let (keys, logins) = std::thread::scope(|scope| {
        let keys = scope.spawn(|| block_on(bystanders::type_until(port, note, end)));
        let logins = scope.spawn(|| block_on(bystanders::log_in_until(port, &pins, end)));
        for input in inputs {
            scope.spawn(move || {
                // On Linux this is for the thread alone. Real guests take no CPU from the server.
                rustix::process::setpriority_process(None, 19).unwrap();
                block_on(async { tokio::time::timeout_at(end.into(), input.repeat(port)).await })
            });
        }
        (keys.join().unwrap(), logins.join().unwrap())
    });
    assert!(server.process.is_running());
    let peak = memory(server.process.id(), "VmHWM") / MIB;
    assert!(server.process.stop(Signal::TERM).success());
    let log = server.process.output();
    assert!(!log.contains("ERROR") && !log.contains("panicked"));
    println!(
        "| {name} | key p99 {} | login and listing p99 {} | peak {peak:.0} MiB; log {} kB |",
        p99_and_worst(keys),
        p99_and_worst(logins),
        log.len() / 1000,
    );
}

pub fn run() {
    let seconds = std::env::var("INFINOTE_SIEGE_SECONDS").map_or(300, |text| text.parse().unwrap());
    let time = Duration::from_secs(seconds);
    let chosen = std::env::var("INFINOTE_SIEGE").ok();
    let mut rows = Vec::from(Input::ALL.map(|input| (format!("{input:?}"), vec![input])));
    rows.push(("All".into(), Input::ALL.into()));
    rows.retain(|(name, _)| chosen.as_ref().is_none_or(|chosen| name.eq_ignore_ascii_case(chosen)));
    assert!(!rows.is_empty(), "the rows are All and {:?}", Input::ALL);
    for (name, inputs) in rows {
        besiege(&name, &inputs, time);
    }
}
