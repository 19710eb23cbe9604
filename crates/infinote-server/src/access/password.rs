//! Hashing and comparing passwords.

use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use infinote_common::{Error, ErrorCode};
use infinote_net::sha256;
use subtle::ConstantTimeEq;

use crate::storage::StoredAccount;

pub(crate) fn hash(password: &str) -> Result<String, Error> {
    let hashed = Argon2::default().hash_password(password.as_bytes());
    hashed
        .map(|hash| hash.to_string())
        .map_err(|cause| Error::new(ErrorCode::REQUEST_FAILED, cause.to_string()))
}

/// Takes the same time whatever the two are, their lengths included.
pub(crate) fn equal(given: &str, expected: &str) -> bool {
    sha256(&[given.as_bytes()]).ct_eq(&sha256(&[expected.as_bytes()])).into()
}

pub(crate) fn has_one(account: &StoredAccount) -> bool {
    account.password_hash.is_some() || account.legacy_password.is_some()
}

/// Takes as long without an account as with one.
pub(crate) fn verify(given: &str, account: Option<&StoredAccount>) -> bool {
    if let Some(stored) = account.and_then(|account| account.password_hash.as_deref()) {
        let stored = argon2::PasswordHash::new(stored);
        return stored.is_ok_and(|stored| {
            Argon2::default().verify_password(given.as_bytes(), &stored).is_ok()
        });
    }
    _ = hash(given);
    let legacy = account.and_then(|account| account.legacy_password.as_ref());
    let legacy = legacy.and_then(|(salt, hash)| from_hex(salt).zip(from_hex(hash)));
    legacy.is_some_and(|(salt, hash)| {
        sha256(&[&salt[..16], given.as_bytes(), &salt[16..]]).ct_eq(&hash).into()
    })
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
}
