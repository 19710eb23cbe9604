//! The editor inside a service of one's own: under `/pad`, and behind that service's login.
//!
//! Run it, and open the address that it prints.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

use infinote_web::Web;
use infinote_web::axum::extract::{Path, State};
use infinote_web::axum::http::header::{COOKIE, SET_COOKIE};
use infinote_web::axum::http::request::Parts;
use infinote_web::axum::response::{Html, IntoResponse, Redirect};
use infinote_web::axum::routing::{get, post};
use infinote_web::axum::{self, Router};
use infinote_web::server::common::acl::{Account, AccountId};
use infinote_web::server::net::random_token;
use infinote_web::server::storage::MemoryStorage;
use infinote_web::server::{Server, tokio};

/// The service's sessions: the value of a cookie, and whose it is.
#[derive(Clone, Default)]
struct Sessions(Arc<Mutex<HashMap<String, String>>>);

impl Sessions {
    fn account_of(&self, request: &Parts) -> Option<Account> {
        let cookies = request.headers.get(COOKIE)?.to_str().ok()?;
        let session = cookies.split("; ").find_map(|cookie| cookie.strip_prefix("session="))?;
        let name = self.0.lock().unwrap_or_else(PoisonError::into_inner).get(session)?.clone();
        // Sheets name this id, so it has to stay the same.
        Some(Account::new(AccountId::new(&format!("service:{name}")), name))
    }
}

/// A real service would check a password here, or ask its identity provider.
async fn log_in(State(sessions): State<Sessions>, Path(name): Path<String>) -> impl IntoResponse {
    let session = format!("{:x}", random_token().0);
    let cookie = format!("session={session}; Path=/; HttpOnly; SameSite=Lax");
    sessions.0.lock().unwrap_or_else(PoisonError::into_inner).insert(session, name);
    ([(SET_COOKIE, cookie)], Redirect::to("/pad/"))
}

fn service(server: Server) -> Router {
    const LOGIN_PAGE: &str = r#"<form method="post">
        <button formaction="/login/user-a">Log in as user-a</button>
        <button formaction="/login/user-b">Log in as user-b</button></form>"#;
    let sessions = Sessions::default();
    let known = sessions.clone();
    let pad = Web::new(server).login(move |request| {
        let account = known.account_of(&request);
        async move {
            match account {
                Some(account) => Ok(Some(account)),
                None => Err(Redirect::to("/").into_response()),
            }
        }
    });
    Router::new()
        .route("/", get(Html(LOGIN_PAGE)))
        .route("/login/{name}", post(log_in))
        .with_state(sessions)
        .nest_service("/pad", pad.router())
}

/// Starts the service, and gives its address.
async fn start() -> Result<SocketAddr, Box<dyn std::error::Error>> {
    let server = Server::builder(MemoryStorage::default()).start().await?;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    // With the addresses of its clients, the server's limits on each apply.
    let service = service(server).into_make_service_with_connect_info::<SocketAddr>();
    tokio::spawn(axum::serve(listener, service).into_future());
    Ok(address)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("http://{}/", start().await?);
    std::future::pending().await
}

#[tokio::test]
async fn only_the_services_users_get_in_and_write_as_themselves() {
    use infinote_client::{Browser, Client, NewNode, NodeId};
    use infinote_net::Role;
    use infinote_net::websocket::WebSocket;
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    let address = start().await.unwrap();
    let ask = async |line: &str, headers: &str| {
        let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
        let request = format!("{line} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n");
        socket.write_all(request.as_bytes()).await.unwrap();
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            head.push(socket.read_u8().await.unwrap().into());
        }
        (head, socket)
    };
    let upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n\
                   Sec-WebSocket-Key: a2V5\r\nSec-WebSocket-Protocol: infinote\r\n";
    for path in ["/pad", "/pad/", "/pad/notes/a", "/pad/api/notes/", "/pad/socket"] {
        assert!(ask(&format!("GET {path}"), upgrade).await.0.starts_with("HTTP/1.1 303"), "{path}");
    }

    let (head, _) = ask("POST /login/user-a", "").await;
    let cookie = head.split("set-cookie: ").nth(1).unwrap().split(';').next().unwrap();
    let cookie = format!("Cookie: {cookie}\r\n");
    let (_, socket) = ask("GET /pad/socket", &format!("{cookie}{upgrade}")).await;
    let builder = Client::builder("localhost".parse().unwrap());
    let client = builder.connect_over(WebSocket::new(socket, Role::Client)).await.unwrap();
    assert_eq!(client.account().name(), Some("user-a"));
    client.add(NodeId::ROOT, NewNode::text("a")).await.unwrap();
    assert!(ask("DELETE /pad/api/notes/a", &cookie).await.0.starts_with("HTTP/1.1 204"));
    assert_eq!(client.trash().await.unwrap()[0].removed_by.as_deref(), Some("user-a"));
}
