//! Random numbers and digests, from the library that TLS uses anyway.

use infinote_common::directory::{TextDigest, Token};

/// A number that nobody can guess.
pub fn random_token() -> Token {
    let mut bytes = [0; 16];
    // AWS-LC aborts the process rather than fail here.
    _ = aws_lc_rs::rand::fill(&mut bytes);
    Token(u128::from_le_bytes(bytes))
}

/// The SHA-256 of `parts`, one after the other.
pub fn sha256(parts: &[&[u8]]) -> [u8; 32] {
    let mut context = aws_lc_rs::digest::Context::new(&aws_lc_rs::digest::SHA256);
    for part in parts {
        context.update(part);
    }
    let digest = context.finish();
    std::array::from_fn(|index| digest.as_ref()[index])
}

/// The digest of the text that `parts` make up, as a server gives it in a `TextState`.
pub fn text_digest<'a>(parts: impl IntoIterator<Item = &'a str>) -> TextDigest {
    let mut context = aws_lc_rs::digest::Context::new(&aws_lc_rs::digest::SHA256);
    for part in parts {
        context.update(part.as_bytes());
    }
    let digest = context.finish();
    let first_half = std::array::from_fn(|index| digest.as_ref()[index]);
    TextDigest(u128::from_be_bytes(first_half))
}
