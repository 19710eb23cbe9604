//! Finds dependencies that no source file of their package names.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;

/// The unused dependencies of a package from `cargo metadata`.
pub fn dependencies(package: &Value) -> Result<Vec<String>> {
    let manifest = Path::new(package["manifest_path"].as_str().context("no manifest")?);
    let mut product = String::new();
    read_sources(&manifest.with_file_name("src"), &mut product)?;
    let mut with_tests = String::new();
    read_sources(manifest.parent().context("no folder")?, &mut with_tests)?;

    let mut unused = Vec::new();
    for dependency in package["dependencies"].as_array().context("no dependencies")? {
        let name = dependency["name"].as_str().context("a dependency has no name")?;
        let is_for_tests = dependency["kind"] == "dev" || package["publish"].is_array();
        let code = if is_for_tests { &with_tests } else { &product };
        if !is_named_in(code, &library_name(name)) {
            unused.push(name.to_owned());
        }
    }
    Ok(unused)
}

fn library_name(package: &str) -> String {
    match package {
        "rustls-webpki" => "webpki".into(),
        _ => package.replace('-', "_"),
    }
}

fn is_named_in(code: &str, library: &str) -> bool {
    for (index, _) in code.match_indices(library) {
        let before = &code[..index];
        let after = &code[index + library.len()..];
        let starts_path = !before.ends_with(|c: char| c.is_alphanumeric() || c == '_');
        if starts_path && (after.starts_with("::") || before.ends_with("use ")) {
            return true;
        }
    }
    false
}

fn read_sources(folder: &Path, code: &mut String) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            read_sources(&path, code)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            code.push_str(&fs::read_to_string(&path)?);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::is_named_in;

    #[test]
    fn only_a_path_or_an_import_counts() {
        assert!(is_named_in("let now = time::now();", "time"));
        assert!(is_named_in("pub use time;", "time"));
        assert!(!is_named_in("let time = runtime::new();", "time"));
    }
}
