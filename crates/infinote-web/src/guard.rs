//! What each request for the page, the socket or the API has to pass.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};

use crate::caller::{self, Caller};
use crate::refusal::Refusal;
use crate::site::Site;

/// Checks a request, and adds its `Arrival` for the handler.
pub(crate) async fn admit(State(site): State<Arc<Site>>, request: Request, next: Next) -> Response {
    let (mut request, body) = request.into_parts();
    let authority = match check_host(&site, &request) {
        Ok(authority) => authority,
        Err(refusal) => return refusal.into_response(),
    };
    let Caller { mut arrival, must_encrypt } = Caller::of(&request, &site.proxies);
    if must_encrypt {
        let target = request.uri.path_and_query().map_or("/", |target| target.as_str());
        // Temporary, as browsers remember a permanent one even after TLS has been switched off.
        return Redirect::temporary(&format!("https://{authority}{target}")).into_response();
    }
    if let Err(refusal) = check_origin(&site, &request, &authority) {
        return refusal.into_response();
    }
    if let Some(login) = &site.login {
        match login(request.clone()).await {
            Ok(account) => arrival.account = account,
            Err(response) => return response,
        }
    }
    request.extensions.insert(arrival);
    next.run(Request::from_parts(request, body)).await
}

fn check_host(site: &Site, request: &Parts) -> Result<Authority, Refusal> {
    let named = caller::authority(request).filter(|named| !named.contains('@'));
    let Some(authority) = named.and_then(|named| named.parse::<Authority>().ok()) else {
        return Err(Refusal::new(StatusCode::BAD_REQUEST, "the request names no host"));
    };
    let host = authority.host().trim_end_matches('.').to_ascii_lowercase();
    // Nobody can point a numeric address elsewhere.
    let is_numeric = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    if is_numeric || host == "localhost" || site.hosts.contains(&host) {
        return Ok(authority);
    }
    let message = format!(
        "this server does not answer to the name {host}. Its administrator can add that with \
         --host-name {host}"
    );
    Err(Refusal::new(StatusCode::FORBIDDEN, message))
}

/// A browser names the page that makes a request. Other programs name none.
fn check_origin(site: &Site, request: &Parts, authority: &Authority) -> Result<(), Refusal> {
    let Some(origin) = request.headers.get(header::ORIGIN) else { return Ok(()) };
    let origin = String::from_utf8_lossy(origin.as_bytes()).to_ascii_lowercase();
    let own = authority.as_str().to_ascii_lowercase();
    let is_own = match origin.split_once("://") {
        Some(("http", named)) => named == own.trim_end_matches(":80"),
        Some(("https", named)) => named == own.trim_end_matches(":443"),
        _ => false,
    };
    if is_own || site.origins.contains(&origin) {
        return Ok(());
    }
    let message = format!(
        "pages of {origin} may not use this server, which was asked for as {own}. Its \
         administrator can allow them with --web-origin, or have a proxy pass on the header Host"
    );
    Err(Refusal::new(StatusCode::FORBIDDEN, message))
}

/// Whatever is no page is never run or guessed at, and is not kept unless it says so.
pub(crate) async fn add_common_headers(mut response: Response) -> Response {
    let defaults = [
        (header::CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'; sandbox"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    for (name, value) in defaults {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}
