//! Random sessions of the real libinfinity, replayed by both.

use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};

use infinote_tests::peers::reference;
use infinote_tests::process::Scratch;
use infinote_tests::{for_seeds, scale};

/// libinfinity stops at a selection that it has turned round, where we clamp. Moves change no text.
fn without_moves<T>(scratch: &Scratch, play: impl FnOnce() -> T) -> T {
    let record = scratch.read("record.xml").unwrap();
    scratch.write("record.xml", record.replace("<move ", "<no-op "));
    let result = play();
    scratch.write("record.xml", record);
    result
}

#[test]
fn ref_sim_records_give_the_same_text_and_authors() {
    let [diverged, failed] = [(); 2].map(|()| AtomicU32::new(0));
    for_seeds(scale(200, 2000), 2, |seed| {
        let (mut random, scratch) = (fastrand::Rng::with_seed(seed), Scratch::default());
        let numbers = [
            ("--seed", seed as u32),
            ("--users", random.u32(2..=6)),
            ("--edits", random.u32(40..160)),
            ("--lag", random.u32(1..=7)),
            ("--undo", random.choice([0, 5, 20, 45]).unwrap()),
            ("--hot", random.choice([3, 10, 1000]).unwrap()),
        ];
        let mut simulate = scratch.command(reference("ref-sim"));
        simulate
            .args(numbers.iter().flat_map(|(flag, value)| [flag.to_string(), value.to_string()]));
        let status = simulate
            .args(["--unicode", "--carets", "--out", "record.xml"])
            .output()
            .unwrap()
            .status;
        diverged.fetch_add(u32::from(!status.success()), Ordering::Relaxed);

        // libinfinity aborts in some divergent sessions, and then cannot read what it has left.
        let (record, end) =
            (scratch.read("record.xml").unwrap(), "</infinote-adopted-session-record>");
        scratch.write("record.xml", record.replace(end, "") + end);

        for flag in ["--text", "--segments"] {
            let play = |program: &Path, first: &[&str]| {
                let output = scratch
                    .command(program)
                    .args(first)
                    .args([flag, "record.xml"])
                    .output()
                    .unwrap();
                let said = String::from_utf8(output.stderr).unwrap();
                let count = said
                    .split_whitespace()
                    .find(|word| word.starts_with("requests="))
                    .map(String::from);
                (output.status.success(), String::from_utf8(output.stdout).unwrap(), count)
            };
            let (theirs, ours) =
                (play(&reference("ref-replay"), &[]), play(crate::PROGRAM.as_ref(), &["replay"]));
            let theirs = if theirs.0 {
                theirs
            } else {
                without_moves(&scratch, || play(&reference("ref-replay"), &[]))
            };
            assert_eq!(ours, theirs, "{numbers:?}");
            failed.fetch_add(u32::from(!theirs.0 && flag == "--text"), Ordering::Relaxed);
        }
    });
    println!("{diverged:?} of the sessions diverged; in {failed:?} both refuse a request");
    assert!(diverged.into_inner() > 0 || std::env::var_os("INFINOTE_SEED").is_some());
}
