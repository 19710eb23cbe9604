//! The page's files, which the build script has embedded.

use std::borrow::Cow;
use std::io::Read;
use std::sync::LazyLock;

use axum::body::{Body, Bytes};
use axum::extract::OriginalUri;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use flate2::read::GzDecoder;
use infinote_net::random_token;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use crate::caller::{self, header_items};
use crate::refusal::Refusal;

#[allow(dead_code, reason = "a build without the page has none")]
struct File {
    path: &'static str,
    gzip: &'static [u8],
}

include!(concat!(env!("OUT_DIR"), "/files.rs"));

const INDEX: &str = "index.html";
/// The names of these files change with their content.
const HASHED: &str = "assets/";

/// The files in their order, for clients that take no gzip. Unpacked for each request, they would
/// take memory for as long as a slow reader likes.
static UNPACKED: LazyLock<Vec<Bytes>> = LazyLock::new(|| FILES.iter().map(unpack).collect());

fn unpack(file: &File) -> Bytes {
    let mut bytes = Vec::new();
    // The build script has packed it, so it unpacks.
    _ = GzDecoder::new(file.gzip).read_to_end(&mut bytes);
    bytes.into()
}

enum Content {
    /// By its index in `FILES`.
    Embedded(usize),
    FromDisk(Bytes),
}

impl Content {
    fn of(path: &str) -> Option<Self> {
        // For working on the page without compiling the program.
        if cfg!(debug_assertions)
            && let Some(folder) = std::env::var_os("INFINOTE_WEB_DIST")
        {
            if !path.split('/').all(infinote_common::is_file_name) {
                return None;
            }
            let bytes = std::fs::read(std::path::Path::new(&folder).join(path)).ok()?;
            return Some(Self::FromDisk(bytes.into()));
        }
        FILES.iter().position(|file| file.path == path).map(Self::Embedded)
    }

    fn into_plain(self) -> Bytes {
        match self {
            Self::Embedded(index) => UNPACKED[index].clone(),
            Self::FromDisk(bytes) => bytes,
        }
    }
}

/// The way from the requested address to the router's root. It is relative, so it holds under any
/// prefix, also one that a proxy has taken off.
fn base(path: &str, original: &str) -> Cow<'static, str> {
    if path == "/" && !original.ends_with('/') {
        let name = original.rsplit('/').next().unwrap_or_default();
        let name = Vec::from_iter(percent_decode_str(name));
        const ESCAPED: &percent_encoding::AsciiSet =
            &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
        return format!("./{}/", percent_encode(&name, ESCAPED)).into();
    }
    match path.matches('/').count() {
        0 | 1 => "./".into(),
        slashes => "../".repeat(slashes - 1).into(),
    }
}

fn policy(nonce: &str, request: &Parts) -> String {
    // Some browsers do not take `'self'` to cover WebSockets. The guard has checked the host.
    let host = caller::authority(request).filter(|host| !host.starts_with('['));
    let sockets = host.map(|host| format!(" ws://{host} wss://{host}")).unwrap_or_default();
    format!(
        "default-src 'none'; script-src 'self'; style-src 'self' 'nonce-{nonce}'; \
         img-src 'self' data: blob:; connect-src 'self'{sockets}; worker-src 'self'; \
         manifest-src 'self'; base-uri 'self'; form-action 'none'; frame-ancestors 'self'"
    )
}

pub(crate) async fn index(OriginalUri(original): OriginalUri, request: Parts) -> Response {
    let Some(content) = Content::of(INDEX) else {
        let message = format!(
            "This server runs, but was built without its web page: {WHY_MISSING}.\n\
             Gobby, the editor plugins and the HTTP API work without it."
        );
        return Refusal::new(StatusCode::NOT_IMPLEMENTED, message).into_response();
    };
    let nonce = format!("{:032x}", random_token().0);
    let html = String::from_utf8_lossy(&content.into_plain())
        .replace("{{nonce}}", &nonce)
        .replace("{{base}}", &base(request.uri.path(), original.path()));
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8".to_owned()),
        (header::CONTENT_SECURITY_POLICY, policy(&nonce, &request)),
        (header::CACHE_CONTROL, "no-cache".to_owned()),
    ];
    (headers, html).into_response()
}

fn media_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        Some("png") => "image/png",
        Some("webmanifest") => "application/manifest+json",
        _ => "text/plain; charset=utf-8",
    }
}

/// Scripts and styles. They are the same for everybody, so any origin may load them.
pub(crate) async fn file(request: Parts) -> Response {
    let path = request.uri.path().trim_start_matches('/');
    let is_read = request.method == Method::GET || request.method == Method::HEAD;
    let Some(content) = Content::of(path).filter(|_| is_read && path != INDEX) else {
        let message = "there is nothing here; notes are under notes/, and the API under api/notes/";
        return Refusal::new(StatusCode::NOT_FOUND, message).into_response();
    };
    let is_hashed = path.starts_with(HASHED);
    let headers = [
        (header::CONTENT_TYPE, media_type(path)),
        (header::CACHE_CONTROL, if is_hashed { "max-age=31536000, immutable" } else { "no-cache" }),
        (header::VARY, "accept-encoding"),
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        // A worker runs under the policy of its own file.
        (header::CONTENT_SECURITY_POLICY, "default-src 'self'"),
    ];
    let takes_gzip = header_items(&request, "accept-encoding").contains(&"gzip");
    match content {
        Content::Embedded(index) if takes_gzip => {
            let encoding = [(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"))];
            (headers, encoding, Body::from(FILES[index].gzip)).into_response()
        }
        other => (headers, Body::from(other.into_plain())).into_response(),
    }
}

#[cfg(test)]
mod tests {
    use super::base;

    #[test]
    fn the_base_leads_back_to_the_root_of_the_router() {
        assert_eq!(base("/", "/pad/"), "./");
        assert_eq!(base("/", "/a/my-pad"), "./my-pad/");
        assert_eq!(base("/", "/%22><b"), "./%22%3E%3Cb/");
        assert_eq!(base("/notes", "/pad/notes"), "./");
        assert_eq!(base("/notes/team/plan.md", "/notes/team/plan.md"), "../../");
    }
}
