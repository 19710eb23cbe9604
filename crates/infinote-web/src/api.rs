//! `/api/notes/PATH`.
//!
//! Each call is a client of the server, over a connection in memory. So logins, permissions, limits
//! and hooks are those of any other connection.

mod bodies;
mod call;
mod version;
mod writing;

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use infinote_client::{Browser, Client, Node, NodePath, NodeType};
use infinote_server::Arrival;
use infinote_server::front::Expense;
use serde_json::json;

use self::call::Call;
use self::version::Version;
use self::writing::{Condition, Put};
use crate::caller::header_items;
use crate::refusal::Refusal;
use crate::site::Site;

const JSON: &str = "application/json";
const TEXT: &str = "text/plain; charset=utf-8";

pub(crate) async fn description() -> impl IntoResponse {
    ([(header::CONTENT_TYPE, JSON)], include_str!("../openapi.json"))
}

/// What is at a path.
struct Found {
    content: String,
    /// `None` for a folder.
    version: Option<Version>,
}

fn describe(node: &Node) -> serde_json::Value {
    let kind = match node.node_type() {
        kind if kind.is_folder() => "folder",
        kind if *kind == NodeType::TEXT => "text",
        other => other.as_str(),
    };
    json!({ "name": node.name(), "type": kind })
}

async fn read(client: &Client, path: &NodePath) -> Result<Found, Refusal> {
    let node = client.find(path).await?;
    if node.is_folder() {
        let children = client.explore(node.id()).await?;
        let listing = json!({ "children": Vec::from_iter(children.iter().map(describe)) });
        return Ok(Found { content: format!("{listing}\n"), version: None });
    }
    let document = client.open(path).await?;
    let content = document.buffer().to_string();
    let version = Version::of(document.revision().unwrap_or_default(), &content);
    Ok(Found { content, version: Some(version) })
}

pub(crate) async fn get(
    State(site): State<Arc<Site>>,
    Extension(arrival): Extension<Arrival>,
    request: Parts,
) -> Result<Response, Refusal> {
    let expense = Expense::new(&site.server, arrival.address);
    let call = Call::begin(&site, arrival, &request).await?;
    let Found { content, version } =
        call.work(0, None, async |client, path| read(client, path).await).await?;
    let Some(version) = version else {
        return Ok(([(header::CONTENT_TYPE, JSON)], bodies::send(content, expense)).into_response());
    };
    let tag = [(header::ETAG, version.to_string())];
    let known = header_items(&request, "if-none-match");
    if known.into_iter().any(|known| Version::parse(known) == Some(version)) {
        return Ok((StatusCode::NOT_MODIFIED, tag).into_response());
    }
    Ok(([(header::CONTENT_TYPE, TEXT)], tag, bodies::send(content, expense)).into_response())
}

pub(crate) async fn put(
    State(site): State<Arc<Site>>,
    Extension(arrival): Extension<Arrival>,
    request: Parts,
    body: Body,
) -> Result<Response, Refusal> {
    let mut expense = Expense::new(&site.server, arrival.address);
    let condition = Condition::of(&request)?;
    // The login comes first, so that a stranger cannot make the server hold a body.
    let call = Call::begin(&site, arrival, &request).await?;
    let text = bodies::receive(&site.server, &request, body, &mut expense).await?;
    if request.uri.path().ends_with('/') {
        return make_folder(call, &text).await;
    }
    let bytes = text.len();
    let put = Put { text, condition, author: call.author() };
    let written = call
        .work(bytes, condition.revision(), async move |client, path| put.write(client, path).await)
        .await?;

    let status = if written.is_new { StatusCode::CREATED } else { StatusCode::OK };
    let tag = [(header::ETAG, written.version.to_string())];
    // The tag is of the text that results, so whoever goes on from it needs that text.
    let text = bodies::send(written.text, expense);
    Ok((status, [(header::CONTENT_TYPE, TEXT)], tag, text).into_response())
}

async fn make_folder(call: Call, body: &str) -> Result<Response, Refusal> {
    if !body.is_empty() {
        let message = "a slash at the end makes a folder, which takes no text; add the note's name";
        return Err(Refusal::new(StatusCode::BAD_REQUEST, message));
    }
    call.work(0, None, async |client, path| Ok(client.ensure_folder(path).await?)).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

pub(crate) async fn other_method() -> Refusal {
    Refusal::new(
        StatusCode::METHOD_NOT_ALLOWED,
        "use GET, PUT or DELETE; curl sends a file with -T",
    )
}

pub(crate) async fn delete(
    State(site): State<Arc<Site>>,
    Extension(arrival): Extension<Arrival>,
    request: Parts,
) -> Result<StatusCode, Refusal> {
    let condition = Condition::of(&request)?;
    let call = Call::begin(&site, arrival, &request).await?;
    let removal = call.work(0, None, async move |client, path| {
        if let Condition::From(expected) = condition {
            let found = read(client, path).await?.version;
            if !found.is_some_and(|found| expected.names(found)) {
                let message = "the note has changed since that ETag";
                return Err(Refusal::new(StatusCode::PRECONDITION_FAILED, message));
            }
        }
        Ok(client.remove(client.find(path).await?.id()).await?)
    });
    removal.await?;
    Ok(StatusCode::NO_CONTENT)
}
