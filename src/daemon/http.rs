//! The HTTP server: its connections, its routes, and the checks that every request passes.

mod answer;
mod backup;
mod connection;
mod download;
mod feed;
mod listing;
mod metrics;
mod queries;
mod request;
mod status;
mod updates;

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use self::answer::{JSON, Refusal, typed};
use self::connection::Reached;
use self::request::{Shared, text};
pub(super) use self::updates::SOURCE;
use super::limits::MAX_CONNECTIONS;
use super::shared::Daemon;
use super::tcp::ACCEPT_PAUSE;

const PAGE: &str = include_str!("http/page.html");
const OPENAPI: &str = include_str!("http/openapi.json");
const POLICY: &str = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:; \
                      connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const TOO_MANY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-type: application/json\r\n\
                          content-length: 33\r\n\r\n{\"error\":\"too many connections\"}\n";
/// These tell nothing about the graph, so they need no token.
const OPEN_PATHS: [&str; 4] = ["/", "/healthz", "/readyz", "/openapi.json"];

fn routes(daemon: Arc<Daemon>) -> Router {
    Router::new()
        .route("/", get(async || typed("text/html; charset=utf-8", PAGE)))
        .route("/openapi.json", get(async || typed(JSON, OPENAPI)))
        .route("/healthz", get(status::health))
        .route("/metrics", get(metrics::metrics))
        .route("/readyz", get(status::readiness))
        .route("/v1/backup", get(backup::backup))
        .route("/v1/status", get(status::status))
        .route("/v1/updates", post(updates::commit))
        .route("/v1/assign", post(updates::assign))
        .route("/v1/clusters", get(listing::clusters))
        .route("/v1/clusters/{id}", get(queries::cluster))
        .route("/v1/nodes/{*label}", get(queries::node))
        .route("/v1/changes", get(feed::changes))
        .fallback(async || Refusal::new(StatusCode::NOT_FOUND, "there is no such route; /openapi.json lists them"))
        .method_not_allowed_fallback(async || {
            Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "the route takes another method")
        })
        .layer(middleware::from_fn_with_state(Arc::clone(&daemon), guard))
        .with_state(daemon)
}

pub(super) async fn serve(daemon: Arc<Daemon>, listener: TcpListener) {
    let (routes, slots) = (routes(daemon), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(ACCEPT_PAUSE).await;
            continue;
        };
        let Ok(slot) = Arc::clone(&slots).try_acquire_owned() else {
            let _ = rustix::io::write(&stream, TOO_MANY);
            continue;
        };
        let routes = routes.clone();
        tokio::spawn(async move {
            connection::serve(stream, routes).await;
            drop(slot);
        });
    }
}

async fn guard(State(daemon): Shared, request: Request, next: Next) -> Response {
    let mut response = match admit(&daemon, &request) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    let always = [
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
    ];
    response.headers_mut().extend(always.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn admit(daemon: &Daemon, request: &Request) -> Result<(), Refusal> {
    let (headers, path) = (request.headers(), request.uri().path());
    let host = text(headers, "host").unwrap_or_default();
    if !request.extensions().get().is_some_and(|&Reached(local)| daemon.access.knows_host(host, local)) {
        return Err(Refusal::new(StatusCode::FORBIDDEN, "the Host header does not name this daemon; see --allow-host"));
    }
    let is_own = |origin: &str| origin.split_once("://").is_some_and(|(_, site)| site.eq_ignore_ascii_case(host));
    let is_link_to_page = path == "/" && text(headers, "sec-fetch-mode") == Some("navigate");
    if !text(headers, "origin").is_none_or(is_own)
        || !(is_link_to_page || matches!(text(headers, "sec-fetch-site"), None | Some("same-origin" | "none")))
    {
        return Err(Refusal::new(StatusCode::FORBIDDEN, "requests from other sites are refused"));
    }
    let credentials = text(headers, "authorization").and_then(|credentials| credentials.split_once(' '));
    let token = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    if OPEN_PATHS.contains(&path) || daemon.access.accepts(token.map(|(_, token)| token.trim().as_bytes())) {
        return Ok(());
    }
    Err(Refusal::new(StatusCode::UNAUTHORIZED, "send the daemon's token as \"Authorization: Bearer TOKEN\""))
}
