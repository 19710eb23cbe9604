//! Uses the crates and the program as somebody outside the checkout would.

use std::ffi::OsString;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::interop::build_reference;
use crate::{LIBRARIES, cargo, output, page, workspace_root};

pub fn run() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let work = scratch.path();
    check_core_dependencies()?;
    package(work)?;
    let without_node = path_without_node(work)?;
    let repository = format!("file://{}", workspace_root().display());
    let from_git = ["--locked", "--git", &repository, "infinote"];

    crate::run(install(work).args(from_git).env("PATH", &without_node))?;
    with_server(work, |url| {
        expect_answer(url, "/", "Install Node")?;
        expect_answer(url, "/api/notes/", "children")
    })?;

    crate::run(install(work).args(from_git))?;
    with_server(work, expect_page)?;

    crate::run(install(work).args(unpack(work)?).env("PATH", &without_node))?;
    with_server(work, |url| {
        expect_page(url)?;
        for name in LIBRARIES {
            run_example(name, work, url)?;
        }
        read_with_libinfinity(url)
    })
}

/// A cargo command that builds quickly, and outside the checkout. In a folder that it has used
/// before, cargo would take what it has cached of the same version.
fn cargo_in(work: &Path) -> Command {
    let mut command = cargo();
    command.env("CARGO_TARGET_DIR", work.join("target")).env_remove("INFINOTE_PAGE");
    command.env("CARGO_PROFILE_DEV_OPT_LEVEL", "0").env("CARGO_PROFILE_DEV_DEBUG", "false");
    command
}

/// Makes the crates, with the page in `infinote-web`, and leaves them in `target/package`.
fn package(work: &Path) -> Result<()> {
    let changes =
        output(Command::new("git").args(["status", "--short"]).current_dir(workspace_root()))?;
    ensure!(changes.is_empty(), "commit these first:\n{changes}");
    page::build(&workspace_root().join("crates/infinote-web/page"))?;
    // To cargo the page is an uncommitted change.
    crate::run(
        cargo_in(work).args(["package", "--workspace", "--locked", "--allow-dirty"]).args([
            "--exclude",
            "xtask",
            "--exclude",
            "infinote-tests",
        ]),
    )?;
    let kept = workspace_root().join("target/package");
    fs::create_dir_all(&kept)?;
    for entry in fs::read_dir(work.join("target/package"))? {
        let entry = entry?;
        if entry.path().extension().is_some_and(|extension| extension == "crate") {
            fs::copy(entry.path(), kept.join(entry.file_name()))?;
        }
    }
    Ok(())
}

fn install(work: &Path) -> Command {
    let mut command = cargo_in(work);
    command.current_dir(work).args(["install", "--debug", "--force", "--root"]).arg(work);
    command
}

/// Unpacks the crates, and gives the arguments that install the program from them alone.
fn unpack(work: &Path) -> Result<Vec<String>> {
    let manifest: serde_json::Value =
        output(cargo().args(["metadata", "--no-deps", "--format-version", "1"]))?.parse()?;
    let version = manifest["packages"][0]["version"].as_str().context("no version")?;
    let unpack_one = |name: &str| -> Result<String> {
        let folder = format!("{name}-{version}");
        let archive = work.join(format!("target/package/{folder}.crate"));
        crate::run(Command::new("tar").arg("xzf").arg(archive).current_dir(work))?;
        Ok(work.join(folder).display().to_string())
    };
    let mut arguments = vec!["--path".to_owned(), unpack_one("infinote")?];
    for library in LIBRARIES {
        let name = format!("infinote-{library}");
        arguments.push(format!("--config=patch.crates-io.{name}.path={:?}", unpack_one(&name)?));
    }
    Ok(arguments)
}

/// A `PATH` with all of today's programs but Node's.
fn path_without_node(work: &Path) -> Result<OsString> {
    let links = work.join("without-node");
    fs::create_dir_all(&links)?;
    for folder in std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()) {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            let name = entry.file_name();
            if !["node", "nodejs", "npm", "npx"].iter().any(|node| name == *node) {
                // It fails for a name that an earlier folder has had, and that one counts.
                #[cfg(unix)]
                let _ = std::os::unix::fs::symlink(entry.path(), links.join(name));
            }
        }
    }
    Ok(links.into())
}

/// Runs `check` with the URL of the installed program's server.
fn with_server(work: &Path, check: impl FnOnce(&str) -> Result<()>) -> Result<()> {
    let mut server = Command::new(work.join("bin/infinote"))
        .args(["serve", "--port", "0"])
        .env_clear()
        .env("HOME", work)
        .current_dir(work)
        .stdout(Stdio::piped())
        .spawn()?;
    let mut banner = String::new();
    BufReader::new(server.stdout.as_mut().context("no output")?).read_line(&mut banner)?;
    let result = check(banner.split_whitespace().last().unwrap_or_default());
    server.kill()?;
    server.wait()?;
    result
}

fn expect_answer(url: &str, path: &str, part: &str) -> Result<()> {
    let mut socket =
        TcpStream::connect(url.trim_start_matches("infinote://").trim_end_matches('/'))?;
    write!(socket, "GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")?;
    let mut answer = String::new();
    socket.read_to_string(&mut answer)?;
    ensure!(answer.contains(part), "{path} lacks {part:?}:\n{answer}");
    Ok(())
}

fn expect_page(url: &str) -> Result<()> {
    expect_answer(url, "/", "<base href")?;
    expect_answer(url, "/embed.js", "text/javascript")
}

/// `infinote-text` depends on the other two core crates.
fn check_core_dependencies() -> Result<()> {
    let tree =
        output(cargo().args(["tree", "-p", "infinote-text", "-e", "normal", "--prefix", "none"]))?;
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
    let without_running = example.strip_prefix(",no_run");
    fs::write(project.join("src/main.rs"), without_running.unwrap_or(example))?;
    let manifest = format!(
        "[package]\nname = 'example-{name}'\nedition = '2024'\n[dependencies]\ninfinote-{name}.path = {library:?}\n"
    );
    fs::write(project.join("Cargo.toml"), manifest)?;
    crate::run(cargo_in(work).current_dir(&project).arg("build").env("INFINOTE_PAGE", "skip"))?;
    // It needs a database.
    if without_running.is_some() {
        return Ok(());
    }
    let mut example = Command::new(work.join(format!("target/debug/example-{name}")));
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
