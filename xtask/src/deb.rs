//! Packs the program as a Debian package, with its unit, manual and completions.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::program::{self, Profile};
use crate::{output, workspace_root};

/// Each file's mode, its place in the repository, and its place in the package.
const FILES: [(&str, &str, &str); 8] = [
    ("644", "dist/completions/infinote.bash", "usr/share/bash-completion/completions/infinote"),
    ("644", "dist/completions/infinote.fish", "usr/share/fish/vendor_completions.d/infinote.fish"),
    ("644", "dist/completions/_infinote", "usr/share/zsh/vendor-completions/_infinote"),
    ("644", "dist/debian/infinote.conf", "etc/infinote/infinote.conf"),
    ("644", "CHANGELOG.md", "usr/share/doc/infinote/changelog"),
    ("755", "dist/debian/postinst", "DEBIAN/postinst"),
    ("755", "dist/debian/prerm", "DEBIAN/prerm"),
    ("755", "dist/debian/postrm", "DEBIAN/postrm"),
];

/// Gives the package's file.
pub fn build(profile: Profile) -> Result<PathBuf> {
    let program = program::build(profile)?;
    let work = tempfile::tempdir()?;
    let tree = work.path().join("tree");

    let packed_program = tree.join("usr/bin/infinote");
    install("755", &program, &packed_program)?;
    crate::run(Command::new("strip").arg(&packed_program))?;
    for (mode, source, place) in FILES {
        install(mode, &workspace_root().join(source), &tree.join(place))?;
    }
    add_unit(&tree)?;
    add_manual(&tree)?;
    let libraries = needed_libraries(&packed_program, work.path())?;
    fs::write(tree.join("DEBIAN/control"), control(&libraries)?)?;
    fs::write(tree.join("DEBIAN/conffiles"), "/etc/infinote/infinote.conf\n")?;
    // The package must not depend on its builder's umask.
    crate::run(Command::new("chmod").args(["-R", "u=rwX,go=rX"]).arg(&tree))?;

    let file = program.with_file_name("infinote.deb");
    let mut pack = Command::new("dpkg-deb");
    pack.args(["--root-owner-group", "--build"]);
    if matches!(profile, Profile::Debug) {
        pack.arg("-Znone");
    }
    crate::run(pack.arg(&tree).arg(&file))?;
    Ok(file)
}

fn install(mode: &str, source: &Path, place: &Path) -> Result<()> {
    crate::run(Command::new("install").args(["-D", "-m", mode]).arg(source).arg(place))
}

fn add_unit(tree: &Path) -> Result<()> {
    let sample = fs::read_to_string(workspace_root().join("dist/infinote.service"))?;
    let start = sample.find("[Unit]").context("the sample unit has no [Unit]")?;
    let unit = sample[start..].replace("/usr/local/bin/", "/usr/bin/");
    let folder = tree.join("lib/systemd/system");
    fs::create_dir_all(&folder)?;
    Ok(fs::write(folder.join("infinote.service"), unit)?)
}

fn add_manual(tree: &Path) -> Result<()> {
    let root = workspace_root();
    let pages = tree.join("usr/share/man/man1");
    for entry in fs::read_dir(root.join("dist/man"))? {
        let entry = entry?;
        install("644", &entry.path(), &pages.join(entry.file_name()))?;
    }
    let docs = tree.join("usr/share/doc/infinote");
    crate::run(Command::new("gzip").arg("-9nr").arg(&pages).arg(docs.join("changelog")))?;
    crate::run(Command::new("cp").arg("-rT").arg(root.join("docs")).arg(&docs))?;

    let mit = fs::read_to_string(root.join("LICENSE-MIT"))?;
    let choice = "You may use infinote under the Apache License 2.0, which is in\n\
                  /usr/share/common-licenses/Apache-2.0, or under these terms:";
    Ok(fs::write(docs.join("copyright"), format!("{choice}\n\n{mit}"))?)
}

/// The packages of the libraries that `program` links to, as a `Depends` field lists them.
fn needed_libraries(program: &Path, work: &Path) -> Result<String> {
    // The tool runs only in what looks like a source package.
    fs::create_dir_all(work.join("debian"))?;
    fs::write(work.join("debian/control"), "")?;
    let line = output(Command::new("dpkg-shlibdeps").arg("-O").arg(program).current_dir(work))?;
    let libraries = line.trim().strip_prefix("shlibs:Depends=");
    Ok(libraries.with_context(|| format!("dpkg-shlibdeps says {line:?}"))?.into())
}

/// With the time and the name of the commit, so that dpkg tells builds apart and orders them.
fn version() -> String {
    let released = env!("CARGO_PKG_VERSION");
    let mut git = Command::new("git");
    git.args(["log", "-1", "--format=%cd.%h", "--date=format-local:%Y%m%d%H%M%S"]);
    match output(git.env("TZ", "UTC").current_dir(workspace_root())) {
        Ok(commit) => format!("{released}+git{}", commit.trim()),
        Err(_outside_a_clone) => released.into(),
    }
}

fn control(libraries: &str) -> Result<String> {
    let version = version();
    let architecture = output(Command::new("dpkg").arg("--print-architecture"))?;
    let architecture = architecture.trim();
    // Debian's own tools name a package's builder by these.
    let name = std::env::var("DEBFULLNAME").unwrap_or_else(|_| "Local build".into());
    let address = std::env::var("DEBEMAIL").unwrap_or_else(|_| "root@localhost".into());
    Ok(format!(
        "Package: infinote\n\
         Version: {version}\n\
         Architecture: {architecture}\n\
         Maintainer: {name} <{address}>\n\
         Depends: {libraries}, openssl, passwd\n\
         Suggests: gobby\n\
         Section: editors\n\
         Priority: optional\n\
         Description: server and tools for collaborative text editing\n \
         A server for Gobby that can take the place of infinoted, with commands to\n \
         read, send and synchronise its texts, and a helper for editor plugins.\n"
    ))
}
