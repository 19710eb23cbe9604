//! The syntax of GLib's key files.

use anyhow::{Result, bail, ensure};

#[derive(Debug, PartialEq, Eq)]
pub struct Entry<'a> {
    pub line: usize,
    pub section: &'a str,
    pub key: &'a str,
    /// With its escapes, and its spaces at the end.
    pub value: &'a str,
}

pub fn parse(text: &str) -> Result<Vec<Entry<'_>>> {
    let mut entries = Vec::new();
    let mut current_section = None;
    let lines = text.lines().flat_map(|line| line.split('\r'));
    for (line, content) in (1..).zip(lines) {
        let content = content.trim_start();
        if content.is_empty() || content.starts_with('#') {
            continue;
        }
        ensure!(!content.starts_with(';'), "line {line}: a comment starts with #, not with ;");
        let header = content.trim_end().strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        if let Some(name) = header {
            current_section = Some(name.trim());
            continue;
        }
        let Some((key, value)) = content.split_once('=') else {
            bail!("line {line}: expected [section] or key=value");
        };
        let Some(section) = current_section else {
            bail!("line {line}: a key comes before any section, such as [infinoted]");
        };
        entries.push(Entry { line, section, key: key.trim_end(), value: value.trim_start() });
    }
    Ok(entries)
}

/// What people write by habit from other formats, and this one takes literally.
pub fn likely_slip(value: &str) -> Option<&'static str> {
    let value = value.trim_end();
    let is_within =
        |quote| value.strip_prefix(quote).is_some_and(|rest: &str| rest.ends_with(quote));
    if is_within('"') || is_within('\'') {
        Some("the quotes are part of the value")
    } else if value.contains(" #") || value.contains("\t#") {
        Some("the # and what follows are part of the value; a comment needs a line of its own")
    } else {
        None
    }
}

/// The items of a list, or with `is_list` false the one item of a string.
pub fn unescape(value: &str, is_list: bool) -> Result<Vec<String>> {
    let mut items = Vec::new();
    let mut item = String::new();
    let mut chars = value.chars();
    while let Some(c) = chars.next() {
        match c {
            ';' if is_list => items.push(std::mem::take(&mut item)),
            '\\' => item.push(match chars.next() {
                Some('s') => ' ',
                Some('t') => '\t',
                Some('n') => '\n',
                Some('r') => '\r',
                Some(literal @ ('\\' | ';')) => literal,
                _ => bail!("a backslash must be written twice, or come before s, t, n or r"),
            }),
            c => item.push(c),
        }
    }
    items.push(item);
    Ok(items)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_keep_their_lines_and_their_ends() {
        let entries = parse("# c\r\n [a] \r\n\r\n k = v # no comment \r\n").unwrap();
        assert_eq!(entries, [Entry { line: 4, section: "a", key: "k", value: "v # no comment " }]);
        assert_eq!(unescape(r"a\;b;\sc\\", true).unwrap(), ["a;b", " c\\"]);
    }

    #[test]
    fn faults_name_their_line() {
        for (text, start) in [
            ("[a]\n; c", "line 2: a comment"),
            ("k=v", "line 1: a key"),
            ("[a]\n\nword", "line 3: expected"),
        ] {
            assert!(parse(text).unwrap_err().to_string().starts_with(start));
        }
        assert!(unescape(r"C:\dir", false).is_err());
    }
}
