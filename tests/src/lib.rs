//! What the tests and the benchmarks share.

pub mod browser_suite;
pub mod cluster_simulation;
pub mod costly;
pub mod embedded;
pub mod http;
pub mod intercepted;
pub mod outages;
#[cfg(unix)]
pub mod peers;
pub mod permissions;
#[cfg(unix)]
pub mod process;
pub mod raw;
pub mod relay;
pub mod simulation;
pub mod traces;
pub mod typing;
mod typists;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// How long a test waits for something that should happen at once.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// `full` under `cargo xtask interop --full` or with `INFINOTE_FULL` set, and else `quick`.
pub fn scale(quick: u64, full: u64) -> u64 {
    if std::env::var_os("INFINOTE_FULL").is_some() { full } else { quick }
}

/// A file or folder of `tests/fixtures`.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}

/// A temporary folder, in memory if the system has a place for that, where a sync takes no time.
pub fn quick_folder() -> tempfile::TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

pub fn copy_tree(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_tree(&entry.path(), &target)
        } else {
            _ = std::fs::copy(entry.path(), target).unwrap()
        }
    }
}

/// The seeds to run: all up to `count`, or the one in `INFINOTE_SEED`.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let chosen = std::env::var("INFINOTE_SEED").ok().map(|seed| seed.parse().expect("a number"));
    chosen.map_or(0..count, |seed| seed..seed + 1)
}

/// Runs `test` for each seed on a few threads, and names the seed of a failure.
pub fn for_seeds(count: u64, threads: u64, test: impl Fn(u64) + Sync) {
    struct Announce(u64);
    impl Drop for Announce {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("failed with INFINOTE_SEED={}", self.0);
            }
        }
    }
    std::thread::scope(|scope| {
        for thread in 0..threads {
            let (test, own) = (&test, seeds(count).filter(move |seed| seed % threads == thread));
            scope.spawn(move || own.map(Announce).for_each(|seed| test(seed.0)));
        }
    });
}

/// Polls until `condition` gives something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut condition: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = condition() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "timed out waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The same without blocking the runtime.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let poll = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(PATIENCE, poll)
        .await
        .unwrap_or_else(|_| panic!("timed out waiting for {what}"));
}
