//! The form in which names that people would confuse are equal.

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

/// A name without regard to case, or to how its accents are composed.
pub fn fold(name: &str) -> String {
    if name.is_ascii() {
        name.to_ascii_lowercase()
    } else {
        name.nfd().default_case_fold().nfd().collect()
    }
}
