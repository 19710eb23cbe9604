//! The names that a user tries when theirs is in use.

use infinote_common::session::JoinRequest;

/// The attempt at which a join gives up.
pub(crate) const MAX_ATTEMPTS: u32 = 1000;

/// The request with `name`, `name 2`, `name 3` and so on for the attempts from 1.
pub(crate) fn numbered(request: &JoinRequest, attempt: u32) -> JoinRequest {
    match attempt {
        1 => request.clone(),
        _ => request.clone().with("name", format!("{} {attempt}", request.name())),
    }
}
