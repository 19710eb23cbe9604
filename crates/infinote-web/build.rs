//! Builds the page with Node, unless the crate carries it ready, and lists its files for embedding.
//!
//! If that fails, the crate is built all the same, and its page says why. `INFINOTE_PAGE=require`
//! makes that an error, and `INFINOTE_PAGE=skip` does not try.

use std::fmt::Write as _;
use std::io::{self, Write as _};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use flate2::Compression;
use flate2::write::GzEncoder;

/// What the bundler reads, below `web`.
const SOURCES: [&str; 11] = [
    ".npmrc",
    "package.json",
    "package-lock.json",
    "build.mjs",
    "tsconfig.json",
    "client/package.json",
    "client/src",
    "app/package.json",
    "app/icon.svg",
    "app/index.html",
    "app/src",
];

fn main() -> io::Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    println!("cargo::rerun-if-env-changed=INFINOTE_PAGE");
    let wish = env::var("INFINOTE_PAGE").unwrap_or_default();
    let page = if wish == "skip" {
        Err("INFINOTE_PAGE was set to skip".into())
    } else {
        find_or_build(&out)
    };

    let mut files = String::new();
    let mut missing = String::new();
    match page {
        Ok(folder) => list(&folder, "", &out, &mut files)?,
        Err(cause) if wish == "require" => return Err(io::Error::other(cause)),
        Err(cause) => {
            println!("cargo::warning=building without the web page: {cause}");
            // Installing Node should be enough to get the page with the next build.
            println!("cargo::rerun-if-env-changed=PATH");
            println!("cargo::rerun-if-changed={}", out.join("never-written").display());
            missing = cause;
        }
    }
    let table =
        format!("const FILES: &[File] = &[\n{files}];\nconst WHY_MISSING: &str = {missing:?};\n");
    fs::write(out.join("files.rs"), table)
}

fn find_or_build(out: &Path) -> Result<PathBuf, String> {
    let own = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let web = own.join("../../web");
    // In a checkout, a page that was built for packaging may be out of date.
    let is_checkout = web.join("build.mjs").exists() && !own.join("Cargo.toml.orig").exists();
    if !is_checkout {
        let ready = own.join("page");
        let is_there = ready.join("index.html").exists();
        return if is_there { Ok(ready) } else { Err("the crate was packaged without it".into()) };
    }

    // A build may write only to OUT_DIR.
    let work = out.join("web");
    for source in SOURCES.into_iter().filter(|source| web.join(source).exists()) {
        println!("cargo::rerun-if-changed={}", web.join(source).display());
        _ = fs::remove_dir_all(work.join(source));
        copy(&web.join(source), &work.join(source))
            .map_err(|error| format!("{source}: {error}"))?;
    }
    install(&work)?;
    let page = out.join("page");
    _ = fs::remove_dir_all(&page);
    run(Command::new("node").arg("build.mjs").arg(&page).current_dir(&work))?;
    Ok(page)
}

/// Runs `npm ci`, unless it has been run for this lock file.
fn install(work: &Path) -> Result<(), String> {
    let lock = fs::read(work.join("package-lock.json")).map_err(|error| error.to_string())?;
    let installed = work.join("node_modules/.installed-lock");
    if fs::read(&installed).is_ok_and(|installed| installed == lock) {
        return Ok(());
    }
    let mut npm = Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" });
    npm.args([
        "ci",
        "--omit=dev",
        "--ignore-scripts",
        "--no-audit",
        "--no-fund",
        "--prefer-offline",
    ]);
    run(npm.current_dir(work))?;
    fs::write(installed, lock).map_err(|error| error.to_string())
}

fn run(command: &mut Command) -> Result<(), String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let Ok(output) = command.output() else {
        return Err(format!("{program} was not found. Install Node 20 or later, and build again"));
    };
    if output.status.success() {
        return Ok(());
    }
    // Cargo shows a warning line by line.
    for line in String::from_utf8_lossy(&output.stderr).lines().take(20) {
        println!("cargo::warning={line}");
    }
    Err(format!("{program} failed during the build, whose warnings say why"))
}

fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if from.is_file() {
        fs::create_dir_all(to.parent().unwrap_or(to))?;
        return fs::copy(from, to).map(drop);
    }
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        copy(&from.join(&name), &to.join(&name))?;
    }
    Ok(())
}

/// Compresses each file of `folder` into `out`, and adds a line of the table for it.
fn list(folder: &Path, prefix: &str, out: &Path, table: &mut String) -> io::Result<()> {
    let mut entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let path = format!("{prefix}{}", entry.file_name().to_string_lossy());
        if entry.path().is_dir() {
            list(&entry.path(), &format!("{path}/"), out, table)?;
            continue;
        }
        let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
        encoder.write_all(&fs::read(entry.path())?)?;
        let packed = out.join("packed").join(&path);
        fs::create_dir_all(packed.parent().unwrap_or(out))?;
        fs::write(&packed, encoder.finish()?)?;
        _ = writeln!(table, "File {{ path: {path:?}, gzip: include_bytes!({packed:?}) }},");
    }
    Ok(())
}
