//! Finds dependencies whose licence would bind the program's users further than ours does.

use serde_json::Value;

/// None of these asks for more than a notice.
const ALLOWED: [&str; 13] = [
    "0BSD",
    "Apache-2.0",
    "Apache-2.0 WITH LLVM-exception",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "BSL-1.0",
    "CC0-1.0",
    "ISC",
    "MIT",
    "MIT-0",
    "Unicode-3.0",
    "Unlicense",
    "Zlib",
];

/// What is wrong with the licence of a package from `cargo metadata`, if anything is.
pub fn fault(package: &Value) -> Option<String> {
    let name = &package["name"];
    match package["license"].as_str() {
        Some(licence) if is_allowed(licence) => None,
        Some(licence) => Some(format!("{name} has the licence {licence:?}, which is not allowed")),
        None => Some(format!("{name} names no licence")),
    }
}

/// Evaluates an SPDX expression, or the older form with slashes.
fn is_allowed(expression: &str) -> bool {
    let expression = expression.trim();
    // OR binds less tightly than AND, so it is split at first.
    for operator in [" OR ", "/"] {
        if let Some((left, right)) = split_outside_brackets(expression, operator) {
            return is_allowed(left) || is_allowed(right);
        }
    }
    if let Some((left, right)) = split_outside_brackets(expression, " AND ") {
        return is_allowed(left) && is_allowed(right);
    }
    if let Some(opened) = expression.strip_prefix('(')
        && let Some(inner) = opened.strip_suffix(')')
    {
        return is_allowed(inner);
    }
    ALLOWED.contains(&expression)
}

fn split_outside_brackets<'a>(text: &'a str, operator: &str) -> Option<(&'a str, &'a str)> {
    for (index, _) in text.match_indices(operator) {
        let left = &text[..index];
        if left.matches('(').count() == left.matches(')').count() {
            return Some((left, &text[index + operator.len()..]));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::is_allowed;

    #[test]
    fn a_choice_needs_one_allowed_licence_and_a_sum_needs_all() {
        for allowed in ["MIT OR GPL-3.0", "GPL-3.0 / MIT", "(MIT OR GPL-3.0) AND (ISC OR Zlib)"] {
            assert!(is_allowed(allowed), "{allowed}");
        }
        for refused in ["", "GPL-3.0", "MIT AND GPL-3.0", "(MIT OR ISC) AND GPL-3.0"] {
            assert!(!is_allowed(refused), "{refused}");
        }
    }
}
