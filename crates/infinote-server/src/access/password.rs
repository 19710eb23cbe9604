//! Hashing and comparing passwords.

use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use infinote_common::{Error, ErrorCode};
use infinote_net::sha256;
use subtle::ConstantTimeEq;
use unicode_normalization::UnicodeNormalization;

use crate::storage::StoredAccount;

/// The form in which texts that look the same are the same: SASLprep (RFC 4013).
///
/// Clients send what was typed, and PLAIN (RFC 4616) leaves this step to the server.
pub(crate) fn prepare(text: &str) -> String {
    match stringprep::saslprep(text) {
        Ok(prepared) if !prepared.is_empty() => prepared.into_owned(),
        // SASLprep forbids whatever is newer than Unicode 3.2, such as emoji, and passwords with
        // those are in use. Nor may a password of invisible characters equal the empty one.
        _ => text.nfkc().collect(),
    }
}

/// The spellings of which a stored hash may have been made. Those from infinoted and from version
/// 0.1.0 are of the password as it was typed then.
fn spellings(given: &str) -> Vec<String> {
    let mut spellings = vec![prepare(given)];
    for other in [given.to_owned(), given.nfd().collect()] {
        if !spellings.contains(&other) {
            spellings.push(other);
        }
    }
    spellings
}

pub(crate) fn hash(password: &str) -> Result<String, Error> {
    hash_exactly(&prepare(password))
}

fn hash_exactly(password: &str) -> Result<String, Error> {
    let hashed = Argon2::default().hash_password(password.as_bytes());
    hashed
        .map(|hash| hash.to_string())
        .map_err(|cause| Error::new(ErrorCode::REQUEST_FAILED, cause.to_string()))
}

/// Compares two passwords. The time that it takes does not tell how much of them is the same.
pub(crate) fn equal(given: &str, expected: &str) -> bool {
    let given = sha256(&[prepare(given).as_bytes()]);
    let expected = sha256(&[prepare(expected).as_bytes()]);
    given.ct_eq(&expected).into()
}

pub(crate) fn has_one(account: &StoredAccount) -> bool {
    account.password_hash.is_some() || account.legacy_password.is_some()
}

/// Whether `given` is the account's password. It takes as long without an account as with one.
pub(crate) fn verify(given: &str, account: Option<&StoredAccount>) -> bool {
    spellings(given).iter().any(|spelling| verify_exactly(spelling, account))
}

fn verify_exactly(given: &str, account: Option<&StoredAccount>) -> bool {
    if let Some(stored) = account.and_then(|account| account.password_hash.as_deref()) {
        let Ok(stored) = argon2::PasswordHash::new(stored) else { return false };
        return Argon2::default().verify_password(given.as_bytes(), &stored).is_ok();
    }
    // Only to take the time that a real check would.
    _ = hash_exactly(given);
    let Some(account) = account else { return false };
    let Some((salt, hash)) = &account.legacy_password else { return false };
    let Some(salt) = from_hex(salt) else { return false };
    let Some(hash) = from_hex(hash) else { return false };
    // libinfinity puts the password between the two halves of the salt.
    sha256(&[&salt[..16], given.as_bytes(), &salt[16..]]).ct_eq(&hash).into()
}

fn from_hex(text: &str) -> Option<[u8; 32]> {
    data_encoding::HEXLOWER_PERMISSIVE.decode(text.as_bytes()).ok()?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_kinds_of_hash_are_verified() {
        let salt = (0..32).map(|byte| format!("{byte:02x}")).collect();
        let legacy =
            Some((salt, "0c93248c804c2e5852dd1980357d74f920278dbeb198a63251bc53ca9e40992a".into()));
        let old = StoredAccount { legacy_password: legacy, ..StoredAccount::default() };
        let new = StoredAccount { password_hash: hash("example").ok(), ..StoredAccount::default() };
        for account in [&old, &new] {
            assert!(verify("example", Some(account)) && !verify("Example", Some(account)));
        }
        assert!(!verify("", None));
    }

    const COMPOSED: &str = "caf\u{e9}";
    const DECOMPOSED: &str = "cafe\u{301}";

    fn account(hash: Result<String, Error>) -> StoredAccount {
        StoredAccount { password_hash: Some(hash.unwrap()), ..StoredAccount::default() }
    }

    #[test]
    fn a_password_matches_however_its_accents_are_typed() {
        for set in [COMPOSED, DECOMPOSED] {
            let account = account(hash(set));
            for typed in [COMPOSED, DECOMPOSED] {
                assert!(verify(typed, Some(&account)));
                assert!(equal(typed, set));
            }
            assert!(!verify("cafe", Some(&account)));
            assert!(!equal("cafe", set));
        }
    }

    #[test]
    fn hashes_of_unprepared_passwords_stay_valid() {
        for (set, typed) in [
            (COMPOSED, DECOMPOSED),
            (DECOMPOSED, DECOMPOSED),
            (DECOMPOSED, COMPOSED),
            ("m\u{b2}\u{a0}", "m\u{b2}\u{a0}"),
        ] {
            assert!(verify(typed, Some(&account(hash_exactly(set)))), "{set:?}, {typed:?}");
        }
    }

    #[test]
    fn saslprep_maps_but_never_refuses_or_empties() {
        assert_eq!(prepare("I\u{ad}X\u{a0}\u{2168}"), "IX IX");
        assert_eq!(prepare("e\u{301}\u{1f600}"), "\u{e9}\u{1f600}");
        assert!(!equal("", "\u{ad}"));
    }
}
