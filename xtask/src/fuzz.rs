//! Builds the fuzz targets for libFuzzer, and runs them.

use std::process::Command;

use anyhow::{Context, Result};

use crate::{cargo, workspace_root};

const TARGETS: [&str; 6] = ["session", "messages", "journal", "record", "stream", "note"];
const COVERAGE: &str = "-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4 \
    -Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
    -Cllvm-args=-sanitizer-coverage-trace-compares --cfg fuzzing";

#[derive(clap::Args)]
pub struct Options {
    /// How long to run each target
    #[arg(long, default_value_t = 600)]
    seconds: u32,
    /// The targets to run [default: all]
    #[arg(value_parser = TARGETS)]
    targets: Vec<String>,
}

pub fn run(options: &Options) -> Result<()> {
    let (root, work) = (workspace_root(), workspace_root().join("target/fuzz"));
    let host = crate::output(Command::new("rustc").args(["--print", "host-tuple"]))?;
    // Naming the target keeps the coverage flags away from build scripts.
    let build = [
        "build",
        "--release",
        "--manifest-path",
        "fuzz/Cargo.toml",
        "--target",
        host.trim(),
        "--target-dir",
    ];
    crate::run(cargo().args(build).arg(&work).env("RUSTFLAGS", COVERAGE))?;

    let chosen = |target: &&str| {
        options.targets.is_empty() || options.targets.iter().any(|name| name == target)
    };
    for target in TARGETS.into_iter().filter(chosen) {
        let corpus = work.join("corpus").join(target);
        std::fs::create_dir_all(&corpus)?;
        let mut fuzzer = Command::new(work.join(host.trim()).join("release/infinote-fuzz"));
        fuzzer
            .env("INFINOTE_FUZZ", target)
            .current_dir(&work)
            .arg(corpus)
            .arg(root.join("fuzz/seeds").join(target));
        fuzzer.args([
            &format!("-max_total_time={}", options.seconds),
            "-timeout=20",
            "-max_len=4096",
            "-print_final_stats=1",
        ]);
        crate::run(&mut fuzzer)
            .with_context(|| format!("{target} has a finding in {}", work.display()))?;
    }
    Ok(())
}
