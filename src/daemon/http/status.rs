//! The routes that tell how the daemon is doing.

use std::sync::atomic::Ordering::Relaxed;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::Response;
use serde_json::json;

use super::answer::{Answer, Parameters, Refusal, object, typed};
use super::request::Shared;
use crate::locks::lock;

pub(super) fn alive() -> Response {
    typed("text/plain; charset=utf-8", "ok\n")
}

pub(super) fn not_ready() -> Refusal {
    let cause = "the clusters have not caught up with what was committed before the start, or the daemon is stopping";
    Refusal::new(StatusCode::SERVICE_UNAVAILABLE, cause)
}

pub(super) async fn health(State(daemon): Shared) -> Answer {
    daemon.client.check_open()?;
    Ok(alive())
}

pub(super) async fn readiness(State(daemon): Shared) -> Answer {
    if let Some(shortage) = daemon.client.shortage() {
        return Err(shortage.into());
    }
    if daemon.is_ready.load(Relaxed) { health(State(daemon)).await } else { Err(not_ready()) }
}

pub(super) async fn status(State(daemon): Shared, parameters: Parameters) -> Answer {
    let view = parameters.view(&daemon.client).await?;
    let published = &view.published;
    let sizes = published.sizes.iter().zip(0..63);
    let sizes = sizes
        .map(|(clusters, class)| json!({ "from": 1u64 << class, "to": (2u64 << class) - 1, "clusters": clusters }));
    let sources = lock(&daemon.sources).clone();
    let errors = sources.iter().filter_map(|source| {
        let (seconds, error) = source.health().last_error.clone()?;
        Some(json!({ "source": source.name, "timestamp_seconds": seconds, "error": error }))
    });
    Ok(object(&json!({
        "version": env!("CARGO_PKG_VERSION"),
        "algorithm": *daemon.client.algorithm,
        "epoch": view.durable,
        "clustered_epoch": published.epoch,
        "settled": view.is_current(),
        "nodes": published.nodes,
        "edges": published.edges,
        "clusters": published.clusters,
        "sizes": sizes.collect::<Vec<_>>(),
        "changes_since": published.feed_horizon,
        "last_errors": errors.collect::<Vec<_>>(),
    })))
}
