//! Errors as responses, in plain text that names the cause.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use infinote_common::{Error, ErrorCode};

#[derive(Debug)]
pub(crate) struct Refusal {
    pub status: StatusCode,
    pub message: String,
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }
}

const STATUS_OF_CODE: [(ErrorCode, StatusCode); 14] = [
    (ErrorCode::WRONG_CREDENTIALS, StatusCode::UNAUTHORIZED),
    (ErrorCode::LOGIN_NOT_ALLOWED, StatusCode::FORBIDDEN),
    (ErrorCode::PERMISSION_DENIED, StatusCode::FORBIDDEN),
    (ErrorCode::ROOT_NOT_REMOVABLE, StatusCode::FORBIDDEN),
    (ErrorCode::NO_SUCH_NODE, StatusCode::NOT_FOUND),
    (ErrorCode::INVALID_NAME, StatusCode::BAD_REQUEST),
    (ErrorCode::NAME_TAKEN, StatusCode::CONFLICT),
    (ErrorCode::NOT_A_FOLDER, StatusCode::CONFLICT),
    (ErrorCode::NOT_A_NOTE, StatusCode::CONFLICT),
    (ErrorCode::UNKNOWN_TYPE, StatusCode::CONFLICT),
    (ErrorCode::LIMIT_EXCEEDED, StatusCode::PAYLOAD_TOO_LARGE),
    (ErrorCode::DISCONNECTED, StatusCode::SERVICE_UNAVAILABLE),
    (ErrorCode::TIMED_OUT, StatusCode::SERVICE_UNAVAILABLE),
    (ErrorCode::STORAGE_FAILED, StatusCode::SERVICE_UNAVAILABLE),
];

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let known = STATUS_OF_CODE.into_iter().find(|(code, _)| error.code() == code);
        let status = known.map_or(StatusCode::INTERNAL_SERVER_ERROR, |(_, status)| status);
        Self::new(status, error.to_string())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = (self.status, self.message + "\n").into_response();
        if self.status == StatusCode::UNAUTHORIZED {
            // Not `Basic`: a browser would ask for the password, keep it, and send it unasked.
            let scheme = HeaderValue::from_static("Bearer realm=\"infinote\"");
            response.headers_mut().insert(header::WWW_AUTHENTICATE, scheme);
        }
        response
    }
}
