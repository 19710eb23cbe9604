//! Random numbers and digests, from the library that TLS uses anyway.

use infinote_common::directory::Token;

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
    parts.iter().for_each(|part| context.update(part));
    let digest = context.finish();
    std::array::from_fn(|index| digest.as_ref()[index])
}
