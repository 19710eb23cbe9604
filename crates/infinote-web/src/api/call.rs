//! The connection of one call.

use axum::http::StatusCode;
use axum::http::request::Parts;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use infinote_client::{
    Browser, Client, ClientBuilder, Error, NetError, NodePath, Revision, Secret,
};
use infinote_net::memory_pair;
use infinote_server::{Arrival, front};
use percent_encoding::percent_decode_str;

use crate::caller::header;
use crate::refusal::Refusal;
use crate::site::Site;
use crate::workers::Workers;

const PREFIX: &str = "/api/notes";
/// What the change of one key takes.
const CHANGE_BYTES: u64 = 128;

pub(super) struct Call {
    client: Client,
    path: NodePath,
    /// The name that it has given with a password.
    name: Option<String>,
    workers: Workers,
}

fn bad_request(message: &str) -> Refusal {
    Refusal::new(StatusCode::BAD_REQUEST, message)
}

fn node_path(request: &Parts) -> Result<NodePath, Refusal> {
    let mut path = NodePath::root();
    let names = request.uri.path().strip_prefix(PREFIX).unwrap_or_default().split('/');
    for name in names.filter(|name| !name.is_empty()) {
        let name = percent_decode_str(name).decode_utf8();
        path = path.join(&name.map_err(|_| bad_request("the path's escapes are not UTF-8"))?)?;
    }
    Ok(path)
}

/// Adds the credentials of `Authorization`, and gives the name among them.
fn authorize(
    builder: ClientBuilder,
    request: &Parts,
) -> Result<(ClientBuilder, Option<String>), Refusal> {
    let Some(authorization) = header(request, "authorization") else { return Ok((builder, None)) };
    let (scheme, value) = authorization.split_once(' ').unwrap_or((authorization, ""));
    if scheme.eq_ignore_ascii_case("bearer") {
        return Ok((builder.token(Secret::new(value.trim())), None));
    }
    let decoded = BASE64.decode(value.trim()).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    match decoded.as_deref().and_then(|decoded| decoded.split_once(':')) {
        Some((name, password)) if scheme.eq_ignore_ascii_case("basic") => {
            Ok((builder.password(name, password), Some(name.to_owned())))
        }
        _ => Err(bad_request("Authorization takes Bearer with a token, or Basic in UTF-8")),
    }
}

impl Call {
    /// Logs in.
    pub async fn begin(site: &Site, arrival: Arrival, request: &Parts) -> Result<Self, Refusal> {
        let path = node_path(request)?;
        let mut builder = Client::builder("localhost".parse()?)
            .danger_password_in_clear()
            .timeout(front::limits(&site.server).login_time);
        let mut name = None;
        // Behind a login of the integrator's, the header may be for that.
        if arrival.account.is_none() {
            (builder, name) = authorize(builder, request)?;
        }
        let (near, far) = memory_pair();
        site.server.serve_secured(far, arrival);
        let client = builder.connect_over(near).await.map_err(|error| match error {
            NetError::Login(refusal) => Refusal::from(refusal),
            NetError::Closed | NetError::Io(_) => {
                let message = "the server has refused the connection; its log says why";
                Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message)
            }
            other => Error::from(other).into(),
        })?;
        Ok(Self { client, path, name, workers: site.workers.clone() })
    }

    /// The name to write under.
    pub fn author(&self) -> String {
        let account = self.client.account();
        let name = account.name().or(self.name.as_deref()).filter(|name| !name.is_empty());
        name.map_or_else(|| "API".to_owned(), |name| format!("{name} (API)"))
    }

    /// Roughly the size of the text at the path, with its changes after `since`.
    async fn stored_bytes(&self, since: Option<Revision>) -> Result<u64, Error> {
        let node = self.client.find(&self.path).await?;
        let states = self.client.text_states(vec![node.id()]).await?;
        let Some(state) = states.first() else { return Ok(0) };
        let changes = since.map_or(0, |since| state.revision.0.saturating_sub(since.0));
        Ok(u64::from(state.chars).saturating_add(changes.saturating_mul(CHANGE_BYTES)))
    }

    /// Does `work` in its turn. It brings `own_bytes`, and reads the history after `since`.
    pub async fn work<T: Send + 'static>(
        self,
        own_bytes: usize,
        since: Option<Revision>,
        work: impl AsyncFnOnce(&Client, &NodePath) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        // The work meets the same error, and knows whether it is one.
        let stored = self.stored_bytes(since).await.unwrap_or(0);
        let Self { client, path, workers, .. } = self;
        workers
            .run(stored.saturating_add(own_bytes as u64), async move || work(&client, &path).await)
            .await
    }
}
