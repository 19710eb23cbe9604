//! Uses the crates and the program as somebody outside the checkout would.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::interop::build_reference;
use crate::{LIBRARIES, cargo, workspace_root};

pub fn run() -> Result<()> {
    let (root, scratch) = (workspace_root(), tempfile::tempdir()?);
    let work = scratch.path();
    check_core_dependencies()?;
    // In a folder that it has used before, cargo takes what it has cached of the same version.
    let packages = work.join("packages");
    crate::run(cargo().args(["package", "--workspace", "--locked", "--target-dir"]).arg(packages))?;
    let source = format!("file://{}", root.display());
    crate::run(
        cargo()
            .args(["install", "--locked", "--git", &source, "infinote", "--root"])
            .arg(work)
            .env_remove("CARGO_TARGET_DIR"),
    )?;

    let mut server = Command::new(work.join("bin/infinote"))
        .args(["serve", "--port", "0"])
        .env_clear()
        .env("HOME", work)
        .current_dir(work)
        .stdout(Stdio::piped())
        .spawn()?;
    let mut banner = String::new();
    BufReader::new(server.stdout.as_mut().context("no output")?).read_line(&mut banner)?;
    let url = banner.split_whitespace().last().unwrap_or_default();
    let result = LIBRARIES
        .into_iter()
        .try_for_each(|name| run_example(name, work, url))
        .and_then(|()| read_with_libinfinity(url));
    server.kill()?;
    server.wait()?;
    result
}

/// `infinote-text` depends on the other two core crates.
fn check_core_dependencies() -> Result<()> {
    let tree = cargo()
        .args(["tree", "-p", "infinote-text", "-e", "normal", "--prefix", "none"])
        .output()?;
    let tree = String::from_utf8(tree.stdout)?;
    let is_runtime = |line: &str| line.starts_with("tokio") || line.starts_with("rustls");
    ensure!(
        tree.contains("infinote-common") && !tree.lines().any(is_runtime),
        "the core crates depend on:\n{tree}"
    );
    Ok(())
}

fn run_example(name: &str, work: &Path, url: &str) -> Result<()> {
    let (root, project) = (workspace_root(), work.join(name));
    let library = root.join(format!("crates/infinote-{name}"));
    let readme = fs::read_to_string(library.join("README.md"))?;
    let example =
        readme.split("```").find_map(|block| block.strip_prefix("rust")).context("no example")?;
    fs::create_dir_all(project.join("src"))?;
    fs::write(project.join("src/main.rs"), example)?;
    let manifest = format!(
        "[package]\nname = 'example-{name}'\nedition = '2024'\n[dependencies]\ninfinote-{name}.path = {library:?}\n"
    );
    fs::write(project.join("Cargo.toml"), manifest)?;
    crate::run(
        cargo().current_dir(&project).args(["build", "--target-dir"]).arg(root.join("target")),
    )?;
    let mut example = Command::new(root.join(format!("target/debug/example-{name}")));
    crate::run(example.arg(url).current_dir(work).env_clear().env("HOME", work))
}

/// The client's example has written this text.
fn read_with_libinfinity(url: &str) -> Result<()> {
    let port = url.trim_end_matches('/').rsplit(':').next().unwrap_or_default();
    let mut command = Command::new(build_reference()?.join("ref-client"));
    let mut client = command
        .args(["127.0.0.1", port, "--tls"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    client.stdin.take().context("no input")?.write_all(b"open /notes/plan.txt\ntext\n")?;
    let answers = String::from_utf8(client.wait_with_output()?.stdout)?;
    ensure!(answers.contains("Hello!"), "ref-client says {answers:?}");
    Ok(())
}
